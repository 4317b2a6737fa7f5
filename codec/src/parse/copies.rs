//! Choosing the back references of a block, as a shortest path.
//!
//! The context after a copy is that of its last symbol, as if it had been written out. So the price
//! of what follows a place does not depend on how it was reached, but for the recent distances.

use super::{BIT, Copy, CostTable, SymbolCost, copy_symbol};
use crate::bits::Bucket;
use crate::copy::{Distance, RecentDistances};
use crate::model::{NONE, START};

/// How far the hash chain of a pair of symbols is followed. Further finds longer copies, slowly.
const MAX_TRIES: usize = 16;

/// A copy this long is taken without looking at the places inside it.
const LONG_COPY: usize = 32;

/// No copy is written in fewer bits, but at a recent distance. A symbol that costs less is not
/// worth a copy of its own.
const CHEAP: u32 = 7 * BIT;

/// The cheapest known way to reach a place.
#[derive(Clone, Copy)]
struct Step {
    cost: u32,
    /// The length of the copy that ends here, or 0 if a plain symbol does.
    len: u32,
    recent: RecentDistances,
}

/// Scratch space, kept from block to block.
#[derive(Default)]
pub(crate) struct CopyFinder {
    steps: Vec<Step>,
    /// By hash: the last place of a symbol, and of a pair.
    last_symbol: Vec<u32>,
    last_pair: Vec<u32>,
    /// By place: the place before it with the same hash of a pair.
    earlier: Vec<u32>,
}

impl CopyFinder {
    pub(crate) fn cheapest(&mut self, symbols: &[u32], costs: &CostTable) -> Vec<Copy> {
        let CopyFinder { steps, last_symbol, last_pair, earlier } = self;
        let hash_bits = (symbols.len() * 16).max(2).ilog2().min(16);
        for table in [&mut *last_symbol, &mut *last_pair] {
            table.clear();
            table.resize(1 << hash_bits, NONE);
        }
        let hash =
            |key: u64| (key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - hash_bits)) as usize;
        earlier.clear();
        steps.clear();
        steps.resize(
            symbols.len() + 1,
            Step { cost: u32::MAX, len: 0, recent: RecentDistances::AT_START },
        );
        steps[0].cost = 0;

        let mut context = costs.symbols[START as usize].context;
        let (mut resume, mut max_len) = (0, usize::MAX);
        for (at, &symbol) in symbols.iter().enumerate() {
            let pair = u64::from(symbol) << 32 | u64::from(*symbols.get(at + 1).unwrap_or(&NONE));
            let nearest = std::mem::replace(&mut last_symbol[hash(symbol.into())], at as u32);
            let mut from = std::mem::replace(&mut last_pair[hash(pair)], at as u32);
            earlier.push(from);
            let price = costs.symbols[symbol as usize];
            let context = std::mem::replace(&mut context, price.context);
            if at < resume {
                continue;
            }
            let (here, written_out) = (steps[at], costs.cost(context, price));
            let cost = here.cost.saturating_add(written_out);
            if cost <= steps[at + 1].cost {
                steps[at + 1] = Step { cost, len: 0, ..here };
            }
            if nearest == NONE {
                continue;
            }

            let steps = &mut steps[at..];
            let mut place = Place { symbols, at, steps, context, costs, max_len, priced: 0 };
            let mut longest = 0;
            for distance in here.recent.0 {
                if let Some(from) = at.checked_sub(distance as usize) {
                    longest = place.offer(from, longest);
                }
            }
            if written_out > CHEAP {
                longest = place.offer(nearest as usize, longest);
            }
            for _ in 0..MAX_TRIES {
                if from == NONE || longest >= LONG_COPY {
                    break;
                }
                longest = place.offer(from as usize, longest);
                from = earlier[from as usize];
            }
            if longest >= LONG_COPY {
                resume = at + place.priced;
                // An old model may have no code for so long a copy. Measuring the whole repeat
                // again from each place in it would take quadratic time.
                max_len = if place.priced * 2 < longest { longest / 2 } else { longest * 16 };
                max_len = max_len.max(LONG_COPY);
            }
        }
        path(steps)
    }
}

/// A place from which copies may start.
struct Place<'a> {
    symbols: &'a [u32],
    at: usize,
    /// From this place on.
    steps: &'a mut [Step],
    context: u8,
    costs: &'a CostTable,
    max_len: usize,
    /// The longest copy so far that has a code.
    priced: usize,
}

impl Place<'_> {
    /// Prices the copies of the symbols at `from` that are longer than `known`, and returns the
    /// longest now known.
    #[inline(always)]
    fn offer(&mut self, from: usize, known: usize) -> usize {
        if self.symbols.get(self.at + known) == Some(&self.symbols[from + known]) {
            self.price(from, known)
        } else {
            known
        }
    }

    fn price(&mut self, from: usize, known: usize) -> usize {
        let pairs = self.symbols[self.at..].iter().zip(&self.symbols[from..]).take(self.max_len);
        let longest = pairs.take_while(|(new, old)| new == old).count();
        let (here, distance) = (self.steps[0], (self.at - from) as u32);
        let (written, recent) = (here.recent.written(distance), here.recent.after(distance));
        let base = here.cost.saturating_add(Distance::of(written).extra() * BIT);
        for len in known as u32 + 1..longest as u32 + 1 {
            let price = self.costs.symbols[copy_symbol(len, written) as usize];
            if price.member != SymbolCost::BARRED {
                let extra = Bucket::of(len - 1).extra() * BIT;
                let cost = base.saturating_add(self.costs.cost(self.context, price) + extra);
                if cost < self.steps[len as usize].cost {
                    self.steps[len as usize] = Step { cost, len, recent };
                }
                self.priced = len as usize;
            }
        }
        longest.max(known)
    }
}

fn path(steps: &[Step]) -> Vec<Copy> {
    let (mut copies, mut end) = (Vec::new(), steps.len() - 1);
    while end > 0 {
        let Step { len, recent, .. } = steps[end];
        end -= len.max(1) as usize;
        if len > 0 {
            let distance = steps[end].recent.written(recent.0[0]);
            copies.push(Copy { at: end as u32, len, distance });
        }
    }
    copies.reverse();
    copies
}
