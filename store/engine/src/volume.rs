//! A store's storage, with its failures given names and its reads cached.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use docstore_common::{Error, Fault, Lru, Result};
use docstore_format::{Manifest, Name, PackId, StoreId};
use docstore_storage::{FileInfo, ReadAt, Storage};
use docstore_vault::{Files, Vault, Witness};
use foldhash::HashSet;
use parking_lot::Mutex;

use crate::bad_sectors::{self, FailedReads, Fetched};
use crate::cache::{Cache as DiskCache, Journal, PageCache, SafetyCopies, Seen, cache_for};
use crate::descriptors::Descriptors;
use crate::options::{Options, Warning};

/// Memory for file bytes. More keeps a larger store free of system calls.
const WINDOW_CACHE_BYTES: usize = 64 << 20;

/// A file and a range of its content.
pub(crate) type WindowKey = (PackId, u64, u64);

/// A range of a file's content, kept in memory.
#[derive(Default)]
pub(crate) struct Window {
    pub bytes: Vec<u8>,
    /// The sectors that are neither sound nor healed.
    pub lost: Vec<u64>,
    /// The sectors of a sealed file that are sound, and fail authentication.
    pub forged: Vec<u64>,
    /// The ranges of the content that the disk would not read, and parity could not restore.
    pub gaps: Vec<Range<u64>>,
}

impl Window {
    fn weight(&self) -> usize {
        size_of::<(WindowKey, Window)>() + self.bytes.capacity()
    }
}

pub(crate) struct Volume {
    pub storage: Arc<dyn Storage>,
    pub options: Options,
    pub location: String,
    pub is_remote: bool,
    pub cache: Option<DiskCache>,
    cache_root: Option<PathBuf>,
    pub windows: Lru<WindowKey, Window>,
    pub descriptors: Descriptors,
    /// Set only in the volume of a check, which notes I/O errors here and reads on.
    failed_reads: Option<FailedReads>,
    /// The conflicted files that the user has been warned of.
    conflicts: Mutex<HashSet<String>>,
}

impl Volume {
    pub fn new(storage: Arc<dyn Storage>, options: Options) -> Volume {
        let location = storage.location();
        let cache_root = options.cache.as_deref().map(|root| cache_for(root, storage.folder()));
        Volume {
            cache: cache_root.as_deref().map(|root| DiskCache::new(root, &location)),
            cache_root,
            location,
            is_remote: storage.is_remote(),
            storage,
            options,
            windows: Lru::new(WINDOW_CACHE_BYTES, Window::weight),
            descriptors: Descriptors::default(),
            failed_reads: None,
            conflicts: Mutex::default(),
        }
    }

    /// The volume of a new handle, which has a vault of its own.
    pub fn for_handle(storage: Arc<dyn Storage>, options: Options) -> Volume {
        let mut volume = Volume::new(storage, options);
        let settings = volume.options.encryption.clone();
        let memory = volume.cache.clone().map(|cache| Box::new(cache) as Box<dyn Witness>);
        let vault = Vault::new(settings, volume.location.clone(), memory);
        volume.options.vault = Arc::new(vault);
        volume
    }

    /// A volume for `verify` or `repair`. What it cannot read looks damaged, and is in `failed`.
    pub fn noting_failed_reads(self, failed: FailedReads) -> Volume {
        Volume { failed_reads: Some(failed), ..self }
    }

    pub fn vault(&self) -> &Vault {
        &self.options.vault
    }

    /// Drops the bytes read so far.
    pub fn clear(&self) {
        self.windows.clear();
    }

    pub fn list(&self) -> Result<Vec<FileInfo>> {
        self.storage.list().map_err(|cause| Error::storage("list", &self.location, cause))
    }

    /// How many files the store has, and their bytes. Foreign files do not count.
    pub fn totals(&self) -> Result<(u64, u64)> {
        let mut listing = self.list()?;
        listing.retain(|file| Name::parse(&file.name).is_some());
        Ok((listing.len() as u64, listing.iter().map(|file| file.len).sum()))
    }

    pub fn seen(&self) -> Option<Seen> {
        self.cache.as_ref()?.seen()
    }

    /// Records in this machine's cache that the commit with this manifest was made.
    pub fn see(&self, store: StoreId, manifest: &Manifest) {
        self.cache.as_ref().inspect(|cache| cache.see(store, manifest));
        self.vault().witness(store, manifest);
    }

    pub fn warn(&self, warning: Warning) {
        self.options.warn(warning);
    }

    /// Warns once for each file.
    pub fn warn_of_conflict(&self, file: &str) {
        if self.conflicts.lock().insert(file.to_owned()) {
            self.warn(Warning::Conflict { file: file.to_owned() });
        }
    }

    /// Whether the store is in a folder, which other programs may mirror.
    pub fn is_folder(&self) -> bool {
        self.storage.folder().is_some()
    }

    pub fn journal(&self) -> Option<Journal> {
        self.cache.as_ref().map(DiskCache::journal)
    }

    /// `None` without a cache, and for storage that is no folder and so is not mirrored.
    pub fn safety_copies(&self) -> Option<SafetyCopies> {
        self.storage.folder().and(self.cache.as_ref()).map(DiskCache::safety_copies)
    }

    pub fn check_cancelled(&self) -> Result<()> {
        self.options.check_cancelled()
    }

    /// This machine's copies of the pages of the store `id`.
    pub fn page_cache(&self, id: StoreId) -> Option<PageCache> {
        Some(PageCache::new(self.cache_root.as_deref()?, id))
    }

    pub fn open(&self, name: &str) -> Result<Box<dyn ReadAt>> {
        self.storage.open(name).map_err(|cause| self.read_failure(name, cause))
    }

    /// Reads a range, all or nothing.
    pub fn read(&self, name: &str, range: Range<u64>) -> Result<Vec<u8>> {
        let Fetched { bytes, gaps } = self.fetch(name, range)?;
        if gaps.is_empty() { Ok(bytes) } else { Err(self.unreadable(name)) }
    }

    /// Reads a range around its bad sectors, for a caller that can restore them from parity.
    pub fn fetch(&self, name: &str, range: Range<u64>) -> Result<Fetched> {
        self.fetch_from(&*self.open(name)?, name, range)
    }

    /// The same, from a file that is open.
    pub fn fetch_from(&self, file: &dyn ReadAt, name: &str, range: Range<u64>) -> Result<Fetched> {
        let mut fetched =
            bad_sectors::fetch(file, range).map_err(|cause| self.read_failure(name, cause))?;
        if let Some(failed) = self.failed_reads.as_ref().filter(|_| !fetched.gaps.is_empty()) {
            failed.insert(name);
            fetched.gaps.clear();
        }
        Ok(fetched)
    }

    /// The error for a gap in the file `name`.
    pub fn unreadable(&self, name: &str) -> Error {
        self.failure("read", name, bad_sectors::io_error())
    }

    /// Whether the file is there with exactly these bytes; `None` if it is not there.
    pub fn holds(&self, name: &str, bytes: &[u8]) -> Result<Option<bool>> {
        match self.read(name, 0..bytes.len() as u64 + 1) {
            Ok(found) => Ok(Some(found == bytes)),
            Err(error) if error.is_missing_file() => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Creates a file under a name that only ever stands for these bytes.
    pub fn create(&self, name: &str, bytes: &[u8]) -> Result<()> {
        match self.storage.create(name, bytes) {
            Ok(()) => Ok(()),
            // The first attempt arrived, and its reply did not.
            Err(cause)
                if cause.kind() == ErrorKind::AlreadyExists
                    && self.holds(name, bytes)? == Some(true) =>
            {
                self.sync()
            }
            Err(cause) => Err(self.failure("write", name, cause)),
        }
    }

    pub fn replace(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.storage.replace(name, bytes).map_err(|cause| self.failure("write", name, cause))
    }

    pub fn delete(&self, name: &str) -> Result<()> {
        self.storage.delete(name).map_err(|cause| self.failure("delete", name, cause))
    }

    pub fn sync(&self) -> Result<()> {
        self.storage.sync().map_err(|cause| Error::storage("sync", &self.location, cause))
    }

    pub fn failure(&self, action: &'static str, name: &str, cause: io::Error) -> Error {
        Error::storage(action, format!("{}/{name}", self.location), cause)
    }

    fn read_failure(&self, name: &str, cause: io::Error) -> Error {
        let is_unlisted = || self.list().is_ok_and(|all| all.iter().all(|file| file.name != name));
        let is_missing = match (cause.kind(), &self.failed_reads) {
            (ErrorKind::NotFound, _) => true,
            // NFS says this of a file that another machine has deleted, but also in an outage.
            (ErrorKind::StaleNetworkFileHandle, _) => is_unlisted(),
            (_, Some(failed)) if bad_sectors::is_io_error(&cause) => {
                failed.insert(name);
                true
            }
            _ => false,
        };
        if is_missing {
            Error::damaged(name, Fault::Missing)
        } else {
            self.failure("read", name, cause)
        }
    }
}

impl Files for Volume {
    fn read_start(&self, name: &str, len: u64) -> Result<Vec<u8>> {
        self.read(name, 0..len)
    }

    fn create(&self, name: &str, bytes: &[u8]) -> Result<()> {
        Volume::create(self, name, bytes)
    }

    fn create_if_absent(&self, name: &str, bytes: &[u8]) -> Result<bool> {
        match self.storage.create(name, bytes) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => self.sync().map(|()| false),
            outcome => outcome.map(|()| true).map_err(|cause| self.failure("write", name, cause)),
        }
    }

    fn delete(&self, name: &str) -> Result<()> {
        Volume::delete(self, name)
    }

    fn check_cancelled(&self) -> Result<()> {
        Volume::check_cancelled(self)
    }
}
