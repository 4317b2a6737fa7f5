//! Which blocks the kept versions need.

use std::ops::Range;

use docstore_common::{Error, Fault, Result};
use rangemap::RangeSet;

use crate::state::State;

/// A set of block numbers. It takes memory for each unbroken range, so a count of blocks that a
/// file merely claims costs nothing.
#[derive(Default)]
pub(crate) struct BlockSet(RangeSet<u64>);

impl BlockSet {
    pub fn insert(&mut self, numbers: Range<u64>) {
        if !numbers.is_empty() {
            self.0.insert(numbers);
        }
    }

    pub fn contains(&self, number: u64) -> bool {
        self.0.contains(&number)
    }

    pub fn has_any_of(&self, numbers: Range<u64>) -> bool {
        !numbers.is_empty() && self.0.overlaps(&numbers)
    }

    pub fn has_all_of(&self, numbers: Range<u64>) -> bool {
        numbers.is_empty() || self.0.gaps(&numbers).next().is_none()
    }

    pub fn without(&self, other: &BlockSet) -> BlockSet {
        BlockSet(self.0.iter().flat_map(|range| other.0.gaps(range)).collect())
    }

    /// A function that gives each member the count of the members below it.
    pub fn ranks(&self) -> impl Fn(u64) -> u64 + use<> {
        let ranked = self.0.iter().cloned().scan(0, |total, range| {
            let rank = std::mem::replace(total, *total + (range.end - range.start));
            Some((range, rank))
        });
        let ranked: Vec<(Range<u64>, u64)> = ranked.collect();
        move |number| {
            let below = &ranked[..ranked.partition_point(|(range, _)| range.start <= number)];
            below.last().map_or(0, |(range, rank)| rank + (number.min(range.end) - range.start))
        }
    }
}

#[derive(Default)]
pub(crate) struct Usage {
    /// The blocks of the newest version.
    pub current: BlockSet,
    /// The blocks of any kept version.
    pub needed: BlockSet,
}

impl Usage {
    /// Reads the whole catalog.
    pub fn of(state: &State) -> Result<Usage> {
        let total = state.stack.blocks();
        let mut usage = Usage::default();
        for found in state.catalog.all() {
            state.options().check_cancelled()?;
            for (age, row) in found?.rows.iter().enumerate() {
                for range in row.value.iter().flat_map(|value| value.extents.ranges()) {
                    if range.end > total {
                        return Err(Error::damaged("commit", Fault::Malformed("list of packs")));
                    }
                    usage.needed.insert(range.clone());
                    if age == 0 {
                        usage.current.insert(range.clone());
                    }
                }
            }
        }
        Ok(usage)
    }
}
