//! Safety copies of the newest packs, kept while other machines write to the same folder.
//!
//! A mirror carries deletions. If one side merges packs while the other builds on them, the merge
//! deletes them on both sides, and the other side's write has lost its words and its model. The
//! side that wrote first cannot know of the mirror, so the side that does know keeps the copies:
//! both of the packs that it builds on, and of those that it merges away.

use std::cmp::Reverse;
use std::fs::{self, File};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use docstore_storage::Folder;

use super::{files_under, write_file};

/// How long two sides may be out of touch. Longer also keeps forgotten text in the cache longer.
const LIFETIME: Duration = Duration::from_secs(30 * 24 * 60 * 60);

/// The most that is kept of one store. The copies that were needed longest ago go first.
const MAX_BYTES: u64 = 256 << 20;

/// With less space free than this, nothing is copied, so that `compact` still frees a full disk.
const MIN_FREE_BYTES: u64 = 1 << 30;

/// An empty file, whose time is when another machine's commit was last built on.
const MARKER: &str = "wanted";

pub(crate) struct SafetyCopies {
    pub(super) folder: PathBuf,
}

impl SafetyCopies {
    /// Notes that another machine writes to the store.
    pub fn want(&self) {
        write_file(&self.folder.join(MARKER), &[]);
    }

    pub fn are_wanted(&self) -> bool {
        fs::metadata(self.folder.join(MARKER)).is_ok_and(|marker| !is_expired(&marker))
    }

    /// Keeps the file `name`, of `len` bytes. `read` is called unless there is a copy already.
    pub fn keep(&self, name: &str, len: u64, read: impl FnOnce() -> Option<Vec<u8>>) {
        let path = self.folder.join(name);
        let has_room = || {
            let disk = rustix::fs::statvfs(&self.folder);
            disk.is_ok_and(|disk| disk.f_bavail.saturating_mul(disk.f_frsize) >= MIN_FREE_BYTES)
        };
        if fs::metadata(&path).is_ok_and(|copy| copy.is_file() && copy.len() == len) {
            let _ = File::open(&path).and_then(|copy| copy.set_modified(SystemTime::now()));
        } else if has_room() {
            read().and_then(|bytes| write_file(&path, &bytes));
        }
    }

    /// Removes the copies that are too old, or too many.
    pub fn trim(&self) {
        let mut copies = files_under(&self.folder);
        copies.sort_by_key(|(_, copy)| Reverse(copy.modified().ok()));
        let mut total = 0;
        for (path, copy) in copies {
            total += copy.len();
            if is_expired(&copy) || (total > MAX_BYTES && !path.ends_with(MARKER)) {
                let _ = fs::remove_file(path);
            }
        }
    }

    /// The copies, unverified, under the names of their packs.
    pub fn storage(&self) -> Folder {
        Folder::new(&self.folder)
    }
}

fn is_expired(file: &fs::Metadata) -> bool {
    file.modified().is_ok_and(|time| time.elapsed().is_ok_and(|age| age > LIFETIME))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_expires_unless_it_has_been_needed_again() {
        let folder = tempfile::tempdir().unwrap();
        let copies = SafetyCopies { folder: folder.path().into() };
        for name in [MARKER, "idle", "needed"] {
            let file = File::create(folder.path().join(name)).unwrap();
            file.set_modified(SystemTime::now() - 2 * LIFETIME).unwrap();
        }
        assert!(!copies.are_wanted());
        copies.keep("needed", 0, || panic!("there is a copy already"));
        copies.trim();
        let left: Vec<_> = files_under(folder.path()).into_iter().map(|(path, _)| path).collect();
        assert_eq!(left, [folder.path().join("needed")]);
    }
}
