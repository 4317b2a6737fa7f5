//! The blocks that are to make one pack, before they are coded.

use std::collections::BTreeMap;

use docstore_codec as codec;
use docstore_format::limits::MAX_PACK_BLOCKS;

use super::delta::Delta;
use crate::pack::{Bases, Link};

/// Text in a full pack. More makes better models and fewer files, and takes more memory to learn.
pub(crate) const PACK_TEXT_LEN: usize = codec::MAX_BATCH_LEN;

/// Packs are joined only up to this many words, about what the codec takes as frames in one batch.
/// It also bounds the memory of a compaction, which carries every word even where no text is left.
const MAX_CARRIED_WORDS: u64 = 1 << 20;

#[derive(Clone, Default)]
pub(crate) struct Texts {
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

    pub fn push(&mut self, text: &[u8]) {
        self.bytes.extend_from_slice(text);
        self.ends.push(self.bytes.len());
    }

    pub fn push_delta(&mut self, delta: Delta, new_text: &[u8]) {
        self.scripts_len += delta.script.len();
        self.deltas.insert(self.blocks(), delta);
        self.push(new_text);
    }

    pub fn link(&self, index: usize) -> Link {
        let (text, delta) = (self.get(index), self.deltas.get(&index));
        Link {
            len: delta.map_or(text.len() as u32, |delta| delta.signature.len),
            new_len: text.len() as u32,
            coded: None,
            bases: delta.map_or_else(Bases::new, |delta| {
                delta.bases.iter().map(|&(number, _)| number).collect()
            }),
        }
    }

    pub fn truncate(&mut self, blocks: usize) {
        self.scripts_len -=
            self.deltas.split_off(&blocks).values().map(|delta| delta.script.len()).sum::<usize>();
        self.ends.truncate(blocks);
        self.bytes.truncate(self.ends.last().copied().unwrap_or(0));
    }

    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.blocks()).map(|index| self.get(index))
    }

    pub fn blocks(&self) -> usize {
        self.ends.len()
    }

    /// The bytes of text and of scripts, which is what recoding the pack takes in.
    pub fn text_len(&self) -> usize {
        self.bytes.len() + self.scripts_len
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty() && self.carried.is_empty()
    }

    pub fn is_full(&self) -> bool {
        Texts::fills_a_pack(self.text_len(), self.blocks())
    }
}
