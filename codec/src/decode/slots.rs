//! From the bits of a block to the slots of its symbols, with back references resolved.
//!
//! Decoding a symbol must wait for the context of the symbol before it. A [`Sink`] therefore does
//! its work inside the same loop, where the processor can overlap that work with the wait.

use std::cell::RefCell;
use std::ops::Range;

use crate::bits::Reader;
use crate::copy::RecentDistances;
use crate::error::{Error, Result};
use crate::model::{ESCAPE, INSTRUCTION, Model, START};
use crate::terminal::Terminal;
use crate::words::Lexicon;

const MALFORMED: Error = Error::Malformed("block");

thread_local! {
    /// Reused from block to block, because allocating it takes longer than decoding a short block.
    static SLOTS: RefCell<Vec<u32>> = RefCell::default();
}

/// A block of frames, and what it takes to read them.
#[derive(Clone, Copy)]
pub(super) struct Frames<'a> {
    pub(super) model: &'a Model,
    pub(super) words: &'a Lexicon,
    pub(super) coded: &'a [u8],
    /// The most bytes of text, and so the most symbols.
    pub(super) max_len: usize,
}

/// The terminals of a block that came by escape. They have the slots after the model's last.
#[derive(Default)]
pub(super) struct Spelled {
    first_slot: usize,
    /// The place of each in `text`, and whether it is a spaced word.
    terminals: Vec<(Range<usize>, bool)>,
    text: Vec<u8>,
}

impl Spelled {
    /// The text of the terminal in `slot`, and whether it is a spaced word.
    pub(super) fn get(&self, slot: u32) -> (&[u8], bool) {
        let (range, spaced) = &self.terminals[slot as usize - self.first_slot];
        (&self.text[range.clone()], *spaced)
    }

    #[cold]
    fn push(&mut self, frames: Frames, terminal: Terminal) -> Result<u32> {
        let (start, slot) = (self.text.len(), (self.first_slot + self.terminals.len()) as u32);
        let spaced = frames.words.append(terminal, false, &mut self.text)?;
        self.terminals.push((start..self.text.len(), spaced));
        if self.text.len() > frames.max_len { Err(MALFORMED) } else { Ok(slot) }
    }
}

/// What one codeword of a block stands for, with the raw bits that follow it.
#[derive(Clone, Copy)]
pub(super) enum Written {
    /// A symbol of the model.
    Symbol,
    /// A terminal that the model has no code for.
    Escaped(Terminal),
    /// `len` symbols again, from `distance` symbols back.
    Copy { len: usize, distance: usize },
}

/// What takes the symbols of a block.
pub(super) trait Sink {
    /// Hears what the bits up to position `end` said, before it takes the symbols that they stand
    /// for.
    #[inline(always)]
    fn announce(&mut self, _: Written, _end: usize) {}

    /// Takes `slot`, which comes after all of `earlier`. Returns whether to go on.
    fn take(&mut self, slot: u32, earlier: &[u32], spelled: &Spelled) -> bool;

    /// Processes the last symbols, for a sink that lags behind. Returns whether it took them all.
    fn finish(&mut self, _all: &[u32], _: &Spelled) -> bool {
        true
    }
}

impl Frames<'_> {
    /// Returns whether `sink` took every symbol.
    #[inline(always)]
    pub(super) fn feed(self, sink: &mut impl Sink) -> Result<bool> {
        // The buffer is taken and not borrowed, because a `Source` of words may decode on this
        // thread.
        let mut slots = SLOTS.take();
        slots.clear();
        let result = self.read(&mut slots, sink);
        SLOTS.set(slots);
        result
    }

    #[inline(always)]
    fn read(self, slots: &mut Vec<u32>, sink: &mut impl Sink) -> Result<bool> {
        let Frames { model, coded, max_len, .. } = self;
        // The bits end before the last one that is set.
        let Some(&last @ 1..) = coded.last().filter(|_| coded.len() <= max_len) else {
            return Err(MALFORMED);
        };
        let end = coded.len() * 8 - 1 - last.trailing_zeros() as usize;

        let (codes, contexts) = (model.codes.tables(), &model.slot_contexts[..]);
        let mut spelled = Spelled { first_slot: contexts.len(), ..Spelled::default() };
        let (mut input, mut recent) = (Reader::new(coded), RecentDistances::AT_START);
        let mut context = model.traits[START as usize].context;
        while input.position() < end {
            let Some((mut slot, len)) = codes.decode(context, input.peek()) else {
                return Err(MALFORMED);
            };
            input.skip(len);
            context = contexts[slot as usize];
            if context == INSTRUCTION {
                // Instructions come first among both symbols and terminals.
                slot = match model.terminals[model.codes.slots[slot as usize] as usize] {
                    Terminal::Copy(len, distance) => {
                        let len = len.read(&mut input) as usize + 1;
                        let distance = recent.distance(distance.read(&mut input));
                        recent = recent.after(distance);
                        let from = slots.len().checked_sub(distance as usize);
                        let Some(from) = from.filter(|_| slots.len() + len <= max_len) else {
                            return Err(MALFORMED);
                        };
                        let copy = Written::Copy { len, distance: distance as usize };
                        sink.announce(copy, input.position());
                        for from in from..from + len - 1 {
                            let slot = slots[from];
                            if !sink.take(slot, slots, &spelled) {
                                return Ok(false);
                            }
                            slots.push(slot);
                        }
                        slots[from + len - 1]
                    }
                    Terminal::Escape => {
                        let mut spelling = input;
                        let terminal = Terminal::read_spelled(self.words.len(), &mut spelling);
                        input = spelling;
                        sink.announce(Written::Escaped(terminal), input.position());
                        spelled.push(self, terminal)?
                    }
                    _ => return Err(MALFORMED),
                };
                let escape = || model.traits[ESCAPE as usize].context;
                context = contexts.get(slot as usize).copied().unwrap_or_else(escape);
            } else {
                sink.announce(Written::Symbol, input.position());
            }
            if !sink.take(slot, slots, &spelled) {
                return Ok(false);
            }
            slots.push(slot);
        }
        if input.position() == end { Ok(sink.finish(slots, &spelled)) } else { Err(MALFORMED) }
    }
}
