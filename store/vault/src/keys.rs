//! The rules for listing, adding and removing keys. The engine commits the result.

use docstore_common::{Error, Result};
use docstore_format::Timestamp;
use docstore_format::keyring::{Key, Keyring, MAX_KEYS, MAX_LABEL_LEN};
use docstore_seal::{KeyId, KeyKind, KeyRecord, Secret};
use docstore_storage::FileInfo;

use crate::host::Files;
use crate::key_files;
use crate::vault::Vault;

/// One way into an encrypted store.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyInfo {
    /// Names the key for `Store::remove_key`.
    pub id: KeyId,
    /// What opens it.
    pub kind: KeyKind,
    /// When it was added.
    pub created: Timestamp,
    /// The name that it was given, if any.
    pub label: String,
    /// Whether this handle was opened with it.
    pub is_in_use: bool,
    /// Whether only a file has the key, and the commit does not, as after an interrupted
    /// `Store::add_key`. It may open the store all the same, and is not synced.
    pub is_stray: bool,
}

impl Vault {
    /// The keys in `keyring`, and then those that only a file in `listing` has.
    pub fn list_keys(
        &self,
        files: &dyn Files,
        keyring: &Keyring,
        listing: &[FileInfo],
    ) -> Result<Vec<KeyInfo>> {
        let (store, in_use) = (self.require_master()?.store(), *self.key_in_use.lock());
        let is_stray = |id: &KeyId| !keyring.has(*id) && !keyring.removed.contains(id);
        let ids: Vec<KeyId> = key_files::listed(listing).filter(is_stray).collect();
        let mut strays = key_files::read(files, &ids)?;
        strays.retain(|record| record.store == store);

        let describe = |record: &KeyRecord, label: &str| KeyInfo {
            id: record.id,
            kind: record.kind(),
            created: Timestamp { seconds: record.created, nanos: 0 },
            label: label.into(),
            is_in_use: Some(record.id) == in_use,
            is_stray: is_stray(&record.id),
        };
        let own = keyring.keys.iter().map(|key| describe(&key.record, &key.label));
        Ok(own.chain(strays.iter().map(|record| describe(record, ""))).collect())
    }

    /// A new key for `secret`.
    pub fn make_key(&self, secret: &Secret, label: &str) -> Result<Key> {
        if label.len() > MAX_LABEL_LEN {
            return Err(Error::Invalid(format!("a label may have at most {MAX_LABEL_LEN} bytes")));
        }
        let record = KeyRecord::new(self.require_master()?, secret, Timestamp::now().seconds)?;
        Ok(Key { record, label: label.into() })
    }

    /// The key that opened the store, which a change of password replaces.
    pub fn key_in_use(&self) -> Result<KeyId> {
        self.require_master()?;
        let reason = "the store was not opened with one of its keys; add a key instead";
        self.key_in_use.lock().ok_or_else(|| Error::Invalid(reason.into()))
    }

    /// Whether the store was opened with a key that `keyring` knows nothing of.
    pub fn uses_stray_key(&self, keyring: &Keyring) -> bool {
        self.key_in_use.lock().is_some_and(|id| !keyring.has(id) && !keyring.removed.contains(&id))
    }

    /// Notes that `id` has replaced that key.
    pub fn use_key(&self, id: KeyId) {
        *self.key_in_use.lock() = Some(id);
    }

    /// Takes the key `id`, which may be a stray, out of `keyring`.
    pub fn remove_key(&self, keyring: &mut Keyring, id: KeyId, is_stray: bool) -> Result<()> {
        let reason = match take(keyring, id) {
            None if !is_stray => format!("the store has no key {id}"),
            _ if keyring.keys.is_empty() => "the last key cannot be removed".into(),
            _ if *self.key_in_use.lock() == Some(id) => {
                format!("key {id} is in use; open the store with another")
            }
            _ => return Ok(()),
        };
        Err(Error::Invalid(reason))
    }
}

/// Puts `key`, which `secret` opens, into `keyring`. It inherits the label of a key that it replaces.
pub fn add_key(
    keyring: &mut Keyring,
    mut key: Key,
    secret: &Secret,
    replaced: Option<KeyId>,
) -> Result<()> {
    if let Some(id) = replaced.filter(|id| keyring.removed.contains(id)) {
        return Err(Error::Invalid(format!("key {id} has been removed or changed meanwhile")));
    }
    if let Some(old) = replaced.and_then(|id| take(keyring, id)) {
        key.label = old.label;
    }
    // With two keys for one secret, removing or changing one would not shut that secret out.
    for record in keyring.records() {
        if record.open(secret)?.is_some() {
            return Err(Error::Invalid(format!("key {} has that secret already", record.id)));
        }
    }
    keyring.keys.push(key);
    check_count(keyring)
}

/// The keyring with the additions and removals of both sides of a conflict. If each side has
/// removed all that the other has, `ours` stands.
pub fn merge_keys(ours: &Keyring, theirs: &Keyring) -> Result<Keyring> {
    let mut merged = ours.clone();
    merged.removed.extend(theirs.removed.iter().filter(|id| !ours.removed.contains(id)));
    merged.keys.extend(theirs.keys.iter().filter(|key| !ours.has(key.record.id)).cloned());
    merged.keys.retain(|key| !merged.removed.contains(&key.record.id));
    check_count(&merged)?;
    Ok(if merged.keys.is_empty() { ours.clone() } else { merged })
}

fn check_count(keyring: &Keyring) -> Result<()> {
    let too_many = || Error::Invalid(format!("a store may have at most {MAX_KEYS} keys"));
    (keyring.keys.len() <= MAX_KEYS).then_some(()).ok_or_else(too_many)
}

/// Moves a key to the removed ones, and returns it if the keyring had it.
fn take(keyring: &mut Keyring, id: KeyId) -> Option<Key> {
    keyring.removed.push(id);
    let place = keyring.keys.iter().position(|key| key.record.id == id)?;
    Some(keyring.keys.remove(place))
}
