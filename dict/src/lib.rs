//! Text to frames and back, against one append-only dictionary.
//!
//! A document is a sequence of [`Frame`]s `(F, NC, CS, Ic, Pos)`, after Dimri and Biswas, "A Novel
//! Approach to Compress Centralized Text Data using Indexed Dictionary". Here the fields are
//! unbounded, words may be of any script, and bytes that are not words travel as literals, so any
//! input comes back exactly.
//!
//! ```
//! use docstore_dict::Dictionary;
//!
//! let mut dictionary = Dictionary::new();
//! let frames = dictionary.frames(b"Bulk beam, bulk");
//!
//! let beam = dictionary.address(b"beam").unwrap();
//! assert_eq!((beam.row.ic, beam.row.nc, beam.pos), (Some('b'), 4, 1));
//! assert_eq!(dictionary.text(&frames).unwrap(), b"Bulk beam, bulk");
//! ```
//!
//! The crate does no I/O and uses none of the compiler's Unicode tables: a store outlives them.

mod case;
mod dictionary;
mod frame;
mod inspect;
mod noise;
mod script;
mod split;
mod word_index;

pub use case::{Case, fold};
pub use dictionary::{Address, Dictionary, Row, Table};
pub use frame::{Flag, Frame};
pub use inspect::TableStats;
pub use noise::is_binary;
pub use script::is_spaced;
pub use split::{Kind, MAX_WORD_CHARS, MAX_WORD_LEN, Piece, Split, split};
pub use word_index::WordIndex;
