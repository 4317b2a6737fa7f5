//! `docstore generate`: man pages and shell completions, from the definitions that parse the flags.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, Subcommand, ValueHint};
use clap_complete::Shell;

use crate::output::{Stdout, write_man_pages};
use crate::status::Status;

const EXAMPLES: &str = "\
Examples:
  docstore generate man ~/.local/share/man/man1
  source <(docstore generate completions bash)
  docstore generate completions zsh > _docstore";

/// Write man pages or shell completions
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Generate {
    #[command(subcommand)]
    what: What,
}

#[derive(Debug, Subcommand)]
enum What {
    /// Write a man page for each command into a folder
    Man {
        /// The folder, created if it is missing
        #[arg(value_hint = ValueHint::DirPath)]
        dir: PathBuf,
    },
    /// Print the completion script for a shell
    Completions {
        /// The shell that will read the script
        shell: Shell,
    },
}

impl Generate {
    pub fn run(self, mut definitions: clap::Command) -> Result<Status> {
        match self.what {
            What::Man { dir } => write_man_pages(definitions, &dir)
                .with_context(|| format!("cannot write man pages into {}", dir.display()))?,
            What::Completions { shell } => {
                // The generator panics if a write fails, so it is given memory to write to.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut definitions, "docstore", &mut script);
                let mut out = Stdout::new()?;
                out.write_all(&script)?;
                out.finish()?;
            }
        }
        Ok(Status::Done)
    }
}
