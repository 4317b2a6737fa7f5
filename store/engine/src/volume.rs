//! A store's storage, with its failures given names and its reads cached.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use docstore_common::{Error, Fault, Lru, Result};
use docstore_format::StoreId;
use docstore_format::container::SECTOR_LEN;
use docstore_format::{Manifest, PackId};
use docstore_storage::{FileInfo, ReadAt, Storage};
use rustix::io::Errno;

use crate::cache::{Cache as DiskCache, PageCache, Seen};
use crate::options::Options;
use crate::options::Warning;

/// Memory for file bytes. More keeps a larger store free of system calls.
const WINDOW_CACHE_BYTES: usize = 64 << 20;

/// A file and a range of its content.
pub(crate) type WindowKey = (PackId, u64, u64);

/// A range of a file's content, kept in memory.
pub(crate) struct Window {
    pub bytes: Vec<u8>,
    /// The sectors that are neither sound nor healed.
    pub lost: Vec<u64>,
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
    pub windows: Lru<WindowKey, Window>,
    /// How many files are being kept open.
    pub pinned: AtomicUsize,
}

impl Volume {
    pub fn new(storage: Arc<dyn Storage>, options: Options) -> Volume {
        let location = storage.location();
        Volume {
            cache: options.cache.as_deref().map(|root| DiskCache::new(root, &location)),
            location,
            is_remote: storage.is_remote(),
            storage,
            options,
            windows: Lru::new(WINDOW_CACHE_BYTES, Window::weight),
            pinned: AtomicUsize::new(0),
        }
    }

    /// Drops the bytes read so far.
    pub fn clear(&self) {
        self.windows.clear();
    }

    pub fn list(&self) -> Result<Vec<FileInfo>> {
        self.storage.list().map_err(|cause| Error::storage("list", &self.location, cause))
    }

    /// How many files there are, and their bytes.
    pub fn totals(&self) -> Result<(u64, u64)> {
        let listing = self.list()?;
        Ok((listing.len() as u64, listing.iter().map(|file| file.len).sum()))
    }

    pub fn seen(&self) -> Option<Seen> {
        self.cache.as_ref()?.seen()
    }

    /// Records in this machine's cache that the commit with this manifest was made.
    pub fn see(&self, store: StoreId, manifest: &Manifest) {
        self.cache.as_ref().inspect(|cache| cache.see(store, manifest));
    }

    pub fn warn(&self, warning: Warning) {
        self.options.warn(warning);
    }

    pub fn check_cancelled(&self) -> Result<()> {
        self.options.check_cancelled()
    }

    /// This machine's copies of the pages of the store `id`.
    pub fn page_cache(&self, id: StoreId) -> Option<PageCache> {
        Some(PageCache::new(self.options.cache.as_deref()?, id))
    }

    pub fn open(&self, name: &str) -> Result<Box<dyn ReadAt>> {
        self.storage.open(name).map_err(|cause| self.read_failure(name, cause))
    }

    pub fn read(&self, name: &str, range: Range<u64>) -> Result<Vec<u8>> {
        self.read_from(&*self.open(name)?, name, range)
    }

    /// A sector that the disk refuses to read comes back as zeros, so that parity can heal it.
    pub fn read_from(&self, file: &dyn ReadAt, name: &str, range: Range<u64>) -> Result<Vec<u8>> {
        match file.read_at(range.clone()) {
            Err(cause) if is_bad_sector(&cause) => read_around_bad_sectors(file, range),
            other => other,
        }
        .map_err(|cause| self.read_failure(name, cause))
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
        // NFS reports a file that another machine deleted as stale.
        if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::StaleNetworkFileHandle) {
            return Error::damaged(name, Fault::Missing);
        }
        self.failure("read", name, cause)
    }
}

fn is_bad_sector(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::IO)
}

fn read_around_bad_sectors(file: &dyn ReadAt, range: Range<u64>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut start = range.start;
    while start < range.end {
        let end = range.end.min((start / SECTOR_LEN + 1) * SECTOR_LEN);
        match file.read_at(start..end) {
            Ok(sector) if sector.is_empty() => break,
            Ok(sector) => bytes.extend(sector),
            Err(cause) if is_bad_sector(&cause) => bytes.resize((end - range.start) as usize, 0),
            Err(cause) => return Err(cause),
        }
        start = end;
    }
    Ok(bytes)
}
