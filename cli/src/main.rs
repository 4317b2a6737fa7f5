//! The `docstore` command: arguments and printing, over the library of the same name.
//!
//! Data goes to standard output; messages and progress go to standard error. Nothing is set up
//! before a command asks for it, because a one-off `get` is over in a few milliseconds.

mod args;
mod commands;
mod flags;
mod input;
mod interrupt;
mod open;
mod output;
mod parser;
mod report;
mod secret;
mod status;

use std::process::ExitCode;

use clap::CommandFactory;

use crate::parser::Cli;
use crate::status::Status;

fn main() -> ExitCode {
    let Cli { global, command } = Cli::from_arguments();
    interrupt::survive_file_size_limit();
    let outcome = command.run(&global, Cli::command);
    interrupt::exit_if_signalled();
    outcome.unwrap_or_else(|error| Status::report(&error)).into()
}
