//! A pack that is coded and checked, and has no file yet.

use docstore_format::container::Contents;
use docstore_format::{PackId, PackInfo};

pub(crate) struct NewPack {
    pub contents: Contents,
    pub parity: u8,
    /// The packs whose words or model it uses.
    pub needs: Vec<PackId>,
    pub blocks: u32,
    pub words: u32,
    pub text_len: u32,
    /// Whether it has a model of its own.
    pub learned: bool,
    /// Otherwise, the pack whose model it uses.
    pub reused: Option<PackId>,
}

impl NewPack {
    /// How the manifest lists this pack, once it is in `file`.
    pub fn info(&self, file: PackId) -> PackInfo {
        let model = if self.learned { Some(file) } else { self.reused };
        PackInfo { file, blocks: self.blocks, words: self.words, text_len: self.text_len, model }
    }
}
