//! One version of the store.

use std::fmt;
use std::sync::Arc;

use docstore_common::{Error, Result, Version, phrase};
use docstore_format::{VersionInfo, check_key};

use super::content::for_each_block;
use super::{Block, Entry, Reader, StoredBlocks, Walk};
use crate::options::Options;
use crate::state::State;

/// A decoder writes a little past the end of its text; without room, the content would be moved.
const DECODING_ROOM: usize = 256;

/// One version of a store, which stays as it is whatever is written or compacted meanwhile.
///
/// Only if the version is forgotten and its files are then removed can reads begin to fail, with
/// [`Error::NoSuchVersion`].
#[derive(Clone)]
pub struct Snapshot {
    pub(super) state: Arc<State>,
    version: Version,
}

impl Snapshot {
    pub(crate) fn new(state: Arc<State>, version: Version) -> Snapshot {
        Snapshot { state, version }
    }

    pub(crate) fn newest(state: Arc<State>) -> Snapshot {
        Snapshot { version: state.version(), state }
    }

    /// The version's number.
    pub fn version(&self) -> Version {
        self.version
    }

    /// The version's time and totals.
    pub fn info(&self) -> Result<VersionInfo> {
        match self.version {
            version if version == self.state.version() => Ok(self.state.manifest.newest.clone()),
            Version(0) => Ok(VersionInfo::default()),
            version => {
                self.state.retry_on_newer_commit(|state| state.history()?.get(version).cloned())
            }
        }
    }

    /// The content of `key`, or `None` if there is no such key. For a document that may not fit in
    /// memory, use [`reader`](Snapshot::reader).
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        let key = key.as_ref();
        check_key(key)?;
        self.state.read_version(self.version, |state| {
            let Some(value) = state.catalog.value(key, self.version)? else { return Ok(None) };
            let mut content = Vec::new();
            for_each_block(&state.stack, &value.extents, value.size, true, |place, prefetch| {
                // Not before the first block has been read, so that damage is named as such.
                if !content.is_empty() {
                    let size = usize::try_from(value.size).unwrap_or(usize::MAX);
                    let room = (size - content.len()).saturating_add(DECODING_ROOM);
                    content.try_reserve_exact(room).map_err(|_| too_large(value.size))?;
                }
                state.stack.append_text(&place, prefetch, &mut content)
            })?;
            Ok(Some(content))
        })
    }

    /// The size and metadata of `key`, or `None` if there is no such key.
    pub fn entry(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry>> {
        let key = key.as_ref();
        check_key(key)?;
        self.state.read_version(self.version, |state| {
            let row = state.catalog.find(key, self.version)?;
            Ok(row.and_then(|row| Entry::of(state, self.version, key.to_vec(), row)))
        })
    }

    /// The entries whose keys start with `prefix`, in byte order, folders included (see
    /// [`Entry::is_document`]). A damaged part of the catalog gives one `Err`, and the listing goes
    /// on after it.
    pub fn list(&self, prefix: impl AsRef<[u8]>) -> Entries {
        let walk = Walk::new(self.state.clone(), [self.version; 2], prefix.as_ref());
        Entries { walk, version: self.version }
    }

    /// The entries from `key` on.
    pub(super) fn list_from(&self, key: &[u8]) -> Entries {
        let walk = Walk::new(self.state.clone(), [self.version; 2], &[]).starting_at(key);
        Entries { walk, version: self.version }
    }

    /// The content of `entry` as a stream, which decodes only the blocks that are read.
    pub fn reader(&self, entry: &Entry) -> Reader {
        Reader::new(entry.clone())
    }

    /// The bytes that the blocks of `entry` take in the store. Blocks that it shares with other
    /// documents count in full; the dictionary and the models do not count.
    pub fn coded_len(&self, entry: &Entry) -> Result<u64> {
        Ok(self.blocks(entry)?.iter().map(Block::coded_len).sum())
    }

    /// How `entry` is stored: each of its blocks, with the text and the cost of every symbol.
    ///
    /// ```
    /// # use docstore_engine as docstore;
    /// # let memory = std::sync::Arc::new(docstore_storage::Memory::new());
    /// # let store = docstore::Options::new().cache(None).open_storage(memory)?;
    /// store.put("note", "water the plants")?;
    /// let snapshot = store.snapshot()?;
    /// for block in snapshot.stored_blocks(&snapshot.entry("note")?.unwrap())? {
    ///     let block = block?;
    ///     let bits: u64 = block.symbols.iter().map(|symbol| symbol.bits).sum();
    ///     assert_eq!(bits + block.overhead_bits(), 8 * block.coded_len);
    /// }
    /// # Ok::<(), docstore::Error>(())
    /// ```
    pub fn stored_blocks(&self, entry: &Entry) -> Result<StoredBlocks> {
        Block::all(&Arc::new(entry.clone()), true).map(StoredBlocks::new)
    }

    /// For each key with `prefix`, what each version up to this one did to it, newest first.
    pub(crate) fn revisions(
        &self,
        prefix: &[u8],
    ) -> impl Iterator<Item = Result<Vec<(Version, Option<Entry>)>>> + use<> {
        let mut walk = Walk::new(self.state.clone(), [self.version; 2], prefix);
        std::iter::from_fn(move || {
            Some(walk.next()?.map(|found| {
                let entry = |version, row| Entry::of(&walk.state, version, found.key.clone(), row);
                found.rows.into_iter().map(|row| (row.version, entry(row.version, row))).collect()
            }))
        })
    }

    /// The blocks of a document, not yet read.
    pub(crate) fn blocks(&self, entry: &Entry) -> Result<Vec<Block>> {
        Block::all(&Arc::new(entry.clone()), false)
    }

    pub(crate) fn options(&self) -> &Options {
        self.state.options()
    }
}

fn too_large(size: u64) -> Error {
    Error::Invalid(format!("the document's {size} bytes {}", phrase::READ_AS_STREAM))
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").field("version", &self.version).finish_non_exhaustive()
    }
}

/// The entries of a [listing](Snapshot::list).
pub struct Entries {
    walk: Walk,
    version: Version,
}

impl Iterator for Entries {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Result<Entry>> {
        self.next_if(|_| true)
    }
}

impl Entries {
    /// The next entry, unless a key comes first that is not `wanted`, be it a removed one.
    pub(super) fn next_if(&mut self, wanted: impl Fn(&[u8]) -> bool) -> Option<Result<Entry>> {
        loop {
            let found = match self.walk.next()? {
                Ok(found) => Some(found).filter(|found| wanted(&found.key))?,
                Err(error) => return Some(Err(error)),
            };
            let row = found.rows.into_iter().find(|row| row.version <= self.version);
            let entry =
                row.and_then(|row| Entry::of(&self.walk.state, self.version, found.key, row));
            if let Some(entry) = entry {
                return Some(Ok(entry));
            }
        }
    }
}

impl fmt::Debug for Entries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entries").field("version", &self.version).finish_non_exhaustive()
    }
}
