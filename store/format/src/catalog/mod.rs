//! A run of the catalog: sorted rows in pages, with an index from keys to pages.

mod columns;
mod index;
mod page;
mod row;
mod writer;

pub use columns::Packed;
pub use index::Index;
pub use page::Page;
pub use row::{Extents, Row, Value};
pub use writer::{RUN_SECTIONS, RunWriter};
