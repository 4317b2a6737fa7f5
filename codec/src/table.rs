//! Tables: small prefix codes over arbitrary values, stored with the data that they code.

use std::cmp::Reverse;

use foldhash::HashMap;

use crate::bits::{Codeword, Reader, Writer, top};
use crate::error::{Error, Result};
use crate::prefix::{Code, Lengths, MAX_LEN, Shortcut};

/// How often each value occurs.
pub(crate) type Histogram = HashMap<u32, u32>;

/// The writing side of a table.
pub(crate) struct TableWriter {
    codewords: HashMap<u32, Codeword>,
}

impl TableWriter {
    /// Makes the best table for `histogram` and writes it out.
    pub(crate) fn store(histogram: &Histogram, out: &mut Writer) -> TableWriter {
        let mut by_count: Vec<(u32, u32)> =
            histogram.iter().map(|(&value, &n)| (value, n)).collect();
        by_count.sort_unstable_by_key(|&(value, count)| (Reverse(count), value));
        let groups: Vec<_> = by_count.iter().map(|&(_, count)| (u64::from(count), 1)).collect();
        let code = Code::for_weights(&groups, 0);

        let mut entries: Vec<(u32, u32)> = code.lens().zip(by_count.iter().map(|e| e.0)).collect();
        entries.sort_unstable();
        let codewords = (0..).zip(&entries).map(|(rank, &(_, value))| (value, code.codeword(rank)));
        let codewords = codewords.collect();

        let longest = entries.last().map_or(0, |&(len, _)| len);
        out.gamma(entries.len() as u32);
        out.gamma(longest);
        entries.sort_unstable_by_key(|&(_, value)| value);
        let mut next = 0;
        for (len, value) in entries {
            out.gamma(value - next);
            out.choice(longest - len, longest);
            next = value + 1;
        }
        TableWriter { codewords }
    }

    /// Writes a value that was in the histogram.
    #[inline]
    pub(crate) fn write(&self, value: u32, out: &mut Writer) {
        out.codeword(self.codewords[&value]);
    }
}

/// The reading side of a table, with shortcuts for the first `log2(SHORTCUTS)` bits of a codeword.
pub(crate) struct Table<const SHORTCUTS: usize> {
    shortcuts: [Shortcut; SHORTCUTS],
    /// By rank.
    values: Vec<u32>,
    code: Code,
}

impl<const SHORTCUTS: usize> Table<SHORTCUTS> {
    /// Reads a table whose values are all below `bound`.
    pub(crate) fn load(input: &mut Reader, bound: u32) -> Result<Self> {
        const MALFORMED: Error = Error::Malformed("code table");
        let (count, longest) = (input.gamma(), input.gamma());
        if count > bound || count as usize > input.remaining() || longest > MAX_LEN {
            return Err(MALFORMED);
        }
        let (mut lengths, mut next) = (Lengths::default(), 0u32);
        let mut entries = Vec::with_capacity(count as usize);
        for _ in 0..count {
            let value = next.checked_add(input.gamma()).filter(|&value| value < bound);
            let (value, len) = (value.ok_or(MALFORMED)?, longest - input.choice(longest));
            lengths[len as usize] += 1;
            entries.push(len << 27 | value);
            next = value + 1;
        }
        entries.sort_unstable();
        entries.iter_mut().for_each(|entry| *entry &= MAX_VALUE);
        let code = Code::with_lengths(&lengths).ok_or(MALFORMED)?;
        let mut shortcuts = [Shortcut::NONE; SHORTCUTS];
        code.fill_shortcuts(&mut shortcuts, 0);
        Ok(Table { shortcuts, values: entries, code })
    }

    #[inline(always)]
    pub(crate) fn read(&self, input: &mut Reader) -> Result<u32> {
        let window = input.peek();
        let short = self.shortcuts[top(window, SHORTCUTS.ilog2()) as usize].decode(window);
        let Some((rank, len)) = short.or_else(|| self.code.decode(window)) else {
            return Err(Error::Malformed("codeword"));
        };
        input.skip(len);
        Ok(self.values[rank as usize])
    }
}

/// The largest value in any table: it shares a word with its length while the table is sorted.
const MAX_VALUE: u32 = (1 << 27) - 1;
