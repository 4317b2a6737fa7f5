//! Coding a batch of blocks.

mod choose;
mod emit;
mod fallback;
mod overflow;
mod reuse;
mod split;
mod tokens;
mod vocabulary;

use std::sync::Arc;

use rayon::prelude::*;

use crate::block::{Coded, MAX_BATCH_LEN, MAX_BLOCK_LEN};
use crate::error::{Result, within};
use crate::model::Model;
use crate::words::WordList;
use tokens::Tokens;

/// Blocks to code, and what the store has that they may use.
#[derive(Clone, Copy, Default)]
pub struct Batch<'a> {
    /// The text of each block.
    pub texts: &'a [&'a [u8]],
    /// The word lists of the dictionary, oldest first.
    pub dictionary: &'a [Arc<WordList>],
    /// Models that might fit, the likeliest first. Each is tried until one does.
    pub models: &'a [Arc<Model>],
    /// The words of the lists that this batch replaces, in their order of arrival. They keep their
    /// addresses.
    pub carried: &'a [Vec<u8>],
}

/// A coded batch.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Encoded {
    /// The batch's own word list: with the imported lists it has every word of the blocks
    /// that may be frames, and every carried one. It may repeat words of the other lists.
    pub words: Vec<u8>,
    /// How many words that list has.
    pub word_count: u32,
    /// The lists of the dictionary that come before it in the batch's lexicon, in rising order.
    pub imports: Vec<usize>,
    /// The model of its blocks.
    pub model: ModelUse,
    /// One for each text.
    pub blocks: Vec<Coded>,
}

/// Where the model of a batch comes from.
#[derive(Debug, PartialEq, Eq)]
pub enum ModelUse {
    /// No block needs one.
    None,
    /// It is this one of [`Batch::models`].
    Reused(usize),
    /// It is new: open these bytes with the batch's lexicon.
    Learned(Vec<u8>),
}

/// Codes a batch, on all cores. Only its length can be over a limit: where it has too many distinct
/// words, some blocks do without frames.
pub fn encode(batch: &Batch) -> Result<Encoded> {
    let lens = || batch.texts.iter().map(|text| text.len() as u64);
    within("the length of a block", lens().max().unwrap_or(0), MAX_BLOCK_LEN)?;
    within("the length of a batch", lens().sum(), MAX_BATCH_LEN + MAX_BLOCK_LEN)?;

    let tokens = Tokens::new(batch)?;
    let (coded, (words, word_count)) =
        rayon::join(|| choose::code_frames(batch, &tokens), || tokens.vocabulary.write());
    let (model, coded) = coded?;
    let mut frames: Vec<Option<Coded>> = vec![None; batch.texts.len()];
    for (block, bytes) in tokens.blocks.iter().zip(coded) {
        frames[block.index] = Some(Coded { codec: block.codec, bytes });
    }
    let blocks = frames.into_par_iter().zip(batch.texts);
    let is_tailored = matches!(model, ModelUse::Learned(_));
    let blocks = blocks.map(|(frames, text)| fallback::smallest(text, frames, is_tailored));
    let blocks = blocks.collect::<Result<Vec<Coded>>>()?;

    let used = blocks.iter().any(|block| block.codec.needs_model());

    Ok(Encoded {
        words,
        word_count,
        imports: tokens.vocabulary.imports,
        model: if used { model } else { ModelUse::None },
        blocks,
    })
}

/// Codes one block so that reading it opens no model. Its words do not join the dictionary.
pub fn encode_without_model(text: &[u8]) -> Result<Coded> {
    within("the length of a block", text.len() as u64, MAX_BLOCK_LEN)?;
    fallback::smallest(text, None, false)
}

/// The bytes that a fast level of zstd makes of `text`: a cheap measure of how much it says.
pub fn quick_zstd_len(text: &[u8]) -> Result<usize> {
    fallback::estimate(text)
}
