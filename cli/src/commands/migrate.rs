//! `docstore migrate`: a store brought to the format that this build writes.

use std::io::Write;

use anyhow::Result;
use clap::Args;
use docstore::Migration;
use serde_json::json;

use crate::args::Global;
use crate::open;
use crate::output::{Progress, Stdout};
use crate::status::Status;

const EXAMPLES: &str = "\
An upgrade that is interrupted leaves the store whole, and goes on when run again. Upgrade a
copy with `sync`, not with this command, or it diverges from its original.

Examples:
  docstore migrate";

/// Report the store's format, and run the upgrades that are due
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Migrate {}

impl Migrate {
    pub fn run(self, global: &Global) -> Result<Status> {
        let Migration { from, to, steps, .. } =
            open::for_upkeep(global, &Progress::start(global, "Upgrading"))?.migrate()?;
        let mut out = Stdout::new()?;
        if global.json {
            out.json(&json!({ "from": from.0, "to": to.0, "steps": steps }))?;
        } else if steps.is_empty() {
            writeln!(out, "The store has format {to}, the newest; nothing to do")?;
        } else {
            writeln!(out, "Upgraded the store from format {from} to {to}: {}", steps.join("; "))?;
        }
        out.finish()?;
        Ok(Status::Done)
    }
}
