//! Folders and tar archives, into a store and out again.
//!
//! All that is public here is the module `docstore::backup`, which has the manual.

mod add;
mod ahead;
mod destination;
mod error;
mod exclusions;
mod export;
mod extract;
mod import;
mod intake;
mod links;
mod names;
mod report;
mod restore;
mod source;
mod tar;
mod walk;

pub use add::Add;
pub use error::{Error, Result};
pub use export::Export;
pub use extract::Extract;
pub use import::Import;
pub use report::{Event, Reason, Report, Skipped};
pub use restore::restore_file;
