//! Bringing a store to the format that this release writes. `docstore_migrations` has the steps.

use docstore_common::{Error, Result};
use docstore_migrations::{Format, Migration, Recommit, Subject};

use crate::store::Store;
use crate::transaction::{Draft, NewRun, Transaction};

impl Store {
    /// Brings the store to the format that this release writes, and tells what that took. No pack
    /// is recoded, and older releases can no longer open the store. Any write does the same.
    pub fn migrate(&self) -> Result<Migration> {
        docstore_migrations::run(&Upgrade(self), &docstore_migrations::steps(), Format::CURRENT)
    }
}

/// A store as migration steps see it.
struct Upgrade<'a>(&'a Store);

impl Subject for Upgrade<'_> {
    type Error = Error;

    fn format(&self) -> Result<Format> {
        Ok(self.0.newest()?.manifest.format)
    }
}

impl Recommit for Upgrade<'_> {
    fn recommit(&self) -> Result<()> {
        Transaction::maintain(self.0, |transaction, base| {
            if base.manifest.format == Format::CURRENT {
                return Ok(Some(base.clone()));
            }
            // The run has no rows. It records the commit's stamp, by which copies know their past.
            let run = NewRun::rewriting(base, base.catalog.0.len(), |_| {})?;
            transaction.publish(Draft::on(base, run))
        })
    }
}
