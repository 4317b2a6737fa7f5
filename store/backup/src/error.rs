//! The failures that end a whole run. Trouble with one file is a [`Reason`](super::Reason) instead.

use std::io;
use std::path::PathBuf;

/// The result of a run.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a run stopped. One that was writing to the store has committed nothing.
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
    /// The destination of [`Extract`](super::Extract) cannot be made, or has no more room.
    #[error("cannot write to {}: {cause}", path.display())]
    Destination {
        /// The destination.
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
}
