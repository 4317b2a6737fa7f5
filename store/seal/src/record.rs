//! Key records: the master key, sealed under one password or key file.

use std::fmt;
use std::str::FromStr;

use docstore_common::{Error, Result, random};
use zeroize::Zeroizing;

use crate::cipher::{Opener, SALT_LEN, Salt, Sealer, TAG_LEN};
use crate::cost::Cost;
use crate::key::{self, KEY_LEN, Key};
use crate::master::MasterKey;
use crate::secret::{Material, Secret};

const KEY_FILE_CONTEXT: &str = "docstore 2 key file";

/// The fields before the sealed key, all of which it authenticates.
const FIELDS_LEN: usize = 8 + 8 + 1 + 8 + 4 + 4 + SALT_LEN;
const SEALED_LEN: usize = KEY_LEN + TAG_LEN;

/// The length of an encoded [`KeyRecord`].
pub const RECORD_LEN: usize = FIELDS_LEN + SEALED_LEN;

/// Names one key of a store. It is written as 16 hexadecimal digits, and is no secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KeyId(#[doc(hidden)] pub [u8; 8]);

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", u64::from_be_bytes(self.0))
    }
}

impl FromStr for KeyId {
    type Err = Error;

    fn from_str(text: &str) -> Result<KeyId> {
        let number = u64::from_str_radix(text, 16).ok();
        let id = number.map(|number| KeyId(number.to_be_bytes()));
        id.filter(|id| id.to_string().eq_ignore_ascii_case(text))
            .ok_or_else(|| Error::Invalid("a key's id has 16 hexadecimal digits".into()))
    }
}

/// What opens a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyKind {
    /// A password, stretched with Argon2id.
    Password = 1,
    /// A file of random bytes.
    KeyFile = 2,
}

/// The master key, sealed under one secret. A record holds nothing secret in the clear.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyRecord {
    /// Drawn at random.
    pub id: KeyId,
    /// The store whose master key this is.
    pub store: [u8; 8],
    /// When the record was made, in seconds since 1970.
    pub created: i64,
    /// `None` for a key file.
    cost: Option<Cost>,
    salt: Salt,
    sealed: [u8; SEALED_LEN],
}

impl KeyRecord {
    /// Seals `master` under a password or a key file.
    pub fn new(master: &MasterKey, secret: &Secret, created: i64) -> Result<KeyRecord> {
        let mut record = KeyRecord {
            id: KeyId(random()?),
            store: master.store(),
            created,
            cost: matches!(secret.material, Material::Password(_)).then_some(secret.cost),
            salt: random()?,
            sealed: [0; SEALED_LEN],
        };
        let refusal = || Error::Invalid("a recovery key cannot be made a store's key".into());
        let mut sealer = Sealer::new(&record.wrapping_key(secret)?.ok_or_else(refusal)?);
        let fields = record.fields();
        record.sealed[..KEY_LEN].copy_from_slice(&master.key[..]);
        sealer.seal(&mut record.sealed, true, &fields);
        Ok(record)
    }

    /// What opens this record.
    pub fn kind(&self) -> KeyKind {
        if self.cost.is_some() { KeyKind::Password } else { KeyKind::KeyFile }
    }

    /// The master key, if `secret` is the one that this record was made with.
    pub fn open(&self, secret: &Secret) -> Result<Option<MasterKey>> {
        let Some(wrapping) = self.wrapping_key(secret)? else { return Ok(None) };
        let (mut piece, mut key) = (Zeroizing::new(self.sealed), key::blank());
        let opened = Opener::new(&wrapping).open(0, &mut piece[..], true, &self.fields());
        let Some(opened) = opened else { return Ok(None) };
        key.copy_from_slice(opened);
        // Poly1305 does not commit to its key, so a crafted record could open under many passwords.
        // The store's id does commit to the master key.
        Ok(Some(MasterKey::new(key)).filter(|master| master.store() == self.store))
    }

    /// `None` if `secret` is of another kind.
    fn wrapping_key(&self, secret: &Secret) -> Result<Option<Key>> {
        Ok(match (&secret.material, self.cost) {
            (Material::Password(password), Some(cost)) => Some(cost.stretch(password, &self.salt)?),
            (Material::KeyFile(content), None) => {
                Some(key::derive(KEY_FILE_CONTEXT, &[&self.salt, content]))
            }
            _ => None,
        })
    }

    fn fields(&self) -> Vec<u8> {
        let Cost { memory_kib, passes } = self.cost.unwrap_or(Cost { memory_kib: 0, passes: 0 });
        let (kind, created) = ([self.kind() as u8], self.created.to_le_bytes());
        let (memory_kib, passes) = (memory_kib.to_le_bytes(), passes.to_le_bytes());
        [&self.id.0[..], &self.store, &kind, &created, &memory_kib, &passes, &self.salt].concat()
    }

    /// [`RECORD_LEN`] bytes.
    pub fn encode(&self) -> Vec<u8> {
        [&self.fields()[..], &self.sealed].concat()
    }

    /// `None` for anything malformed, and for a cost that is past the limits.
    pub fn decode(mut bytes: &[u8]) -> Option<KeyRecord> {
        let rest = &mut bytes;
        let (id, store, [kind]) = (KeyId(take(rest)?), take(rest)?, take(rest)?);
        let created = i64::from_le_bytes(take(rest)?);
        let cost = match (kind, u32::from_le_bytes(take(rest)?), u32::from_le_bytes(take(rest)?)) {
            (1, memory_kib, passes) => Some(Cost::new(memory_kib, passes)?),
            (2, 0, 0) => None,
            _ => return None,
        };
        let (salt, sealed) = (take(rest)?, take(rest)?);
        rest.is_empty().then_some(KeyRecord { id, store, created, cost, salt, sealed })
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}
