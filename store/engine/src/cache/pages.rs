//! Pages of remote files, kept on the local disk within a size limit.
//!
//! Files are write-once and their names are never reused, so a page cannot go stale. It can be
//! damaged, so the caller verifies what it loads. Nothing here fails: a page that cannot be saved
//! or loaded is fetched again. Processes share the folder without locks.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::private;

/// The limit in MiB, unless `DOCSTORE_CACHE_MB` gives another. More keeps larger stores warm.
const DEFAULT_LIMIT_MB: u64 = 512;

/// The least that a page counts for. It bounds their number, and so the time to find the oldest.
const MIN_PAGE_WEIGHT: u64 = 64 << 10;

/// One store's part of the cache. The limit is shared by all stores.
pub(crate) struct PageCache {
    all_stores: PathBuf,
    folder: PathBuf,
    limit: u64,
}

struct Page {
    path: PathBuf,
    len: u64,
    used: SystemTime,
}

impl PageCache {
    pub fn new(cache: &Path, store: impl Display) -> PageCache {
        let limit_mb = std::env::var("DOCSTORE_CACHE_MB").ok().and_then(|text| text.parse().ok());
        let all_stores = cache.join("pages");
        PageCache {
            folder: all_stores.join(store.to_string()),
            all_stores,
            limit: limit_mb.unwrap_or(DEFAULT_LIMIT_MB).saturating_mul(1 << 20),
        }
    }

    /// What was saved for this range of `file`, unverified.
    pub fn load(&self, file: impl Display, range: &Range<u64>) -> Option<Vec<u8>> {
        let page = File::open(self.path(file, range)).ok()?;
        let mut bytes = Vec::new();
        (&page).take(range.end - range.start).read_to_end(&mut bytes).ok()?;
        let _ = page.set_modified(SystemTime::now());
        Some(bytes)
    }

    /// Keeps a page, at the cost of those that were used longest ago.
    pub fn save(&self, file: impl Display, range: &Range<u64>, bytes: &[u8]) {
        let room = self.limit.checked_sub(weight(bytes.len() as u64));
        self.shrink_to(room.unwrap_or(self.limit));
        if room.is_some() {
            let _ = self.write(&self.path(file, range), bytes);
        }
    }

    /// Removes this store's pages.
    pub fn clear(&self) {
        let _ = fs::remove_dir_all(&self.folder);
    }

    /// The size of this store's pages.
    pub fn bytes(&self) -> u64 {
        pages_in(&self.folder).map(|page| page.len).sum()
    }

    fn path(&self, file: impl Display, range: &Range<u64>) -> PathBuf {
        self.folder.join(format!("{file}.{}-{}", range.start, range.end))
    }

    fn write(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let temporary = self.folder.join(format!("{:016x}.tmp", getrandom::u64()?));
        private::create_file(&temporary)
            .and_then(|mut file| file.write_all(bytes))
            .and_then(|()| fs::rename(&temporary, path))
            .inspect_err(|_| drop(fs::remove_file(&temporary)))
    }

    fn shrink_to(&self, room: u64) {
        let stores = fs::read_dir(&self.all_stores).into_iter().flatten().flatten();
        let stores = stores.filter(|store| store.file_type().is_ok_and(|kind| kind.is_dir()));
        let mut pages: Vec<Page> = stores.flat_map(|store| pages_in(&store.path())).collect();
        pages.sort_by_key(|page| std::cmp::Reverse(page.used));
        let mut total = 0;
        for page in pages {
            total += weight(page.len);
            if total > room {
                let _ = fs::remove_file(page.path);
            }
        }
    }
}

fn weight(len: u64) -> u64 {
    len.max(MIN_PAGE_WEIGHT)
}

fn pages_in(folder: &Path) -> impl Iterator<Item = Page> + use<> {
    fs::read_dir(folder).into_iter().flatten().filter_map(|entry| {
        let entry = entry.ok()?;
        let metadata = entry.metadata().ok()?;
        Some(Page { path: entry.path(), len: metadata.len(), used: metadata.modified().ok()? })
    })
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    const RANGE: Range<u64> = 0..MIN_PAGE_WEIGHT;
    static PAGE: [u8; MIN_PAGE_WEIGHT as usize] = [7; _];

    fn with_room_for(pages: u64, folder: &Path, store: &str) -> PageCache {
        PageCache { limit: pages * MIN_PAGE_WEIGHT, ..PageCache::new(folder, store) }
    }

    #[test]
    fn the_page_used_longest_ago_makes_room_whichever_store_it_is_of() {
        let folder = tempfile::tempdir().unwrap();
        let [ours, theirs] = ["a", "b"].map(|store| with_room_for(2, folder.path(), store));
        for (cache, age) in [(&ours, 20), (&theirs, 10)] {
            cache.save("old", &RANGE, &PAGE);
            let then = SystemTime::now() - Duration::from_secs(age);
            File::open(cache.path("old", &RANGE)).unwrap().set_modified(then).unwrap();
        }
        assert!(ours.load("old", &RANGE).is_some_and(|bytes| bytes == PAGE));
        ours.save("new", &RANGE, &PAGE);
        assert_eq!((ours.bytes(), theirs.bytes()), (2 * MIN_PAGE_WEIGHT, 0));
    }

    #[test]
    fn a_page_larger_than_the_limit_is_not_kept() {
        let folder = tempfile::tempdir().unwrap();
        let cache = with_room_for(0, folder.path(), "a");
        cache.save("file", &RANGE, &PAGE);
        assert_eq!(cache.load("file", &RANGE), None);
    }

    #[test]
    fn clearing_spares_other_stores() {
        let folder = tempfile::tempdir().unwrap();
        let [ours, theirs] = ["a", "b"].map(|store| with_room_for(2, folder.path(), store));
        ours.save("file", &RANGE, &PAGE);
        theirs.save("file", &RANGE, &PAGE);
        ours.clear();
        assert_eq!((ours.bytes(), theirs.bytes()), (0, MIN_PAGE_WEIGHT));
    }
}
