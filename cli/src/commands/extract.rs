//! `docstore extract`: documents out, as files.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use clap::{Args, ValueHint};
use docstore::backup;

use crate::args::Global;
use crate::flags::{At, Keys};
use crate::output::Progress;
use crate::status::Status;
use crate::{open, report};

const EXAMPLES: &str = "\
Modes, times, links and holes are restored, and owners too when run as root. Nothing is written
outside DEST. What cannot be written is named, and the rest still is.

Examples:
  docstore extract restored
  docstore extract restored notes/drafts/ --at 1 --overwrite";

/// Write documents out as files
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Extract {
    /// The folder to write into, created if it is missing
    #[arg(value_hint = ValueHint::DirPath)]
    dest: PathBuf,

    #[command(flatten)]
    keys: Keys,

    /// Replace files, links and empty folders that are in the way, instead of skipping documents
    #[arg(long)]
    overwrite: bool,

    #[command(flatten)]
    at: At,
}

impl Extract {
    pub fn run(self, global: &Global) -> Result<Status> {
        let (began, progress) = (Instant::now(), Progress::start(global, "Extracting"));
        let snapshot = self.at.snapshot(global, &open::for_long_reading(global, &progress)?)?;
        let selection = self.keys.selection_to_restore(&snapshot)?;
        if self.overwrite {
            selection.check_unambiguous(&snapshot)?;
        }
        let total = self.keys.total_bytes(&snapshot);
        let outcome = backup::Extract::new(self.dest)
            .select(selection)
            .overwrite(self.overwrite)
            .on_event(|event| report::follow(&event, &progress, total))
            .run(&snapshot)?;
        Ok(report::written(global, &outcome, began, false)?)
    }
}
