//! Files with holes: a map of the parts that hold data, followed by those parts alone.

use std::collections::VecDeque;
use std::fmt::Write;
use std::io::{self, Read};
use std::ops::Range;

use super::pax::{Records, decimal};
use super::{BLOCK_LEN, cut_short, malformed, padding};

/// Bounds the memory of a map, at 64 MB.
const MAX_PARTS: usize = 4 << 20;

/// The digits of the greatest `u64`.
const MAX_DIGITS: usize = 20;

/// The parts of a file that are not holes, in order and apart.
#[derive(Debug, Default)]
pub struct Map {
    parts: VecDeque<Range<u64>>,
}

impl Map {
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

    /// The map that pax formats 0.0 and 0.1 keep in records.
    pub(super) fn from_records(records: &Records) -> io::Result<Self> {
        let numbers: Vec<_> = match records.get("GNU.sparse.map") {
            Some(list) => list.split(|&byte| byte == b',').collect(),
            None => {
                let pairs =
                    records.all("GNU.sparse.offset").zip(records.all("GNU.sparse.numbytes"));
                pairs.flat_map(<[_; 2]>::from).collect()
            }
        };
        let mut map = Self::default();
        for pair in numbers.chunks(2) {
            let number =
                |at: usize| pair.get(at).and_then(|text| decimal(text)).ok_or_else(bad_map);
            map.claim(number(0)?, number(1)?)?;
        }
        Ok(map)
    }

    /// Reads the map that pax format 1.0 puts ahead of the data, and the padding after it.
    pub(super) fn read(input: &mut impl Read) -> io::Result<Self> {
        let mut consumed = 0;
        let mut number = || {
            let mut digits = Vec::new();
            while digits.len() <= MAX_DIGITS {
                let mut byte = [0];
                input.read_exact(&mut byte).map_err(|_| cut_short())?;
                consumed += 1;
                if byte == *b"\n" {
                    break;
                }
                digits.extend(byte);
            }
            decimal::<u64>(&digits).ok_or_else(bad_map)
        };
        let mut map = Self::default();
        for _ in 0..number()? {
            map.claim(number()?, number()?)?;
        }
        input.read_exact(&mut [0; BLOCK_LEN][..padding(consumed)]).map_err(|_| cut_short())?;
        Ok(map)
    }

    /// The map in pax format 1.0, padded. A last, empty part marks the size, as GNU tar expects.
    pub(super) fn to_bytes(&self, size: u64) -> Vec<u8> {
        let mut text = format!("{}\n", self.parts.len() + 1);
        for part in self.parts.iter().chain([&(size..size)]) {
            writeln!(text, "{}\n{}", part.start, part.end - part.start).expect("a string");
        }
        let mut bytes = text.into_bytes();
        bytes.resize(bytes.len().next_multiple_of(BLOCK_LEN), 0);
        bytes
    }

    pub(super) fn data_len(&self) -> u64 {
        self.parts.iter().map(|part| part.end - part.start).sum()
    }

    pub(super) fn end(&self) -> u64 {
        self.parts.back().map_or(0, |last| last.end)
    }

    /// What lies at `offset`, which must never go back, and for how many bytes.
    pub(super) fn at(&mut self, offset: u64) -> Stretch {
        while self.parts.pop_front_if(|part| part.end <= offset).is_some() {}
        match self.parts.front() {
            Some(part) if part.start <= offset => Stretch::Data(part.end - offset),
            Some(part) => Stretch::Hole(part.start - offset),
            None => Stretch::Hole(u64::MAX),
        }
    }
}

/// A number of bytes of one sort.
#[derive(Clone, Copy, Debug)]
pub(super) enum Stretch {
    Data(u64),
    Hole(u64),
}

fn bad_map() -> io::Error {
    malformed("map of holes")
}
