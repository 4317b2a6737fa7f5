//! A document as it is stored: its blocks, and the symbols in each.

use std::{fmt, vec};

use docstore_codec::StoredSymbol;
use docstore_common::Result;

use super::content::Block;

/// One block of a document, as it is stored.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoredBlock {
    /// Where its text starts in the document.
    pub offset: u64,
    /// The length of its text.
    pub len: u64,
    /// The bytes that it takes in its pack.
    pub coded_len: u64,
    /// Its symbols, in order.
    pub symbols: Vec<StoredSymbol>,
}

impl StoredBlock {
    /// The bits of the block that belong to no symbol. In a block of frames they are the bit that
    /// ends it and the padding to a whole byte.
    pub fn overhead_bits(&self) -> u64 {
        (8 * self.coded_len).saturating_sub(self.symbols.iter().map(|symbol| symbol.bits).sum())
    }
}

/// The blocks that [`Snapshot::stored_blocks`](super::Snapshot::stored_blocks) reads, one at a time.
/// A damaged block gives one `Err`, and those after it can still be read.
pub struct StoredBlocks {
    blocks: vec::IntoIter<Block>,
    offset: u64,
}

impl StoredBlocks {
    pub(super) fn new(blocks: Vec<Block>) -> StoredBlocks {
        StoredBlocks { blocks: blocks.into_iter(), offset: 0 }
    }
}

impl Iterator for StoredBlocks {
    type Item = Result<StoredBlock>;

    fn next(&mut self) -> Option<Result<StoredBlock>> {
        let block = self.blocks.next()?;
        let (offset, len) = (self.offset, block.len() as u64);
        self.offset += len;
        Some(block.read(|stack, place, prefetch| {
            let symbols = stack.symbols(place, prefetch)?;
            Ok(StoredBlock { offset, len, coded_len: place.info.coded_len.into(), symbols })
        }))
    }
}

impl fmt::Debug for StoredBlocks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StoredBlocks").field("offset", &self.offset).finish_non_exhaustive()
    }
}
