//! The text of every symbol of a model, made at once.
//!
//! A phrase that is part of a longer phrase shares that phrase's bytes. So a chain of phrases that
//! each add a word takes only the bytes of the longest.

use std::hint::select_unpredictable;

use super::Model;

/// The most bytes of expansions. A model that would need more goes on expanding phrase by phrase.
const MAX_EXPANSIONS_LEN: usize = 96 << 20;

/// Bytes moved at once, whatever a symbol's length: a copy of fixed size needs no branch.
pub(crate) const WIDE: usize = 32;

/// The start of a phrase that has no place yet.
const UNPLACED: u32 = u32::MAX;

/// Where a symbol's text lies, and whether it starts and ends with a spaced word.
#[derive(Clone, Copy, Default)]
pub(crate) struct Span {
    pub(crate) start: u32,
    /// The length, above the two flags.
    len_and_flags: u32,
}

impl Span {
    pub(crate) fn new(start: usize, end: usize, starts_spaced: bool, ends_spaced: bool) -> Span {
        let flags = u32::from(ends_spaced) << 1 | u32::from(starts_spaced);
        Span { start: start as u32, len_and_flags: ((end - start) as u32) << 2 | flags }
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.len_and_flags as usize >> 2
    }

    #[inline]
    pub(crate) fn starts_spaced(self) -> bool {
        self.len_and_flags & 1 != 0
    }

    #[inline]
    pub(crate) fn ends_spaced(self) -> bool {
        self.len_and_flags & 2 != 0
    }
}

/// The text of every slot of a model.
pub(crate) struct Expansions {
    pub(crate) spans: Vec<Span>,
    /// Ends in [`WIDE`] spare bytes.
    pub(crate) bytes: Vec<u8>,
}

impl Expansions {
    /// `None` if the expansions are too long, or if a word cannot be read. Blocks are then decoded
    /// word by word, so that a damaged word costs only the blocks that use it.
    pub(crate) fn new(model: &Model) -> Option<Expansions> {
        let (mut spans, mut bytes) = (vec![Span::default(); model.nodes.len()], Vec::new());
        for (terminal, symbol) in model.text_terminals() {
            let start = bytes.len();
            let spaced = model.words.append(terminal, false, &mut bytes).ok()?;
            spans[symbol] = Span::new(start, bytes.len(), spaced, spaced);
        }
        for [phrase, stem, ending] in model.definitions() {
            let (stem, ending) = (spans[stem], spans[ending]);
            let len = stem.len()
                + usize::from(stem.ends_spaced() & ending.starts_spaced())
                + ending.len();
            let span = Span::new(0, len, stem.starts_spaced(), ending.ends_spaced());
            spans[phrase] = Span { start: UNPLACED, ..span };
        }

        // The bytes that no part of a phrase covers are implied spaces, so spaces are the filler.
        bytes.resize(place(model, &mut spans, bytes.len())? + WIDE, b' ');
        for [phrase, stem, ending] in model.definitions() {
            for (part, start) in starts_within(spans[phrase], stem, ending, &spans) {
                let from = spans[part].start as usize;
                if from != start as usize {
                    bytes.copy_within(from..from + spans[part].len(), start as usize);
                }
            }
        }
        let spans = model.codes.slots.iter().map(|&symbol| spans[symbol as usize]).collect();
        Some(Expansions { spans, bytes })
    }
}

/// Gives each phrase its start, from `end` on, and returns where the last ends.
fn place(model: &Model, spans: &mut [Span], mut end: usize) -> Option<usize> {
    for [phrase, stem, ending] in model.definitions().rev() {
        let span = &mut spans[phrase];
        let is_new = span.start == UNPLACED;
        span.start = select_unpredictable(is_new, end as u32, span.start);
        end += select_unpredictable(is_new, span.len(), 0);
        if end > MAX_EXPANSIONS_LEN {
            return None;
        }
        for (part, start) in starts_within(*span, stem, ending, spans) {
            let old = spans[part].start;
            spans[part].start = select_unpredictable(old == UNPLACED, start, old);
        }
    }
    (end <= MAX_EXPANSIONS_LEN).then_some(end)
}

/// The two parts of a phrase, each with where it lies in that phrase's text.
#[inline]
fn starts_within(phrase: Span, stem: usize, ending: usize, spans: &[Span]) -> [(usize, u32); 2] {
    [(stem, phrase.start), (ending, phrase.start + (phrase.len() - spans[ending].len()) as u32)]
}
