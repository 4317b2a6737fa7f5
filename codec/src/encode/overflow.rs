//! Batches with more distinct words than one model should hold.
//!
//! Such a batch is never refused. The blocks that bring the most words of their own are left to
//! zstd, and those words stay out of the dictionary. A word that occurs once gains nothing there
//! anyway.

use std::hash::BuildHasher;

use foldhash::HashSet;
use foldhash::quality::FixedState;
use rayon::prelude::*;

use super::split::{Splitter, as_text};
use crate::model::MAX_SYMBOLS;

/// The most distinct spellings in the blocks that a batch codes as frames. It bounds the memory of
/// learning, and leaves most of a model's symbols to phrases. Prose in hundreds of languages stays
/// below it.
pub(super) const MAX_BATCH_WORDS: usize = MAX_SYMBOLS / 4;

/// The `blocks` that together have at most [`MAX_BATCH_WORDS`], in their order. Those with the
/// fewest words that no other block has, for their length, are admitted first.
pub(super) fn admitted<'a>(blocks: &[(usize, &'a [u8])]) -> Vec<(usize, &'a [u8])> {
    let words: Vec<Vec<u64>> = blocks.par_iter().map(|&(_, block)| word_hashes(block)).collect();
    let mut all = words.concat();
    all.par_sort_unstable();
    let shared: HashSet<u64> =
        all.chunk_by(u64::eq).filter(|same| same.len() > 1).map(|same| same[0]).collect();
    drop(all);

    let mut order: Vec<usize> = (0..blocks.len()).collect();
    order.sort_by_cached_key(|&at| {
        let own = words[at].iter().filter(|word| !shared.contains(word)).count() as u64;
        (own << 32) / blocks[at].1.len().max(1) as u64
    });
    let mut vocabulary = HashSet::<u64>::default();
    order.retain(|&at| {
        let new = words[at].iter().filter(|&word| !vocabulary.contains(word)).count();
        let fits = vocabulary.len() + new <= MAX_BATCH_WORDS;
        if fits {
            vocabulary.extend(&words[at]);
        }
        fits
    });
    order.sort_unstable();
    order.into_iter().map(|at| blocks[at]).collect()
}

/// A hash of each distinct word. Only their equality is used, so any 64-bit hash gives the same
/// choice of blocks.
fn word_hashes(block: &[u8]) -> Vec<u64> {
    let Some((_, text)) = as_text(block) else { return Vec::new() };
    let mut splitter = Splitter::default();
    splitter.split(&text, &mut Vec::new());
    splitter.words.iter().map(|word| FixedState::default().hash_one(word)).collect()
}
