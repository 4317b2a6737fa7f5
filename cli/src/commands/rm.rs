//! `docstore rm`: keys out of the current version, all of them or none.

use std::ffi::OsString;

use anyhow::{Result, bail};
use clap::Args;
use docstore::Batch;
use serde_json::json;

use crate::args::Global;
use crate::output::{self, Escaped, Progress};
use crate::status::{NotFound, Status};
use crate::{flags, open};

const EXAMPLES: &str = "\
What each step erases:
  rm        Nothing. The key leaves the current version; older versions still have it.
  forget    Older versions. Their text can no longer be read, but is still in the files.
  compact   All text that no kept version needs, whatever the store's size. Its words and
            phrases may stay in the dictionary and the models.
  purge     Those words and phrases too, and this machine's cache. Copies are not touched, nor
            the files that `repair` set aside.

Examples:
  docstore rm notes/todo.txt
  docstore rm -r notes/drafts
  docstore rm notes/secret.txt && docstore forget --keep-last 1 && docstore purge";

/// Remove documents from the current version
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Rm {
    /// The keys; if one is missing, none is removed
    #[arg(required = true, value_name = "KEY")]
    keys: Vec<OsString>,

    /// Remove folders, with all that is in them
    #[arg(short, long)]
    recursive: bool,

    /// Pass over keys that are missing
    #[arg(short, long)]
    force: bool,
}

impl Rm {
    pub fn run(self, global: &Global) -> Result<Status> {
        let store = open::for_upkeep(global, &Progress::start(global, "Removing"))?;
        let mut batch = store.batch()?;
        for key in &self.keys {
            self.remove(&mut batch, flags::key(key)?)?;
        }
        let summary = batch.commit()?;
        let version = summary.version.map(|version| version.0);
        output::json_if_asked(global, &json!({ "removed": summary.removed, "version": version }))?;
        Ok(Status::Done)
    }

    fn remove(&self, batch: &mut Batch, key: &[u8]) -> Result<()> {
        let base = batch.base();
        let is_document = base.entry(key)?.is_some_and(|entry| entry.is_document());
        if is_document {
            batch.remove(key)?;
            if !self.recursive {
                return Ok(());
            }
        }
        let mut inside =
            base.list([key.strip_suffix(b"/").unwrap_or(key), b"/"].concat()).peekable();
        match inside.peek() {
            None if is_document || self.force => {}
            None => bail!(NotFound::key("no such key:", key)),
            Some(Ok(_)) if !self.recursive => {
                bail!("{} is a folder; -r removes it with all that is in it", Escaped::name(key))
            }
            Some(_) => inside.try_for_each(|entry| batch.remove(entry?.key).map(drop))?,
        }
        Ok(())
    }
}
