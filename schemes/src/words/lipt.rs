//! Awan and Mukherjee's Length Index Preserving Transform, as the TextFilter paper describes it.
//!
//! A code is `*`, a letter for the word's length, and letters for its place among the words of that
//! length: none for the first, then `a` to `Z`, then `aa`. After it, `~` restores a first capital
//! and `` ` `` all capitals. A backslash goes before whatever in the text could pass for these.

use super::star::{ESCAPE, STAR};
use super::{Capitals, Codebook, MAX_WORD_LEN, Token, nth_string, take, take_while, tokens};
use crate::error::Result;

const LETTERS: &[u8; MAX_WORD_LEN] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
const FIRST_CAPITAL: u8 = b'~';
const ALL_CAPITALS: u8 = b'`';

/// The code of the word at `place` among those of `len` letters.
pub(super) fn code(len: usize, place: usize) -> Vec<u8> {
    let index = nth_string(place, LETTERS.len()).into_iter().map(usize::from);
    [STAR].into_iter().chain([len - 1].into_iter().chain(index).map(|at| LETTERS[at])).collect()
}

pub(crate) fn encode(book: &Codebook, text: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    // Where the last code ends. A decoder looks for a flag of capitals only there.
    let mut code_end = None;
    for token in tokens(text) {
        match token {
            Token::Word(word) => match book.folded_code(word) {
                Some((code, capitals)) => {
                    out.extend_from_slice(code);
                    code_end = Some(out.len());
                    match capitals {
                        Capitals::None => {}
                        Capitals::First => out.push(FIRST_CAPITAL),
                        Capitals::All => out.push(ALL_CAPITALS),
                    }
                }
                None => out.extend_from_slice(word),
            },
            Token::Other(byte @ (STAR | ESCAPE)) => out.extend([ESCAPE, byte]),
            Token::Other(flag @ (FIRST_CAPITAL | ALL_CAPITALS)) if code_end == Some(out.len()) => {
                out.extend([ESCAPE, flag]);
            }
            Token::Other(byte) => out.push(byte),
        }
    }
    out
}

pub(crate) fn decode(book: &Codebook, mut codes: &[u8], len: usize) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    loop {
        let start = codes;
        match codes.split_off_first() {
            None => return Ok(text),
            Some(&STAR) => {
                let code = &start[..=take_while(&mut codes, u8::is_ascii_alphabetic).len()];
                let capitals = match codes.first() {
                    Some(&FIRST_CAPITAL) => Capitals::First,
                    Some(&ALL_CAPITALS) => Capitals::All,
                    _ => Capitals::None,
                };
                codes = &codes[usize::from(capitals != Capitals::None)..];
                book.expand(code, capitals, &mut text, len)?;
            }
            Some(&ESCAPE) => text.extend_from_slice(take(&mut codes, 1)?),
            Some(&byte) => text.push(byte),
        }
    }
}
