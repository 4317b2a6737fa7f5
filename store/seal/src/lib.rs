//! All of docstore's cryptography. docs/encryption.md describes the construction.
//!
//! A user's [`Secret`] opens a [`KeyRecord`], which holds the store's [`MasterKey`]. The master key
//! never encrypts anything itself: each file gets a key of its own, from its name and a random salt.
//!
//! Two things must stay true. A key that encrypts is used only by the [`Sealer`] that drew its salt,
//! so no nonce can repeat. And every type that holds a key zeroes it when dropped, and has no
//! `Debug` that shows it.
//!
//! This crate is a layer of the package `docstore`. Only what that package re-exports is promised.

mod cipher;
mod cost;
mod key;
mod master;
mod record;
mod recovery;
mod secret;
#[cfg(test)]
mod tests;

pub use cipher::{Opener, SALT_LEN, Salt, Sealer, TAG_LEN};
pub use master::MasterKey;
pub use record::{KeyId, KeyKind, KeyRecord, RECORD_LEN};
pub use secret::Secret;
