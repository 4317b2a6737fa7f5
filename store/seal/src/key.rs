//! Key material: drawing it, deriving it, and zeroing it.

use docstore_common::{Error, Result};
use zeroize::Zeroizing;

pub(crate) const KEY_LEN: usize = 32;

/// On the heap, so that moving a key leaves no copy of it behind.
pub(crate) type Key = Box<Zeroizing<[u8; KEY_LEN]>>;

pub(crate) fn blank() -> Key {
    Box::default()
}

/// Every draw asks the operating system, so a forked or restored process draws other bytes.
pub(crate) fn draw() -> Result<Key> {
    let mut key = blank();
    getrandom::fill(&mut key[..])
        .map_err(|cause| Error::storage("read", "the system's random numbers", cause.into()))?;
    Ok(key)
}

/// BLAKE3's key derivation, of `parts` joined. Only the last part may vary in length.
pub(crate) fn derive(context: &str, parts: &[&[u8]]) -> Key {
    let mut hasher = Zeroizing::new(blake3::Hasher::new_derive_key(context));
    parts.iter().for_each(|part| _ = hasher.update(part));
    let mut key = blank();
    Zeroizing::new(hasher.finalize_xof()).fill(&mut key[..]);
    key
}

/// Appends lower-case hexadecimal, without a temporary string that would have to be zeroed.
pub(crate) fn push_hex(text: &mut String, bytes: &[u8]) {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    text.extend(digits.filter_map(|digit| char::from_digit(digit.into(), 16)));
}
