//! A pack that is coded and checked, and has no file yet.

use docstore_format::container::Contents;
use docstore_format::{GuardInfo, PackId, PackInfo};

/// The stripes that a new pack guards, by the pack that they are in. `None` is the new pack itself.
pub(crate) type Guarded = Vec<(Option<PackId>, u64)>;

pub(crate) struct NewPack {
    pub contents: Contents,
    pub parity: u8,
    /// The packs whose words, model, blocks or guards it uses.
    pub needs: Vec<PackId>,
    pub guards: Guarded,
    pub blocks: u32,
    pub words: u32,
    pub text_len: u32,
    /// Whether it has a model of its own.
    pub learned: bool,
    /// Otherwise, the pack whose model it uses.
    pub reused: Option<PackId>,
}

impl NewPack {
    /// How the manifest lists this pack's guards, once it is in `file`.
    pub fn guard_infos(&self, file: PackId) -> impl Iterator<Item = GuardInfo> {
        let info = move |&(pack, stripes): &(Option<PackId>, u64)| GuardInfo {
            holder: file,
            pack: pack.unwrap_or(file),
            stripes,
        };
        self.guards.iter().map(info)
    }

    /// How the manifest lists this pack, once it is in `file`.
    pub fn info(&self, file: PackId) -> PackInfo {
        let model = if self.learned { Some(file) } else { self.reused };
        PackInfo { file, blocks: self.blocks, words: self.words, text_len: self.text_len, model }
    }
}
