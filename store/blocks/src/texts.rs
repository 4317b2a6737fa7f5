//! The blocks that are to make one pack, before they are coded.

use crate::chain::{Bases, Link};
use crate::delta::Delta;
use std::collections::BTreeMap;

use docstore_codec as codec;
use docstore_format::limits::MAX_PACK_BLOCKS;

/// Text in a full pack. More makes better models and fewer files, and takes more memory to learn.
const PACK_TEXT_LEN: usize = codec::MAX_BATCH_LEN;

/// Packs are joined only up to this many words, about what the codec takes as frames in one batch.
/// It also bounds the memory of a compaction, which carries every word even where no text is left.
const MAX_CARRIED_WORDS: u64 = 1 << 20;

/// Plain blocks and deltas, in the order that they will have in their pack.
#[derive(Clone, Default)]
pub struct Texts {
    /// The text that is to be coded: all of a plain block, and the new text of a delta.
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// By their place among the blocks.
    pub deltas: BTreeMap<usize, Delta>,
    /// The bytes of all scripts.
    scripts_len: usize,
    /// The words of the packs that this one replaces, in their order of arrival.
    pub carried: Vec<Vec<u8>>,
    /// The most parity that any of those had.
    pub parity: u8,
}

impl Texts {
    /// Whether a pack with so much in it takes no more.
    pub fn fills_a_pack(text_len: usize, blocks: usize) -> bool {
        #[cfg(feature = "testing")]
        if crate::tamper::fills_a_small_pack(text_len) {
            return true;
        }
        text_len >= PACK_TEXT_LEN || blocks >= MAX_PACK_BLOCKS as usize
    }

    /// Whether packs that have so many words between them may be joined.
    pub fn can_carry(words: u64) -> bool {
        words <= MAX_CARRIED_WORDS
    }

    /// Adds a plain block.
    pub fn push(&mut self, text: &[u8]) {
        self.bytes.extend_from_slice(text);
        self.ends.push(self.bytes.len());
    }

    /// Adds a delta.
    pub fn push_delta(&mut self, delta: Delta, new_text: &[u8]) {
        self.scripts_len += delta.script.len();
        self.deltas.insert(self.blocks(), delta);
        self.push(new_text);
    }

    /// How block `index` is to be stored.
    pub fn link(&self, index: usize) -> Link {
        let (text, delta) = (self.get(index), self.deltas.get(&index));
        Link {
            len: delta.map_or(text.len() as u32, |delta| delta.signature.len),
            new_len: text.len() as u32,
            coded: None,
            parity: self.parity,
            bases: delta.map_or_else(Bases::new, |delta| {
                delta.bases.iter().map(|&(number, _)| number).collect()
            }),
        }
    }

    /// Keeps only the first `blocks` blocks.
    pub fn truncate(&mut self, blocks: usize) {
        self.scripts_len -=
            self.deltas.split_off(&blocks).values().map(|delta| delta.script.len()).sum::<usize>();
        self.ends.truncate(blocks);
        self.bytes.truncate(self.ends.last().copied().unwrap_or(0));
    }

    /// The text that block `index` codes itself.
    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    /// The same for each block.
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.blocks()).map(|index| self.get(index))
    }

    /// How many blocks there are.
    pub fn blocks(&self) -> usize {
        self.ends.len()
    }

    /// The bytes of text and of scripts, which is what recoding the pack takes in.
    pub fn text_len(&self) -> usize {
        self.bytes.len() + self.scripts_len
    }

    /// Whether there is nothing to make a pack of, not even words.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty() && self.carried.is_empty()
    }

    /// Whether the next block belongs in another pack.
    pub fn is_full(&self) -> bool {
        Texts::fills_a_pack(self.text_len(), self.blocks())
    }
}
