//! From documents to blocks: where a document is cut, and which blocks become deltas against which.
//!
//! This layer is all policy and does no I/O. It sees the stored blocks through [`BaseSource`], and
//! readers depend on none of its choices. It is a layer of the package `docstore`, and only what
//! that package re-exports is promised.

mod chain;
mod chunker;
mod delta;
mod lineage;
mod resemblance;
mod set;
#[cfg(feature = "testing")]
pub mod tamper;
mod texts;

pub use chain::{Bases, Link, chain_of};
pub use chunker::{Chunker, MIN_BLOCK_LEN};
pub use delta::{BaseSource, ChainLimit, Delta, Found, Kinship, Search, with_joined};
pub use lineage::Lineage;
pub use resemblance::{MIN_SKETCHED_LEN, MIN_VOTES, SketchTable, elect, with_neighbours};
pub use set::BlockSet;
pub use texts::Texts;
