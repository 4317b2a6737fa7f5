//! Deltas: a block as copies from a similar text, its *base*, with new text between the copies.
//!
//! A [`Script`] holds only the copies. The new text is joined into one piece, which is coded like
//! any other block, so it still becomes frames against the dictionary. A [`Sketch`] finds a base.
//!
//! ```
//! use docstore_codec::Script;
//!
//! let (base, text) = (b"High water at noon, wind from the west", b"High water at six, wind from the west");
//! let script = Script::between(base, text).unwrap();
//! let new_text = script.new_text(text);
//! assert_eq!(new_text, b"six");
//!
//! let (read, _) = Script::read(&script.write(), text.len())?;
//! let mut restored = Vec::new();
//! read.apply(base, &new_text, &mut restored)?;
//! assert_eq!(restored, text);
//! # Ok::<(), docstore_codec::Error>(())
//! ```

mod diff;
mod inspect;
mod script;
mod sketch;

pub use script::{Script, Span};
pub use sketch::Sketch;
