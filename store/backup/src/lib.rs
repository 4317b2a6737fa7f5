//! Folders and tar archives, into a store and out again.
//!
//! All that is public here is the module `docstore::backup`, which has the manual.

mod add;
mod archive_file;
mod destination;
mod durability;
mod error;
mod exclusions;
mod export;
mod extract;
mod import;
mod ingest;
mod links;
mod mount_point;
mod names;
mod output_file;
mod prefetch;
mod report;
mod restore;
mod root;
mod source;
mod tar;
mod temporary;
mod walk;

pub use add::Add;
pub use durability::close;
pub use error::{Error, Result};
pub use export::Export;
pub use extract::Extract;
pub use import::Import;
pub use output_file::OutputFile;
pub use report::{Event, Reason, Report, Shortfall, Skipped, Warning};
pub use restore::restore_file;
