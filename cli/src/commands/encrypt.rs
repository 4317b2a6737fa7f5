//! `docstore encrypt`: a copy of the store under a new master key.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use clap::{Args, ValueHint};
use docstore::Synced;
use serde_json::json;

use crate::args::Global;
use crate::output::{self, Count, Elapsed, Progress, Size};
use crate::status::Status;
use crate::{open, secret};

const EXAMPLES: &str = "\
The store may be plain or encrypted, and is left as it is. The copy has all kept versions with their
numbers, a master key of its own, and one key: the new password, which comes from
DOCSTORE_NEW_PASSWORD, a flag or the terminal. It is another store, so `sync` does not update it.

Examples:
  docstore encrypt /mnt/backup/sealed
  docstore encrypt s3://archive/notes --new-key-file archive.key";

/// Copy the store into a new encrypted one, with all its versions
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Encrypt {
    /// The new store: a folder, or s3://BUCKET/PREFIX
    #[arg(value_hint = ValueHint::DirPath)]
    dest: PathBuf,

    #[command(flatten)]
    new: secret::New,
}

impl Encrypt {
    pub fn run(self, global: &Global) -> Result<Status> {
        let progress = Progress::start(global, "Encrypting");
        let source = open::for_long_reading(global, &progress)?;
        let secret = self.new.read(&self.dest.to_string_lossy())?;
        let options = open::watched(&progress).create(!global.no_create);
        let destination = options.secret(secret).encrypt(true).open(&self.dest)?;

        let began = Instant::now();
        let Synced { version, files, bytes, .. } = source.encrypt_into(&destination)?;
        let object = json!({
            "version": version.0,
            "files": files,
            "bytes": bytes,
            "seconds": began.elapsed().as_secs_f64(),
        });
        let (files, bytes, time) = (Count(files, "file"), Size(bytes), Elapsed(began.elapsed()));
        let line = format_args!("version {version}: {files} encrypted, {bytes}, {time}");
        output::summary(global, &object, line)?;
        Ok(Status::Done)
    }
}
