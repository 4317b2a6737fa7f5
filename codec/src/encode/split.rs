//! From the text of a block to tokens: terminals whose words have no dictionary number yet.

use std::borrow::Cow;

use docstore_dict::{Case, Kind, is_binary, is_spaced, split};
use foldhash::HashMap;

use crate::block::Codec;
use crate::terminal::{MAX_RUN, Terminal};
use crate::utf16;

/// The bytes to split, unless the block is not text.
pub(super) fn as_text(block: &[u8]) -> Option<(Codec, Cow<'_, [u8]>)> {
    match utf16::detect(block) {
        Some(codec) => {
            let text = utf16::to_utf8(codec, block);
            (!is_binary(&text)).then_some((codec, text.into()))
        }
        None if utf16::is_marked(block) => None,
        None => (!block.is_empty() && !is_binary(block)).then_some((Codec::Frames, block.into())),
    }
}

/// The token of the word at `index` in [`Splitter::words`].
pub(super) fn word_token(index: usize) -> u32 {
    Terminal::Word(index as u32, Case::LOWER).id()
}

/// Turns blocks into tokens, and collects their distinct words.
#[derive(Default)]
pub(super) struct Splitter<'a> {
    /// As they are written, in the order first met.
    pub(super) words: Vec<&'a [u8]>,
    /// Words of up to eight bytes are keyed by those bytes, so a look-up follows no pointer.
    short: HashMap<u64, u32>,
    long: HashMap<&'a [u8], u32>,
}

impl<'a> Splitter<'a> {
    /// Replaces `tokens` by those of `text`.
    pub(super) fn split(&mut self, text: &'a [u8], tokens: &mut Vec<u32>) {
        const ONE_SPACE: u32 = Terminal::Spaces(1).id();
        tokens.clear();
        // How many tokens there were just after the last spaced word.
        let (mut word_end, mut at) = (usize::MAX, 0);
        for piece in split(text) {
            let runs = piece.text.chunks(MAX_RUN).map(|run| run.len() as u8);
            match (piece.kind, piece.text) {
                (Kind::Spaces, [_]) => tokens.push(ONE_SPACE),
                (Kind::Spaces, _) => tokens.extend(runs.map(|len| Terminal::Spaces(len).id())),
                (Kind::Newlines, _) => tokens.extend(runs.map(|len| Terminal::Newlines(len).id())),
                (Kind::Literal, &[a, b]) => tokens.push(Terminal::Bytes([a, b]).id()),
                (Kind::Word, word) if is_spaced(word) && word_end != tokens.len() => {
                    if word_end == tokens.len().wrapping_sub(1) && tokens.last() == Some(&ONE_SPACE)
                    {
                        tokens.pop();
                    }
                    tokens.push(self.word(word, &text[at..]));
                    word_end = tokens.len();
                }
                (Kind::Word | Kind::Special, word) if !is_spaced(word) => {
                    tokens.push(self.word(word, &text[at..]));
                }
                // Also a spaced word that touches another, since a space would be implied there.
                (_, bytes) => tokens.extend(bytes.iter().map(|&byte| Terminal::Byte(byte).id())),
            }
            at += piece.text.len();
        }
    }

    /// The token of `word`, which `rest` starts with.
    #[inline]
    fn word(&mut self, word: &'a [u8], rest: &[u8]) -> u32 {
        let new = || {
            self.words.push(word);
            word_token(self.words.len() - 1)
        };
        if word.len() > 8 {
            return *self.long.entry(word).or_insert_with(new);
        }
        // No word holds a zero byte, so padding with zeros keeps words apart.
        let key = match rest.first_chunk() {
            Some(&eight) => u64::from_le_bytes(eight) & u64::MAX >> (64 - 8 * word.len()),
            None => word.iter().rev().fold(0, |key, &byte| key << 8 | u64::from(byte)),
        };
        *self.short.entry(key).or_insert_with(new)
    }
}
