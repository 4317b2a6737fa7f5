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

With --encrypt, the password comes from DOCSTORE_PASSWORD, one of the flags above, or the terminal.

Examples:
  docstore init --store /mnt/backup/archive
  docstore add notes --store /mnt/backup/archive --no-create
  docstore init --encrypt --store s3://archive/mail";

/// Create an empty store
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Init {}

impl Init {
    pub fn run(self, global: &Global) -> Result<Status> {
        let store = open::with_secret(global, open::options())?.open(&global.store)?;
        let (created, location) = (store.init()?, store.location());
        let line = match created {
            true if store.is_encrypted() => format!(
                "Created an encrypted store at {location}. Without its password or key it is lost \
                 for good; `docstore key export` prints a recovery key"
            ),
            true => format!("Created an empty store at {location}"),
            false => format!("There is already a store at {location}"),
        };
        let object =
            json!({ "store": location, "created": created, "encrypted": store.is_encrypted() });
        output::summary(global, &object, line)?;
        Ok(Status::Done)
    }
}
