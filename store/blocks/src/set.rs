//! Sets of block numbers.

use std::ops::Range;

use rangemap::RangeSet;

/// A set of block numbers. It takes memory for each unbroken range, so a count of blocks that a
/// file merely claims costs nothing.
#[derive(Default)]
pub struct BlockSet(RangeSet<u64>);

impl BlockSet {
    /// Adds a range, which may be empty.
    pub fn insert(&mut self, numbers: Range<u64>) {
        if !numbers.is_empty() {
            self.0.insert(numbers);
        }
    }

    /// Whether `number` is a member.
    pub fn contains(&self, number: u64) -> bool {
        self.0.contains(&number)
    }

    /// Whether any of `numbers` is a member.
    pub fn has_any_of(&self, numbers: Range<u64>) -> bool {
        !numbers.is_empty() && self.0.overlaps(&numbers)
    }

    /// Whether all of `numbers` are members.
    pub fn has_all_of(&self, numbers: Range<u64>) -> bool {
        numbers.is_empty() || self.0.gaps(&numbers).next().is_none()
    }

    /// The members that `other` lacks.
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
