//! The files `key-ID`, which keep a store's key records for when its commit is lost.
//!
//! The commit says which keys there are, and the files follow it: each is written before the commit
//! that adds its key, and deleted after the commit that removes it.

use docstore_common::{Damage, Error, Fault, Result, unless_damaged};
use docstore_format::keyring::Keyring;
use docstore_format::sealed::key_file;
use docstore_format::{Manifest, Name};
use docstore_seal::{KeyId, KeyRecord};
use docstore_storage::FileInfo;

use crate::host::Files;

/// The keys that have a file in `listing`.
pub fn listed(listing: &[FileInfo]) -> impl Iterator<Item = KeyId> {
    listing.iter().filter_map(|file| match Name::parse(&file.name)? {
        Name::Key(id) => Some(id),
        _ => None,
    })
}

/// The records in those of these files that have one.
pub(crate) fn read(files: &dyn Files, ids: &[KeyId]) -> Result<Vec<KeyRecord>> {
    let mut records = Vec::new();
    for &id in ids {
        let file = unless_damaged(files.read_start(&Name::of_key(id), key_file::LEN))?;
        records
            .extend(file.and_then(|file| key_file::decode(&file)).filter(|found| found.id == id));
    }
    Ok(records)
}

fn keyring(manifest: &Manifest) -> Option<&Keyring> {
    manifest.sealing.as_ref().map(|sealing| &sealing.keyring)
}

fn records(manifest: &Manifest) -> impl Iterator<Item = &KeyRecord> {
    keyring(manifest).into_iter().flat_map(Keyring::records)
}

/// Writes the files of the keys that `manifest` has, unless they are `present`.
pub(crate) fn write(
    files: &dyn Files,
    manifest: &Manifest,
    is_present: impl Fn(KeyId) -> bool,
) -> Result<()> {
    let mut missing = records(manifest).filter(|record| !is_present(record.id));
    missing.try_for_each(|record| files.create(&Name::of_key(record.id), &key_file::encode(record)))
}

/// Writes the files of the keys that `manifest` adds to `base`.
pub fn write_added(files: &dyn Files, base: &Manifest, manifest: &Manifest) -> Result<()> {
    write(files, manifest, |id| keyring(base).is_some_and(|keyring| keyring.has(id)))
}

/// Deletes the files of a store that another writer has kept from being created.
pub(crate) fn delete(files: &dyn Files, manifest: &Manifest) -> Result<()> {
    records(manifest).try_for_each(|record| files.delete(&Name::of_key(record.id)))
}

/// Writes the files that `listing` lacks, and then deletes those of removed keys.
pub fn tidy(files: &dyn Files, manifest: &Manifest, listing: &[FileInfo]) -> Result<()> {
    let Some(keyring) = keyring(manifest) else { return Ok(()) };
    let listed: Vec<KeyId> = listed(listing).collect();
    write(files, manifest, |id| listed.contains(&id))?;
    let mut removed = listed.into_iter().filter(|id| keyring.removed.contains(id));
    removed.try_for_each(|id| files.delete(&Name::of_key(id)))
}

/// Each key file that is not as `manifest` has it, with the bytes that it should hold.
pub fn damaged(files: &dyn Files, manifest: &Manifest) -> Result<Vec<(Damage, Vec<u8>)>> {
    let mut damaged = Vec::new();
    for record in records(manifest) {
        let (name, sound) = (Name::of_key(record.id), key_file::encode(record));
        let damage = match files.read_start(&name, key_file::LEN + 1) {
            Ok(found) if found == sound => continue,
            Ok(_) => Damage::new(name, Fault::Malformed("key record")),
            Err(Error::Damaged(damage)) => damage,
            Err(error) => return Err(error),
        };
        damaged.push((damage, sound));
    }
    Ok(damaged)
}
