//! The record of versions and commits that each run carries.

use docstore_common::{Error, Result, Version};

use crate::limits::MAX_NUMBER;
use crate::metadata::{NANOS_PER_SECOND, Timestamp};
use crate::wire::{self, ByteReader, ByteWriter};

const FIELDS: usize = 8;

/// Drawn at random for each commit. Two copies of a store that have the same stamp at the same
/// height have the same past up to there.
pub type Stamp = [u8; 4];

/// One version of a store. Counts are of documents, not folders.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct VersionInfo {
    /// Its number.
    pub version: Version,
    /// When it was made, by the writer's clock.
    pub time: Timestamp,
    /// How many documents it has.
    pub documents: u64,
    /// Their original bytes.
    pub bytes: u64,
    /// The documents that it added.
    pub added: u64,
    /// The documents whose content or metadata it changed.
    pub changed: u64,
    /// The documents that it removed.
    pub removed: u64,
}

/// A version whose counts are all 0. Other crates cannot write a [`VersionInfo`] as a literal.
pub fn version_info(version: Version, time: Timestamp) -> VersionInfo {
    VersionInfo { version, time, ..VersionInfo::default() }
}

/// The versions and commits that went into a run. Both lists are oldest first.
#[derive(Clone, Debug, Default)]
pub struct History {
    /// The kept versions.
    pub versions: Vec<VersionInfo>,
    /// One for every commit, whether or not it made a version that is kept.
    pub stamps: Vec<Stamp>,
}

impl History {
    /// Fails unless `version` is kept.
    pub fn get(&self, version: Version) -> Result<&VersionInfo> {
        let found = self.versions.binary_search_by_key(&version, |info| info.version);
        found.map(|index| &self.versions[index]).map_err(|_| Error::NoSuchVersion(version))
    }

    /// The stamp of the commit that lies `steps` before the last.
    pub fn stamp_before(&self, steps: u64) -> Option<Stamp> {
        self.stamps.iter().rev().nth(steps.try_into().ok()?).copied()
    }

    /// The stamp of the last salvage that disowned the commits before it, by giving them none.
    pub fn last_salvage(&self) -> Option<Stamp> {
        let disowned = self.stamps.iter().rposition(|&stamp| stamp == Stamp::default())?;
        self.stamps.get(disowned + 1).copied()
    }

    /// The bytes of the history section.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut columns: [ByteWriter; FIELDS] = Default::default();
        let mut previous = [0; FIELDS];
        for info in &self.versions {
            for ((column, previous), field) in
                columns.iter_mut().zip(&mut previous).zip(info.fields())
            {
                column.step(previous, field);
            }
        }
        let (mut versions, mut out) = (ByteWriter::default(), ByteWriter::default());
        columns.iter().for_each(|column| versions.string(&column.0));
        out.string(self.stamps.as_flattened());
        out.0.extend(wire::zstd_compress(&versions.0)?);
        Ok(out.0)
    }

    /// Reads a history section.
    pub fn decode(bytes: &[u8]) -> Option<History> {
        let mut reader = ByteReader(bytes);
        let (stamps, []) = reader.string()?.as_chunks() else { return None };
        let expanded = wire::zstd_decompress(reader.0)?;
        let mut columns: [ByteReader; FIELDS] = ByteReader(&expanded).columns()?;
        let (mut versions, mut fields) = (Vec::<VersionInfo>::new(), [0; FIELDS]);
        while !columns[0].0.is_empty() {
            for (column, field) in columns.iter_mut().zip(&mut fields) {
                column.step(field)?;
            }
            let info = VersionInfo::from_fields(fields)?;
            // Each version took a commit, which bounds their number by bytes that are really there.
            let rises = versions.last().is_none_or(|last| last.version < info.version);
            if !rises || versions.len() == stamps.len() {
                return None;
            }
            versions.push(info);
        }
        Some(History { versions, stamps: stamps.to_vec() })
    }
}

impl VersionInfo {
    fn fields(&self) -> [u64; FIELDS] {
        let VersionInfo { version, time, documents, bytes, added, changed, removed } = *self;
        let (seconds, nanos) = (time.seconds as u64, time.nanos.into());
        [version.0, seconds, nanos, documents, bytes, added, changed, removed]
    }

    fn from_fields(fields: [u64; FIELDS]) -> Option<VersionInfo> {
        let [version, seconds, nanos, documents, bytes, added, changed, removed] = fields;
        let is_valid = version < MAX_NUMBER && nanos < NANOS_PER_SECOND.into();
        let (version, time) =
            (Version(version), Timestamp { seconds: seconds as i64, nanos: nanos as u32 });
        is_valid.then_some(VersionInfo { version, time, documents, bytes, added, changed, removed })
    }
}

/// Lets serde write a [`VersionInfo`] without making its form part of the public API.
pub(crate) mod as_fields {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::VersionInfo;

    pub fn serialize<S: Serializer>(info: &VersionInfo, out: S) -> Result<S::Ok, S::Error> {
        info.fields().serialize(out)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(input: D) -> Result<VersionInfo, D::Error> {
        VersionInfo::from_fields(Deserialize::deserialize(input)?)
            .ok_or_else(|| D::Error::custom("a version out of range"))
    }
}
