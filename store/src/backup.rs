//! Folders and tar archives, into a store and out again, faithfully.
//!
//! [`Add`] and [`Import`] each make one version, or none. [`Extract`] and [`Export`] write out any
//! version. All four keep names as bytes, modes, times to the nanosecond, owners, links, empty
//! folders and holes, and all four carry on past a file they cannot handle: look at
//! [`Report::skipped`], and at [`Report::warnings`] for what was done only in part.
//!
//! ```
//! use docstore::Store;
//! use docstore::backup::{Add, Extract};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let home = scratch.path();
//! std::fs::create_dir(home.join("notes"))?;
//! std::fs::write(home.join("notes/todo.txt"), "water the plants\n")?;
//!
//! let store = Store::open(home.join("archive"))?;
//! let report = Add::new(["notes"]).directory(home).delete(true).run(&store)?;
//! assert_eq!((report.documents, report.skipped.len()), (1, 0));
//!
//! Extract::new(home.join("restored")).run(&store.snapshot()?)?;
//! assert_eq!(std::fs::read(home.join("restored/notes/todo.txt"))?, b"water the plants\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A key is a path as tar would name it. A folder's key ends in `/`, so the order of keys is the
//! order of a walk through the tree.
//!
//! An archive moves documents between stores:
//!
//! ```
//! use docstore::backup::{Export, Import};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let (here, there) = (scratch.path().join("a"), scratch.path().join("b"));
//! let (one, other) = (docstore::Store::open(here)?, docstore::Store::open(there)?);
//! one.put("hello.txt", "Hello, world\n")?;
//!
//! let mut archive = Vec::new();
//! Export::new().run(&one.snapshot()?, &mut archive)?;
//! Import::new().prefix("copy").run(&other, &archive[..])?;
//! assert_eq!(other.get("copy/hello.txt")?.unwrap(), b"Hello, world\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use docstore_backup::*;
