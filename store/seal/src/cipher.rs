//! ChaCha20-Poly1305 over numbered pieces: the STREAM construction, as in age.
//!
//! A piece's nonce is its number and a mark on the last one. So a piece opens only in its own
//! place, and a file that is cut short or extended does not open at its end.

use chacha20poly1305::{AeadInPlace, ChaCha20Poly1305, KeyInit, Nonce};

use crate::key::Key;

/// The length of the tag that ends each piece.
pub const TAG_LEN: usize = 16;

/// The length of a [`Salt`].
pub const SALT_LEN: usize = 32;

/// The random bytes that make a file's key its own. They are stored in the clear.
pub type Salt = [u8; SALT_LEN];

fn cipher(key: &Key) -> Box<ChaCha20Poly1305> {
    Box::new(ChaCha20Poly1305::new(key[..].into()))
}

fn nonce(number: u64, is_last: bool) -> Nonce {
    let mut nonce = Nonce::default();
    nonce[3..11].copy_from_slice(&number.to_be_bytes());
    nonce[11] = u8::from(is_last);
    nonce
}

/// Seals the pieces of one file, in order. It counts them itself, so it cannot repeat a nonce.
pub struct Sealer {
    cipher: Box<ChaCha20Poly1305>,
    next: u64,
}

impl Sealer {
    /// `key` must come from a salt that was drawn for this call.
    pub(crate) fn new(key: &Key) -> Sealer {
        Sealer { cipher: cipher(key), next: 0 }
    }

    /// Encrypts `piece` in place, and puts its tag in its last [`TAG_LEN`] bytes.
    ///
    /// # Panics
    /// If `piece` has no room for the tag.
    pub fn seal(&mut self, piece: &mut [u8], is_last: bool, associated: &[u8]) {
        let (text, tag) = piece.split_at_mut(piece.len() - TAG_LEN);
        let nonce = nonce(self.next, is_last);
        self.next += 1;
        let sealed = self.cipher.encrypt_in_place_detached(&nonce, associated, text);
        tag.copy_from_slice(&sealed.expect("a piece is far shorter than 256 GiB"));
    }
}

/// Opens the pieces of one file, in any order.
pub struct Opener(Box<ChaCha20Poly1305>);

impl Opener {
    pub(crate) fn new(key: &Key) -> Opener {
        Opener(cipher(key))
    }

    /// Decrypts `piece` in place, and returns its text. `None` if it is not what was sealed there.
    pub fn open<'a>(
        &self,
        number: u64,
        piece: &'a mut [u8],
        is_last: bool,
        associated: &[u8],
    ) -> Option<&'a [u8]> {
        let (text, tag) = piece.split_last_chunk_mut::<TAG_LEN>()?;
        let nonce = nonce(number, is_last);
        self.0.decrypt_in_place_detached(&nonce, associated, text, (&*tag).into()).ok()?;
        Some(text)
    }
}
