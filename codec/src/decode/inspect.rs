//! A block as it is stored, symbol by symbol, with what each costs.
//!
//! This listens to the decoder's own loop, so it cannot read a block differently than a `get` does.

use docstore_dict::{Kind, Piece, is_spaced, split};

use super::slots::{Frames, Sink, Spelled, Written};
use crate::error::{Error, Result};
use crate::model::NONE;
use crate::terminal::Terminal;
use crate::words::Lexicon;

/// One symbol of a stored block.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StoredSymbol {
    /// What it is.
    pub kind: SymbolKind,
    /// The text that it stands for, with the space that is implied before it, if any. The text of a
    /// block that was turned from UTF-16 into frames is in UTF-8.
    pub text: Vec<u8>,
    /// The bits that it takes in the block. The model and the dictionary are not counted.
    pub bits: u64,
    /// The frames of a frame, a literal or a phrase. Implied spaces are not among them.
    pub frames: Vec<StoredFrame>,
    /// Whether the model has no code for it, so that it is spelled out after an escape.
    pub is_escaped: bool,
}

/// What a [`StoredSymbol`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SymbolKind {
    /// One word, or one run of spaces or line feeds.
    Frame,
    /// Several frames that the model has one code for.
    Phrase,
    /// A back reference: earlier symbols of the block again.
    #[non_exhaustive]
    Copy {
        /// How many symbols are repeated.
        symbols: usize,
        /// How many symbols back they start. Symbols that were themselves copied count too.
        distance: usize,
    },
    /// Bytes that are in no table: one or two among frames, or a whole block that is kept as it is.
    Literal,
    /// A whole block that zstd made smaller than frames could.
    Zstd,
    /// In a delta: text that is copied from its bases. The other symbols of a delta spell its new
    /// text, in which a space keeps pieces apart that would join into one word.
    #[non_exhaustive]
    Base {
        /// Where the text starts in the bases, laid end to end.
        offset: u64,
    },
}

/// One frame within a [`StoredSymbol`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StoredFrame {
    /// What it is.
    pub kind: Kind,
    /// Its bytes, with their capitals.
    pub text: Vec<u8>,
}

impl StoredFrame {
    /// What [`Dictionary::frame`](docstore_dict::Dictionary::frame) takes to give the frame's case
    /// and address.
    pub fn piece(&self) -> Piece<'_> {
        Piece { kind: self.kind, text: &self.text }
    }

    fn of(terminal: Terminal, words: &Lexicon) -> Result<StoredFrame> {
        let mut text = Vec::new();
        words.append(terminal, false, &mut text)?;
        let is_special = || split(&text).next().is_some_and(|piece| piece.kind == Kind::Special);
        let kind = match terminal {
            Terminal::Spaces(_) => Kind::Spaces,
            Terminal::Newlines(_) => Kind::Newlines,
            Terminal::Word(..) if is_special() => Kind::Special,
            Terminal::Word(..) => Kind::Word,
            _ => Kind::Literal,
        };
        Ok(StoredFrame { kind, text })
    }
}

impl StoredSymbol {
    pub(crate) fn new(kind: SymbolKind, text: Vec<u8>, bits: u64) -> StoredSymbol {
        StoredSymbol { kind, text, bits, frames: Vec::new(), is_escaped: false }
    }
}

/// The symbols of a block that is known to decode.
pub(super) fn list(frames: Frames) -> Result<Vec<StoredSymbol>> {
    let mut lister = Lister {
        frames,
        symbols: Vec::new(),
        escaped: Vec::new(),
        end: 0,
        after_word: false,
        failure: None,
    };
    frames.feed(&mut lister)?;
    lister.failure.map_or(Ok(lister.symbols), Err)
}

struct Lister<'a> {
    frames: Frames<'a>,
    symbols: Vec<StoredSymbol>,
    /// The escaped terminals so far, which have the slots after the model's last.
    escaped: Vec<Terminal>,
    /// The position after the bits of the last symbol.
    end: usize,
    after_word: bool,
    failure: Option<Error>,
}

impl Lister<'_> {
    fn frames_of(&self, slot: usize) -> Result<Vec<StoredFrame>> {
        let Frames { model, words, .. } = self.frames;
        let Some(&symbol) = model.codes.slots.get(slot) else {
            return Ok(vec![StoredFrame::of(self.escaped[slot - model.codes.slots.len()], words)?]);
        };
        let (mut frames, mut pending) = (Vec::new(), vec![symbol]);
        while let Some(symbol) = pending.pop() {
            let node = model.nodes[symbol as usize];
            if node.stem == NONE {
                frames.push(StoredFrame::of(model.terminals[node.ending as usize], &model.words)?);
            } else {
                pending.extend([node.ending, node.stem]);
            }
        }
        Ok(frames)
    }

    /// Adds the text of `slot` to the symbol that was announced last.
    fn extend(&mut self, slot: u32) -> Result<()> {
        let frames = self.frames_of(slot as usize)?;
        let symbol = self.symbols.last_mut().expect("a symbol is announced before it is taken");
        for frame in &frames {
            let is_word = frame.kind == Kind::Word && is_spaced(&frame.text);
            symbol.text.extend((self.after_word && is_word).then_some(b' '));
            symbol.text.extend_from_slice(&frame.text);
            self.after_word = is_word;
        }
        symbol.kind = match frames[..] {
            _ if matches!(symbol.kind, SymbolKind::Copy { .. }) => return Ok(()),
            [StoredFrame { kind: Kind::Literal, .. }] => SymbolKind::Literal,
            [_] => SymbolKind::Frame,
            _ => SymbolKind::Phrase,
        };
        symbol.frames = frames;
        Ok(())
    }
}

impl Sink for Lister<'_> {
    fn announce(&mut self, written: Written, end: usize) {
        let bits = (end - std::mem::replace(&mut self.end, end)) as u64;
        let mut symbol = StoredSymbol::new(SymbolKind::Frame, Vec::new(), bits);
        match written {
            Written::Symbol => {}
            Written::Escaped(terminal) => {
                symbol.is_escaped = true;
                self.escaped.push(terminal);
            }
            Written::Copy { len, distance } => {
                symbol.kind = SymbolKind::Copy { symbols: len, distance };
            }
        }
        self.symbols.push(symbol);
    }

    fn take(&mut self, slot: u32, _: &[u32], _: &Spelled) -> bool {
        self.failure = self.extend(slot).err();
        self.failure.is_none()
    }
}
