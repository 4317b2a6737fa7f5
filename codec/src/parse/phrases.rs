//! From terminals to the cheapest sequence of symbols.
//!
//! This is dynamic programming from the end of the block. At each place it finds every symbol that
//! starts there, and the cheapest continuation after each. A phrase starts at a place if its stem
//! does and its ending starts where the stem stops. So one scan of the symbols that start after a
//! stem gives both the stem's continuation and the phrases that grow from it.

use foldhash::HashMap;

use super::{CostTable, SymbolCost};
use crate::model::START;

/// The most symbols kept for one place. The work at a place can grow with the square of this.
const MAX_CHOICES: usize = 24;

/// Finds a phrase by its parts.
pub(crate) struct PhraseIndex {
    phrases: HashMap<(u32, u32), u32>,
    /// For each stem, a one-word Bloom filter of its endings. It rules out most pairs.
    marks: Vec<u64>,
}

#[inline]
fn mark(ending: u32) -> u64 {
    1 << (ending.wrapping_mul(0x9E37_79B1) >> 26)
}

impl PhraseIndex {
    /// The phrases are the symbols from `first` on.
    pub(crate) fn new(first: usize, phrases: &[[u32; 2]]) -> PhraseIndex {
        let mut marks = vec![0; first + phrases.len()];
        phrases.iter().for_each(|&[stem, ending]| marks[stem as usize] |= mark(ending));
        PhraseIndex {
            phrases: phrases.iter().map(|&pair| pair.into()).zip(first as u32..).collect(),
            marks,
        }
    }
}

/// A symbol that starts at some place.
#[derive(Clone, Copy)]
struct Choice {
    symbol: u32,
    /// The place after it.
    end: u32,
    /// From here to the end of the block, all but this symbol's class.
    cost: u32,
    class: u8,
    /// Which choice at `end` is the cheapest way on.
    next: u8,
}

/// Dearer than any block, and low enough to add a price to.
const NEVER: u32 = u32::MAX - (1 << 17);

/// Scratch space, kept from block to block.
#[derive(Default)]
pub(crate) struct PhraseFinder {
    choices: Vec<Choice>,
    /// The choices at place `p` are `choices[bounds[p + 1]..bounds[p]]`.
    bounds: Vec<u32>,
}

impl PhraseFinder {
    pub(crate) fn cheapest(
        &mut self,
        terminals: &[u32],
        phrase_index: &PhraseIndex,
        costs: &CostTable,
    ) -> Vec<u32> {
        let PhraseFinder { choices, bounds } = self;
        choices.clear();
        bounds.clear();
        bounds.resize(terminals.len() + 2, 0);
        let unpriced = |symbol, end| Choice { symbol, end, cost: NEVER, class: 0, next: 0 };

        for (place, &terminal) in terminals.iter().enumerate().rev() {
            let first = choices.len();
            choices.push(unpriced(terminal, place as u32 + 1));
            let mut at = first;
            while let Some(&Choice { symbol, end, .. }) = choices.get(at) {
                let (price, marks) =
                    (costs.symbols[symbol as usize], phrase_index.marks[symbol as usize]);
                let transitions = &costs.transitions[usize::from(price.context)];
                let after = bounds[end as usize + 1] as usize..bounds[end as usize] as usize;
                let mut best = if after.is_empty() { 0 } else { u64::MAX };
                for (index, next) in (0..).zip(after) {
                    let next = choices[next];
                    let cost = next.cost + u32::from(transitions[usize::from(next.class)]);
                    best = best.min(u64::from(cost) << 8 | index);
                    if marks & mark(next.symbol) != 0
                        && let Some(&phrase) = phrase_index.phrases.get(&(symbol, next.symbol))
                        && choices.len() - first < MAX_CHOICES
                    {
                        choices.push(unpriced(phrase, next.end));
                    }
                }
                if price.member == SymbolCost::BARRED {
                    // The symbol has no code, and was needed only as a stem. No phrase ends in it.
                    choices.swap_remove(at);
                    continue;
                }
                let cost = ((best >> 8) as u32 + u32::from(price.member)).min(NEVER);
                choices[at] = Choice { symbol, end, cost, class: price.class, next: best as u8 };
                at += 1;
            }
            bounds[place] = choices.len() as u32;
        }

        let at = |place: u32| {
            &choices[bounds[place as usize + 1] as usize..bounds[place as usize] as usize]
        };
        let opening = &costs.transitions[usize::from(costs.symbols[START as usize].context)];
        let cost = |choice: &&Choice| choice.cost + u32::from(opening[usize::from(choice.class)]);
        let first = at(0).iter().min_by_key(cost);
        std::iter::successors(first, |choice| at(choice.end).get(usize::from(choice.next)))
            .map(|choice| choice.symbol)
            .collect()
    }
}
