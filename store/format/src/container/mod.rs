//! The container that commits and packs share: a header, sections, parity and document data.
//!
//! A file's *content* is its header, its sections (together the *shared region*, on which many
//! documents depend) and its document data. The shared region always lies in checksummed sectors
//! with parity, so no byte of it is ever interpreted unchecked.

mod geometry;
mod header;
mod sectors;
mod whole;

pub use geometry::{Geometry, PAYLOAD_LEN, SECTOR_LEN};
pub use header::{Header, Section};
pub use sectors::{Layout, Payloads};
pub use whole::{Condition, Contents, content_of, inspect, is_foreign, open_commit, without};
