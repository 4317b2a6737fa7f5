//! Ranges of keys, from either end.
//!
//! The catalog is walked forwards only. To go backwards, a range steps back by one page of the
//! catalog, walks that stretch forwards, and gives it out from its end.

use std::collections::VecDeque;
use std::fmt;
use std::ops::{Bound, RangeBounds};

use docstore_common::{MAX_KEY_LEN, Result};

use super::content::Entry;
use super::snapshot::{Entries, Snapshot};

impl Snapshot {
    /// The entries whose keys are in `range`, in byte order, folders included. Use
    /// [`rev`](Iterator::rev) for the other direction. Damage is reported as by
    /// [`list`](Snapshot::list). A range that ends before it starts is empty.
    ///
    /// ```
    /// # use docstore_engine as docstore;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = docstore::Options::new().cache(None).open(folder.path())?;
    /// for day in ["may/01", "may/02", "may/03"] {
    ///     store.put(day, "all well")?;
    /// }
    /// let last_before = store.snapshot()?.range(.."may/03").next_back().unwrap()?;
    /// assert_eq!(last_before.key, b"may/02");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn range<K: AsRef<[u8]>>(&self, range: impl RangeBounds<K>) -> KeyRange {
        let successor = |key: &K| [key.as_ref(), &[0]].concat();
        let start = match range.start_bound() {
            Bound::Included(key) => key.as_ref().to_vec(),
            Bound::Excluded(key) => successor(key),
            Bound::Unbounded => Vec::new(),
        };
        let end = match range.end_bound() {
            Bound::Included(key) => successor(key),
            Bound::Excluded(key) => key.as_ref().to_vec(),
            Bound::Unbounded => vec![u8::MAX; MAX_KEY_LEN + 1],
        };
        KeyRange {
            front: self.list_from(&start),
            snapshot: self.clone(),
            start,
            end,
            back: VecDeque::new(),
        }
    }

    /// A key below `end` such that no run has more than a page of keys between the two.
    fn page_before(&self, end: &[u8]) -> Option<Vec<u8>> {
        // Where an index cannot be read the stretch is longer, and the walk reports the damage.
        let runs = self.state.catalog.through(self.version()).iter();
        let before = runs.filter_map(|run| run.last_key(run.page_of(end).ok()?.checked_sub(1)?));
        before.filter(|key| &key[..] < end).max()
    }
}

/// The entries of a [range](Snapshot::range) of keys.
pub struct KeyRange {
    snapshot: Snapshot,
    front: Entries,
    /// The keys from `start` to just below `end` are yet to be read.
    start: Vec<u8>,
    end: Vec<u8>,
    /// Entries from `end` on that have been read and not yet given out.
    back: VecDeque<Result<Entry>>,
}

impl Iterator for KeyRange {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Result<Entry>> {
        let found = (self.start < self.end).then(|| self.front.next_if(|key| key < &self.end[..]));
        match found.flatten() {
            Some(found) => {
                Some(found.inspect(|entry| self.start = [&entry.key[..], &[0]].concat()))
            }
            None => {
                self.start.clone_from(&self.end);
                self.back.pop_front()
            }
        }
    }
}

impl DoubleEndedIterator for KeyRange {
    fn next_back(&mut self) -> Option<Result<Entry>> {
        while self.back.is_empty() && self.start < self.end {
            let from =
                self.snapshot.page_before(&self.end).unwrap_or_default().max(self.start.clone());
            let mut stretch = self.snapshot.list_from(&from);
            self.back.extend(std::iter::from_fn(|| stretch.next_if(|key| key < &self.end[..])));
            self.end = from;
        }
        self.back.pop_back()
    }
}

impl fmt::Debug for KeyRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyRange").field("snapshot", &self.snapshot).finish_non_exhaustive()
    }
}
