//! Sets of kept versions.

use std::fmt;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use docstore_engine::Version;
use itertools::Itertools;

/// Some of a store's kept versions. It is displayed as in `1-3,7`.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Versions {
    /// All kept versions, oldest first.
    kept: Arc<[Version]>,
    /// Ranges of `kept`: in order, not empty, and not touching.
    runs: Vec<Range<usize>>,
}

impl Versions {
    pub(super) fn new(kept: &Arc<[Version]>, run: Range<usize>) -> Self {
        Self { kept: kept.clone(), runs: vec![run] }
    }

    pub(super) fn add(&mut self, other: &Self) {
        let all = std::mem::take(&mut self.runs).into_iter();
        let join = |a: Range<usize>, b: Range<usize>| match b.start <= a.end {
            true => Ok(a.start..a.end.max(b.end)),
            false => Err((a, b)),
        };
        let sorted = all.merge_by(other.runs.iter().cloned(), |a, b| a.start <= b.start);
        self.runs = sorted.coalesce(join).collect();
    }

    /// Each version, oldest first.
    pub fn iter(&self) -> impl Iterator<Item = Version> {
        self.runs.iter().flat_map(|run| &self.kept[run.clone()]).copied()
    }

    /// The same as ranges. A range may span versions that have been forgotten.
    pub fn ranges(&self) -> impl Iterator<Item = RangeInclusive<Version>> {
        self.runs.iter().map(|run| self.kept[run.start]..=self.kept[run.end - 1])
    }

    /// The newest version in the set.
    pub fn last(&self) -> Option<Version> {
        Some(self.kept[self.runs.last()?.end - 1])
    }

    /// The kept version that follows the last of these. `None` if the store's newest is among them.
    pub fn gone_in(&self) -> Option<Version> {
        self.kept.get(self.runs.last()?.end).copied()
    }
}

impl fmt::Display for Versions {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ranges = self.ranges().map(RangeInclusive::into_inner);
        let ranges = ranges.format_with(",", |(first, last), write| match first == last {
            true => write(&first),
            false => write(&format_args!("{first}-{last}")),
        });
        write!(out, "{ranges}")
    }
}

impl fmt::Debug for Versions {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Versions({self})")
    }
}
