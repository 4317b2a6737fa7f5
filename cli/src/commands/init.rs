//! `docstore init`: an empty store, for jobs that are not allowed to create one.

use anyhow::Result;
use clap::Args;
use serde_json::json;

use crate::args::Global;
use crate::open;
use crate::output;
use crate::status::Status;

const EXAMPLES: &str = "\
`put`, `add` and `import` create a store too, unless --no-create or DOCSTORE_NO_CREATE forbids it.
Create the store once with `init`, which they do not bind, and a job that sets either fails when
the backup drive is missing. A store that exists is left as it is.

Examples:
  docstore init --store /mnt/backup/archive
  docstore add notes --store /mnt/backup/archive --no-create";

/// Create an empty store
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Init {}

impl Init {
    pub fn run(self, global: &Global) -> Result<Status> {
        let store = open::options().open(&global.store)?;
        let (created, location) = (store.init()?, store.location());
        let line = match created {
            true => format!("Created an empty store at {location}"),
            false => format!("There is already a store at {location}"),
        };
        output::summary(global, &json!({ "store": location, "created": created }), line)?;
        Ok(Status::Done)
    }
}
