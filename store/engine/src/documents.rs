//! Keys as a file system would see them: documents in folders.
//!
//! `get`, `put` and `remove` treat a key as plain bytes. The calls here add the rules that a person
//! expects of paths. A folder exists if any key starts with its name and a `/`.

use std::io::Read;

use docstore_common::{Error, Result};
use docstore_format::Kind;

use crate::read::{Entry, Snapshot};
use crate::store::Store;
use crate::write::{Batch, Summary};

impl Snapshot {
    /// The entry of a key that has content to read.
    ///
    /// Fails with [`Error::IsFolder`], [`Error::IsSymlink`] or [`Error::NoSuchKey`] if it has none.
    pub fn document(&self, key: impl AsRef<[u8]>) -> Result<Entry> {
        let key = key.as_ref();
        match self.entry(key)?.filter(Entry::is_document) {
            Some(entry) => match entry.metadata.kind {
                Kind::Symlink { target } => Err(Error::IsSymlink { key: entry.key, target }),
                _ => Ok(entry),
            },
            None if self.is_folder(key)? => Err(Error::IsFolder(key.to_vec())),
            None => Err(Error::NoSuchKey(key.to_vec())),
        }
    }

    /// Whether `name`, with or without a final `/`, is a folder: stored as one, or holding a key.
    pub fn is_folder(&self, name: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.list(folder_key(name.as_ref())).next().transpose()?.is_some())
    }
}

impl Store {
    /// Like [`put_from`](Store::put_from), but fails with [`Error::IsFolder`] instead of replacing
    /// the entry of a stored folder, which would lose its mode and time.
    pub fn put_document(&self, key: impl AsRef<[u8]>, content: impl Read) -> Result<Summary> {
        let mut batch = self.batch()?;
        batch.put_document(key, content)?;
        batch.commit()
    }
}

impl Batch {
    /// What [`Store::put_document`] does, as part of a batch. Returns the bytes read.
    pub fn put_document(&mut self, key: impl AsRef<[u8]>, content: impl Read) -> Result<u64> {
        let key = key.as_ref();
        if key.ends_with(b"/") && self.base().entry(key)?.is_some_and(|old| !old.is_document()) {
            return Err(Error::IsFolder(key.to_vec()));
        }
        self.put_from(key, content)
    }
}

/// Removes documents and folders as `rm` does: all of them in one version, or none.
///
/// ```
/// # use docstore_engine as docstore;
/// use docstore::{ErrorKind, Remove};
/// # let folder = tempfile::tempdir()?;
/// # let store = docstore::Options::new().cache(None).open(folder.path())?;
///
/// store.put("drafts/one", "first thoughts")?;
/// let refusal = Remove::new(["drafts"]).run(&store).unwrap_err();
/// assert_eq!(refusal.kind(), ErrorKind::IsFolder);
/// assert_eq!(Remove::new(["drafts"]).recursive(true).run(&store)?.removed, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "nothing is removed until `run` is called"]
pub struct Remove {
    keys: Vec<Vec<u8>>,
    recursive: bool,
    ignore_missing: bool,
}

impl Remove {
    /// Will remove the documents that have these keys.
    pub fn new(keys: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let keys = keys.into_iter().map(|key| key.as_ref().to_vec()).collect();
        Self { keys, recursive: false, ignore_missing: false }
    }

    /// Also removes the folders of these names, with all that is in them. Otherwise a key that
    /// names only a folder fails with [`Error::IsFolder`].
    pub fn recursive(mut self, recursive: bool) -> Self {
        self.recursive = recursive;
        self
    }

    /// Passes over a key that names nothing. Otherwise it fails with [`Error::NoSuchKey`].
    pub fn ignore_missing(mut self, ignore_missing: bool) -> Self {
        self.ignore_missing = ignore_missing;
        self
    }

    /// Makes one version, or none if there was nothing to remove.
    pub fn run(&self, store: &Store) -> Result<Summary> {
        let mut batch = store.batch()?;
        self.add_to(&mut batch)?;
        batch.commit()
    }

    /// Adds the removals to a batch. Keys are looked up in its [`base`](Batch::base), so a key that
    /// the batch itself has added is not found. After an error, drop the batch.
    pub fn add_to(&self, batch: &mut Batch) -> Result<()> {
        let base = batch.base();
        for key in &self.keys {
            let is_document = base.entry(key)?.is_some_and(|entry| entry.is_document());
            if is_document {
                batch.remove(key)?;
                if !self.recursive {
                    continue;
                }
            }
            match base.is_folder(key)? {
                true if self.recursive => base
                    .list(folder_key(key))
                    .try_for_each(|entry| batch.remove(entry?.key).map(drop))?,
                true => return Err(Error::IsFolder(key.clone())),
                false if is_document || self.ignore_missing => {}
                false => return Err(Error::NoSuchKey(key.clone())),
            }
        }
        Ok(())
    }
}

fn folder_key(name: &[u8]) -> Vec<u8> {
    [name.strip_suffix(b"/").unwrap_or(name), b"/"].concat()
}
