//! The failures that end a whole run. Trouble with one file is a [`Reason`](super::Reason) instead.

use std::io;
use std::path::PathBuf;

use docstore_engine::ErrorKind;

use crate::tar::is_unclear_end;

/// The result of a run.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a run stopped. A run that was writing to the store has committed nothing.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The store failed.
    #[error(transparent)]
    Store(#[from] docstore_engine::Error),
    /// A path given to [`Add`](super::Add) is missing or out of reach.
    #[error("cannot read {}: {cause}", path.display())]
    Source {
        /// The path.
        path: PathBuf,
        /// What the system reported.
        cause: io::Error,
    },
    /// The destination of [`Extract`](super::Extract) cannot be made or synced, or is full.
    #[error("cannot write to {}: {cause}", path.display())]
    Destination {
        /// The destination, or the file in it at which the run stopped.
        path: PathBuf,
        /// What the system reported.
        cause: io::Error,
    },
    /// The input of [`Import`](super::Import) is unreadable, cut short, or not a tar archive.
    #[error("cannot read the archive: {0}; nothing was stored")]
    Archive(io::Error),
    /// The writer given to [`Export`](super::Export) failed.
    #[error("cannot write the archive: {0}")]
    Output(io::Error),
    /// An [`Add`](super::Add) would remove more than its [`max_delete`](super::Add::max_delete).
    #[error(
        "{count} of the documents would be removed, and the limit is {limit}; nothing was stored"
    )]
    TooManyRemovals {
        /// The documents whose files are gone.
        count: u64,
        /// The most that may be removed.
        limit: u64,
    },
    /// The name of the file for an [`Export`](super::Export) promises something other than tar.
    #[error("the archive is plain tar; for {}, pipe `docstore export -` into {tool}", path.display())]
    OtherFormat {
        /// The file.
        path: PathBuf,
        /// A program that makes that format from tar.
        tool: &'static str,
    },
    /// The file for an [`Export`](super::Export) exists, and is neither tar nor empty.
    #[error("{} exists and is not a tar archive", path.display())]
    NotAnArchive {
        /// The file.
        path: PathBuf,
    },
    /// An [`Export`](super::Export) met damage, so the file that it was to replace is kept.
    #[error("{} was kept, as damage leaves the new archive incomplete; export to a new name", path.display())]
    Incomplete {
        /// The file.
        path: PathBuf,
    },
}

impl Error {
    /// What went wrong, in the same terms as for an error of the store.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Error::Store(error) => error.kind(),
            Error::Archive(cause) if is_unclear_end(cause) => ErrorKind::UnclearArchiveEnd,
            Error::Source { .. } | Error::Archive(_) => ErrorKind::Input,
            Error::Destination { .. } | Error::Output(_) => ErrorKind::Output,
            Error::TooManyRemovals { .. } | Error::NotAnArchive { .. } => ErrorKind::WouldDestroy,
            Error::OtherFormat { .. } => ErrorKind::InvalidArgument,
            Error::Incomplete { .. } => ErrorKind::Damaged,
        }
    }
}
