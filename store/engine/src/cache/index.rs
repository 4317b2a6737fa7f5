//! The writer's index: three maps of numbers, kept in sled.
//!
//! sled panics on damaged files, or quietly loses keys. So it is never shown any: closing the index
//! seals its files with a checksum, and one that does not match its seal is thrown away unopened.
//!
//! The numbers are hashes of keys and text. So for an encrypted store each value is encrypted, and
//! its name is blinded.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use docstore_common::shield;
use docstore_seal::MasterKey;
use docstore_vault::Vault;
use xxhash_rust::xxh3::Xxh3;

use super::{Cache, files_under, private, read_file, write_file};

/// Entries share a value with all that have these top bits of their key, since sled spends several
/// times an entry's size on each value. More bits make single updates cheaper.
pub(crate) const BUCKET_BITS: u32 = 12;

/// sled's own cache. It takes several times this much memory.
const MEMORY_BYTES: u64 = 32 << 20;

const ENTRY_LEN: usize = 16;

#[derive(Clone, Copy)]
pub(crate) enum Table {
    /// From the signature of a block to its number.
    Blocks = 1,
    /// From the hash of a key to a digest of its source and its content.
    Sources = 2,
    /// From a feature of a sketch to the signature of the last block that had it.
    Features = 3,
}

/// Opened at its first use. Once anything has failed, it acts as if it were empty.
pub(crate) struct Index {
    vault: Arc<Vault>,
    unopened: Option<Cache>,
    open: Option<Database>,
    /// The bucket last read, which may be too large for sled's own cache.
    recent: Option<(BucketName, Option<sled::IVec>)>,
}

type BucketName = [u8; 3];

impl Index {
    pub fn new(cache: Option<Cache>, vault: Arc<Vault>) -> Index {
        Index { vault, unopened: cache, open: None, recent: None }
    }

    /// Seals the index and lets others have it. From then on it acts as if it were empty.
    pub fn close(&mut self) {
        *self = Index::new(None, self.vault.clone());
    }

    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    pub fn is_usable(&mut self) -> bool {
        self.with(|_| Ok(())).is_some()
    }

    fn with<T>(&mut self, call: impl FnOnce(Values) -> sled::Result<T>) -> Option<T> {
        // An encrypted store has no key until its first commit, and so far no index.
        let master = self.vault.master().ok()?.map(|master| &**master);
        if let Some(cache) = self.unopened.take() {
            self.open = Database::open(&cache.folder);
        }
        let database = self.open.as_mut()?;
        let outcome = shield(|| call(Values { db: database.db.as_ref()?, master }).ok()).flatten();
        if outcome.is_none() {
            database.is_sound = false;
            self.open = None;
        }
        outcome
    }

    pub fn get(&mut self, table: Table, key: u64) -> Option<u64> {
        let name = bucket_of(table, key);
        if self.recent.as_ref().is_none_or(|(recent, _)| *recent != name) {
            self.recent = Some((name, self.with(|values| values.get(&name))?));
        }
        let (entries, _) = self.recent.as_ref()?.1.as_ref()?.as_chunks();
        let found = entries.binary_search_by_key(&key, |entry| split(entry).0).ok()?;
        Some(split(&entries[found]).1)
    }

    /// Of entries with one key, the last stands.
    pub fn insert(&mut self, table: Table, mut entries: Vec<(u64, u64)>) {
        self.recent = None;
        entries.reverse();
        entries.sort_by_key(|&(key, _)| key);
        for new in entries.chunk_by(|a, b| bucket_of(table, a.0) == bucket_of(table, b.0)) {
            let name = bucket_of(table, new[0].0);
            self.with(|values| {
                let old = values.get(&name)?.unwrap_or_default();
                let mut all = new.to_vec();
                all.extend(old.as_chunks().0.iter().map(split));
                all.sort_by_key(|&(key, _)| key);
                all.dedup_by_key(|&mut (key, _)| key);
                values.insert(&name, all.into_iter().flat_map(join).collect::<Vec<u8>>())
            });
        }
    }

    /// What the table's user noted about it.
    pub fn note(&mut self, table: Table) -> Option<Vec<u8>> {
        Some(self.with(|values| values.get(&[table as u8]))??.to_vec())
    }

    pub fn set_note(&mut self, table: Table, note: Vec<u8>) {
        self.with(|values| values.insert(&[table as u8], note));
    }

    pub fn clear(&mut self, table: Table) {
        self.recent = None;
        self.with(|Values { db, .. }| {
            let names: Vec<_> = db.scan_prefix([table as u8]).keys().collect::<Result<_, _>>()?;
            names.iter().try_for_each(|name| db.remove(name).map(drop))
        });
    }
}

/// sled's values by name, sealed if there is a `master` key. A name starts with its table.
#[derive(Clone, Copy)]
struct Values<'a> {
    db: &'a sled::Db,
    master: Option<&'a MasterKey>,
}

impl Values<'_> {
    const SEALED_AS: &'static str = "index";

    /// A value that does not open is as good as none.
    fn get(self, name: &[u8]) -> sled::Result<Option<sled::IVec>> {
        let Some(master) = self.master else { return self.db.get(name) };
        let sealed = self.db.get([&name[..1], &master.blind(name)].concat())?;
        Ok(sealed.and_then(|sealed| master.open(Self::SEALED_AS, name, &sealed)).map(Into::into))
    }

    fn insert(self, name: &[u8], value: Vec<u8>) -> sled::Result<()> {
        let Some(master) = self.master else { return self.db.insert(name, value).map(drop) };
        let sealed = master.seal(Self::SEALED_AS, name, &value).map_err(std::io::Error::from)?;
        self.db.insert([&name[..1], &master.blind(name)].concat(), sealed).map(drop)
    }
}

fn bucket_of(table: Table, key: u64) -> BucketName {
    let [high, low] = ((key >> (u64::BITS - BUCKET_BITS)) as u16).to_be_bytes();
    [table as u8, high, low]
}

fn join((key, value): (u64, u64)) -> [u8; ENTRY_LEN] {
    (u128::from(value) << 64 | u128::from(key)).to_le_bytes()
}

fn split(entry: &[u8; ENTRY_LEN]) -> (u64, u64) {
    let both = u128::from_le_bytes(*entry);
    (both as u64, (both >> 64) as u64)
}

struct Database {
    db: Option<sled::Db>,
    is_sound: bool,
    files: PathBuf,
    seal: PathBuf,
    /// The cache's folder, locked: sled serves one process at a time.
    lock: File,
}

impl Database {
    fn open(folder: &Path) -> Option<Database> {
        private::create_folder(folder).ok()?;
        let lock = File::open(folder).ok().filter(|folder| folder.try_lock().is_ok())?;
        let (files, seal) = (folder.join("index"), folder.join("index.seal"));
        let sealed = read_file(&seal, 64);
        let _ = fs::remove_file(&seal);
        if sealed.is_none() || sealed != checksum(&files) {
            let _ = fs::remove_dir_all(&files).or_else(|_| fs::remove_file(&files));
            private::create_folder(&files).ok()?;
        }
        let config = sled::Config::new().path(&files).cache_capacity(MEMORY_BYTES);
        let db = shield(|| config.flush_every_ms(None).open().ok())??;
        Some(Database { db: Some(db), is_sound: true, files, seal, lock })
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let db = self.db.take();
        let is_flushed = shield(|| db.is_some_and(|db| db.flush().is_ok())) == Some(true);
        private::restrict_tree(&self.files);
        if self.is_sound && is_flushed {
            checksum(&self.files).and_then(|sum| write_file(&self.seal, &sum));
        }
        // Closing is not enough while a forked child still shares the descriptor.
        let _ = self.lock.unlock();
    }
}

/// A checksum of the names and the bytes of all files under `folder`.
fn checksum(folder: &Path) -> Option<Vec<u8>> {
    let mut sum = Xxh3::new();
    for (path, found) in files_under(folder) {
        let file = found.is_file().then(|| File::open(&path))?.ok()?;
        sum.update(path.as_os_str().as_encoded_bytes());
        let mut reader = BufReader::with_capacity(1 << 16, file);
        while let bytes @ [_, ..] = reader.fill_buf().ok()? {
            sum.update(bytes);
            let len = bytes.len();
            reader.consume(len);
        }
    }
    Some(sum.digest128().to_le_bytes().to_vec())
}
