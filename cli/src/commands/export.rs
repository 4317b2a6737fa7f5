//! `docstore export`: documents out, as a tar archive.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::{Args, ValueHint};
use docstore::backup::{self, Event};

use crate::args::Global;
use crate::flags::{At, Keys};
use crate::input;
use crate::output::{self, Progress, Stdout};
use crate::status::Status;
use crate::{open, report};

const EXAMPLES: &str = "\
FILE is replaced if it is a tar archive or empty, and only by a complete archive. A key that is not a
safe path gets a safe name, from which `import` recovers the key.

Examples:
  docstore export notes.tar notes/
  docstore export - --at 1 | gzip > first.tar.gz";

/// Write documents out as a tar archive
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Export {
    /// The archive to write; - is standard output
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,

    #[command(flatten)]
    keys: Keys,

    /// Replace FILE even if it is not a tar archive
    #[arg(long)]
    overwrite: bool,

    #[command(flatten)]
    at: At,
}

impl Export {
    pub fn run(self, global: &Global) -> Result<Status> {
        let (began, progress) = (Instant::now(), Progress::start(global, "Exporting"));
        let snapshot = self.at.snapshot(global, &open::for_long_reading(global, &progress)?)?;
        let total = self.keys.total_bytes(&snapshot);
        let (selection, mut so_far) = (self.keys.selection_to_restore(&snapshot)?, Status::Done);
        let export = backup::Export::new().select(selection).on_event(|event| {
            if let Event::Skipped(skipped) = &event {
                so_far = so_far.max(report::status_after(skipped));
            }
            report::follow(&event, &progress, total);
        });

        let is_standard = input::is_standard(&self.file);
        let outcome = if is_standard {
            let mut out = Stdout::new()?;
            ensure!(
                !out.is_terminal(),
                "will not write tar to a terminal; redirect it or name a file"
            );
            let outcome = export.run(&snapshot, &mut out);
            if output::reader_has_left() {
                return Ok(so_far);
            }
            let outcome = outcome?;
            out.finish()?;
            outcome
        } else {
            export.overwrite(self.overwrite).run_to_file(&snapshot, &self.file)?
        };
        Ok(report::written(global, &outcome, began, is_standard)?)
    }
}
