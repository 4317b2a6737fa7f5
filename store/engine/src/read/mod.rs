//! Reading: one version of the store, its entries and their content.
//!
//! Nothing here writes to the store or takes a lock, and no text leaves unchecked.

mod content;
mod many;
mod pieces;
mod range;
mod reader;
mod snapshot;
mod stored;
mod walk;

pub use content::{Block, Entry, ModelId};
pub use pieces::{Piece, Pieces};
pub use range::KeyRange;
pub use reader::Reader;
pub use snapshot::{Entries, Snapshot};
pub use stored::{StoredBlock, StoredBlocks};
pub(crate) use walk::Walk;
