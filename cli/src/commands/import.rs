//! `docstore import`: a tar archive in, as one version.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::{Args, ValueHint};
use docstore::backup;

use crate::args::Global;
use crate::flags::{Incoming, Parity};
use crate::input::Input;
use crate::output::Progress;
use crate::status::Status;
use crate::{open, report};

const EXAMPLES: &str = "\
The archive may be ustar, GNU, star or pax, and plain or in gzip, bzip2, xz, lzma, lzip or zstd,
whatever its name. If it is cut short, nothing is stored.

Examples:
  docstore import notes.tar --prefix old
  tar -cf - notes | docstore import -";

/// Store the members of a tar archive, in one version
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Import {
    /// The archive to read; - is standard input
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,

    #[command(flatten)]
    incoming: Incoming,

    /// End where tar would: at the first end mark, or after the last member if there is none
    #[arg(long)]
    lenient: bool,

    #[command(flatten)]
    parity: Parity,
}

impl Import {
    pub fn run(self, global: &Global) -> Result<Status> {
        let input = Input::open(&self.file)?;
        ensure!(
            !input.is_terminal(),
            "will not read tar from a terminal; pipe it in or name a file"
        );
        let (began, progress) = (Instant::now(), Progress::start(global, "Importing"));
        let store =
            self.parity.applied_to(open::creating(global, &progress)?).open(&global.store)?;
        let outcome = backup::Import::new()
            .prefix(self.incoming.prefix.as_bytes())
            .exclude(self.incoming.exclude)
            .lenient(self.lenient)
            .on_event(|event| report::follow(&event, &progress, None))
            .run(&store, input.file)?;
        Ok(report::stored(global, &outcome, began, false)?)
    }
}
