//! Searching documents without extracting them.
//!
//! Patterns, binary documents and byte-order marks are treated as ripgrep treats them. Where every
//! match must contain some text, that text is resolved against the words and phrases of each model,
//! and a document whose frames cannot spell it is never decoded. All else is decoded and searched on
//! every core. Either way the results are the same, and come in the order of their keys.
//!
//! A document that may have matches which were not reported, because it is binary or compressed for
//! example, gives an [`Event::Gap`]. Finding nothing proves that text is absent only if the
//! [`Report`] has neither gaps nor damage.
//!
//! ```
//! use std::ops::ControlFlow;
//!
//! use docstore::grep::{Event, Grep};
//!
//! # let scratch = tempfile::tempdir()?;
//! let store = docstore::Store::open(scratch.path())?;
//! store.put("tides.txt", "Low water at six\nHigh water at noon\n")?;
//!
//! let mut found = Vec::new();
//! Grep::new(["high"]).ignore_case(true).run(&store.snapshot()?, |_key, event| {
//!     if let Event::Line(line) = event {
//!         found.push((line.number, line.text.to_vec()));
//!     }
//!     ControlFlow::Continue(())
//! })?;
//! assert_eq!(found, [(Some(2), b"High water at noon".to_vec())]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use docstore_search::*;
