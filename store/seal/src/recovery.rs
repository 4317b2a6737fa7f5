//! The recovery key: a master key as text that survives being printed and typed again.

use docstore_common::{Error, Result};
use zeroize::Zeroizing;

use crate::key::{self, KEY_LEN};
use crate::master::MasterKey;

const PREFIX: &str = "docstore-recovery";

/// The first bytes of the store's id follow the key, and show a typing error.
const CHECK_LEN: usize = 4;

/// Bytes between two hyphens.
const GROUP_LEN: usize = 4;

impl MasterKey {
    /// The key as text to print, which opens the store without any key record.
    pub fn recovery_key(&self) -> Zeroizing<String> {
        // A string that grew would leave its first part behind, not zeroed.
        let mut text =
            Zeroizing::new(String::with_capacity(PREFIX.len() + 3 * (KEY_LEN + CHECK_LEN)));
        text.push_str(PREFIX);
        for group in self.key.chunks(GROUP_LEN).chain([&self.store()[..CHECK_LEN]]) {
            text.push('-');
            key::push_hex(&mut text, group);
        }
        text
    }
}

/// `None` if `text` does not claim to be a recovery key. Case, hyphens and white space do not count.
pub(crate) fn decode(text: &[u8]) -> Option<Result<MasterKey>> {
    let (prefix, rest) = text.trim_ascii().split_at_checked(PREFIX.len())?;
    let mistyped = || Error::Invalid("the recovery key has a typing error".into());
    prefix.eq_ignore_ascii_case(PREFIX.as_bytes()).then(|| read_digits(rest).ok_or_else(mistyped))
}

fn read_digits(text: &[u8]) -> Option<MasterKey> {
    let mut digits = text.iter().filter(|&&byte| byte != b'-' && !byte.is_ascii_whitespace());
    let mut digit = || char::from(*digits.next()?).to_digit(16);
    let (mut key, mut check) = (key::blank(), [0; CHECK_LEN]);
    for byte in key.iter_mut().chain(&mut check) {
        *byte = (digit()? << 4 | digit()?) as u8;
    }
    let master = MasterKey::new(key);
    (digits.next().is_none() && master.store().starts_with(&check)).then_some(master)
}
