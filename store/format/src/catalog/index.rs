//! The key index of a run: an fst from the last key of each page to the page's number.
//!
//! The last page has no entry, since it takes whatever is above all others. So a run of one page
//! has no fst at all.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use docstore_common::{Error, Result, shield};
use fst::raw::Fst;

use crate::wire::{ByteReader, ByteWriter};

/// Searches for each page after which the keys are spelled out, which takes about as long.
const SEARCHES_PER_PAGE: usize = 4;

/// The most bytes of keys that are spelled out. A larger index is always searched as an fst.
const MAX_SPELLED_LEN: usize = 8 << 20;

#[derive(Default)]
pub(super) struct IndexWriter {
    lens: Vec<usize>,
    last_keys: Vec<Vec<u8>>,
}

impl IndexWriter {
    pub fn push(&mut self, page_len: usize, last_key: Vec<u8>) {
        self.lens.push(page_len);
        self.last_keys.push(last_key);
    }

    pub fn finish(mut self) -> Result<Vec<u8>> {
        let mut out = ByteWriter::default();
        out.number(self.lens.len() as u64);
        self.lens.iter().for_each(|&len| out.number(len as u64));
        self.last_keys.pop();
        if !self.last_keys.is_empty() {
            // A key with rows in several pages is entered with the first of them.
            let mut entries: Vec<_> = self.last_keys.iter().zip(0..).collect();
            entries.dedup_by_key(|(key, _)| *key);
            let fst = Fst::from_iter_map(entries).map_err(|e| Error::Encoder(e.to_string()))?;
            out.0.extend(fst.as_bytes());
        }
        Ok(out.0)
    }
}

pub struct Index {
    /// Where each page ends.
    ends: Vec<u64>,
    fst: Option<Fst<Vec<u8>>>,
    /// The fst's keys by page. Halving these is several times as quick as a walk through it.
    spelled: OnceLock<Option<Vec<Vec<u8>>>>,
    searches: AtomicUsize,
}

impl Index {
    pub fn decode(bytes: &[u8]) -> Option<Index> {
        let mut reader = ByteReader(bytes);
        let (mut ends, mut end) = (Vec::new(), 0);
        for _ in 0..reader.at_most(bytes.len() as u64)? {
            end += reader.at_most(u32::MAX.into())?;
            ends.push(end);
        }
        let open = || Fst::new(reader.0.to_vec()).ok().filter(|fst| fst.verify().is_ok());
        let fst = if ends.len() > 1 { Some(shield(open)??) } else { None };
        Some(Index { ends, fst, spelled: OnceLock::new(), searches: AtomicUsize::new(0) })
    }

    pub fn pages(&self) -> usize {
        self.ends.len()
    }

    pub fn range_of(&self, page: usize) -> Range<u64> {
        page.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[page]
    }

    /// The first page whose last key is not below `key`; `None` if the index is malformed.
    pub fn page_of(&self, key: &[u8]) -> Option<usize> {
        let Some(fst) = &self.fst else { return Some(0) };
        if let Some(last_keys) = self.spelled() {
            return Some(last_keys.partition_point(|last| last.as_slice() < key));
        }
        let found = shield(|| least_value_from(fst, key))?;
        found
            .map_or(Some(self.pages() - 1), |page| page.try_into().ok())
            .filter(|&p| p < self.pages())
    }

    fn spelled(&self) -> Option<&[Vec<u8>]> {
        let spell = || {
            let mut room = MAX_SPELLED_LEN;
            let key = |page| {
                let key = self.last_key(page)?;
                room = room.checked_sub(key.len() + size_of_val(&key))?;
                Some(key)
            };
            (0..self.pages() - 1).map(key).collect()
        };
        let is_due = self.spelled.get().is_some()
            || self.searches.fetch_add(1, Ordering::Relaxed) > self.pages() * SEARCHES_PER_PAGE;
        is_due.then(|| self.spelled.get_or_init(spell))?.as_deref()
    }

    /// The last key of `page`, unless that is the last page or the index cannot tell.
    pub fn last_key(&self, page: usize) -> Option<Vec<u8>> {
        let fst = self.fst.as_ref().filter(|_| page + 1 < self.pages())?;
        shield(|| greatest_key_to(fst, page as u64))?
    }
}

// Values rise with keys, so the outputs on the way to a node add up to the least value under it.
// That lets both searches follow a single path, where a stream would allocate.

/// The value of the least key that is not below `key`.
fn least_value_from(fst: &Fst<Vec<u8>>, key: &[u8]) -> Option<u64> {
    let (mut node, mut value, mut above) = (fst.root(), 0, None);
    for &byte in key {
        let mut onward = None;
        for transition in node.transitions().filter(|transition| transition.inp >= byte) {
            if transition.inp > byte {
                above = Some(value + transition.out.value());
                break;
            }
            onward = Some(transition);
        }
        let Some(transition) = onward else { return above };
        (node, value) = (fst.node(transition.addr), value + transition.out.value());
    }
    Some(value)
}

/// The greatest key whose value is at most `limit`.
fn greatest_key_to(fst: &Fst<Vec<u8>>, mut limit: u64) -> Option<Vec<u8>> {
    let (mut node, mut key) = (fst.root(), Vec::new());
    while let Some(next) = node.transitions().take_while(|t| t.out.value() <= limit).last() {
        key.push(next.inp);
        if key.len() > docstore_common::MAX_KEY_LEN {
            return None;
        }
        (node, limit) = (fst.node(next.addr), limit - next.out.value());
    }
    node.is_final().then_some(key)
}
