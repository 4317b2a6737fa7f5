//! From the text of a batch to terminals.

use std::sync::atomic::{AtomicUsize, Ordering};

use docstore_dict::{Case, fold};
use rayon::prelude::*;

use super::Batch;
use super::overflow::{MAX_BATCH_WORDS, admitted};
use super::split::{Splitter, as_text, word_token};
use super::vocabulary::Vocabulary;
use crate::block::Codec;
use crate::error::Result;
use crate::model::NONE;
use crate::parts::parts;
use crate::terminal::Terminal;

/// A batch as terminals.
pub(super) struct Tokens {
    /// Every instruction, and the terminals that the batch uses, in rising order.
    pub(super) terminals: Vec<Terminal>,
    /// The blocks that may be coded as frames.
    pub(super) blocks: Vec<TokenBlock>,
    pub(super) vocabulary: Vocabulary,
}

pub(super) struct TokenBlock {
    /// Its place in the batch.
    pub(super) index: usize,
    pub(super) text_len: usize,
    pub(super) codec: Codec,
    /// Indexes into the terminals.
    pub(super) tokens: Vec<u32>,
}

/// What one thread made of its blocks. Dictionary numbers are given only once every thread is done.
/// Until then, a token is the id of a terminal whose word number is an index into `words`.
struct Part {
    blocks: Vec<TokenBlock>,
    words: Vec<(Vec<u8>, Case)>,
    /// Whether each token occurs.
    used: Vec<bool>,
}

impl Tokens {
    pub(super) fn new(batch: &Batch) -> Result<Tokens> {
        let mut parts = split_blocks(batch);

        let mut sorted: Vec<(&[u8], usize, usize)> = Vec::new();
        for (at, part) in parts.iter().enumerate() {
            sorted.extend(part.words.iter().enumerate().map(|(index, word)| (&*word.0, at, index)));
        }
        sorted.par_sort_unstable_by_key(|&(word, ..)| word);
        let equal = || sorted.chunk_by(|a, b| a.0 == b.0);
        let vocabulary = Vocabulary::new(batch, equal().map(|same| same[0].0).collect())?;
        let mut numbers: Vec<_> = parts.iter().map(|part| vec![0; part.words.len()]).collect();
        for (same, &(_, number)) in equal().zip(&vocabulary.words) {
            same.iter().for_each(|&(_, part, index)| numbers[part][index] = number);
        }

        drop(sorted);

        let mut uses: Vec<(Terminal, usize, usize)> = Vec::new();
        for (at, (part, numbers)) in parts.iter().zip(&numbers).enumerate() {
            for token in (0..part.used.len()).filter(|&token| part.used[token]) {
                let terminal = match Terminal::from_id(token as u32, Case::LOWER) {
                    Terminal::Word(index, _) => {
                        Terminal::Word(numbers[index as usize], part.words[index as usize].1)
                    }
                    other => other,
                };
                uses.push((terminal, at, token));
            }
        }
        uses.par_sort_unstable_by_key(|&(terminal, ..)| (terminal.id(), terminal.case()));
        let mut terminals: Vec<Terminal> = Terminal::instructions().collect();
        let mut indexes: Vec<_> = parts.iter().map(|part| vec![NONE; part.used.len()]).collect();
        for same in uses.chunk_by(|a, b| a.0 == b.0) {
            same.iter().for_each(|&(_, part, token)| indexes[part][token] = terminals.len() as u32);
            terminals.push(same[0].0);
        }
        parts.par_iter_mut().zip(indexes).for_each(|(part, indexes)| {
            let tokens = part.blocks.iter_mut().flat_map(|block| &mut block.tokens);
            tokens.for_each(|token| *token = indexes[*token as usize]);
        });
        let blocks = parts.into_iter().flat_map(|part| part.blocks).collect();
        Ok(Tokens { terminals, blocks, vocabulary })
    }
}

/// Splits the blocks that the vocabulary has room for.
fn split_blocks(batch: &Batch) -> Vec<Part> {
    let blocks: Vec<(usize, &[u8])> = batch.texts.iter().copied().enumerate().collect();
    // A word that several threads meet is counted several times, so this may give up on a batch
    // that fits. `admitted` then admits every block, and the result does not depend on the threads.
    let words = AtomicUsize::new(0);
    let has_room = |new: usize| words.fetch_add(new, Ordering::Relaxed) + new <= MAX_BATCH_WORDS;
    let parts = parts(&blocks, |(_, text)| text.len()).into_par_iter();
    let parts: Option<Vec<Part>> = parts.map(|blocks| Part::new(blocks, has_room)).collect();
    parts.unwrap_or_else(|| Vec::from_iter(Part::new(&admitted(&blocks), |_| true)))
}

impl Part {
    /// `None` as soon as `has_room` refuses the number of words that a block adds.
    fn new(blocks: &[(usize, &[u8])], has_room: impl Fn(usize) -> bool) -> Option<Part> {
        let texts: Vec<_> = blocks.iter().map(|&(_, block)| as_text(block)).collect();
        let (mut splitter, mut tokens, mut split) = (Splitter::default(), Vec::new(), Vec::new());
        for (&(index, block), text) in blocks.iter().zip(&texts) {
            let Some((codec, text)) = text else { continue };
            let known = splitter.words.len();
            splitter.split(text, &mut tokens);
            if !has_room(splitter.words.len() - known) {
                return None;
            }
            let (text_len, codec) = (block.len(), *codec);
            split.push(TokenBlock { index, text_len, codec, tokens: tokens.clone() });
        }
        let mut used = vec![false; word_token(splitter.words.len()) as usize];
        split.iter().flat_map(|block| &block.tokens).for_each(|&token| used[token as usize] = true);
        Some(Part { blocks: split, words: splitter.words.into_iter().map(fold).collect(), used })
    }
}
