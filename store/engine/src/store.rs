//! The handle that everything starts from.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use docstore_common::{Error, Result, Version};
use docstore_storage::{FileInfo, Storage};
use docstore_vault::Witnessed;
use parking_lot::{Mutex, RwLock};

use crate::options::{Options, Warning};
use crate::read::{Entries, Snapshot};
use crate::read_cache::ReadCache;
use crate::state::{Lineage, State};
use crate::strays::Strays;
use crate::volume::Volume;

/// An open store. Clones share one handle, and any number of threads may use it at once.
///
/// Reads see what was there at the opening, and every commit made through this handle. They see
/// other writers' commits after the next write or [`refresh`](Store::refresh).
#[derive(Clone)]
pub struct Store(Arc<Shared>);

struct Shared {
    read_cache: Arc<ReadCache>,
    /// `None` while the newest commit cannot be read.
    current: RwLock<Option<Arc<State>>>,
    /// Held while `current` is being replaced, so that a slow refresh cannot undo a commit.
    replacing: Mutex<()>,
}

impl Options {
    /// Opens the store in a folder, or at an `s3://bucket/prefix` address.
    pub fn open(&self, location: impl AsRef<Path>) -> Result<Store> {
        self.open_storage(docstore_storage::locate(location.as_ref())?)
    }

    /// Opens the store on any back end.
    pub fn open_storage(&self, storage: Arc<dyn Storage>) -> Result<Store> {
        if self.parity.is_some_and(|percent| percent > 100) {
            return Err(Error::Invalid("parity must be between 0 and 100 percent".into()));
        }
        Store::open_with(storage, self.clone())
    }
}

impl Store {
    /// Opens the store in a folder or at an `s3://` address. If there is none, the first write
    /// creates it. [`Options`] has further settings.
    pub fn open(location: impl AsRef<Path>) -> Result<Store> {
        Options::new().open(location)
    }

    /// Opens a store that exists, for reading only.
    pub fn open_read_only(location: impl AsRef<Path>) -> Result<Store> {
        Options::new().read_only(true).open(location)
    }

    /// A commit that is damaged or unreadable fails each read but not the opening, because `verify`
    /// and `repair` need a handle.
    fn open_with(storage: Arc<dyn Storage>, options: Options) -> Result<Store> {
        let must_exist = options.read_only || !options.create;
        let read_cache = Arc::new(ReadCache::new(Volume::for_handle(storage, options)));
        let store = Store(Arc::new(Shared {
            read_cache,
            current: RwLock::new(None),
            replacing: Mutex::new(()),
        }));
        match store.newest_listed() {
            Ok((state, _)) if state.number.is_none() && must_exist => {
                return Err(Error::NoStore(store.location()));
            }
            Ok((state, listing)) => store.warn_of_conflicts(&state, &listing),
            Err(error) if error.file_fault().is_none() => return Err(error),
            Err(_) => {}
        }
        Ok(store)
    }

    /// A reader who finds a document missing must learn that it may be in a conflicted copy.
    fn warn_of_conflicts(&self, state: &State, listing: &[FileInfo]) {
        if self.folder().is_some()
            && let Ok(strays) = Strays::of_commits(self.volume(), state, listing, &[])
        {
            strays.conflicted_files().for_each(|file| self.volume().warn_of_conflict(file));
        }
    }

    /// The store's folder or address.
    pub fn location(&self) -> String {
        self.volume().location.clone()
    }

    /// Catches up with other writers, and returns the newest version.
    pub fn refresh(&self) -> Result<Version> {
        Ok(self.newest_listed()?.0.version())
    }

    /// The newest version, to read from while the store moves on.
    pub fn snapshot(&self) -> Result<Snapshot> {
        Ok(Snapshot::newest(self.state()?))
    }

    /// The content of `key`, or `None` if there is no such key.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        self.snapshot()?.get(key)
    }

    /// The content of each of `keys`; see [`Snapshot::get_many`].
    pub fn get_many(
        &self,
        keys: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<Vec<Option<Vec<u8>>>> {
        self.snapshot()?.get_many(keys)
    }

    /// The entries whose keys start with `prefix`; see [`Snapshot::list`].
    pub fn list(&self, prefix: impl AsRef<[u8]>) -> Result<Entries> {
        Ok(self.snapshot()?.list(prefix))
    }

    pub(crate) fn read_cache(&self) -> &Arc<ReadCache> {
        &self.0.read_cache
    }

    pub(crate) fn volume(&self) -> &Arc<Volume> {
        &self.0.read_cache.volume
    }

    pub(crate) fn options(&self) -> &Options {
        &self.volume().options
    }

    /// The store's folder, if it is in one.
    pub(crate) fn folder(&self) -> Option<&Path> {
        self.volume().storage.folder()
    }

    pub(crate) fn check_writable(&self) -> Result<()> {
        if self.options().read_only { Err(Error::ReadOnly) } else { Ok(()) }
    }

    /// The state that reads see.
    pub(crate) fn state(&self) -> Result<Arc<State>> {
        let current = self.0.current.read().clone();
        self.volume().vault().check_unlocked()?;
        current.map_or_else(|| self.newest(), Ok)
    }

    /// Asks the storage for the newest state, and makes it the one that reads see.
    pub(crate) fn newest(&self) -> Result<Arc<State>> {
        let (state, _) = self.newest_listed()?;
        self.volume().vault().check_unlocked().map(|()| state)
    }

    /// The same, with the listing. This alone also serves a locked store, whose state has files and
    /// no content, and must never be read as an empty store.
    pub(crate) fn newest_listed(&self) -> Result<(Arc<State>, Vec<FileInfo>)> {
        let _replacing = self.0.replacing.lock();
        let previous = self.0.current.read().clone();
        let witnessed = self.volume().vault().witnessed();
        let (state, listing) = State::newest(self.read_cache(), previous.as_ref())?;
        if let (None, Some(sealing)) = (&previous, &state.manifest.sealing)
            && self.volume().vault().uses_stray_key(&sealing.keyring)
        {
            self.volume().warn(Warning::StrayKey);
        }
        if previous.is_none_or(|previous| !Arc::ptr_eq(&previous, &state)) {
            self.check_for_rollback(&state, witnessed);
            self.replace(&state);
        }
        Ok((state, listing))
    }

    /// Compares a commit of an encrypted store with the newest that this machine had `witnessed`.
    fn check_for_rollback(&self, state: &State, witnessed: Option<Witnessed>) {
        let vault = self.volume().vault();
        if !vault.is_encrypted() || vault.is_locked() {
            return;
        }
        let Some(Witnessed { store, height, stamp }) = witnessed else {
            return state.number.iter().for_each(|_| vault.witness(state.id, &state.manifest));
        };
        match state.lineage(store, height, stamp) {
            Ok(Lineage::Other) => self.volume().warn(Warning::RolledBack { seen: height }),
            // Another process may have noted a later commit meanwhile.
            Ok(_) if height < state.manifest.height && vault.witnessed() == witnessed => {
                vault.witness(state.id, &state.manifest)
            }
            // Without the history the question stays open, and the record as it is.
            _ => {}
        }
    }

    /// Lets reads see a commit just made, unless they see a later one already.
    pub(crate) fn adopt(&self, state: &Arc<State>) {
        let _replacing = self.0.replacing.lock();
        if self.0.current.read().as_ref().is_none_or(|current| current.number < state.number) {
            self.replace(state);
        }
    }

    fn replace(&self, state: &Arc<State>) {
        *self.0.current.write() = Some(state.clone());
        self.read_cache().release(|id| state.files.contains_key(id));
    }

    /// Forgets all that was read, so that files which have been mended are read anew.
    pub(crate) fn reset(&self) {
        let _replacing = self.0.replacing.lock();
        *self.0.current.write() = None;
        self.read_cache().clear();
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Store").field(&self.volume().location).finish()
    }
}
