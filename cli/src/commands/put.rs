//! `docstore put`: one document in.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use clap::{Args, ValueHint};
use docstore::{Condition, Error, Store, Summary, Version};
use serde_json::json;

use crate::args::Global;
use crate::flags::{self, Parity};
use crate::input::Input;
use crate::open;
use crate::output::{self, Escaped, JsonBytes, Progress};
use crate::status::Status;

const EXAMPLES: &str = "\
Only the content is stored. To keep modes, times and owners too, use `add`.

Examples:
  docstore put letters/ada.txt draft.txt
  date | docstore put last-run";

/// Store a file, or standard input, under a key
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Put {
    /// Any bytes; a document that has this key is replaced
    key: OsString,

    /// The file to read; - is standard input
    #[arg(default_value = "-", value_hint = ValueHint::FilePath)]
    file: PathBuf,

    /// Store it only if the key does not exist; otherwise exit with status 1
    #[arg(long, conflicts_with = "if_version")]
    if_absent: bool,

    /// Store it only if the key exists and no later version has changed it; otherwise exit with status 1
    #[arg(long, value_name = "VERSION")]
    if_version: Option<u64>,

    #[command(flatten)]
    parity: Parity,
}

impl Put {
    pub fn run(self, global: &Global) -> Result<Status> {
        let (key, input) = (flags::key(&self.key)?, Input::open(&self.file)?);
        let progress = if input.is_terminal() {
            Progress::hidden()
        } else {
            Progress::start(global, "Storing")
        };
        let store =
            self.parity.applied_to(open::creating(global, &progress)?).open(&global.store)?;
        let summary = self.put(&store, key, &input).map_err(|error| match error {
            Error::Input(cause) => anyhow!("cannot read {}: {cause}", input.name),
            Error::IsFolder(key) => {
                anyhow!("{} is a folder; add the document's name to the key", Escaped::name(&key))
            }
            error => error.into(),
        })?;
        let object = json!({
            "key": JsonBytes(key),
            "bytes": summary.bytes_in,
            "bytes_stored": summary.bytes_stored,
            "version": summary.version.map(|version| version.0),
        });
        output::json_if_asked(global, &object)?;
        Ok(Status::Done)
    }

    fn put(&self, store: &Store, key: &[u8], input: &Input) -> docstore::Result<Summary> {
        let mut batch = store.batch()?;
        if self.if_absent {
            batch.require(Condition::Absent(key.into()))?;
        }
        if let Some(version) = self.if_version {
            batch.require(Condition::Unchanged(key.into(), Version(version)))?;
        }
        batch.put_document(key, &input.file)?;
        batch.commit()
    }
}
