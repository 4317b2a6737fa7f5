//! What all layers of docstore share: the error type, and small tools that know nothing of a store.
//!
//! This crate is a layer of the package `docstore`. Only what that package re-exports is promised.

mod error;
mod error_kind;
mod lru;
mod ordered;
mod random;
mod shield;
mod version;

pub use error::{Damage, Error, Fault, MAX_KEY_LEN, Result, unless_damaged};
pub use error_kind::{ErrorKind, phrase};
pub use lru::Lru;
pub use ordered::in_order;
pub use random::random;
pub use shield::shield;
pub use version::Version;
