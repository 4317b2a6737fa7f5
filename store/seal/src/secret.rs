//! What a user holds: a password, a key file or a recovery key.

use std::fmt;
use std::sync::Arc;

use docstore_common::{Error, Result};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use crate::cost::Cost;
use crate::key::{self, KEY_LEN};
use crate::master::MasterKey;
use crate::recovery;

/// The most that normalisation to NFC lengthens UTF-8, by Unicode's annex 15.
const MAX_NFC_GROWTH: usize = 3;

/// A password, the content of a key file, or a recovery key. It is zeroed when the last clone is
/// dropped, and `Debug` does not show it.
///
/// Each constructor takes a recovery key too, which is told by its first words.
#[derive(Clone)]
pub struct Secret {
    pub(crate) material: Material,
    /// For the records that are made from a password.
    pub(crate) cost: Cost,
}

#[derive(Clone)]
pub(crate) enum Material {
    Password(Arc<Zeroizing<Vec<u8>>>),
    KeyFile(Arc<Zeroizing<Vec<u8>>>),
    Recovery(Arc<MasterKey>),
}

impl Secret {
    /// The most bytes that a password or a key file may have.
    pub const MAX_LEN: usize = 64 << 10;

    /// A password, which must not be empty. Composed and decomposed accents mean the same.
    pub fn password(password: impl AsRef<[u8]>) -> Result<Secret> {
        let password = within_limit(password.as_ref())?;
        if password.is_empty() {
            return Err(Error::Invalid("the password is empty".into()));
        }
        let normal = match str::from_utf8(password) {
            Ok(text) => utf8_of(text.nfc(), MAX_NFC_GROWTH * text.len()),
            Err(_) => Zeroizing::new(password.to_vec()),
        };
        Secret::unless_recovery(password, Material::Password(Arc::new(normal)))
    }

    /// The password in a file with this `content`. A byte-order mark and final line ends are no
    /// part of it, and after the mark of UTF-16 the file is read as UTF-16.
    pub fn password_file(content: impl AsRef<[u8]>) -> Result<Secret> {
        Secret::password(&*text_of(within_limit(content.as_ref())?))
    }

    /// A key file with this `content`: at least 32 bytes, which must be random, because they are
    /// not stretched. A file of text is read as a password file is, and without final blanks.
    pub fn key_file(content: impl AsRef<[u8]>) -> Result<Secret> {
        let content = within_limit(content.as_ref())?;
        let mut key = text_of(content);
        while key.pop_if(|last| last.is_ascii_whitespace()).is_some() {}
        // Random bytes may happen to start like UTF-16, or to end like a line.
        if !key.is_ascii() {
            key = Zeroizing::new(content.to_vec());
        }
        if key.len() < KEY_LEN {
            let reason = format!("a key file needs at least {KEY_LEN} random bytes");
            return Err(Error::Invalid(reason));
        }
        let key = Arc::new(key);
        Secret::unless_recovery(&key, Material::KeyFile(key.clone()))
    }

    /// The content for a new key file: 256 random bits, as one line of text.
    pub fn generate_key_file() -> Result<Zeroizing<String>> {
        let mut text = Zeroizing::new(String::with_capacity(2 * KEY_LEN + 1));
        key::push_hex(&mut text, &key::draw()?[..]);
        text.push('\n');
        Ok(text)
    }

    /// Sets what Argon2id spends on this password when it is made a key of a store: from 32 KiB to
    /// 256 MiB of memory, and 1 to 8 passes. The default is 64 MiB and 3 passes. Less makes
    /// guessing cheaper.
    pub fn with_cost(self, memory_kib: u32, passes: u32) -> Result<Secret> {
        let refusal =
            || Error::Invalid("the cost must be 32 KiB to 256 MiB, in 1 to 8 passes".into());
        Ok(Secret { cost: Cost::new(memory_kib, passes).ok_or_else(refusal)?, ..self })
    }

    /// The master key, if this is a recovery key.
    #[doc(hidden)]
    pub fn recovered(&self) -> Option<Arc<MasterKey>> {
        match &self.material {
            Material::Recovery(master) => Some(master.clone()),
            _ => None,
        }
    }

    fn unless_recovery(text: &[u8], otherwise: Material) -> Result<Secret> {
        let master = recovery::decode(text).transpose()?;
        let material = master.map_or(otherwise, |master| Material::Recovery(Arc::new(master)));
        Ok(Secret { material, cost: Cost::DEFAULT })
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Secret").finish_non_exhaustive()
    }
}

fn within_limit(bytes: &[u8]) -> Result<&[u8]> {
    let refusal = || Error::Invalid("a password or key file may have at most 64 KiB".into());
    Some(bytes).filter(|bytes| bytes.len() <= Secret::MAX_LEN).ok_or_else(refusal)
}

/// The text of a file, whichever editor saved it.
fn text_of(content: &[u8]) -> Zeroizing<Vec<u8>> {
    let decoded = match content {
        [0xff, 0xfe, units @ ..] => from_utf16(units, u16::from_le_bytes),
        [0xfe, 0xff, units @ ..] => from_utf16(units, u16::from_be_bytes),
        _ => None,
    };
    let unmarked = content.strip_prefix("\u{feff}".as_bytes()).unwrap_or(content);
    let mut text = decoded.unwrap_or_else(|| Zeroizing::new(unmarked.to_vec()));
    while text.pop_if(|last| matches!(last, b'\n' | b'\r')).is_some() {}
    text
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<Zeroizing<Vec<u8>>> {
    let (pairs, []) = bytes.as_chunks() else { return None };
    let characters = || char::decode_utf16(pairs.iter().copied().map(unit));
    let is_valid = characters().all(|character| character.is_ok());
    is_valid.then(|| utf8_of(characters().flatten(), 3 * pairs.len()))
}

/// `room` is taken at once, because a vector that grew would leave its first part behind.
fn utf8_of(characters: impl Iterator<Item = char>, room: usize) -> Zeroizing<Vec<u8>> {
    let mut text = String::with_capacity(room);
    characters.for_each(|character| text.push(character));
    Zeroizing::new(text.into_bytes())
}
