//! The commands, one to a file: its flags, its help, and a `run` that calls the library and prints.

mod add;
mod analyze;
mod check;
mod compact;
mod dict;
mod diff;
mod encrypt;
mod export;
mod extract;
mod forget;
mod frames;
mod generate;
mod get;
mod grep;
mod import;
mod init;
mod key;
mod log;
mod ls;
mod migrate;
mod put;
mod rm;
mod samples;
mod scheme;
mod stats;
mod sync;

use anyhow::Result;
use clap::Subcommand;

use crate::args::Global;
use crate::status::Status;

/// Every command, in the order that help lists them.
#[derive(Debug, Subcommand)]
pub enum Command {
    Init(init::Init),
    Put(put::Put),
    Get(get::Get),
    Ls(ls::Ls),
    Rm(rm::Rm),
    Add(add::Add),
    Extract(extract::Extract),
    Export(export::Export),
    Import(import::Import),
    Grep(grep::Grep),
    Stats(stats::Stats),
    Dict(dict::Dict),
    Frames(frames::Frames),
    Log(log::Log),
    Diff(diff::Diff),
    Forget(forget::Forget),
    Compact(compact::Compact),
    Purge(compact::Purge),
    Sync(sync::Sync),
    Verify(check::Verify),
    Repair(check::Repair),
    Key(key::Key),
    Encrypt(encrypt::Encrypt),
    Migrate(migrate::Migrate),
    Analyze(analyze::Analyze),
    Scheme(scheme::SchemeCommand),
    Generate(generate::Generate),
}

impl Command {
    /// Does the work. An error ends the command; lesser trouble shows in the status.
    ///
    /// `definitions` gives the whole command line, from which `generate` makes its pages.
    pub fn run(self, global: &Global, definitions: fn() -> clap::Command) -> Result<Status> {
        match self {
            Self::Init(command) => command.run(global),
            Self::Put(command) => command.run(global),
            Self::Get(command) => command.run(global),
            Self::Ls(command) => command.run(global),
            Self::Rm(command) => command.run(global),
            Self::Add(command) => command.run(global),
            Self::Extract(command) => command.run(global),
            Self::Export(command) => command.run(global),
            Self::Import(command) => command.run(global),
            Self::Grep(command) => command.run(global),
            Self::Stats(command) => command.run(global),
            Self::Dict(command) => command.run(global),
            Self::Frames(command) => command.run(global),
            Self::Log(command) => command.run(global),
            Self::Diff(command) => command.run(global),
            Self::Forget(command) => command.run(global),
            Self::Compact(command) => command.run(global),
            Self::Purge(command) => command.run(global),
            Self::Sync(command) => command.run(global),
            Self::Verify(command) => command.run(global),
            Self::Repair(command) => command.run(global),
            Self::Key(command) => command.run(global),
            Self::Encrypt(command) => command.run(global),
            Self::Migrate(command) => command.run(global),
            Self::Analyze(command) => command.run(global),
            Self::Scheme(command) => command.run(global),
            Self::Generate(command) => command.run(definitions()),
        }
    }
}
