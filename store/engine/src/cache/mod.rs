//! What this machine remembers of a store, in the user's cache folder.
//!
//! Nothing here is believed until the store confirms it, and no failure here is an error. Without a
//! cache, writes take longer, a killed writer's packs stay until the user discards them, and the
//! two sides of a mirrored folder have no [safety copies](copies).

mod copies;
mod index;
mod journal;
mod pages;
mod private;
mod witness;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use docstore_format::{Manifest, Stamp, StoreId, wire};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

pub(crate) use copies::SafetyCopies;
pub(crate) use index::{BUCKET_BITS, Index, Table};
#[cfg(feature = "testing")]
pub(crate) use journal::Entries as JournalEntries;
pub(crate) use journal::{Journal, Record};
pub(crate) use pages::PageCache;
pub(crate) use private::cache_for;

use docstore_common::Version;
use docstore_format::limits::MAX_COMMIT_LEN;
use docstore_storage::FileInfo;

use crate::options::Warning;

/// The folder of the journal.
const WRITERS: &str = "writers";

/// A folder with one empty folder in it, named after the last commit that this machine authored.
const AUTHORED: &str = "authored";

/// A commit that is known to have been made.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Seen {
    store: [u8; 8],
    version: u64,
    pub height: u64,
    pub stamp: Stamp,
}

impl Seen {
    pub fn store(&self) -> StoreId {
        StoreId(self.store)
    }

    pub fn is_of(&self, store: StoreId) -> bool {
        self.store == store.0
    }

    /// The warning that is due if this commit is of `store`, and newer than the version `found`.
    pub fn ahead_of(&self, store: StoreId, found: Version) -> Option<Warning> {
        let seen = Version(self.version);
        (self.is_of(store) && seen > found).then_some(Warning::WentBackwards { seen, found })
    }
}

/// The cache of the store at one location.
#[derive(Clone)]
pub(crate) struct Cache {
    folder: PathBuf,
}

impl Cache {
    pub fn new(root: &Path, location: &str) -> Cache {
        Cache { folder: root.join(format!("{:016x}", xxh3_64(location.as_bytes()))) }
    }

    /// The last commit that was made here from this machine. Ask before listing the store: only
    /// then must the listing have it, whatever other writers do meanwhile.
    ///
    /// It has a plain file of its own because every write needs it, and opening sled would take
    /// longer than a small write does.
    pub fn seen(&self) -> Option<Seen> {
        let bytes = read_file(&self.folder.join("seen"), 64)?;
        let (checksum, record) = bytes.split_first_chunk()?;
        (*checksum == xxh3_64(record).to_le_bytes()).then(|| wire::from_record(record))?
    }

    /// Records that the commit with this manifest was made.
    pub fn see(&self, store: StoreId, manifest: &Manifest) {
        let Manifest { height, stamp, .. } = *manifest;
        let (store, version) = (store.0, manifest.newest.version.0);
        let record = wire::to_record(&Seen { store, version, height, stamp });
        let checksum = xxh3_64(&record).to_le_bytes();
        write_file(&self.folder.join("seen"), &[&checksum[..], &record].concat());
    }

    /// Records the commit that this machine has authored; `None` after it has only copied one.
    pub fn set_authored(&self, stamp: Option<Stamp>) {
        let path = self.folder.join(AUTHORED).join(stamp.map_or("none".into(), hex));
        match self.authored() {
            Some(last) => _ = fs::rename(last, path),
            None => _ = private::create_folder(&path),
        }
    }

    /// Whether the commit with `stamp` is the last that this machine authored.
    pub fn has_authored(&self, stamp: Stamp) -> bool {
        match self.authored() {
            Some(last) => last.ends_with(hex(stamp)),
            None => self.seen().is_some_and(|seen| seen.stamp == stamp),
        }
    }

    fn authored(&self) -> Option<PathBuf> {
        Some(fs::read_dir(self.folder.join(AUTHORED)).ok()?.next()?.ok()?.path())
    }

    pub fn journal(&self) -> Journal {
        Journal { folder: self.folder.join(WRITERS) }
    }

    pub fn safety_copies(&self) -> SafetyCopies {
        SafetyCopies { folder: self.folder.join("copies") }
    }

    /// The bytes that were kept for this very line of a listing, unverified.
    pub fn commit(&self, file: &FileInfo) -> Option<Vec<u8>> {
        let kept = read_file(&self.folder.join("commit"), MAX_COMMIT_LEN as u64)?;
        kept.strip_prefix(&line_digest(file)).map(Vec::from)
    }

    pub fn keep_commit(&self, file: &FileInfo, stored: &[u8]) {
        write_file(&self.folder.join("commit"), &[&line_digest(file), stored].concat());
    }

    pub fn bytes(&self) -> u64 {
        files_under(&self.folder).iter().map(|(_, found)| found.len()).sum()
    }

    /// Removes everything but what is known of this machine's writers and of rollbacks, which holds no
    /// text.
    pub fn clear(&self) {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let stays = |entry: &fs::DirEntry| {
            [WRITERS, AUTHORED, witness::FILE].iter().any(|&name| entry.file_name() == name)
        };
        for entry in entries.filter(|entry| !stays(entry)) {
            let _ = fs::remove_dir_all(entry.path()).or_else(|_| fs::remove_file(entry.path()));
        }
    }
}

fn hex(stamp: Stamp) -> String {
    format!("{:08x}", u32::from_be_bytes(stamp))
}

fn line_digest(file: &FileInfo) -> [u8; 8] {
    xxh3_64(format!("{file:?}").as_bytes()).to_le_bytes()
}

/// The bytes of a plain file that has at most `limit`.
fn read_file(path: &Path, limit: u64) -> Option<Vec<u8>> {
    fs::metadata(path).ok().filter(|found| found.is_file() && found.len() <= limit)?;
    fs::read(path).ok()
}

/// Readers check what they get, so a torn file does no harm.
fn write_file(path: &Path, bytes: &[u8]) -> Option<()> {
    let _ = fs::remove_file(path);
    private::create_file(path).ok()?.write_all(bytes).ok()
}

/// All that is under `folder` and is no folder, by path.
fn files_under(folder: &Path) -> Vec<(PathBuf, fs::Metadata)> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        match entry.metadata() {
            Ok(found) if found.is_dir() => files.extend(files_under(&entry.path())),
            Ok(found) => files.push((entry.path(), found)),
            Err(_) => {}
        }
    }
    files.sort_by(|a, b| a.0.cmp(&b.0));
    files
}
