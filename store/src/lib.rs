//! An embedded key-value store for text: smaller than a solid `tar.xz`, yet any one document comes
//! back at once, and you can keep adding.
//!
//! All documents share one dictionary of words, and models of the phrases made of them. Both grow by
//! themselves: there is nothing to train. Keys and content are any bytes.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path();
//! let store = docstore::Store::open(path)?;
//! store.put("notes/todo", "water the plants")?;
//! assert_eq!(store.get("notes/todo")?.unwrap(), b"water the plants");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Store`] lives in a folder or, with the `s3` feature, at an `s3://bucket/prefix` address. Any
//! number of threads, processes and machines may use it at once, and readers never wait for writers.
//!
//! # Writing many documents
//!
//! Each [`put`](Store::put) waits for the disk. A [`Batch`] waits once, becomes visible whole or not
//! at all, and compresses better, because its documents are learned from together.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let store = docstore::Options::new().cache(None).open(folder.path())?;
//! let mut batch = store.batch()?;
//! for day in 1..=31 {
//!     batch.put(format!("log/may/{day:02}"), format!("Day {day}: wind west, all well."))?;
//! }
//! assert_eq!(batch.commit()?.added, 31);
//!
//! // Keys come in byte order. `read_all` decodes ahead on all cores.
//! let snapshot = store.snapshot()?;
//! for piece in snapshot.read_all(snapshot.list("log/may/2")) {
//!     assert!(piece?.text?.starts_with(b"Day 2"));
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Documents larger than memory
//!
//! Content streams in from any [`Read`](std::io::Read), and out through a [`Reader`], which decodes
//! only the blocks that it is asked for.
//!
//! ```
//! use std::io::{self, Read, Seek, SeekFrom};
//! # let folder = tempfile::tempdir()?;
//! # let store = docstore::Options::new().cache(None).open(folder.path())?;
//!
//! store.put_from("scroll", io::repeat(b'.').take(300_000).chain(&b"the end"[..]))?;
//!
//! let snapshot = store.snapshot()?;
//! let mut reader = snapshot.reader(&snapshot.entry("scroll")?.unwrap());
//! reader.seek(SeekFrom::End(-7))?;
//! assert_eq!(io::read_to_string(reader)?, "the end");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Versions
//!
//! Every commit that changes something makes a [`Version`], and a [`Snapshot`] reads one. Nothing is
//! freed until you say which versions to keep.
//!
//! ```
//! use docstore::{Retention, Version};
//! # let folder = tempfile::tempdir()?;
//! # let store = docstore::Options::new().cache(None).open(folder.path())?;
//!
//! store.put("draft", "first thoughts")?;
//! store.put("draft", "second thoughts")?;
//! assert_eq!(store.at(Version(1))?.get("draft")?.unwrap(), b"first thoughts");
//!
//! store.forget(&Retention::new().last(1))?;
//! store.compact()?;
//! assert!(store.at(Version(1)).is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | After | A removed document is gone from |
//! |---|---|
//! | [`remove`](Store::remove) | the newest version |
//! | [`forget`](Store::forget) | every version |
//! | [`compact`](Store::compact) | the data on disk, where that is worth a rewrite |
//! | [`purge`](Store::purge) | every file, the dictionary and the models included |
//!
//! # Encryption
//!
//! A store that is created with [`Options::encrypt`] and a [`Secret`] is sealed, and then works like
//! any other; [`Options::secret`] has an example. [`Store::keys`] and its neighbours manage the ways
//! in, and [`Store::encrypt_into`] makes an encrypted copy of a store that exists.
//!
//! # When things go wrong
//!
//! A write that has returned survives a crash, and one that is cut short leaves no trace in any
//! version. Every read is checked: it gives the bytes that were stored, or [`Error::Damaged`].
//! Parity heals a bad sector in whatever many documents share; [`Options::on_warning`] hears of it,
//! and [`Store::verify`] and [`Store::repair`] see to the files.
//!
//! The `sled` and `fst` crates panic on some damaged input. Such a panic is caught, and to keep it
//! off the terminal a panic hook is installed that passes every other panic on. Build with
//! `panic = "unwind"`, the default.
//!
//! # Further
//!
//! [`backup`] stores and restores trees of files and tar streams, [`grep`] searches without
//! extracting, [`Store::sync_to`] keeps a copy up to date, and [`storage`] admits other back ends.

#[cfg(feature = "backup")]
pub mod backup;
#[cfg(feature = "search")]
pub mod grep;
pub mod storage;

pub use docstore_engine::{
    Batch, Change, Compaction, Condition, Conflict, Damage, Depth, Difference, Differences,
    Entries, Entry, Error, ErrorKind, Fault, Finding, Format, KeyId, KeyInfo, KeyKind, KeyRange,
    Kind, Loss, MAX_KEY_LEN, Metadata, Migration, Options, Owner, Parts, Piece, Pieces, Progress,
    Prompt, Reader, Recovered, Remove, Repair, RepairOptions, Result, Retention, Revision, Secret,
    Snapshot, Stats, Store, StoredBlock, StoredBlocks, StoredFrame, StoredSymbol, Summary,
    SymbolKind, Synced, Task, Timestamp, Unclaimed, UnclaimedPolicy, Unsupported, Verification,
    Version, VersionInfo, Warning, WordIndex, dict,
};
#[cfg(feature = "selection")]
pub use docstore_selection::Selection;
#[cfg(feature = "testing")]
#[doc(hidden)]
pub use docstore_testing as testing;
