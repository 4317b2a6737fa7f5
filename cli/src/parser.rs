//! The top of the command line.
//!
//! Each flag is defined once, beside the code that uses it. Help, man pages and shell completions
//! are all made from those definitions.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use clap::Parser;

use crate::args::Global;
use crate::commands::Command;
use crate::output::{self, Escaped};

const AFTER_HELP: &str = "\
Examples:
  docstore add notes                 Store a folder
  docstore get notes/todo.txt        Print one document
  docstore grep -i invoice           Search without extracting
  docstore extract restored          Write everything out again

Exit status:
  0  done
  1  no such key or word, or no match
  2  wrong use, or another failure
  3  damage found
  4  done, but some files were skipped";

/// An archive for text: smaller than tar.xz, with any document back at once
#[derive(Debug, Parser)]
#[command(name = "docstore", version, after_help = AFTER_HELP, max_term_width = 100)]
pub struct Cli {
    #[command(flatten)]
    pub global: Global,
    #[command(subcommand)]
    pub command: Command,
}

impl Cli {
    /// Parses the arguments, and exits after help or wrong use. An error message quotes arguments,
    /// which may hold control characters, so it is escaped if any does.
    pub fn from_arguments() -> Self {
        Self::try_parse().unwrap_or_else(|error| {
            let is_harmless = |argument: OsString| {
                argument.to_str() == Some(&Escaped::prose(argument.as_bytes()).to_string())
            };
            if !error.use_stderr() || std::env::args_os().all(is_harmless) {
                error.exit();
            }
            error.to_string().lines().for_each(output::note);
            std::process::exit(error.exit_code())
        })
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn the_definitions_are_consistent() {
        Cli::command().debug_assert();
    }
}
