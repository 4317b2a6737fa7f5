//! Frames to bits and back.
//!
//! [`encode`] takes a batch of blocks. It appends their new words to the dictionary, reuses a
//! [`Model`] or learns one, and codes each block so that a [`Decoder`] can read it alone.
//!
//! ```
//! use std::sync::Arc;
//! use docstore_codec::{Batch, Decoder, Lexicon, Model, ModelUse, WordList, encode};
//!
//! let line = |n| format!("Night {n}: all quiet on the bridge.");
//! let lines: Vec<String> = (0..300).map(line).collect();
//! let texts: Vec<&[u8]> = lines.iter().map(|line| line.as_bytes()).collect();
//! let coded = encode(&Batch { texts: &texts, dictionary: &[], models: &[], carried: &[] })?;
//!
//! let list = WordList::new(coded.word_count, Box::new(coded.words));
//! let words = Lexicon::new(vec![Arc::new(list)]);
//! let ModelUse::Learned(model) = coded.model else { unreachable!("the lines are alike") };
//! let decoder = Decoder::new(Some(Arc::new(Model::open(&model, words.clone())?)), words);
//!
//! let (block, mut text) = (&coded.blocks[42], Vec::new());
//! decoder.decode(block.codec, &block.bytes, texts[42].len(), &mut text)?;
//! assert_eq!(text, b"Night 42: all quiet on the bridge.");
//! # Ok::<(), docstore_codec::Error>(())
//! ```
//!
//! The crate does no I/O. The same input gives the same bytes whatever the processor and the number
//! of threads. No input makes a decoder panic, loop or allocate beyond the stated limits, but
//! nothing here carries a checksum: damaged bytes may decode to wrong text, which is for the caller
//! to catch. `docs/codec.md` gives every bit.

mod bits;
mod block;
mod copy;
mod decode;
mod delta;
mod encode;
mod error;
mod grouped;
mod learn;
mod logarithm;
mod model;
mod parse;
mod parts;
mod prefix;
mod table;
mod terminal;
mod utf16;
mod words;

pub use block::{Codec, Coded, MAX_BATCH_LEN, MAX_BLOCK_LEN};
pub use decode::{Decoder, Needle, Sieve, StoredFrame, StoredSymbol, SymbolKind};
pub use delta::{Script, Sketch, Span};
pub use encode::{Batch, Encoded, ModelUse, encode, encode_without_model, quick_zstd_len};
pub use error::{Error, Result};
pub use model::Model;
pub use words::{Lexicon, Source, WordList};
