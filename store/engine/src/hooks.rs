//! What `docstore-testing` needs of the engine's insides.

use docstore_common::Result;
use docstore_format::container::{Contents, Section};
use docstore_format::{Manifest, PackId, StoreId};

use crate::store::Store;

const SECTIONS: [Section; 10] = [
    Section::Imports,
    Section::BlockTable,
    Section::Model,
    Section::Words,
    Section::PageIndex,
    Section::Pages,
    Section::History,
    Section::BasePacks,
    Section::Deltas,
    Section::Guards,
];

/// The newest state of a sound store.
pub struct Dismantled {
    /// The store's identity.
    pub id: StoreId,
    /// What its commit says.
    pub manifest: Manifest,
    /// Each file with what it holds but for its spare manifest, and its percent of parity.
    pub files: Vec<(PackId, Contents, u8)>,
}

/// Reads every file of `store` into its parts.
pub fn dismantle(store: &Store) -> Result<Dismantled> {
    let (state, mut files) = (store.newest()?, Vec::new());
    for &(id, geometry) in &state.manifest.files {
        let file = &state.files[&id];
        let sections = SECTIONS.iter().map(|&section| Ok((section, file.section(section)?)));
        let data = file.with_data(0..geometry.data_len.into(), 0..0, <[u8]>::to_vec)?;
        let contents = Contents { sections: sections.collect::<Result<_>>()?, data };
        files.push((id, contents, geometry.parity));
    }
    Ok(Dismantled { id: state.id, manifest: state.manifest.clone(), files })
}

/// Gives `text` to the engine's own parsers: of conflicted copies' names, and of a writer's journal.
pub fn parse_text(text: &str) {
    crate::foreign::conflicted_commit(text);
    crate::cache::JournalEntries::parse(text);
}
