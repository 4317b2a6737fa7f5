//! Published text compression schemes as lossless filters, and the statistics of a corpus.
//!
//! Nothing in a store depends on this crate. It is here so that the methods can be tried on any
//! text, beside docstore itself. Each scheme keeps its paper's codes; `docs/schemes.md` lists what
//! was added so that any bytes come back.
//!
//! A [`Filter`] is a [`Scheme`] followed by a [`Backend`]:
//!
//! ```
//! use docstore_schemes::{Dictionary, Filter, Scheme};
//!
//! let text = b"And the evening and the morning were the first day.";
//! let mut dictionary = Dictionary::trained(Scheme::TextFilter, [text]);
//! let filter: Filter = "textfilter+bzip2".parse()?;
//!
//! let (mut coded, mut back) = (Vec::new(), Vec::new());
//! filter.encode(&mut dictionary, &text[..], &mut coded)?;
//! filter.decode(&mut dictionary, &coded[..], &mut back)?;
//! assert_eq!(back, text);
//! # Ok::<(), docstore_schemes::Error>(())
//! ```

mod avro;
mod backend;
mod bits;
pub mod corpus;
mod dictionary;
mod entropy;
mod error;
mod filter;
mod indexed;
mod kinds;
mod settings;
mod stream;
mod transform;
mod wire;
mod words;

pub use avro::{from_avro, to_avro};
pub use dictionary::{Dictionary, Trainer};
pub use error::{Error, Result};
pub use filter::Filter;
pub use kinds::{Backend, Scheme, Threshold};
pub use stream::BLOCK_LEN;
