//! `docstore add`: trees in, as one version.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use clap::{Args, ValueHint};
use docstore::backup::{self, Event};

use crate::args::Global;
use crate::flags::{Incoming, Parity};
use crate::output::{self, Progress, Stdout};
use crate::status::Status;
use crate::{open, report};

const EXAMPLES: &str = "\
Keys are the paths as tar would name them, without a leading / or ./. Links are stored, not
followed. Unchanged files are not read, and if nothing has changed no version is made.
A mount point whose volume is missing is skipped, and keeps its documents.

Examples:
  docstore add notes
  docstore add -C ~ notes --delete --max-delete 100 --exclude '*.tmp'
  docstore add notes --delete --dry-run";

/// Store files and folders, in one version
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Add {
    /// Files and folders
    #[arg(required = true, value_name = "PATH", value_hint = ValueHint::AnyPath)]
    paths: Vec<PathBuf>,

    /// Take the paths from this folder, which is no part of the keys
    #[arg(short = 'C', long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    directory: Option<PathBuf>,

    #[command(flatten)]
    incoming: Incoming,

    /// Also remove the keys under these paths whose files are gone
    #[arg(long)]
    delete: bool,

    /// Fail, and change nothing, if more than N documents would be removed
    #[arg(long, value_name = "N")]
    max_delete: Option<u64>,

    /// List what would change, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,

    /// List each key that is added, changed or removed
    #[arg(short, long)]
    verbose: bool,

    #[command(flatten)]
    parity: Parity,
}

impl Add {
    pub fn run(self, global: &Global) -> Result<Status> {
        let (began, mut out) = (Instant::now(), Stdout::new()?);
        let lists = self.verbose || self.dry_run;
        let is_watched = lists && out.is_terminal();
        let progress =
            if is_watched { Progress::hidden() } else { Progress::start(global, "Adding") };
        let store =
            self.parity.applied_to(open::creating(global, &progress)?).open(&global.store)?;

        // A list that cannot be written is no reason to give up the backup.
        let mut listed = Ok(());
        let on_event = |event: Event<'_>| {
            let (what, key) = match event {
                Event::Added(key) => ("added", key),
                Event::Changed(key) => ("changed", key),
                Event::Removed(key) => ("removed", key),
                _ => return report::follow(&event, &progress, None),
            };
            if lists && listed.is_ok() {
                listed =
                    report::change(global, &mut out, what, key, false).and_then(|()| out.show());
            }
        };
        let outcome = backup::Add::new(&self.paths)
            .directory(self.directory.unwrap_or_default())
            .prefix(self.incoming.prefix.as_bytes())
            .exclude(self.incoming.exclude)
            .delete(self.delete)
            .max_delete(self.max_delete)
            .dry_run(self.dry_run)
            .on_event(on_event)
            .run(&store);
        let listed = output::despite_closed_pipe(listed.and_then(|()| out.finish()));
        let outcome = outcome?;
        listed?;
        Ok(report::stored(global, &outcome, began, self.dry_run)?)
    }
}
