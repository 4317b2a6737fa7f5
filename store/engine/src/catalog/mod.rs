//! The catalog: what each key has been in every kept version.
//!
//! It is an LSM tree: a list of sorted [`Run`]s. Every row of a run is newer than every row of the
//! runs before it, so the first row found from the newest run that is not too new is the answer.

mod merge;
mod run;

use std::sync::Arc;

use docstore_common::{Result, Version};
use docstore_format::catalog::{Row, Value};
pub(crate) use merge::{KeyRows, Merge};
pub(crate) use run::{Run, history_of};

/// Runs, oldest first.
pub(crate) struct Catalog(pub Vec<Arc<Run>>);

impl Catalog {
    /// The runs that have rows as old as `version`.
    pub fn through(&self, version: Version) -> &[Arc<Run>] {
        &self.0[..self.0.iter().take_while(|run| run.info.first_version <= version.0).count()]
    }

    /// The row that says what `key` is in `version`.
    pub fn find(&self, key: &[u8], version: Version) -> Result<Option<Row>> {
        let mut runs = self.through(version).iter().rev();
        runs.find_map(|run| run.find(key, version).transpose()).transpose()
    }

    /// What `key` is in `version`, if it is there.
    pub fn value(&self, key: &[u8], version: Version) -> Result<Option<Value>> {
        Ok(self.find(key, version)?.and_then(|row| row.value))
    }

    /// Every key with all its rows.
    pub fn all(&self) -> Merge {
        Merge::new(&self.0, &[])
    }
}
