//! Bringing a store to the format that this release writes.

use docstore_common::{Error, Result};
use docstore_migrations::{Format, Migration, Step, Subject};

use crate::store::Store;

/// The steps from each older format to the next. Format 1 is the first, so there are none.
const STEPS: &[Step<Upgrade>] = &[];

impl Store {
    /// Brings the store to the format that this release writes, and tells what that took.
    pub fn migrate(&self) -> Result<Migration> {
        docstore_migrations::run(&Upgrade(self.clone()), STEPS, Format::CURRENT)
    }
}

/// A store as migration steps see it.
struct Upgrade(Store);

impl Subject for Upgrade {
    type Error = Error;

    fn format(&self) -> Result<Format> {
        Ok(self.0.newest()?.format)
    }
}
