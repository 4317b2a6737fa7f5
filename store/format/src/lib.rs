//! The bytes of a store's files, to values and back. docs/format.md describes them.
//!
//! This layer does no I/O and has no policy: what to write, and when, is for the engine to decide.
//! No decoder panics, or allocates memory for a length that it has not checked.
//!
//! It is a layer of the package `docstore`, and only what that package re-exports is promised.

// The fields of these records are described in docs/format.md, once.
#![allow(missing_docs)]

pub mod block_table;
pub mod catalog;
pub mod container;
mod golomb;
pub mod guard;
#[warn(missing_docs)]
mod history;
pub mod keyring;
pub mod limits;
mod manifest;
#[warn(missing_docs)]
mod metadata;
mod name;
mod parity;
pub mod sealed;
pub mod wire;

pub use history::{History, Stamp, VersionInfo, version_info};
pub use manifest::{GuardInfo, Manifest, PackInfo, RunInfo};
pub use metadata::{Kind, Metadata, Owner, Timestamp, check_key, check_metadata};
pub use name::{LeaseName, Name, PackId, StoreId, WriterId};
