//! A page of catalog rows, in key order and newest first within a key.

use std::sync::OnceLock;

use docstore_common::{MAX_KEY_LEN, Result};
use docstore_migrations::Format;
use xxhash_rust::xxh3::xxh3_64;

use super::columns::{COLUMNS, Previous, read_row, write_row};
use super::{Row, Value};
use crate::wire::{self, ByteReader, ByteWriter};

/// The most rows in a page. More saves a little space; fewer makes a one-off read quicker.
const PAGE_ROWS: usize = 1024;

/// A page with long keys ends early, at this many bytes before compression.
const PAGE_LEN: usize = 64 << 10;

#[derive(Default)]
pub(super) struct PageWriter {
    rows: usize,
    pub last_key: Vec<u8>,
    keys: ByteWriter,
    columns: [ByteWriter; COLUMNS],
    previous: Previous,
    last_value: Option<Value>,
}

impl PageWriter {
    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    pub fn is_full(&self) -> bool {
        let columns: usize = self.columns.iter().map(|column| column.0.len()).sum();
        self.rows == PAGE_ROWS || self.keys.0.len() + columns >= PAGE_LEN
    }

    pub fn push(&mut self, key: &[u8], row: &Row) {
        let shared = key.iter().zip(&self.last_key).take_while(|(a, b)| a == b).count();
        self.keys.number((self.last_key.len() - shared) as u64);
        self.keys.string(&key[shared..]);
        let newer = self.last_value.as_ref().filter(|_| key == self.last_key);
        write_row(&mut self.columns, &mut self.previous, row, newer);
        self.last_value.clone_from(&row.value);
        key.clone_into(&mut self.last_key);
        self.rows += 1;
    }

    /// Keys and columns are compressed apart, as they have no bytes in common.
    pub fn finish(self) -> Result<Vec<u8>> {
        let (mut columns, mut page) = (ByteWriter::default(), ByteWriter::default());
        self.columns.iter().for_each(|column| columns.string(&column.0));
        page.string(&wire::zstd_compress(&self.keys.0)?);
        page.0.extend(wire::zstd_compress(&columns.0)?);
        Ok(page.0)
    }
}

/// A decoded page. It has at least one row.
pub struct Page {
    keys: Vec<u8>,
    /// Where each row's key lies in `keys`.
    spans: Vec<(u32, u32)>,
    pub rows: Vec<Row>,
    columns_len: usize,
    /// A hash table, never more than half full, of the first row of each key.
    slots: OnceLock<Vec<Option<u16>>>,
}

impl Page {
    /// About how many bytes of memory the page takes.
    pub fn weight(&self) -> usize {
        self.keys.len() + self.rows.len() * (size_of::<Row>() + 24) + self.columns_len
    }

    pub fn decode(format: Format, bytes: &[u8]) -> Option<Page> {
        let mut reader = ByteReader(bytes);
        let (keys, columns) =
            (wire::zstd_decompress(reader.string()?)?, wire::zstd_decompress(reader.0)?);
        let (mut keys, columns_len) = (ByteReader(&keys), columns.len());
        let mut columns: [ByteReader; COLUMNS] = ByteReader(&columns).columns()?;
        let count = Some(columns[0].0.len()).filter(|count| (1..=PAGE_ROWS).contains(count))?;

        let (spans, rows) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let mut page = Page { keys: Vec::new(), spans, rows, columns_len, slots: OnceLock::new() };
        let mut previous = Previous::new(format);
        for index in 0..count {
            page.read_key(&mut keys)?;
            let newer = page.rows.last().filter(|_| page.key(index - 1) == page.key(index));
            let newer = newer.and_then(|row| row.value.as_ref());
            page.rows.push(read_row(&mut columns, &mut previous, newer)?);
            let rank = |at: usize| (page.key(at), std::cmp::Reverse(page.rows[at].version));
            if index > 0 && rank(index - 1) >= rank(index) {
                return None;
            }
        }
        columns.iter().chain([&keys]).all(|rest| rest.0.is_empty()).then_some(page)
    }

    fn read_key(&mut self, keys: &mut ByteReader) -> Option<()> {
        let (start, end) = self.spans.last().copied().unwrap_or_default();
        let dropped = keys.at_most((end - start).into())? as u32;
        let suffix = keys.string()?;
        if !(1..=MAX_KEY_LEN).contains(&((end - start - dropped) as usize + suffix.len())) {
            return None;
        }
        self.keys.extend_from_within(start as usize..(end - dropped) as usize);
        self.keys.extend_from_slice(suffix);
        self.spans.push((end, self.keys.len() as u32));
        Some(())
    }

    pub fn key(&self, index: usize) -> &[u8] {
        let (start, end) = self.spans[index];
        &self.keys[start as usize..end as usize]
    }

    /// The index of the first row of `key`. Hashing costs fewer cache misses than a binary search.
    pub fn find(&self, key: &[u8]) -> Option<usize> {
        let len = (2 * self.rows.len()).next_power_of_two();
        let probes = |key| (xxh3_64(key) as u32 as usize..).map(move |at| at & (len - 1));
        let slots = self.slots.get_or_init(|| {
            let mut slots = vec![None; len];
            for index in
                (0..self.rows.len()).filter(|&at| at == 0 || self.key(at - 1) != self.key(at))
            {
                if let Some(free) = probes(self.key(index)).find(|&at| slots[at].is_none()) {
                    slots[free] = Some(index as u16);
                }
            }
            slots
        });
        probes(key).map_while(|at| slots[at]).map(usize::from).find(|&index| self.key(index) == key)
    }

    /// The index of the first row whose key is not below `key`.
    pub fn seek(&self, key: &[u8]) -> usize {
        self.spans.partition_point(|&(start, end)| &self.keys[start as usize..end as usize] < key)
    }
}
