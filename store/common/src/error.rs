//! How things fail. Damage to a store is always [`Error::Damaged`], and nothing else is.

use std::io;
use std::path::PathBuf;

use docstore_migrations::Unsupported;

use crate::version::Version;

/// The longest key or link target, in bytes.
pub const MAX_KEY_LEN: usize = 65_535;

/// The result of an operation on a store.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed. Each message is one line and includes its cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file of the store is not as it was written.
    #[error("{0}")]
    Damaged(Damage),
    /// Nothing has been written at this location.
    #[error("there is no store at {0}")]
    NoStore(String),
    /// The location holds other files, and no store.
    #[error("{0} holds other files and is not a store; choose an empty or a new folder")]
    NotAStore(String),
    /// The store's format is not one that this build knows.
    #[error("{0}")]
    Unsupported(Unsupported),
    /// The store at this location is encrypted, or is to be, and no secret was given.
    #[error("a password or key file is needed for the encrypted store at {0}")]
    SecretNeeded(String),
    /// The secret opens none of the keys of the store at this location.
    #[error("wrong password or key for the store at {0}")]
    WrongSecret(String),
    /// The store at this location has lost its commit and its key files.
    #[error("{0} is encrypted and has no key record left; open it with its recovery key")]
    NoKeyRecord(String),
    /// An encrypted store was expected at this location, and it is plain or would be created plain.
    #[error("an encrypted store was expected, and there is none at {0}")]
    NotEncrypted(String),
    /// This machine has seen an encrypted store at the location, and another store is there now.
    #[error(
        "{location} is not the encrypted store that this machine has seen there; \
         if it was replaced on purpose, delete {}",
        record.display()
    )]
    Replaced {
        /// The store's folder or address.
        location: String,
        /// The file in the cache that remembers the other store.
        record: PathBuf,
    },
    /// A write through a handle that was opened read-only.
    #[error("the store was opened read-only")]
    ReadOnly,
    /// A key is empty or longer than [`MAX_KEY_LEN`].
    #[error("a key must have 1 to {MAX_KEY_LEN} bytes, and this one has {0}")]
    KeyLength(usize),
    /// The version never existed, or was forgotten.
    #[error("the store has no version {0}")]
    NoSuchVersion(Version),
    /// Every kept version is later than the time asked for.
    #[error("the store has no version as old as that")]
    NoVersionThen,
    /// No document or folder has this key.
    #[error("no such key: {}", String::from_utf8_lossy(.0))]
    NoSuchKey(Vec<u8>),
    /// No key starts with this prefix.
    #[error("no key starts with {}", String::from_utf8_lossy(.0))]
    NoSuchPrefix(Vec<u8>),
    /// No key passes these globs.
    #[error("no key matches {}", .0.join(" "))]
    NoMatch(Vec<String>),
    /// This key names a folder, and a document is needed.
    #[error("{} is a folder", String::from_utf8_lossy(.0))]
    IsFolder(Vec<u8>),
    /// The key names a symbolic link, and content is needed.
    #[error(
        "{} is a symbolic link to {}",
        String::from_utf8_lossy(key),
        String::from_utf8_lossy(target)
    )]
    IsSymlink {
        /// The link's key.
        key: Vec<u8>,
        /// The path that it points to.
        target: Vec<u8>,
    },
    /// A prefix is the whole name of a document or folder, and also starts another name.
    #[error("{} also selects {}", String::from_utf8_lossy(prefix), String::from_utf8_lossy(other))]
    AmbiguousPrefix {
        /// The prefix.
        prefix: Vec<u8>,
        /// The first key that it selects and does not name.
        other: Vec<u8>,
    },
    /// The variable `TZ` has this value, which names no time zone that the system knows.
    #[error("TZ={0} names no time zone that this system knows; correct it, or install tzdata")]
    UnknownTimeZone(String),
    /// An argument that cannot be honoured. [`Error::kind`] tells the cases apart.
    #[error("{0}")]
    Invalid(String),
    /// Reading a document's input failed. The batch is still usable and the key untouched.
    #[error("cannot read the input: {0}")]
    Input(io::Error),
    /// The storage failed.
    #[error("cannot {action} {target}: {cause}")]
    Storage {
        /// What was being done, as a verb.
        action: &'static str,
        /// The file or location.
        target: String,
        /// What the storage reported.
        cause: io::Error,
    },
    /// A commit was sent, and the storage failed before it could tell whether it had arrived.
    /// The store is whole, at either the old or the new version.
    #[error("cannot tell whether the commit was stored ({0}); check the log before trying again")]
    Unconfirmed(Box<Error>),
    /// Other writers kept this one from committing. Nothing was committed.
    #[error("{0}; nothing was committed, try again")]
    Conflict(&'static str),
    /// A condition of the batch did not hold. Nothing was committed.
    #[error("{0}; nothing was committed")]
    ConditionFailed(String),
    /// Coding failed, or its output did not decode to its input. Nothing was committed.
    #[error("the encoder failed its own check ({0}); nothing was committed, please report this")]
    Encoder(String),
    /// The flag given to `Options::cancel` was raised.
    #[error("interrupted")]
    Cancelled,
}

impl Error {
    /// Whether the store itself is damaged, as opposed to misused or out of reach.
    pub fn is_damage(&self) -> bool {
        matches!(self, Error::Damaged(_))
    }

    /// The file and its fault, if this failure costs only the part that was being read: damage, or
    /// a sector that the disk would not read. Work on many documents names it and carries on.
    #[doc(hidden)]
    pub fn file_fault(&self) -> Option<Damage> {
        const EIO: i32 = 5;
        match self {
            Error::Damaged(damage) => Some(damage.clone()),
            Error::Storage { action: "read", target, cause }
                if cause.raw_os_error() == Some(EIO) =>
            {
                let name = target.rsplit('/').next()?;
                Some(Damage::new(name, Fault::Unreadable(cause.to_string())))
            }
            _ => None,
        }
    }

    /// A missing file is damage, unless a later commit has replaced it.
    #[doc(hidden)]
    pub fn is_missing_file(&self) -> bool {
        matches!(self, Error::Damaged(Damage { fault: Fault::Missing, .. }))
    }

    #[doc(hidden)]
    pub fn storage(action: &'static str, target: impl ToString, cause: io::Error) -> Error {
        Error::Storage { action, target: target.to_string(), cause }
    }

    #[doc(hidden)]
    pub fn damaged(file: impl ToString, fault: Fault) -> Error {
        Error::Damaged(Damage::new(file, fault))
    }
}

/// Turns damage into `None`. Any other failure stays one.
pub fn unless_damaged<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.is_damage() => Ok(None),
        other => other.map(Some),
    }
}

impl From<Unsupported> for Error {
    fn from(cause: Unsupported) -> Error {
        Error::Unsupported(cause)
    }
}

/// Lets a store's error pass through `Read` and `Write`; [`io::Error::downcast`] gets it back.
impl From<Error> for io::Error {
    fn from(error: Error) -> io::Error {
        let kind =
            if error.is_damage() { io::ErrorKind::InvalidData } else { io::ErrorKind::Other };
        io::Error::new(kind, error)
    }
}

/// One file that is damaged, or that could not be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("store file {file} {}: {fault}", if fault.is_unreadable() { "could not be read" } else { "is damaged" })]
#[non_exhaustive]
pub struct Damage {
    /// The file's name within the store.
    pub file: String,
    /// What is wrong with it.
    pub fault: Fault,
}

impl Damage {
    #[doc(hidden)]
    pub fn new(file: impl ToString, fault: Fault) -> Damage {
        Damage { file: file.to_string(), fault }
    }
}

/// What is wrong with a file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// The file is needed and is not there.
    #[error("it is missing")]
    Missing,
    /// The file was cut short or has grown.
    #[error("it has {found} bytes instead of {expected}")]
    Length {
        /// The length it was written with.
        expected: u64,
        /// Its length now.
        found: u64,
    },
    /// The file is another store's, or another file under this name.
    #[error("it belongs to another store or under another name")]
    Foreign,
    /// A file of an encrypted store passes its checksums, and is not what was sealed under its name.
    #[error("it fails authentication, so someone without the key has changed or replaced it")]
    Forged,
    /// A 4 KiB sector fails its checksum.
    #[error("sector {0} fails its checksum")]
    Sector(u64),
    /// The document data, taken as a whole, fails its checksum.
    #[error("its document data fails its checksum")]
    Data,
    /// A block does not decode to the text that was stored.
    #[error("block {0} does not decode to what was stored")]
    Block(u64),
    /// The named part passes its checksum, yet breaks the format or its limits.
    #[error("its {0} is malformed")]
    Malformed(&'static str),
    /// The disk answered a read with this I/O error, so the file may well be sound. Only reports
    /// and warnings have this fault: a read that fails in this way gives [`Error::Storage`].
    #[error("{0}")]
    Unreadable(String),
}

impl Fault {
    /// Whether this is a failed read, and no proof of damage.
    pub fn is_unreadable(&self) -> bool {
        matches!(self, Fault::Unreadable(_))
    }
}
