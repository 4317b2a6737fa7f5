//! What a commit says: which files make up the store, and in which order.

use docstore_common::Result;
use docstore_migrations::Format;
use foldhash::{HashSet, HashSetExt};
use serde::{Deserialize, Serialize};

use crate::container::{Contents, Geometry, Layout, Section};
use crate::history::{Stamp, VersionInfo};
use crate::keyring::Sealing;
use crate::limits::{MAX_NUMBER, MAX_PACK_BLOCKS};
use crate::name::{PackId, StoreId};
use crate::wire::{self, ByteReader, ByteWriter};

/// The tag of the field that lists the guards.
const GUARDS_FIELD: u64 = 1;

/// The tag of the field that an encrypted store has.
const SEALING_FIELD: u64 = 2;

/// A record, which is all that format 1 has, and then tagged fields.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Manifest {
    /// The format of the commit, which its header states. Each pack has a format of its own.
    #[serde(skip, default = "current_format")]
    pub format: Format,
    /// How many commits led here, this one included. Unlike a file's number, copies agree on it.
    pub height: u64,
    pub stamp: Stamp,
    /// Block numbers keep their meaning for as long as this stays the same.
    pub numbering: [u8; 8],
    #[serde(with = "crate::history::as_fields")]
    pub newest: VersionInfo,
    /// Every file that `packs` and `runs` name.
    pub files: Vec<(PackId, Geometry)>,
    /// Bottom first. Blocks are numbered through this stack.
    pub packs: Vec<PackInfo>,
    /// Oldest first.
    pub runs: Vec<RunInfo>,
    /// Within one holder, in the order of its guards section.
    #[serde(skip)]
    pub guards: Vec<GuardInfo>,
    /// `None` in a plain store.
    #[serde(skip)]
    pub sealing: Option<Sealing>,
}

fn current_format() -> Format {
    Format::CURRENT
}

impl Default for Manifest {
    fn default() -> Manifest {
        Manifest {
            format: Format::CURRENT,
            height: 0,
            stamp: Stamp::default(),
            numbering: [0; 8],
            newest: VersionInfo::default(),
            files: Vec::new(),
            packs: Vec::new(),
            runs: Vec::new(),
            guards: Vec::new(),
            sealing: None,
        }
    }
}

/// The [guards](crate::guard) that the pack `holder` has for `pack`, which is itself or lies below.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct GuardInfo {
    pub holder: PackId,
    pub pack: PackId,
    /// A bit for each stripe that has a guard, the first stripe lowest.
    pub stripes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PackInfo {
    pub file: PackId,
    pub blocks: u32,
    pub words: u32,
    pub text_len: u32,
    /// The pack that holds this one's model: itself, or one below.
    pub model: Option<PackId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RunInfo {
    pub file: PackId,
    pub rows: u64,
    /// No row of this run is older, and no row of a run below is as new.
    pub first_version: u64,
}

impl Manifest {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = ByteWriter(wire::to_record(self));
        if !self.guards.is_empty() {
            out.number(GUARDS_FIELD);
            out.string(&wire::to_record(&self.guards));
        }
        if let Some(sealing) = &self.sealing {
            out.number(SEALING_FIELD);
            out.string(&sealing.encode());
        }
        out.0
    }

    pub fn decode(format: Format, bytes: &[u8]) -> Option<Manifest> {
        Manifest::decode_unchecked(format, bytes).filter(Manifest::is_consistent)
    }

    /// A field that is unknown is skipped. One that must not be comes with a required feature.
    fn decode_unchecked(format: Format, bytes: &[u8]) -> Option<Manifest> {
        let (record, fields) = wire::split_record(bytes)?;
        let (mut manifest, mut fields) = (Manifest { format, ..record }, ByteReader(fields));
        while format > Format(1) && !fields.0.is_empty() {
            match (fields.number()?, fields.string()?) {
                (GUARDS_FIELD, guards) => manifest.guards = wire::from_record(guards)?,
                (SEALING_FIELD, sealing) => manifest.sealing = Some(Sealing::decode(sealing)?),
                _ => {}
            }
        }
        fields.0.is_empty().then_some(manifest)
    }

    /// Reads the spare copy in a pack, which cannot list that pack's own geometry.
    pub fn decode_spare(
        format: Format,
        bytes: &[u8],
        holder: (PackId, Geometry),
    ) -> Option<Manifest> {
        let mut manifest = Manifest::decode_unchecked(format, bytes)?;
        manifest.files.push(holder);
        manifest.is_consistent().then_some(manifest)
    }

    /// The bytes of commit file `number` of a plain store.
    pub fn to_commit(&self, store: StoreId, number: u64) -> Result<Vec<u8>> {
        let sections = vec![(Section::Manifest, self.encode())];
        let (geometry, content) =
            Contents { sections, data: Vec::new() }.assemble_as(self.format, store, 0)?;
        Layout::of_commit(number, geometry).seal(&content)
    }

    pub fn file_ids(&self) -> impl Iterator<Item = PackId> {
        self.files.iter().map(|&(id, _)| id)
    }

    pub fn is_consistent(&self) -> bool {
        let mut files = HashSet::new();
        let mut below = HashSet::new();
        self.height < MAX_NUMBER
            && self.newest.version.0 < MAX_NUMBER
            && self.files.iter().all(|(id, geometry)| geometry.is_valid() && files.insert(*id))
            && self.runs.iter().all(|run| files.contains(&run.file) && run.rows < MAX_NUMBER)
            && self.packs.iter().all(|pack| {
                files.contains(&pack.file)
                    && below.insert(pack.file)
                    && pack.blocks <= MAX_PACK_BLOCKS
                    && pack.model.is_none_or(|holder| below.contains(&holder))
            })
            && self
                .guards
                .iter()
                .all(|guard| below.contains(&guard.holder) && below.contains(&guard.pack))
    }
}
