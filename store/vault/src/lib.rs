//! The layer between the engine and an encrypted store's files. docs/encryption.md describes those.
//!
//! The engine sees plain content. That passes through the handle's [`Vault`] at four places: where a
//! commit is written or read, where a pack is written or read, in the writer's index, and in the list
//! of what a repair gave up. For a plain store the vault changes nothing.
//!
//! This crate is a layer of the package `docstore`. Only what that package re-exports is promised.

mod genesis;
mod host;
pub mod key_files;
mod keys;
mod sealing;
mod settings;
mod unlock;
mod vault;

pub use genesis::{Genesis, create_sealed};
pub use host::{Files, Witness, Witnessed};
pub use keys::{KeyInfo, add_key, merge_keys};
pub use settings::{Prompt, Settings};
pub use vault::Vault;
