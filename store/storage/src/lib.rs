//! Where a store's files live. All of a store's I/O goes through [`Storage`].
//!
//! This layer knows names and bytes, and nothing of the format. It is a layer of the package
//! `docstore`, and only what that package re-exports is promised.

mod access;
mod disk;
mod folder;
mod memory;
mod remote_path;
#[cfg(feature = "s3")]
mod s3;
#[cfg(feature = "testing")]
pub mod simulated;

use std::any::Any;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

pub use folder::Folder;
pub use memory::Memory;
pub use remote_path::check_local;
#[cfg(feature = "s3")]
pub use s3::S3;

use docstore_common::{Error, Result, phrase};

/// A flat set of named files that appear whole or not at all.
///
/// Names are short and made of ASCII letters, digits, `-` and `.`. Once a call has returned, every
/// later call from any machine sees its effect. A back end retries transient faults itself.
pub trait Storage: Send + Sync {
    /// The path or address, for messages and to keep caches apart. It must hold no secret.
    fn location(&self) -> String;

    /// Lists all files, foreign ones too, in any order. A location that does not exist is empty.
    fn list(&self) -> io::Result<Vec<FileInfo>>;

    /// Prepares to read a file. A missing file gives `NotFound`, here or at the first read.
    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>>;

    /// Writes a file durably, unless the name is taken: that gives `AlreadyExists`.
    ///
    /// After any error the file may exist all the same, as when a reply was lost and the retry met
    /// the first attempt. The store settles that by reading the file back.
    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()>;

    /// Writes a file durably, replacing any file of that name. Only recovery from damage or from a
    /// conflict does this.
    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()>;

    /// Gives a file a second name, durably and without reading it, where the storage can. Repair
    /// keeps damaged files this way, and copies them where it gets `Unsupported`.
    fn link(&self, _name: &str, _second: &str) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Removes a file, if it exists. A power cut may bring it back until [`sync`](Self::sync).
    fn delete(&self, name: &str) -> io::Result<()>;

    /// Makes all that is visible now survive a power cut.
    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    /// Tries to keep all other writers out, without waiting.
    fn try_lock(&self) -> io::Result<Lock> {
        Ok(Lock::Unsupported)
    }

    /// The local path of the folder that holds the files, if the storage is a folder.
    fn folder(&self) -> Option<&Path> {
        None
    }

    /// Whether each request is slow, so that it pays to read larger ranges and to cache on disk.
    fn is_remote(&self) -> bool {
        false
    }
}

/// An open file. If the storage allows, it stays readable after the file is deleted.
pub trait ReadAt: Send + Sync {
    /// The bytes in `range`. The result is shorter only if the file ends before the range does.
    fn read_at(&self, range: Range<u64>) -> io::Result<Vec<u8>>;
}

/// One line of a listing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileInfo {
    /// The name, without any folder or prefix.
    pub name: String,
    /// The length in bytes.
    pub len: u64,
    /// When it was written, by the storage's clock.
    pub modified: SystemTime,
}

/// The outcome of [`Storage::try_lock`].
pub enum Lock {
    /// No other writer gets the lock until this guard is dropped or its process dies.
    Held(Box<dyn Any + Send + Sync>),
    /// Another writer has it.
    Busy,
    /// There is no lock that every writer would see. Writers use leases instead.
    Unsupported,
}

/// The back end that a path or an address names.
pub fn locate(location: &Path) -> Result<Arc<dyn Storage>> {
    let scheme = location.to_str().and_then(|text| text.split_once("://"));
    match scheme {
        #[cfg(feature = "s3")]
        Some(("s3", _)) => Ok(Arc::new(S3::new(&location.to_string_lossy())?)),
        Some((scheme, _)) if scheme.bytes().all(|byte| byte.is_ascii_alphanumeric()) => {
            Err(Error::Invalid(format!("{} {scheme}:// addresses", phrase::NO_BACK_END)))
        }
        _ if location.as_os_str().is_empty() => Err(Error::Invalid(phrase::EMPTY_PATH.into())),
        _ => {
            check_local(location)?;
            Ok(Arc::new(Folder::new(location)))
        }
    }
}
