//! Telling a mount point whose volume is missing from a folder that was really emptied.
//!
//! Emptying a folder moves its mtime forward, to after the time when its files were stored. A bare
//! mount point is another folder, which nobody has touched since before the volume was mounted.
//! A user who disagrees with the verdict can `touch` the folder, which moves its times forward.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use docstore_engine::{Entry, Result, Snapshot, Store, Timestamp};
use itertools::Itertools;

use crate::source::{ctime_with_tick, mtime_of};

/// The most names that a mount point is taken to have, at all depths. Some hold a marker file, or
/// the empty folders that a job made while the volume was away.
const MAX_STRAY_NAMES: usize = 8;

/// A folder on the disk, and what the store has for it.
pub(super) struct Folder<'a> {
    pub key: &'a [u8],
    pub path: &'a Path,
    pub stat: &'a fs::Metadata,
    /// The number of names directly in it.
    pub children: usize,
    /// `None` for the folder `.`, which has no key.
    pub stored: Option<&'a Entry>,
}

impl Folder<'_> {
    /// Whether the folder has none of the files that `snapshot` has in it, and yet was not emptied.
    pub fn is_bare_mount_point(&self, snapshot: &Snapshot, store: &Store) -> Result<bool> {
        let mtime = mtime_of(self.stat);
        let stored_mtime = self.stored.and_then(|entry| entry.metadata.mtime);
        let is_older = stored_mtime.is_some_and(|stored| mtime < stored);
        if self.children > MAX_STRAY_NAMES || (self.children > 0 && stored_mtime == Some(mtime)) {
            return Ok(false);
        }
        let Some(files) = stray_files(self.path, self.key) else { return Ok(false) };
        if !files.is_empty() && !is_older {
            return Ok(false);
        }
        for file in &files {
            if snapshot.entry(&file.key)?.is_some() {
                return Ok(false);
            }
        }
        // Only a document that came from a file has a time.
        let is_file = |entry: &Entry| entry.is_document() && entry.metadata.mtime.is_some();
        let mut versions = snapshot.list(self.key).filter_ok(is_file).map_ok(|file| file.version);
        let Some(last_stored) = versions.fold_ok(None, |last, next| last.max(Some(next)))? else {
            return Ok(false);
        };
        let stored_at = store.at(last_stored)?.info()?.time;
        let is_untouched = ctime_with_tick(self.stat).is_some_and(|time| stored_at > time.into());
        // This catches a volume whose own top folder is older than its mount point.
        let born = self.stat.created().ok().map(Timestamp::from);
        let is_another_folder = stored_mtime.is_none() || born >= stored_mtime;
        let is_set_back = match stored_mtime {
            Some(_) => is_older && mtime < stored_at,
            None => mtime.seconds.saturating_add(2) < stored_at.seconds,
        };
        Ok(match files.iter().all(|file| file.is_marker) {
            true => is_set_back || (is_untouched && is_another_folder),
            false => is_set_back && is_untouched,
        })
    }
}

struct StrayFile {
    key: Vec<u8>,
    /// Whether it is empty or hidden, as `NOT_MOUNTED` and `.DS_Store` are.
    is_marker: bool,
}

/// The files in and under a folder. `None` if it has too many names, or cannot be read.
fn stray_files(path: &Path, key: &[u8]) -> Option<Vec<StrayFile>> {
    let (mut files, mut names) = (Vec::new(), 0);
    let mut folders = vec![(path.to_owned(), key.to_vec())];
    while let Some((path, key)) = folders.pop() {
        for child in fs::read_dir(path).ok()? {
            names += 1;
            let child = child.ok().filter(|_| names <= MAX_STRAY_NAMES)?;
            let (stat, name) = (child.metadata().ok()?, child.file_name());
            let key = [&key, name.as_bytes()].concat();
            if stat.is_dir() {
                folders.push((child.path(), [&key[..], b"/"].concat()));
            } else {
                let is_marker = stat.size() == 0 || name.as_bytes().starts_with(b".");
                files.push(StrayFile { key, is_marker });
            }
        }
    }
    Some(files)
}
