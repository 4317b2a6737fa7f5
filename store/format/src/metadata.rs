//! What a file system knows about a file, and the limits on keys.

use std::time::{SystemTime, UNIX_EPOCH};

use docstore_common::{Error, MAX_KEY_LEN, Result, phrase};

pub(crate) const NANOS_PER_SECOND: u32 = 1_000_000_000;

/// A moment, as a file system gives it: any 64-bit second, before 1970 too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp {
    /// Seconds since 1970, rounded down.
    pub seconds: i64,
    /// Nanoseconds after that second; less than a billion.
    pub nanos: u32,
}

impl Timestamp {
    /// The system clock's time.
    pub fn now() -> Timestamp {
        SystemTime::now().into()
    }
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Timestamp {
        let nanos = match time.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        let second = i128::from(NANOS_PER_SECOND);
        Timestamp {
            seconds: nanos.div_euclid(second) as i64,
            nanos: nanos.rem_euclid(second) as u32,
        }
    }
}

/// What a key stands for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// An ordinary document.
    #[default]
    File,
    /// A folder. It has no content and does not count as a document.
    Folder,
    /// A symbolic link.
    Symlink {
        /// The path it points to.
        target: Vec<u8>,
    },
    /// A further name of a file. It has the file's content too, so it outlives its target.
    HardLink {
        /// The key of the file's first name.
        target: Vec<u8>,
    },
}

/// The numeric owner of a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Owner {
    /// The user.
    pub uid: u32,
    /// The group.
    pub gid: u32,
}

/// What a file system knows about a file. The default, which plain `put` uses, records nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Metadata {
    /// File, folder or link.
    pub kind: Kind,
    /// Permission bits.
    pub mode: Option<u32>,
    /// When the content was last changed.
    pub mtime: Option<Timestamp>,
    /// Who owns it.
    pub owner: Option<Owner>,
    /// Whether the file had holes, so that its runs of zeros should be restored as holes.
    pub sparse: bool,
}

impl Metadata {
    /// Whether this describes a file or a link, not a folder.
    pub fn is_document(&self) -> bool {
        self.kind != Kind::Folder
    }
}

/// Fails unless the format can hold `metadata`.
pub fn check_metadata(metadata: &Metadata) -> Result<()> {
    if metadata.mtime.is_some_and(|time| time.nanos >= NANOS_PER_SECOND) {
        return Err(Error::Invalid("a time must have less than a billion nanoseconds".into()));
    }
    match &metadata.kind {
        Kind::Symlink { target } | Kind::HardLink { target } if target.len() > MAX_KEY_LEN => {
            Err(Error::Invalid(format!("{} {MAX_KEY_LEN} bytes", phrase::TARGET_TOO_LONG)))
        }
        _ => Ok(()),
    }
}

/// Fails unless the format can hold `key`.
pub fn check_key(key: &[u8]) -> Result<()> {
    match key.len() {
        1..=MAX_KEY_LEN => Ok(()),
        len => Err(Error::KeyLength(len)),
    }
}
