//! Finding a string in a block's frames without making its text.
//!
//! This is shift-and matching lifted from bytes to symbols (Kida, Takeda, Shinohara and Arikawa,
//! 1999): what a phrase does to the matcher follows from what its stem and its ending do. It knows
//! nothing of how text was split, so parts of words, literals and implied spaces are all found.

use foldhash::HashMap;

use super::slots::{Frames, Sink, Spelled};
use crate::error::Result;
use crate::model::Model;

/// Bit `i` is set where the text so far ends with the first `i + 1` bytes of the needle.
type State = u32;

/// A string to look for. Only its first 32 bytes are compared.
#[derive(Clone, Debug)]
pub struct Needle {
    /// The places in the needle that each byte fits.
    places: [State; 256],
    /// The bit of the needle's last byte; 0 if it is empty.
    last: State,
    finds_non_text: bool,
}

impl Needle {
    /// A needle for `literal`.
    pub fn new(literal: &[u8], ignore_ascii_case: bool) -> Needle {
        let mut needle = Needle { places: [0; 256], last: 0, finds_non_text: false };
        for (place, &byte) in (0..State::BITS).zip(literal) {
            needle.last = 1 << place;
            needle.places[usize::from(byte)] |= needle.last;
            if ignore_ascii_case && byte.is_ascii_alphabetic() {
                needle.places[usize::from(byte ^ 0x20)] |= needle.last;
            }
        }
        needle
    }

    /// Makes the needle also match a NUL, and whatever is not UTF-8. A block that lacks such a
    /// needle is plain text, in which no other encoding or compression can hide the literal.
    pub fn or_non_text(self) -> Needle {
        Needle { finds_non_text: true, ..self }
    }

    fn effect(&self, text: &[u8], spaced: bool) -> Effect {
        let fits = |&byte: &u8| self.places[usize::from(byte)];
        let (mut leaves, mut reached) = (0, 0);
        for fits in text.iter().map(fits) {
            leaves = (leaves << 1 | 1) & fits;
            reached |= leaves;
        }
        let (mut carries, mut completes) = (State::MAX, 0);
        for (len, fits) in (1..).zip(text.iter().map(fits)) {
            carries = carries << 1 & fits;
            completes |= (carries & self.last).unbounded_shr(len);
            if carries == 0 {
                break;
            }
        }
        let is_non_text = || text.contains(&0) || !text.is_ascii() && str::from_utf8(text).is_err();
        let contains = reached & self.last != 0 || self.finds_non_text && is_non_text();
        let len = text.len().min(255) as u8;
        Effect {
            carries,
            leaves,
            completes,
            len,
            contains,
            starts_spaced: spaced,
            ends_spaced: spaced,
        }
    }
}

/// What a text does to the matcher.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Effect {
    /// The bits that survive, shifted by `len`, from the state before.
    carries: State,
    /// The state after the text alone.
    leaves: State,
    /// The bits of the state before that the text turns into a match.
    completes: State,
    /// In bytes, saturating.
    len: u8,
    contains: bool,
    starts_spaced: bool,
    ends_spaced: bool,
}

impl Effect {
    const EMPTY: Effect = Effect {
        carries: State::MAX,
        leaves: 0,
        completes: 0,
        len: 0,
        contains: false,
        starts_spaced: false,
        ends_spaced: false,
    };

    #[inline]
    fn advance(self, state: State) -> State {
        state.unbounded_shl(self.len.into()) & self.carries | self.leaves
    }

    #[inline]
    fn then(self, next: Effect) -> Effect {
        Effect {
            carries: self.carries.unbounded_shl(next.len.into()) & next.carries,
            leaves: next.advance(self.leaves),
            completes: self.completes
                | (next.completes & self.carries).unbounded_shr(self.len.into()),
            len: self.len.saturating_add(next.len),
            contains: self.contains | next.contains | (self.leaves & next.completes != 0),
            starts_spaced: self.starts_spaced,
            ends_spaced: next.ends_spaced,
        }
    }
}

/// Interns the effects of one needle. An effect depends only on which parts of the needle a text
/// starts with, ends with or equals, so there are a few thousand at most. A table of their 16-bit
/// numbers fits the processor's cache, where a table of whole effects would not.
#[derive(Default)]
struct EffectTable {
    effects: Vec<Effect>,
    numbers: HashMap<Effect, u16>,
}

impl EffectTable {
    fn number(&mut self, effect: Effect) -> u16 {
        let effect = Effect { len: if effect.carries == 0 { 0 } else { effect.len }, ..effect };
        *self.numbers.entry(effect).or_insert_with(|| {
            self.effects.push(effect);
            (self.effects.len() - 1) as u16
        })
    }
}

/// A [`Needle`], resolved against every word and phrase of one model.
pub struct Sieve {
    needle: Needle,
    space: Effect,
    effects: Vec<Effect>,
    /// By slot: an index into `effects`.
    kinds: Vec<u16>,
}

impl Sieve {
    /// Reads all the words of `model`, so make one sieve for all its blocks.
    pub fn new(model: &Model, needle: &Needle) -> Result<Sieve> {
        model.words.preload();
        let (mut kinds, mut text) = (EffectTable::default(), Vec::new());
        let mut known = vec![kinds.number(Effect::EMPTY); model.nodes.len()];
        for (terminal, symbol) in model.text_terminals() {
            text.clear();
            let spaced = model.words.append(terminal, false, &mut text)?;
            known[symbol] = kinds.number(needle.effect(&text, spaced));
        }
        let (space, mut joined) = (needle.effect(b" ", false), HashMap::default());
        for [phrase, stem, ending] in model.definitions() {
            let parts = (known[stem], known[ending]);
            known[phrase] = *joined.entry(parts).or_insert_with(|| {
                let [stem, ending] = [parts.0, parts.1].map(|at| kinds.effects[usize::from(at)]);
                let implied = stem.ends_spaced && ending.starts_spaced;
                kinds.number(if implied { stem.then(space) } else { stem }.then(ending))
            });
        }
        Ok(Sieve {
            needle: needle.clone(),
            space,
            effects: kinds.effects,
            kinds: model.codes.slots.iter().map(|&symbol| known[symbol as usize]).collect(),
        })
    }

    pub(super) fn finds(&self, frames: Frames) -> Result<bool> {
        if self.needle.last == 0 || self.kinds.len() != frames.model.codes.slots.len() {
            return Ok(true);
        }
        Ok(!frames.feed(&mut Matcher { sieve: self, state: 0, after_word: false })?)
    }
}

/// Takes symbols until the needle is found.
struct Matcher<'a> {
    sieve: &'a Sieve,
    state: State,
    after_word: bool,
}

impl Sink for Matcher<'_> {
    #[inline(always)]
    fn take(&mut self, slot: u32, _: &[u32], spelled: &Spelled) -> bool {
        let Sieve { needle, space, effects, kinds } = self.sieve;
        let effect = match kinds.get(slot as usize) {
            Some(&kind) => effects[usize::from(kind)],
            None => {
                let (text, spaced) = spelled.get(slot);
                needle.effect(text, spaced)
            }
        };
        let implied = self.after_word & effect.starts_spaced;
        let before =
            std::hint::select_unpredictable(implied, space.advance(self.state), self.state);
        (self.state, self.after_word) = (effect.advance(before), effect.ends_spaced);
        !(effect.contains | (before & (effect.completes | needle.last) != 0))
    }
}
