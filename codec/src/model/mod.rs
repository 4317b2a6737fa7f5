//! Models: phrases, and the codes that blocks are written in.
//!
//! A *symbol* is a terminal or a phrase, and a phrase is an earlier symbol (its *stem*) followed by
//! any other (its *ending*), so the phrases form a tree under each terminal. Each symbol has a
//! *class*, a *context*, and a *level*, which is its quantised frequency. A symbol is written as
//! its class, in the code of the context of the symbol before it, and then as a member of that
//! class.
//!
//! In the field's terms, the phrases are a straight-line grammar, and the codes are a class-based
//! bigram model with canonical Huffman codes.

mod codes;
mod expansions;
mod layout;
mod read;
mod write;

use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;

pub(crate) use codes::{Codes, level_of};
pub(crate) use expansions::{Expansions, Span, WIDE};
pub(crate) use layout::stretch_of;
pub(crate) use write::{Arranged, Draft, commonest, record_fit};

use crate::terminal::Terminal;
use crate::words::Lexicon;

/// The most symbols in a model.
pub(crate) const MAX_SYMBOLS: usize = 1 << 22;

/// The most terminals in a phrase. It bounds the depth of every recursion over one.
pub(crate) const MAX_SPAN: u32 = 1024;

/// The most classes, and the most contexts.
pub(crate) const MAX_LABELS: usize = 255;

/// Stands in [`Model::slot_contexts`] for a symbol that is not text.
pub(crate) const INSTRUCTION: u8 = u8::MAX;

/// Stands where there is no symbol.
pub(crate) const NONE: u32 = u32::MAX;

/// How a symbol is coded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Traits {
    pub(crate) class: u8,
    pub(crate) context: u8,
    /// 0 for a symbol that has no code and is only a stem.
    pub(crate) level: u8,
}

/// What a symbol is made of.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    /// [`NONE`] for a terminal.
    pub(crate) stem: u32,
    /// For a terminal, its index among the terminals.
    pub(crate) ending: u32,
}

/// Phrases and codes, learned from one batch of text and never changed.
pub struct Model {
    pub(crate) words: Lexicon,
    /// In rising order.
    pub(crate) terminals: Vec<Terminal>,
    /// The symbol of each terminal.
    pub(crate) roots: Vec<u32>,
    /// The other symbols, each after its parts. A loop over these has no branch to mispredict, and
    /// is several times quicker than following each phrase down.
    pub(crate) phrases: Vec<u32>,
    /// By symbol: each terminal is followed by the phrases that grow from it.
    pub(crate) nodes: Vec<Node>,
    pub(crate) traits: Vec<Traits>,
    pub(crate) codes: Codes,

    /// The context of each slot's symbol. Decoding a symbol waits for this look-up for the one
    /// before, so it is a table of its own, small enough for the processor's cache.
    pub(crate) slot_contexts: Vec<u8>,
    /// The bytes of text that the model was learned from, and the bytes that they were coded in.
    pub(crate) learned_from: (u32, u32),
    /// The size of the model itself.
    pub(crate) stored_len: usize,
    /// The text of every slot, made once enough has been decoded to pay for it.
    pub(crate) expansions: OnceLock<Option<Expansions>>,
    /// Bytes decoded without `expansions`.
    pub(crate) decoded_slowly: AtomicUsize,
}

/// Every model starts with these two terminals, and nothing grows from them.
pub(crate) const START: u32 = 0;
pub(crate) const ESCAPE: u32 = 1;

impl Model {
    /// The terminals that are text, each with its symbol.
    pub(crate) fn text_terminals(&self) -> impl Iterator<Item = (Terminal, usize)> {
        let all = self.terminals.iter().zip(&self.roots);
        all.map(|(&terminal, &root)| (terminal, root as usize)).filter(|(t, _)| t.is_text())
    }

    /// Each phrase with its stem and its ending. A phrase comes after both of its parts.
    pub(crate) fn definitions(&self) -> impl DoubleEndedIterator<Item = [usize; 3]> {
        self.phrases.iter().map(|&phrase| {
            let Node { stem, ending } = self.nodes[phrase as usize];
            [phrase as usize, stem as usize, ending as usize]
        })
    }

    /// The number of phrases.
    pub fn phrase_count(&self) -> usize {
        self.phrases.len()
    }
}
