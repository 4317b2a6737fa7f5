//! What the layers above the engine need beyond the promised API.
//!
//! The package `docstore` does not re-export this module, so it may change in any release.

use std::path::Path;

use docstore_common::{Result, Version};
pub use docstore_format::catalog::Value;

pub use crate::read::{Block, ModelId};
use crate::read::{Entry, Snapshot};
use crate::store::Store;
use crate::write::Batch;

/// Looking at the flag that was given to [`Options::cancel`](crate::Options::cancel).
pub trait Cancellable {
    /// Fails with `Error::Cancelled` once the flag is raised.
    fn check_cancelled(&self) -> Result<()>;
}

impl Cancellable for Store {
    fn check_cancelled(&self) -> Result<()> {
        self.options().check_cancelled()
    }
}

impl Cancellable for Snapshot {
    fn check_cancelled(&self) -> Result<()> {
        self.options().check_cancelled()
    }
}

/// The folders of this machine that hold the store and its caches.
pub fn own_folders(store: &Store) -> [Option<&Path>; 2] {
    [store.folder(), store.options().cache.as_deref()]
}

/// The blocks of a document, not yet read.
pub fn blocks(snapshot: &Snapshot, entry: &Entry) -> Result<Vec<Block>> {
    snapshot.blocks(entry)
}

/// Whether two documents have the same bytes. False where damage hides the answer.
pub fn same_content(one: &Entry, other: &Entry) -> bool {
    one.same_content(other)
}

/// Documents of one store with equal identities have the same bytes. Nothing is read.
pub fn content_id(entry: &Entry) -> impl Eq + std::hash::Hash + Send + use<> {
    entry.content_id()
}

/// For each key with `prefix`, what each version did to it, newest first. `None` is a removal.
pub fn revisions(
    snapshot: &Snapshot,
    prefix: &[u8],
) -> impl Iterator<Item = Result<Vec<(Version, Option<Entry>)>>> + use<> {
    snapshot.revisions(prefix)
}

/// What a backup asks of a batch.
pub trait BackupBatch {
    /// Opens the writer's index, so that near copies are found however little text the batch has.
    fn open_index(&mut self);

    /// Lets near copies of a stored document be found, though the index did not know its source.
    fn index_content(&mut self, entry: &Entry);

    /// What `key` is, the batch's changes included.
    fn pending_value(&self, key: &[u8]) -> Result<Option<Value>>;

    /// The stored entry of `key`, if its content was read from a source that had this
    /// `fingerprint`: any bytes that change when the source does.
    fn unchanged_source(&mut self, key: &[u8], fingerprint: &[u8]) -> Result<Option<Entry>>;

    /// Notes that the content which `key` has now came from a source with this fingerprint. The
    /// note is saved by `commit`, even by one that makes no version.
    fn remember_source(&mut self, key: &[u8], fingerprint: &[u8]) -> Result<()>;
}

impl BackupBatch for Batch {
    fn open_index(&mut self) {
        self.open_cache_index();
    }

    fn index_content(&mut self, entry: &Entry) {
        self.relearn(entry);
    }

    fn pending_value(&self, key: &[u8]) -> Result<Option<Value>> {
        self.value(key)
    }

    fn unchanged_source(&mut self, key: &[u8], fingerprint: &[u8]) -> Result<Option<Entry>> {
        self.unchanged(key, fingerprint)
    }

    fn remember_source(&mut self, key: &[u8], fingerprint: &[u8]) -> Result<()> {
        self.remember(key, fingerprint)
    }
}
