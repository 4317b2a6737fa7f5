//! The names of a store's files, and the identities they are made of.

use std::fmt;

use docstore_common::Result;
use docstore_seal::KeyId;
use serde::{Deserialize, Serialize};

/// Drawn at random when a store is created. Copies of the store share it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StoreId(pub [u8; 8]);

impl fmt::Display for StoreId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", u64::from_be_bytes(self.0))
    }
}

/// Drawn at random for each transaction, so writers never choose the same file name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct WriterId([u8; 8]);

impl WriterId {
    pub fn draw(holds_lock: bool) -> Result<WriterId> {
        let mut bytes: [u8; 8] = docstore_common::random()?;
        bytes[7] = bytes[7] & !1 | u8::from(holds_lock);
        Ok(WriterId(bytes))
    }

    /// Whether the writer had the lock, and so has no lease to show that it is still at work.
    pub fn held_lock(self) -> bool {
        self.0[7] & 1 == 1
    }

    fn parse(text: &str) -> Option<WriterId> {
        Some(WriterId(u64::from_str_radix(text, 16).ok()?.to_be_bytes()))
    }
}

impl fmt::Display for WriterId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", u64::from_be_bytes(self.0))
    }
}

/// Names a pack file for good: no other content ever gets the same id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct PackId {
    pub writer: WriterId,
    pub serial: u32,
}

impl fmt::Display for PackId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "pack-{}-{}", self.writer, self.serial)
    }
}

/// A lease is an empty file; its name says it all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LeaseName {
    pub writer: WriterId,
    pub renewals: u32,
    /// The oldest commit that the writer may need, or `None` to spare every file.
    pub since: Option<u64>,
}

impl fmt::Display for LeaseName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "lease-{}-{}-", self.writer, self.renewals)?;
        match self.since {
            Some(commit) => commit.fmt(f),
            None => f.write_str("all"),
        }
    }
}

/// What a file name means. A store never touches a file whose name is none of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Name {
    Commit(u64),
    Pack(PackId),
    Lease(LeaseName),
    /// A spare copy of a key record of an encrypted store.
    Key(KeyId),
    /// A write in progress, or what a killed writer left of one.
    Temporary,
    /// A copy that repair made of a damaged file.
    Evidence,
}

impl Name {
    pub fn of_commit(number: u64) -> String {
        format!("commit-{number:012}")
    }

    pub fn of_key(id: KeyId) -> String {
        format!("key-{id}")
    }

    /// Named by content too, so that a second repair never overwrites what the first one kept.
    pub fn of_evidence(original: &str, hash: u64) -> String {
        format!("{original}.{hash:016x}.damaged")
    }

    pub fn parse(text: &str) -> Option<Name> {
        let Some((stem, _)) = text.split_once('.') else { return Name::parse_stem(text) };
        // The storage syncs a temporary file of this name where it cannot sync a folder.
        if stem != "sync" || !text.ends_with(".tmp") {
            Name::parse_stem(stem)?;
        }
        let (rest, extension) = text.rsplit_once('.')?;
        // Temporary files get deleted, so another program's `NAME.tmp` must not pass for one.
        let is_random =
            |part: &str| part.len() == 16 && part.bytes().all(|b| b.is_ascii_hexdigit());
        match extension {
            "tmp" if is_random(rest.rsplit_once('.')?.1) => Some(Name::Temporary),
            "damaged" => Some(Name::Evidence),
            _ => None,
        }
    }

    fn parse_stem(text: &str) -> Option<Name> {
        let (name, canonical) = match text.split('-').collect::<Vec<_>>()[..] {
            ["commit", number] => {
                let number = number.parse().ok().filter(|&n| n < crate::limits::MAX_NUMBER)?;
                (Name::Commit(number), Name::of_commit(number))
            }
            ["pack", writer, serial] => {
                let id = PackId { writer: WriterId::parse(writer)?, serial: serial.parse().ok()? };
                (Name::Pack(id), id.to_string())
            }
            ["key", id] => {
                let id = id.parse().ok()?;
                (Name::Key(id), Name::of_key(id))
            }
            ["lease", writer, renewals, since] => {
                let (writer, renewals) = (WriterId::parse(writer)?, renewals.parse().ok()?);
                let lease = LeaseName { writer, renewals, since: since.parse().ok() };
                (Name::Lease(lease), lease.to_string())
            }
            _ => return None,
        };
        (canonical == text).then_some(name)
    }
}
