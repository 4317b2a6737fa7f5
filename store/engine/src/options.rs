//! How a store is opened, and how it talks back: warnings, progress and cancellation.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use docstore_common::{Damage, Error, Result, Version};
use docstore_migrations::Format;
use docstore_vault::{Settings, Vault};

type Listener<T> = Arc<dyn Fn(&T) + Send + Sync>;

/// Settings for opening a [`Store`](crate::Store).
///
/// ```
/// # use docstore_engine as docstore;
/// # let folder = tempfile::tempdir()?;
/// let store = docstore::Options::new()
///     .parity(5)
///     .on_warning(|warning| eprintln!("warning: {warning}"))
///     .open(folder.path())?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Options {
    pub(crate) read_only: bool,
    pub(crate) create: bool,
    pub(crate) cache: Option<PathBuf>,
    pub(crate) parity: Option<u8>,
    pub(crate) encryption: Settings,
    /// Made anew at each opening. Volumes that are made from a handle's options share it.
    pub(crate) vault: Arc<Vault>,
    on_warning: Option<Listener<Warning>>,
    on_progress: Option<Listener<Progress>>,
    cancel: Option<Arc<AtomicBool>>,
}

impl Options {
    /// Read and write, create the store on the first write, and use the user's cache folder.
    pub fn new() -> Options {
        Options {
            read_only: false,
            create: true,
            cache: default_cache(),
            parity: None,
            encryption: Settings::default(),
            vault: Arc::default(),
            on_warning: None,
            on_progress: None,
            cancel: None,
        }
    }

    /// Refuses writes, and refuses to open a store that does not exist.
    pub fn read_only(mut self, read_only: bool) -> Options {
        self.read_only = read_only;
        self
    }

    /// Whether a store that does not exist opens as an empty one, to be created by its first
    /// write. Otherwise opening it fails with [`Error::NoStore`].
    pub fn create(mut self, create: bool) -> Options {
        self.create = create;
        self
    }

    /// The folder for caches, or none. The default is `$DOCSTORE_CACHE`, else `docstore` in the
    /// user's cache folder. A cache saves time and never changes what a read gives. It also lets a
    /// writer remove what killed writers of this machine left, and guards writes to a mirrored folder.
    pub fn cache(mut self, folder: Option<PathBuf>) -> Options {
        self.cache = folder;
        self
    }

    /// Protects the document data that this handle writes with `percent` (0 to 100) of parity.
    /// Words, models, catalogs and commits always have parity. Without this setting new data has
    /// none, and data that is rewritten keeps what it had.
    pub fn parity(mut self, percent: u8) -> Options {
        self.parity = Some(percent);
        self
    }

    /// Hears of trouble that did not stop an operation.
    pub fn on_warning(mut self, listener: impl Fn(&Warning) + Send + Sync + 'static) -> Options {
        self.on_warning = Some(Arc::new(listener));
        self
    }

    /// Hears how far long work has come.
    pub fn on_progress(mut self, listener: impl Fn(&Progress) + Send + Sync + 'static) -> Options {
        self.on_progress = Some(Arc::new(listener));
        self
    }

    /// Makes long work stop with [`Error::Cancelled`] once `flag` is true. The store stays whole.
    pub fn cancel(mut self, flag: Arc<AtomicBool>) -> Options {
        self.cancel = Some(flag);
        self
    }

    pub(crate) fn warn(&self, warning: Warning) {
        if let Some(listener) = &self.on_warning {
            listener(&warning);
        }
    }

    /// Turns damage or a bad sector into a warning and `None`, for work that a write can do without.
    pub(crate) fn avoiding_damage<T>(&self, result: Result<T>) -> Result<Option<T>> {
        match result {
            // Most likely another writer has merged the file away.
            Err(error) if error.is_missing_file() => Ok(None),
            Err(error) => {
                self.warn(Warning::Avoided(error.file_fault().ok_or(error)?));
                Ok(None)
            }
            Ok(value) => Ok(Some(value)),
        }
    }

    pub(crate) fn report(&self, task: Task, done: u64, total: Option<u64>) {
        if let Some(listener) = &self.on_progress {
            listener(&Progress { task, done, total });
        }
    }

    pub(crate) fn check_cancelled(&self) -> Result<()> {
        match &self.cancel {
            Some(flag) if flag.load(Ordering::Relaxed) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}

impl Default for Options {
    fn default() -> Options {
        Options::new()
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("read_only", &self.read_only)
            .field("create", &self.create)
            .field("cache", &self.cache)
            .field("parity", &self.parity)
            .finish_non_exhaustive()
    }
}

fn default_cache() -> Option<PathBuf> {
    let variable = |name| std::env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from);
    variable("DOCSTORE_CACHE").or_else(|| {
        let base = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")))?;
        Some(base.join("docstore"))
    })
}

/// Trouble that did not stop an operation.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// Damage was made good from parity, in memory only.
    #[error("{0}; read it from parity, run `docstore repair` to mend the file")]
    Healed(Damage),
    /// A write met damage and went around it.
    #[error("{0}; run `docstore verify`")]
    Avoided(Damage),
    /// The store is older than when this machine last wrote to it.
    #[error("the store is at version {found} but was at {seen}; was it restored from a copy?")]
    WentBackwards {
        /// The newest version written from here.
        seen: Version,
        /// The store's version now.
        found: Version,
    },
    /// A purge has left the files that [`Store::repair`](crate::Store::repair) set aside, and the text that is in them.
    #[error("the files that repair set aside still hold old text; delete the store's *.damaged")]
    EvidenceKept,
    /// Two machines wrote to a mirrored folder at once, and the store shows only one side's writes.
    #[error(
        "{file:?} is a conflicted copy of a commit: two machines wrote at once; \
         run `docstore repair` to recover its documents"
    )]
    #[non_exhaustive]
    Conflict {
        /// The file that has the other side's commit.
        file: String,
    },
    /// A clean-up has left [`Unclaimed`](crate::Unclaimed) packs in place.
    #[error(
        "{packs} unclaimed pack(s) may hold another machine's write and were kept; \
         `docstore repair --unclaimed recover` or `discard` settles them"
    )]
    #[non_exhaustive]
    Unclaimed {
        /// How many there are.
        packs: usize,
    },
    /// A write has brought the store to a newer format.
    #[error(
        "the store is upgraded from format {from} to {to}; older releases can no longer open it"
    )]
    Upgraded {
        /// The format that it had.
        from: Format,
        /// The format that it has now.
        to: Format,
    },
    /// An encrypted store lacks a commit that this machine has seen in it. The warning comes at each
    /// opening, until a write from this machine accepts the store as it is.
    #[error(
        "the store was rolled back: it lacks commit {seen}, which this machine has seen; \
         unless you restored it, someone has tampered with it"
    )]
    RolledBack {
        /// How many commits had led to the one that was seen.
        seen: u64,
    },
    /// A new store is being created where this machine has seen an encrypted one.
    #[error(
        "the encrypted store that this machine has seen here is gone; a new one takes its place"
    )]
    Vanished,
    /// A key was removed, and an older commit file still has its record.
    #[error(
        "an older commit file still has the removed key; `docstore compact` deletes it once other \
         writers are done, unless repair set it aside as *.damaged"
    )]
    KeyRecordKept,
    /// The store was opened with a [stray](crate::KeyInfo::is_stray) key, which `sync` does not copy.
    #[error(
        "a change of keys was interrupted, so this password or key opens no copy of the store, and \
         the old one still works; `docstore key list` shows both, and `docstore key add` keeps this one"
    )]
    StrayKey,
    /// A repair took over the changes of keys from the losing side of a conflict.
    #[error("the other machine's changes of keys now hold here too; see `docstore key list`")]
    KeysMerged,
    /// Another writer has the store, and this one is queued.
    #[error("waiting for another writer")]
    Waiting,
    /// Merging or clean-up failed after a commit. The commit stands; a later write tries again.
    #[error("the change is stored, but tidying up failed: {0}")]
    Untidy(Error),
}

/// How far a piece of long work has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done.
    pub task: Task,
    /// Bytes done so far.
    pub done: u64,
    /// Bytes in all, if known.
    pub total: Option<u64>,
}

/// The kinds of long work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Task {
    /// Taking in documents.
    Write,
    /// Recoding, for `compact` or `purge`.
    Compact,
    /// Checking files.
    CheckFiles,
    /// Decoding blocks to check them.
    CheckBlocks,
    /// Copying files to another store.
    Sync,
}
