//! The storage engine: snapshots, batches, transactions, compaction and repair.
//!
//! docs/architecture.md walks through the modules, from the bottom up.
//!
//! This crate is a layer of the package `docstore`, and only what that package re-exports
//! is promised.

mod bad_sectors;
mod cache;
mod catalog;
mod check;
mod descriptors;
mod dictionary;
mod documents;
mod evidence;
mod foreign;
mod history;
#[cfg(feature = "testing")]
pub mod hooks;
pub mod internal;
mod keys;
mod migrate;
mod options;
mod pack;
mod pack_file;
mod read;
mod read_cache;
mod spares;
mod state;
mod stats;
mod store;
mod strays;
mod sync;
#[cfg(feature = "testing")]
pub mod tamper;
mod transaction;
mod usage;
mod volume;
mod write;

pub use check::{
    Conflict, Depth, Finding, Loss, Recovered, Repair, RepairOptions, Unclaimed, UnclaimedPolicy,
    Verification,
};
pub use docstore_codec::{StoredFrame, StoredSymbol, SymbolKind};
pub use docstore_common::{Damage, Error, ErrorKind, Fault, MAX_KEY_LEN, Result, Version};
pub use docstore_dict::{self as dict, WordIndex};
pub use docstore_format::{Kind, Metadata, Owner, Timestamp, VersionInfo};
pub use docstore_migrations::{Format, Migration, Unsupported};
pub use docstore_seal::{KeyId, KeyKind, Secret};
pub use docstore_vault::{KeyInfo, Prompt};
pub use documents::Remove;
pub use history::{Change, Difference, Differences, Retention, Revision};
pub use options::{Options, Progress, Task, Warning};
pub use read::{
    Entries, Entry, KeyRange, Piece, Pieces, Reader, Snapshot, StoredBlock, StoredBlocks,
};
pub use stats::{Parts, Stats};
pub use store::Store;
pub use sync::Synced;
pub use write::{Batch, Compaction, Condition, Summary};
