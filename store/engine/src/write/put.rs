//! Starting a batch, and the writes that are a batch of one change.

use std::io::Read;

use docstore_common::Result;

use super::batch::{Batch, Summary};
use crate::options::Warning;
use crate::store::Store;

impl Store {
    /// Creates the store, empty, unless it exists. Returns whether it was missing.
    ///
    /// The first write does this too. With `init`, a store is created once and on purpose, and can
    /// from then on be opened with [`Options::create`](crate::Options::create) off, which fails if
    /// its drive is missing.
    pub fn init(&self) -> Result<bool> {
        let is_missing = self.newest()?.number.is_none();
        if is_missing {
            self.check_writable()?;
            if self.volume().vault().start_afresh() {
                self.volume().warn(Warning::Vanished);
            }
            self.batch()?.commit()?;
        }
        Ok(is_missing)
    }

    /// Stores `content` under `key` as a new version, which is durable on return.
    pub fn put(&self, key: impl AsRef<[u8]>, content: impl AsRef<[u8]>) -> Result<Summary> {
        self.put_from(key, content.as_ref())
    }

    /// Like [`put`](Store::put), for a stream of any length.
    pub fn put_from(&self, key: impl AsRef<[u8]>, content: impl Read) -> Result<Summary> {
        let mut batch = self.batch()?;
        batch.put_from(key, content)?;
        batch.commit()
    }

    /// Makes a version without `key`, and tells whether it was there. Older versions keep it.
    pub fn remove(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        let mut batch = self.batch()?;
        Ok(batch.remove(key)? && batch.commit()?.version.is_some())
    }

    /// Starts a set of changes that will make one version.
    pub fn batch(&self) -> Result<Batch> {
        self.check_writable()?;
        let state = self.newest()?;
        if state.number.is_none() {
            // A refusal or a prompt should come before the input is read.
            self.volume().vault().secret_for_new_store()?;
        }
        Ok(Batch::new(self.clone(), state))
    }
}
