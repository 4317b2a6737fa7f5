//! What the vault asks of the engine, which does all I/O.

use std::path::PathBuf;

use docstore_common::Result;
use docstore_format::{Stamp, StoreId};

/// The files of one store.
pub trait Files {
    /// The first `len` bytes of a file, or all of a shorter one.
    fn read_start(&self, name: &str, len: u64) -> Result<Vec<u8>>;

    /// Creates a file durably, under a name that only ever stands for these bytes.
    fn create(&self, name: &str, bytes: &[u8]) -> Result<()>;

    /// Creates a file durably. False if the name is taken, by this writer or by another.
    fn create_if_absent(&self, name: &str, bytes: &[u8]) -> Result<bool>;

    /// Deletes a file, if it exists.
    fn delete(&self, name: &str) -> Result<()>;

    /// Fails once the user has asked to stop.
    fn check_cancelled(&self) -> Result<()>;
}

/// A commit of an encrypted store that this machine has made, or has read and authenticated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Witnessed {
    /// Whose commit it is.
    pub store: StoreId,
    /// How many commits led to it.
    pub height: u64,
    /// What tells it from a rival of the same height.
    pub stamp: Stamp,
}

/// This machine's memory of one location.
///
/// Whoever holds the files can put back an older commit, or another store, and both are authentic.
/// Only a memory that they cannot reach tells.
pub trait Witness: Send + Sync {
    /// The commit that was last noted.
    fn witnessed(&self) -> Option<Witnessed>;

    /// Notes a commit, or with `None` forgets it.
    fn witness(&self, commit: Option<Witnessed>);

    /// The file that the user can delete to the same effect.
    fn witness_path(&self) -> PathBuf;

    /// Removes whatever a plain store at this location has left on this machine.
    fn erase_plain_cache(&self);
}
