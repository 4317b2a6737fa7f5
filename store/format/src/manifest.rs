//! What a commit says: which files make up the store, and in which order.

use docstore_common::Result;
use foldhash::{HashSet, HashSetExt};
use serde::{Deserialize, Serialize};

use crate::container::{Contents, Geometry, Layout, Section};
use crate::history::{Stamp, VersionInfo};
use crate::limits::{MAX_NUMBER, MAX_PACK_BLOCKS};
use crate::name::{PackId, StoreId};
use crate::wire;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Manifest {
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
    pub fn decode(bytes: &[u8]) -> Option<Manifest> {
        wire::from_record(bytes).filter(Manifest::is_consistent)
    }

    /// Reads the spare copy in a pack, which cannot list that pack's own geometry.
    pub fn decode_spare(bytes: &[u8], holder: PackId, geometry: Geometry) -> Option<Manifest> {
        let mut manifest: Manifest = wire::from_record(bytes)?;
        manifest.files.push((holder, geometry));
        manifest.is_consistent().then_some(manifest)
    }

    /// The bytes of commit file `number`.
    pub fn to_commit(&self, store: StoreId, number: u64) -> Result<Vec<u8>> {
        let sections = vec![(Section::Manifest, wire::to_record(self))];
        let (geometry, content) = Contents { sections, data: Vec::new() }.assemble(store, 0)?;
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
    }
}
