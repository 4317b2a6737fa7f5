//! One stored word list, read a page at a time as its words are asked for.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::arrival;
use super::spelling::{self, Spelling, Words};
use crate::bits::{Reader, Writer};
use crate::error::{Error, Result, within};
use crate::table::{Histogram, Table, TableWriter};

const MALFORMED: Error = Error::Malformed("word list");

/// Words that are decoded together. More would save a little space and slow a one-off read.
const GROUP_WORDS: usize = 64;

/// Groups that are fetched together: about 2 KB.
const PAGE_GROUPS: usize = 16;

/// The most bytes in a group: every step of its longest words at the longest codeword.
const MAX_GROUP_LEN: u32 = 1 << 14;

/// The most bytes of tables and group lengths.
const MAX_HEAD_LEN: usize = 1 << 24;

/// Where the bytes of a word list come from.
#[expect(clippy::len_without_is_empty, reason = "nothing asks whether a source is empty")]
pub trait Source: Send + Sync {
    /// How many bytes there are.
    fn len(&self) -> u64;

    /// The bytes in `range`, which lies within [`len`](Source::len).
    fn read(&self, range: Range<u64>) -> Result<Vec<u8>, Box<dyn std::error::Error + Send + Sync>>;
}

impl Source for Vec<u8> {
    fn len(&self) -> u64 {
        Vec::len(self) as u64
    }

    fn read(&self, range: Range<u64>) -> Result<Vec<u8>, Box<dyn std::error::Error + Send + Sync>> {
        Ok(self.get(range.start as usize..range.end as usize).ok_or("range past the end")?.to_vec())
    }
}

/// The bytes of a list. `arrival` holds, for each of the sorted and distinct words, any number that
/// rises with its time of arrival.
pub(crate) fn write_list(sorted: &[&[u8]], arrival: &[u32]) -> Vec<u8> {
    if sorted.is_empty() {
        return Vec::new();
    }
    let mut head = Writer::default();
    let groups = spelling::write(&sorted.chunks(GROUP_WORDS).collect::<Vec<_>>(), &mut head);
    let mut lengths = Histogram::default();
    groups.iter().for_each(|group| *lengths.entry(group.len() as u32).or_default() += 1);
    let table = TableWriter::store(&lengths, &mut head);
    groups.iter().for_each(|group| table.write(group.len() as u32, &mut head));

    let head = head.finish();
    let head_len = (head.len() as u32).to_le_bytes().to_vec();
    [head_len, head, groups.concat(), arrival::write(sorted, arrival)].concat()
}

/// The words that one batch added to the dictionary.
pub struct WordList {
    count: u32,
    source: Box<dyn Source>,
    head: OnceLock<Head>,
    /// The pages that some thread has begun to preload.
    claimed: AtomicUsize,
}

struct Head {
    spelling: Spelling,
    /// Where each group starts in the source, and then where the last ends.
    offsets: Vec<u64>,
    pages: Vec<OnceLock<Box<Page>>>,
}

struct Page {
    bytes: Vec<u8>,
    /// The first word of each group, which is all that a search needs of most.
    firsts: [OnceLock<Words>; PAGE_GROUPS],
    groups: [OnceLock<Words>; PAGE_GROUPS],
}

/// Threads that race here each do the work, and one result is kept; a failure is not remembered.
#[inline]
fn get_or_load<T>(cell: &OnceLock<T>, load: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => load().map(|value| cell.get_or_init(|| value)),
    }
}

impl WordList {
    /// A list of `count` words. Reads nothing yet.
    pub fn new(count: u32, source: Box<dyn Source>) -> WordList {
        WordList { count, source, head: OnceLock::new(), claimed: AtomicUsize::new(0) }
    }

    /// The number of words.
    pub fn len(&self) -> u32 {
        self.count
    }

    /// Whether there are no words.
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Decodes all the words ahead of their use. Threads that call this at once share the work. A
    /// failure is left to whoever asks for the word.
    pub fn preload(&self) {
        loop {
            let first = self.claimed.fetch_add(1, Ordering::Relaxed) * PAGE_GROUPS;
            let mut groups = first..self.group_count().min(first + PAGE_GROUPS);
            if groups.is_empty() || groups.any(|group| self.group(group).is_err()) {
                return;
            }
        }
    }

    /// Every word, ordered so that inserting them into a
    /// [`Dictionary`](docstore_dict::Dictionary), after those of the older lists, gives each its
    /// address.
    pub fn in_arrival_order(&self) -> Result<Vec<Vec<u8>>> {
        if self.is_empty() {
            return Ok(Vec::new());
        }
        let sorted = (0..self.count).map(|index| self.word(index)).collect::<Result<Vec<_>>>()?;
        let start = self.head()?.offsets[self.group_count()];
        arrival::read(&sorted, &self.fetch(start..self.source.len())?)
    }

    /// The word at `index` in sorted order, which is below [`len`](WordList::len).
    #[inline]
    pub(super) fn word(&self, index: u32) -> Result<&[u8]> {
        let index = index as usize;
        Ok(self.group(index / GROUP_WORDS)?.get(index % GROUP_WORDS))
    }

    /// Starts a search for words in rising order.
    pub(crate) fn search(&self) -> Search<'_> {
        Search { list: self, passed: 0 }
    }

    fn group_count(&self) -> usize {
        (self.count as usize).div_ceil(GROUP_WORDS)
    }

    fn fetch(&self, range: Range<u64>) -> Result<Vec<u8>> {
        if range.end > self.source.len() {
            return Err(MALFORMED);
        }
        let len = range.end - range.start;
        let bytes =
            if len == 0 { Vec::new() } else { self.source.read(range).map_err(Error::Source)? };
        if bytes.len() as u64 == len { Ok(bytes) } else { Err(MALFORMED) }
    }

    #[inline]
    fn head(&self) -> Result<&Head> {
        get_or_load(&self.head, || {
            let head_len = u32::from_le_bytes(self.fetch(0..4)?.try_into().map_err(|_| MALFORMED)?);
            let mut end =
                4 + within("the head of a word list", head_len.into(), MAX_HEAD_LEN)? as u64;
            let bytes = self.fetch(4..end)?;
            let mut input = Reader::new(&bytes);
            let spelling = Spelling::load(&mut input)?;
            let lengths = Table::<64>::load(&mut input, MAX_GROUP_LEN)?;

            let mut offsets = vec![end];
            for _ in 0..self.group_count() {
                let len = lengths.read(&mut input)?;
                end += u64::from(len);
                // Only a lone word can be spelled in no bits, so a false count soon runs out.
                if end > self.source.len()
                    || (len == 0 && self.count > 1 && offsets.len() < self.group_count())
                {
                    return Err(MALFORMED);
                }
                offsets.push(end);
            }
            let pages = (0..self.group_count().div_ceil(PAGE_GROUPS)).map(|_| OnceLock::new());
            Ok(Head { spelling, offsets, pages: pages.collect() })
        })
    }

    /// The first `count` words of a group, kept in the cell that `cells` picks.
    #[inline]
    fn decoded(
        &self,
        group: usize,
        count: usize,
        cells: impl FnOnce(&Page) -> &[OnceLock<Words>; PAGE_GROUPS],
    ) -> Result<&Words> {
        let head = self.head()?;
        let first = group - group % PAGE_GROUPS;
        let page = get_or_load(&head.pages[group / PAGE_GROUPS], || {
            let end = head.offsets[self.group_count().min(first + PAGE_GROUPS)];
            let bytes = self.fetch(head.offsets[first]..end)?;
            Ok(Box::new(Page { bytes, firsts: Default::default(), groups: Default::default() }))
        })?;
        get_or_load(&cells(page)[group % PAGE_GROUPS], || {
            let at = |group: usize| (head.offsets[group] - head.offsets[first]) as usize;
            head.spelling.read(&page.bytes[at(group)..at(group + 1)], count)
        })
    }

    #[inline]
    fn group(&self, group: usize) -> Result<&Words> {
        let count = GROUP_WORDS.min(self.count as usize - group * GROUP_WORDS);
        self.decoded(group, count, |page| &page.groups)
    }

    fn first_word(&self, group: usize) -> Result<&[u8]> {
        Ok(self.decoded(group, 1, |page| &page.firsts)?.get(0))
    }
}

/// Finds words in rising order, each from where the last one was.
pub(crate) struct Search<'a> {
    list: &'a WordList,
    /// How many groups are known to start at or before the word sought.
    passed: usize,
}

impl Search<'_> {
    /// The index of `word` in the list, if it is there.
    pub(crate) fn find(&mut self, word: &[u8]) -> Result<Option<u32>> {
        let mut beyond = self.list.group_count();
        let mut stride = 1;
        while self.passed < beyond {
            // Gallop until a group starts past the word, then halve.
            let probe = (self.passed + stride - 1).min(self.passed.midpoint(beyond));
            if self.list.first_word(probe)? <= word {
                (self.passed, stride) = (probe + 1, stride * 2);
            } else {
                beyond = probe;
            }
        }
        let Some(group) = self.passed.checked_sub(1) else { return Ok(None) };
        let words = self.list.group(group)?;
        let mut range = 0..words.len();
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            match words.get(middle).cmp(word) {
                std::cmp::Ordering::Less => range.start = middle + 1,
                std::cmp::Ordering::Greater => range.end = middle,
                std::cmp::Ordering::Equal => {
                    return Ok(Some((group * GROUP_WORDS + middle) as u32));
                }
            }
        }
        Ok(None)
    }
}
