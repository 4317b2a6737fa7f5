//! `docstore sync`: keeping a copy of the store, in a folder or a bucket.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, anyhow};
use clap::{Args, ValueHint};
use docstore::{ErrorKind, Synced, Version};
use serde_json::json;

use crate::args::Global;
use crate::open;
use crate::output::{self, Count, Elapsed, Progress, Size};
use crate::status::Status;

const EXAMPLES: &str = "\
Only missing files are copied, and each is checked on the way. An interrupted sync leaves the copy
whole, and the next one carries on. A copy follows `forget` and `purge` too. A destination that is
another store, or has changes of its own, is refused. An encrypted store needs no password.

Examples:
  docstore sync /mnt/spare/notes
  docstore sync s3://archive/notes
  docstore --store s3://archive/notes sync .docstore";

/// Bring a copy of the store up to date, with all its versions
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Sync {
    /// The copy: a folder, or s3://BUCKET/PREFIX; created if it is missing
    #[arg(value_hint = ValueHint::DirPath)]
    dest: PathBuf,
}

impl Sync {
    pub fn run(self, global: &Global) -> Result<Status> {
        let (began, progress) = (Instant::now(), Progress::start(global, "Copying"));
        // Copying needs no key, so none is asked for. One that is given authenticates each file.
        let options = open::with_secret(global, open::watched(&progress))?.on_prompt(|_| Ok(None));
        let source = options.allow_locked(true).read_only(true).open(&global.store)?;
        let options = open::watched(&progress).unlock_like(&source).allow_locked(true);
        let destination = options.create(!global.no_create).open(&self.dest).map_err(|error| {
            match error.kind() {
                ErrorKind::NoStore => anyhow!("{error}; make the first copy without --no-create"),
                _ => error.into(),
            }
        })?;
        let is_empty = || destination.refresh().is_ok_and(|version| version == Version(0));
        let synced = source.sync_to(&destination).map_err(|error| match error.kind() {
            ErrorKind::CopyUnrelated if is_empty() => {
                anyhow!("{error}, or delete this empty one: `sync` creates a copy without `init`")
            }
            _ => error.into(),
        });
        let Synced { version, was_up_to_date, files, bytes, .. } = synced?;
        let object = json!({
            "version": version.0,
            "was_up_to_date": was_up_to_date,
            "files": files,
            "bytes": bytes,
            "seconds": began.elapsed().as_secs_f64(),
        });
        let (files, bytes, time) = (Count(files, "file"), Size(bytes), Elapsed(began.elapsed()));
        let line = match was_up_to_date {
            true => format!("version {version}: already up to date"),
            false => format!("version {version}: {files} copied, {bytes}, {time}"),
        };
        output::summary(global, &object, line)?;
        Ok(Status::Done)
    }
}
