//! Changes that become one version, or none.

use std::fmt;
use std::io::Read;
use std::sync::Arc;

use docstore_blocks::{Chunker, Lineage};
use docstore_common::{Error, Result, Version, phrase};
use docstore_format::catalog::{Extents, Value};
use docstore_format::limits::MAX_DOCUMENT_BLOCKS;
use docstore_format::{Metadata, check_key, check_metadata};

use super::blocks::Blocks;
use super::changes::Changes;
use super::condition::Condition;
use super::dedup::{MAX_UNINDEXED, update_index};
use super::merge::merge_small_packs;
use crate::options::Task;
use crate::read::Snapshot;
use crate::state::State;
use crate::store::Store;

/// Changes that become one version at [`commit`](Batch::commit). Dropping the batch abandons them.
///
/// Content is coded and written as it comes, so a batch may be far larger than memory. In a local
/// folder it holds the writer's lock from its first 32 MiB of new text on, and other writers wait
/// until it ends: a thread with so large a batch open must not start another write.
///
/// If another writer commits first, the batch is applied on top of that version.
pub struct Batch {
    pub(super) base: Arc<State>,
    pub(super) changes: Changes,
    pub(super) blocks: Blocks,
    conditions: Vec<Condition>,
    chunker: Chunker,
    summary: Summary,
    /// Set after a failure of the storage, which may have lost blocks that earlier changes need.
    is_broken: bool,
}

/// What a commit did. Counts are of documents, not folders.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Summary {
    /// The version made; `None` if nothing changed.
    pub version: Option<Version>,
    /// Documents put or copied, changed or not.
    pub documents: u64,
    /// Documents under new keys.
    pub added: u64,
    /// Documents whose content or metadata changed.
    pub changed: u64,
    /// Documents removed.
    pub removed: u64,
    /// Bytes of content read.
    pub bytes_in: u64,
    /// Bytes of the files that the commit added.
    pub bytes_stored: u64,
}

impl Batch {
    pub(crate) fn new(store: Store, base: Arc<State>) -> Batch {
        Batch {
            blocks: Blocks::new(store, base.clone()),
            base,
            changes: Changes::default(),
            conditions: Vec::new(),
            chunker: Chunker::default(),
            summary: Summary::default(),
            is_broken: false,
        }
    }

    /// The version that the batch started from, without the batch's changes.
    pub fn base(&self) -> Snapshot {
        Snapshot::newest(self.base.clone())
    }

    /// Gives `key` this content, and no metadata.
    pub fn put(&mut self, key: impl AsRef<[u8]>, content: impl AsRef<[u8]>) -> Result<()> {
        self.put_from(key, content.as_ref()).map(drop)
    }

    /// Like [`put`](Batch::put), for a stream of any length. Returns the bytes read.
    pub fn put_from(&mut self, key: impl AsRef<[u8]>, content: impl Read) -> Result<u64> {
        self.put_with(key, Metadata::default(), content)
    }

    /// Gives `key` this metadata and content, and returns the bytes read. If the key has both
    /// already, that is no change.
    ///
    /// A failing reader gives [`Error::Input`], and leaves the key untouched and the batch usable.
    /// After a failure of the storage the batch can only be dropped.
    pub fn put_with(
        &mut self,
        key: impl AsRef<[u8]>,
        metadata: Metadata,
        mut content: impl Read,
    ) -> Result<u64> {
        let key = key.as_ref();
        self.prepare(key, &metadata)?;
        let old = self.stored(key)?.map(|value| value.extents).unwrap_or_default();
        let blocks_before = self.blocks.count();
        match self.take_in(&mut content, &old) {
            Ok((size, extents)) => {
                self.summary.bytes_in += size;
                self.set(key, Value { metadata, size, extents });
                Ok(size)
            }
            Err(error @ (Error::Input(_) | Error::Invalid(_))) => {
                self.blocks.truncate(blocks_before);
                Err(error)
            }
            Err(error) => {
                self.is_broken = true;
                Err(error)
            }
        }
    }

    /// Gives `to` this metadata and the content that `from` has, the batch's changes included,
    /// without reading it. The two may be the same key. False if there is no `from`.
    pub fn copy(
        &mut self,
        from: impl AsRef<[u8]>,
        to: impl AsRef<[u8]>,
        metadata: Metadata,
    ) -> Result<bool> {
        check_key(from.as_ref())?;
        self.prepare(to.as_ref(), &metadata)?;
        let value = self.changes.value(&self.blocks.state, from.as_ref())?;
        Ok(value.map(|value| self.set(to.as_ref(), Value { metadata, ..value })).is_some())
    }

    /// Removes `key`, and tells whether it was there, the batch's changes included.
    pub fn remove(&mut self, key: impl AsRef<[u8]>) -> Result<bool> {
        let key = key.as_ref();
        check_key(key)?;
        Ok(self.value(key)?.map(|_| self.changes.set(key, None)).is_some())
    }

    /// Makes the commit fail with [`Error::ConditionFailed`] unless `condition` holds at that very
    /// moment, whatever other processes and machines do. The batch's own changes do not count.
    ///
    /// If it does not hold for the batch's [`base`](Batch::base), this call fails already.
    ///
    /// ```
    /// # use docstore_engine as docstore;
    /// use docstore::{Condition, ErrorKind};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = docstore::Options::new().cache(None).open(folder.path())?;
    ///
    /// let mut batch = store.batch()?;
    /// batch.require(Condition::Absent("owner".into()))?;
    /// batch.put("owner", "Ada")?;
    /// store.put("owner", "Grace")?;
    /// assert_eq!(batch.commit().unwrap_err().kind(), ErrorKind::ConditionFailed);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn require(&mut self, condition: Condition) -> Result<()> {
        let outcome = self.base.retry_on_newer_commit(|state| condition.check(state));
        self.conditions.push(condition);
        outcome
    }

    /// Makes the changes one version, which is durable on return. Small packs may then be merged.
    pub fn commit(mut self) -> Result<Summary> {
        self.check_whole()?;
        self.base.options().check_cancelled()?;
        let is_idle =
            self.changes.len() == 0 && self.conditions.is_empty() && self.base.number.is_some();
        let committed =
            if is_idle { None } else { self.changes.commit(&mut self.blocks, &self.conditions)? };
        if let Some(state) = committed {
            let (transaction, _) = self.blocks.transaction()?;
            let info = &state.manifest.newest;
            self.summary = Summary {
                version: Some(info.version),
                added: info.added,
                changed: info.changed,
                removed: info.removed,
                bytes_stored: transaction.bytes_written(),
                ..self.summary
            };
            let state = merge_small_packs(transaction, state);
            transaction.tidy(&state);
            if self.blocks.count() > MAX_UNINDEXED {
                update_index(&state, &mut self.blocks.index);
            }
        } else {
            // The caller is about to rely on a commit that a killed writer may not have synced.
            self.base.volume().sync()?;
        }
        self.blocks.save_sources();
        Ok(self.summary)
    }

    /// What `key` is, the batch's changes included.
    pub(crate) fn value(&self, key: &[u8]) -> Result<Option<Value>> {
        self.blocks.state.retry_on_newer_commit(|state| self.changes.value(state, key))
    }

    /// The stored value of `key`, as a hint for finding its blocks. Damage gives `None` here, and
    /// an error when the commit reads the key again.
    pub(super) fn stored(&self, key: &[u8]) -> Result<Option<Value>> {
        let state = &self.blocks.state;
        match state.catalog.value(key, state.version()) {
            Err(error) if error.file_fault().is_some() => Ok(None),
            other => other,
        }
    }

    fn check_whole(&self) -> Result<()> {
        if self.is_broken {
            return Err(Error::Invalid(phrase::BATCH_FAILED.into()));
        }
        Ok(())
    }

    fn prepare(&mut self, key: &[u8], metadata: &Metadata) -> Result<()> {
        check_key(key)?;
        check_metadata(metadata)?;
        self.check_whole()?;
        self.blocks.protect_base()
    }

    fn set(&mut self, key: &[u8], value: Value) {
        self.summary.documents += u64::from(value.metadata.is_document());
        self.changes.set(key, Some(value));
    }

    /// Cuts `content` into blocks, and returns its size and extents. The key's `old` blocks are
    /// tried first, so unchanged content keeps its extents even without an index.
    fn take_in(&mut self, content: &mut dyn Read, old: &Extents) -> Result<(u64, Extents)> {
        let options = self.base.options();
        let mut lineage = Lineage::new(old.numbers());
        let (mut size, mut count, mut extents, mut old) = (0, 0, Extents::default(), old.numbers());
        self.chunker.cut(
            content,
            || options.check_cancelled(),
            |text| {
                if count == MAX_DOCUMENT_BLOCKS {
                    let limit =
                        format!("{} {MAX_DOCUMENT_BLOCKS} blocks", phrase::DOCUMENT_TOO_LARGE);
                    return Err(Error::Invalid(limit));
                }
                let number = self.blocks.number_of(text, old.next(), &mut lineage)?;
                extents.push(number..number + 1);
                (size, count) = (size + text.len() as u64, count + 1);
                options.report(Task::Write, self.summary.bytes_in + size, None);
                Ok(())
            },
        )?;
        Ok((size, extents))
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch").field("changes", &self.changes.len()).finish_non_exhaustive()
    }
}
