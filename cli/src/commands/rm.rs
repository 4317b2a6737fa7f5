//! `docstore rm`: keys out of the current version, all of them or none.

use std::ffi::OsString;

use anyhow::{Result, anyhow};
use clap::Args;
use docstore::{Error, Remove};
use serde_json::json;

use crate::args::Global;
use crate::output::{self, Escaped, Progress};
use crate::status::Status;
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
        let keys = self.keys.iter().map(flags::key).collect::<Result<Vec<_>, _>>()?;
        let removal = Remove::new(keys).recursive(self.recursive).ignore_missing(self.force);
        let summary = removal.run(&store).map_err(|error| match error {
            Error::IsFolder(key) => {
                anyhow!("{} is a folder; -r removes it with all that is in it", Escaped::name(&key))
            }
            error => error.into(),
        })?;
        let version = summary.version.map(|version| version.0);
        output::json_if_asked(global, &json!({ "removed": summary.removed, "version": version }))?;
        Ok(Status::Done)
    }
}
