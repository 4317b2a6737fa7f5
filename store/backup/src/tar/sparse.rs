//! Files with holes: a map of the parts that hold data, followed by those parts alone.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;

use super::block::malformed;

/// Bounds the memory of a map, at 64 MB.
const MAX_PARTS: usize = 4 << 20;

/// The parts of a file that are not holes, in order and without overlap.
#[derive(Debug, Default)]
pub struct SparseMap {
    parts: VecDeque<Range<u64>>,
}

impl SparseMap {
    /// The map of a file without holes.
    pub(super) fn whole(size: u64) -> Self {
        Self { parts: (size > 0).then_some(0..size).into_iter().collect() }
    }

    /// Adds a part of a file being exported. Once the map is full, holes are written as zeros.
    pub fn cover(&mut self, part: Range<u64>) {
        let is_full = self.parts.len() + 1 >= MAX_PARTS;
        match self.parts.back_mut() {
            Some(last) if is_full || last.end >= part.start => last.end = part.end,
            _ => self.parts.push_back(part),
        }
    }

    /// Adds a part that an archive claims.
    pub(super) fn claim(&mut self, offset: u64, len: u64) -> io::Result<()> {
        let is_next = offset >= self.end() && self.parts.len() < MAX_PARTS;
        let end = offset.checked_add(len).filter(|_| is_next).ok_or_else(bad_map)?;
        self.parts.extend((len > 0).then_some(offset..end));
        Ok(())
    }

    pub(super) fn parts(&self) -> impl ExactSizeIterator<Item = &Range<u64>> {
        self.parts.iter()
    }

    pub(super) fn data_len(&self) -> u64 {
        self.parts.iter().map(|part| part.end - part.start).sum()
    }

    pub(super) fn end(&self) -> u64 {
        self.parts.back().map_or(0, |last| last.end)
    }

    /// The data or hole that starts at `offset`. Earlier parts are dropped, so `offset` must not
    /// decrease from one call to the next.
    pub(super) fn at(&mut self, offset: u64) -> Stretch {
        while self.parts.pop_front_if(|part| part.end <= offset).is_some() {}
        match self.parts.front() {
            Some(part) if part.start <= offset => Stretch::Data(part.end - offset),
            Some(part) => Stretch::Hole(part.start - offset),
            None => Stretch::Hole(u64::MAX),
        }
    }
}

/// The length of a run of data, or of a hole.
#[derive(Clone, Copy, Debug)]
pub(super) enum Stretch {
    Data(u64),
    Hole(u64),
}

pub(super) fn bad_map() -> io::Error {
    malformed("map of holes")
}
