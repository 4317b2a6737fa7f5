//! One row of the catalog: what a version did to a key.

use std::ops::Range;

use docstore_common::Version;
use smallvec::SmallVec;

use crate::metadata::Metadata;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub version: Version,
    /// `None` if the version removed the key.
    pub value: Option<Value>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Value {
    pub metadata: Metadata,
    pub size: u64,
    pub extents: Extents,
}

/// The blocks of a document, as ranges of block numbers. Neighbouring ranges are always joined, so
/// the same blocks make equal extents.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Extents(SmallVec<[Range<u64>; 1]>);

impl Extents {
    pub fn push(&mut self, blocks: Range<u64>) {
        match self.0.last_mut() {
            Some(last) if last.end == blocks.start => last.end = blocks.end,
            _ => self.0.push(blocks),
        }
    }

    pub fn ranges(&self) -> &[Range<u64>] {
        &self.0
    }

    pub fn numbers(&self) -> impl Iterator<Item = u64> {
        self.0.iter().cloned().flatten()
    }

    pub fn blocks(&self) -> u64 {
        self.0.iter().map(|range| range.end - range.start).sum()
    }
}

impl FromIterator<u64> for Extents {
    fn from_iter<I: IntoIterator<Item = u64>>(numbers: I) -> Extents {
        let mut extents = Extents::default();
        numbers.into_iter().for_each(|number| extents.push(number..number + 1));
        extents
    }
}
