//! The files of an encrypted store. docs/encryption.md describes them.
//!
//! A sealed file is an ordinary [container](crate::container) whose content is ciphertext. So its
//! checksums and parity need no key, and everything inside it is the same as in a plain store.

mod commit;
pub mod key_file;
pub mod pack;

pub use commit::Envelope;
