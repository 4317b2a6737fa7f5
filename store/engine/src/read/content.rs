//! From an entry to its blocks, and from a block to its text.
//!
//! An entry keeps the state that it came from, so its block numbers never lose their meaning. If a
//! compaction takes that state's files away, the block is found again by key and version: blocks
//! are renumbered and recoded, but never cut anew.

use std::fmt;
use std::sync::Arc;

use docstore_codec::{Model, Sieve};
use docstore_common::{Error, Fault, Result, Version};
use docstore_format::catalog::{Extents, Row, Value};
use docstore_format::{Metadata, PackId};

use crate::pack::{Place, Prefetch, Stack};
use crate::state::State;

/// A key as one version of the store has it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Entry {
    /// The key.
    pub key: Vec<u8>,
    /// The length of the content, in bytes.
    pub size: u64,
    /// The oldest kept version since which the key has been as it is here.
    pub version: Version,
    /// Kind, mode, time and owner.
    pub metadata: Metadata,
    pub(super) content: Content,
}

impl Entry {
    /// Whether this is a file or a link, not a folder.
    pub fn is_document(&self) -> bool {
        self.metadata.is_document()
    }
}

/// Where an entry's content is.
#[derive(Clone)]
pub(crate) struct Content {
    state: Arc<State>,
    /// The version that was being read.
    version: Version,
    extents: Extents,
}

impl fmt::Debug for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.extents.ranges().fmt(f)
    }
}

impl Entry {
    /// The entry that `row` makes when `version` is read, unless it removes the key.
    pub(crate) fn of(
        state: &Arc<State>,
        version: Version,
        key: Vec<u8>,
        row: Row,
    ) -> Option<Entry> {
        let Value { metadata, size, extents } = row.value?;
        let content = Content { state: state.clone(), version, extents };
        Some(Entry { key, size, version: row.version, metadata, content })
    }

    /// Documents with near numbers are likely to share a file and a model.
    pub(super) fn first_block(&self) -> Option<u64> {
        self.content.extents.numbers().next()
    }

    /// Entries of one store with equal identities have the same bytes.
    pub(crate) fn content_id(&self) -> impl Eq + std::hash::Hash + Send + use<> {
        (self.content.state.manifest.numbering, self.content.extents.ranges().to_vec())
    }

    /// Whether both have the same bytes. False where damage hides the answer.
    pub(crate) fn same_content(&self, other: &Entry) -> bool {
        let (ours, theirs) = (&self.content, &other.content);
        let same_numbers = ours.state.manifest.numbering == theirs.state.manifest.numbering;
        if self.size != other.size || (same_numbers && ours.extents == theirs.extents) {
            return self.size == other.size;
        }
        // Writers that race may each store the same block.
        let blocks = |entry: &Entry| Block::all(&Arc::new(entry.clone()), true);
        let (Ok(ours), Ok(theirs)) = (blocks(self), blocks(other)) else { return false };
        let pairs = || ours.iter().zip(&theirs);
        pairs().all(|(a, b)| a.place.info.signature == b.place.info.signature)
            && pairs().all(|(a, b)| matches!((a.text(), b.text()), (Ok(a), Ok(b)) if a == b))
    }

    /// Runs `read` on the entry's blocks, wherever they are by now.
    fn locate<T>(&self, mut read: impl FnMut(&Arc<State>, &Extents) -> Result<T>) -> Result<T> {
        let Content { state: origin, version, extents } = &self.content;
        origin.retry_on_newer_commit(|state| {
            if state.manifest.numbering == origin.manifest.numbering {
                return read(state, extents);
            }
            state.require(*version)?;
            match state.catalog.value(&self.key, *version)? {
                Some(value) if value.extents.blocks() == extents.blocks() => {
                    read(state, &value.extents)
                }
                _ => Err(Error::NoSuchVersion(*version)),
            }
        })
    }
}

/// Calls `visit` with each block of a document, and with its prefetch range. For a document that is
/// read `alone` from a bucket, that range has only the document's own blocks.
pub(super) fn for_each_block(
    stack: &Stack,
    extents: &Extents,
    size: u64,
    alone: bool,
    mut visit: impl FnMut(Place, &Prefetch) -> Result<()>,
) -> Result<()> {
    let (mut left, mut prefetch, mut prefetch_end) = (size, Prefetch::ANY, 0);
    let wrong_size = || Error::damaged("commit", Fault::Malformed("catalog"));
    for range in extents.ranges() {
        for number in range.clone() {
            let place = stack.locate(number)?;
            if alone && stack.is_remote() && (number == range.start || number == prefetch_end) {
                prefetch_end = range.end.min(stack.blocks_of(place.position).end);
                prefetch = stack.span_of(number..prefetch_end)?;
            }
            left = left.checked_sub(place.info.signature.len.into()).ok_or_else(wrong_size)?;
            visit(place, &prefetch)?;
        }
    }
    if left == 0 { Ok(()) } else { Err(wrong_size()) }
}

/// Tells models apart.
pub type ModelId = PackId;

/// One block of a document, not yet read.
#[derive(Clone)]
pub struct Block {
    entry: Arc<Entry>,
    /// Which of the entry's blocks it is.
    ordinal: usize,
    state: Arc<State>,
    place: Place,
    prefetch: Prefetch,
}

impl Block {
    /// The blocks of `entry`, which is read `alone` or among its neighbours.
    pub(crate) fn all(entry: &Arc<Entry>, alone: bool) -> Result<Vec<Block>> {
        entry.locate(|state, extents| {
            let mut blocks = Vec::new();
            for_each_block(&state.stack, extents, entry.size, alone, |place, prefetch| {
                let (entry, state, prefetch) = (entry.clone(), state.clone(), prefetch.clone());
                blocks.push(Block { entry, ordinal: blocks.len(), state, place, prefetch });
                Ok(())
            })?;
            Ok(blocks)
        })
    }

    /// The length of the text, which is never 0.
    #[expect(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.place.info.signature.len as usize
    }

    /// Blocks with near numbers are likely to share a file and a model.
    pub fn number(&self) -> u64 {
        self.place.number
    }

    /// The bytes that the block takes in its pack.
    pub fn coded_len(&self) -> u64 {
        self.place.info.coded_len.into()
    }

    /// Whether the block ends in a newline. Known for every block but a document's last.
    pub fn ends_line(&self) -> bool {
        self.place.info.ends_line
    }

    /// Decodes and checks the block.
    pub fn text(&self) -> Result<Vec<u8>> {
        self.read(Stack::text)
    }

    /// Runs `read` on the block, wherever it is by now.
    pub(super) fn read<T>(
        &self,
        read: impl Fn(&Stack, &Place, &Prefetch) -> Result<T>,
    ) -> Result<T> {
        self.entry.locate(|state, extents| {
            if Arc::ptr_eq(state, &self.state) {
                return read(&state.stack, &self.place, &self.prefetch);
            }
            let number = extents.numbers().nth(self.ordinal).unwrap_or(u64::MAX);
            let place = state.stack.locate(number)?;
            if place.info.signature != self.place.info.signature {
                return Err(Error::NoSuchVersion(self.entry.content.version));
            }
            read(&state.stack, &place, &Prefetch::ANY)
        })
    }

    /// `None` for a block that is not coded as frames. Nothing is opened.
    pub fn model_id(&self) -> Option<ModelId> {
        self.state.stack.model_holder(&self.place)
    }

    /// Opens the model that the block is coded with, if it has one.
    pub fn model(&self) -> Result<Option<(ModelId, Arc<Model>)>> {
        self.model_id().map(|id| Ok((id, self.state.stack.model(id)?))).transpose()
    }

    /// False only if the block is sound and lacks the needle of `sieve`.
    pub fn may_contain(&self, sieve: &Sieve) -> Result<bool> {
        self.state.stack.may_contain(&self.place, sieve)
    }
}
