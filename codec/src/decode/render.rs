//! From slots to text.
//!
//! The first blocks of a model expand just the phrases that they use, so a one-off read touches few
//! words. Once that has cost about as much as expanding every phrase, the model gets its
//! [`Expansions`], and from then on a symbol is one copy of bytes.

use std::sync::atomic::Ordering;

use multiversion::multiversion;

use super::slots::{Frames, Sink, Spelled};
use crate::error::{Error, Result};
use crate::model::{Expansions, Model, NONE, Span, WIDE};

const TOO_LONG: Error = Error::Malformed("block, of the wrong length");

/// How many bytes, for each symbol of a model, are decoded before all its phrases are expanded.
const SLOW_BYTES_PER_SYMBOL: usize = 2;

/// How many symbols copying runs behind decoding: time enough for two trips to memory.
const LAG: usize = 16;

/// Appends the text of a block.
pub(super) fn render(frames: Frames, out: &mut Vec<u8>) -> Result<()> {
    let Frames { model, max_len, .. } = frames;
    let expansions = model.expansions.get().or_else(|| {
        let so_far = model.decoded_slowly.fetch_add(max_len, Ordering::Relaxed) + max_len;
        (so_far > model.nodes.len() * SLOW_BYTES_PER_SYMBOL).then(|| {
            model.words.preload();
            model.expansions.get_or_init(|| Expansions::new(model))
        })
    });
    if let Some(Some(expansions)) = expansions {
        return copy_expansions(frames, expansions, out);
    }
    out.reserve(max_len);
    let (end, pending) = (out.len() + max_len, Vec::new());
    let mut expander = Expander { model, out, end, after_word: false, pending, failure: None };
    if frames.feed(&mut expander)? { Ok(()) } else { Err(expander.failure.unwrap_or(TOO_LONG)) }
}

/// Makes text word by word.
struct Expander<'a> {
    model: &'a Model,
    out: &'a mut Vec<u8>,
    end: usize,
    after_word: bool,
    /// Symbols still to expand, the next one last.
    pending: Vec<u32>,
    failure: Option<Error>,
}

impl Expander<'_> {
    fn expand(&mut self, symbol: u32) -> Result<()> {
        let model = self.model;
        self.pending.push(symbol);
        while let Some(symbol) = self.pending.pop() {
            let mut node = model.nodes[symbol as usize];
            while node.stem != NONE {
                self.pending.push(node.ending);
                node = model.nodes[node.stem as usize];
            }
            let terminal = model.terminals[node.ending as usize];
            self.after_word = model.words.append(terminal, self.after_word, self.out)?;
        }
        Ok(())
    }
}

impl Sink for Expander<'_> {
    fn take(&mut self, slot: u32, _: &[u32], spelled: &Spelled) -> bool {
        if let Some(&symbol) = self.model.codes.slots.get(slot as usize) {
            self.failure = self.expand(symbol).err();
        } else {
            let (text, spaced) = spelled.get(slot);
            self.out.extend((self.after_word && spaced).then_some(b' '));
            self.out.extend_from_slice(text);
            self.after_word = spaced;
        }
        self.failure.is_none() && self.out.len() <= self.end
    }
}

#[multiversion(targets("x86_64+avx2+bmi1+bmi2+lzcnt"))]
fn copy_expansions(frames: Frames, expansions: &Expansions, out: &mut Vec<u8>) -> Result<()> {
    let start = out.len();
    out.resize(start + frames.max_len + 1 + WIDE, 0);
    let (spans, bytes) = (&expansions.spans[..], &expansions.bytes[..]);
    let mut copier = Copier { spans, bytes, room: &mut out[start..], at: 0, after_word: false };
    let (whole, len) = (frames.feed(&mut copier)?, copier.at);
    out.truncate(start + len);
    if whole && len <= frames.max_len { Ok(()) } else { Err(TOO_LONG) }
}

/// Makes text symbol by symbol.
struct Copier<'a> {
    spans: &'a [Span],
    bytes: &'a [u8],
    room: &'a mut [u8],
    at: usize,
    after_word: bool,
}

/// Spans and expansions do not fit the cache, so each is prefetched some symbols before it is used.
impl Sink for Copier<'_> {
    #[inline(always)]
    fn take(&mut self, slot: u32, earlier: &[u32], spelled: &Spelled) -> bool {
        prefetch(self.spans, slot);
        let Some(waiting) = earlier.last_chunk::<LAG>() else { return true };
        if let Some(span) = self.spans.get(waiting[LAG / 2] as usize) {
            prefetch(self.bytes, span.start);
            prefetch(self.bytes, span.start + WIDE as u32 - 1);
        }
        self.copy(waiting[0], spelled)
    }

    #[inline(always)]
    fn finish(&mut self, all: &[u32], spelled: &Spelled) -> bool {
        all[all.len().saturating_sub(LAG)..].iter().all(|&slot| self.copy(slot, spelled))
    }
}

/// Starts to bring an item into the cache. Unlike a load, it holds up nothing that follows.
#[inline(always)]
fn prefetch<T>(items: &[T], index: u32) {
    let item = items.as_ptr().wrapping_add(index as usize);
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code, reason = "it takes a fifth off decoding with a large model")]
    // SAFETY: a prefetch is a hint that cannot fault, whatever the address, and every x86-64 has
    // it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(item.cast());
    }
    let _ = item;
}

impl Copier<'_> {
    #[inline(always)]
    fn copy(&mut self, slot: u32, spelled: &Spelled) -> bool {
        let (span, source) = match self.spans.get(slot as usize) {
            Some(&span) => (span, &self.bytes[span.start as usize..]),
            None => {
                let (text, spaced) = spelled.get(slot);
                (Span::new(0, text.len(), spaced, spaced), text)
            }
        };
        let Some(room) = self.room.get_mut(self.at..).filter(|room| room.len() > WIDE + span.len())
        else {
            return false;
        };
        // Written always and kept only if implied, which no branch predictor could foresee.
        room[0] = b' ';
        let space = usize::from(self.after_word & span.starts_spaced());
        let room = &mut room[space..];
        match (room.first_chunk_mut::<WIDE>(), source.first_chunk()) {
            (Some(room), Some(wide)) if span.len() <= WIDE => *room = *wide,
            _ => copy_exactly(room, &source[..span.len()]),
        }
        (self.at, self.after_word) = (self.at + space + span.len(), span.ends_spaced());
        true
    }
}

/// Out of line, or the compiler would merge the wide copy into this call.
#[inline(never)]
fn copy_exactly(room: &mut [u8], text: &[u8]) {
    room[..text.len()].copy_from_slice(text);
}
