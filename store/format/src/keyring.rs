//! What the manifest of an encrypted store adds: its keys, and the stamps of its last commits.

use docstore_seal::{KeyId, KeyRecord, RECORD_LEN};

use crate::history::Stamp;
use crate::wire::{ByteReader, ByteWriter};

/// A wrong password is tried on each, so this also bounds what a forged commit can cost.
pub const MAX_KEYS: usize = 16;

/// How far a copy may fall behind, in commits, and still be brought up to date without the key.
/// More makes every commit larger.
const RECENT_STAMPS: usize = 512;

/// The longest label of a key, in bytes.
pub const MAX_LABEL_LEN: usize = 255;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Key {
    pub record: KeyRecord,
    /// The user's name for the key. Only sealed copies of a keyring have it.
    pub label: String,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Keyring {
    pub keys: Vec<Key>,
    /// The keys that were removed. No other key's file is ever deleted, because a file that no
    /// commit knows of may hold the only password that the user still has.
    pub removed: Vec<KeyId>,
}

impl Keyring {
    pub fn records(&self) -> impl Iterator<Item = &KeyRecord> {
        self.keys.iter().map(|key| &key.record)
    }

    pub fn has(&self, id: KeyId) -> bool {
        self.records().any(|record| record.id == id)
    }

    /// All but the labels.
    fn write_public(&self, out: &mut ByteWriter) {
        out.string(&self.records().flat_map(KeyRecord::encode).collect::<Vec<_>>());
        out.string(&self.removed.iter().flat_map(|id| id.0).collect::<Vec<_>>());
    }

    fn read_public(reader: &mut ByteReader) -> Option<Keyring> {
        let (records, []) = reader.string()?.as_chunks::<RECORD_LEN>() else { return None };
        let (removed, []) = reader.string()?.as_chunks() else { return None };
        (1..=MAX_KEYS).contains(&records.len()).then_some(())?;
        let key = |bytes: &[u8; RECORD_LEN]| {
            Some(Key { record: KeyRecord::decode(bytes)?, label: String::new() })
        };
        let keys = records.iter().map(key).collect::<Option<_>>()?;
        Some(Keyring { keys, removed: removed.iter().copied().map(KeyId).collect() })
    }

    fn write_labels(&self, out: &mut ByteWriter) {
        self.keys.iter().for_each(|key| out.string(key.label.as_bytes()));
    }

    fn read_labels(&mut self, reader: &mut ByteReader) -> Option<()> {
        for key in &mut self.keys {
            key.label = str::from_utf8(reader.string()?).ok()?.into();
        }
        Some(())
    }
}

/// What the manifest of an encrypted store has beyond that of a plain one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sealing {
    pub keyring: Keyring,
    /// The stamps of the last commits, oldest first. The history has them too, but is sealed.
    pub recent: Vec<Stamp>,
    /// The envelope of a manifest that is only an outline, which cannot be sealed again but can be copied.
    pub(crate) envelope: Option<Vec<u8>>,
}

impl Sealing {
    pub fn new(keyring: Keyring) -> Sealing {
        Sealing { keyring, ..Sealing::default() }
    }

    /// For the next commit. `stamps` are those of its run, the last of them its own. They stand for
    /// all of the past unless older runs are kept.
    pub fn next(&self, stamps: &[Stamp], keeps_runs: bool) -> Sealing {
        let older = (self.recent.len() + 1).saturating_sub(stamps.len()).min(self.recent.len());
        let mut recent = [&self.recent[..if keeps_runs { older } else { 0 }], stamps].concat();
        recent.drain(..recent.len().saturating_sub(RECENT_STAMPS));
        Sealing { keyring: self.keyring.clone(), recent, envelope: None }
    }

    /// The stamp of the commit that lies `steps` before this one, if it is recent.
    pub fn stamp_before(&self, steps: u64) -> Option<Stamp> {
        self.recent.iter().rev().nth(steps.try_into().ok()?).copied()
    }

    /// The field of the manifest.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = self.write_public();
        self.keyring.write_labels(&mut out);
        out.0
    }

    pub(crate) fn decode(bytes: &[u8]) -> Option<Sealing> {
        let mut reader = ByteReader(bytes);
        let mut sealing = Sealing::read_public(&mut reader)?;
        sealing.keyring.read_labels(&mut reader).map(|()| sealing)
    }

    pub(crate) fn write_public(&self) -> ByteWriter {
        let mut out = ByteWriter::default();
        self.keyring.write_public(&mut out);
        out.string(self.recent.as_flattened());
        out
    }

    pub(crate) fn read_public(reader: &mut ByteReader) -> Option<Sealing> {
        let keyring = Keyring::read_public(reader)?;
        let (recent, []) = reader.string()?.as_chunks() else { return None };
        Some(Sealing { keyring, recent: recent.to_vec(), envelope: None })
    }
}
