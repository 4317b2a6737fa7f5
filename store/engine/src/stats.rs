//! What a store holds, and what its bytes are spent on.

use docstore_common::{Result, Version};
use docstore_format::catalog::RUN_SECTIONS;
use docstore_format::container::Section;

use crate::state::State;
use crate::store::Store;
use crate::usage::Usage;

/// The result of [`Store::stats`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Stats {
    /// The newest version.
    pub version: Version,
    /// How many versions are kept.
    pub versions: u64,
    /// The documents of the newest version.
    pub documents: u64,
    /// Their original bytes.
    pub bytes: u64,
    /// The words of the dictionary.
    pub words: u64,
    /// The models.
    pub models: u64,
    /// The blocks.
    pub blocks: u64,
    /// The files.
    pub files: u64,
    /// The size of all files: the sum of `parts`.
    pub bytes_on_disk: u64,
    /// What those bytes are spent on.
    pub parts: Parts,
    /// Of `parts.data`, what only older versions need.
    pub history_bytes: u64,
    /// Of `parts.data`, the blocks that no version has: [`Store::compact`] erases them. Where they
    /// are the bases of deltas, those deltas grow by what they copied.
    pub unused_bytes: u64,
    /// Of the blocks, those that are deltas.
    pub deltas: u64,
    /// Of `parts.data`, what the deltas take.
    pub delta_bytes: u64,
    /// The bytes of text that the deltas copy from their bases, and so do not store.
    pub delta_saved_bytes: u64,
    /// The size of this machine's cache of the store.
    pub cache_bytes: u64,
}

/// Bytes on disk, by what they hold.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Parts {
    /// Coded blocks.
    pub data: u64,
    /// The dictionary.
    pub words: u64,
    /// Phrases and codes.
    pub models: u64,
    /// Keys, metadata, history, and the lengths and checksums of blocks.
    pub catalog: u64,
    /// Parity.
    pub parity: u64,
    /// Commits, headers, padding, and files that wait for a clean-up.
    pub other: u64,
}

impl Store {
    /// Counts and sizes. This reads the whole catalog and dictionary, but no document.
    pub fn stats(&self) -> Result<Stats> {
        self.state()?.retry_on_newer_commit(|state| {
            let (files, bytes_on_disk) = self.volume().totals()?;
            let (newest, packs) = (&state.manifest.newest, &state.manifest.packs);
            let mut stats = Stats {
                version: newest.version,
                versions: state.history()?.versions.len() as u64,
                documents: newest.documents,
                bytes: newest.bytes,
                words: state.count_words()?,
                models: packs.iter().filter(|pack| pack.model == Some(pack.file)).count() as u64,
                blocks: state.stack.blocks(),
                files,
                bytes_on_disk,
                parts: Parts::of(state, bytes_on_disk)?,
                cache_bytes: self.volume().cache.as_ref().map_or(0, |cache| cache.bytes())
                    + self.volume().page_cache(state.id).map_or(0, |pages| pages.bytes()),
                ..Stats::default()
            };
            let usage = Usage::of(state)?;
            for position in 0..packs.len() {
                state.stack.scan_deltas(position, |_, link| {
                    stats.deltas += 1;
                    stats.delta_bytes += link.coded.map_or(0, |(_, len)| len.into());
                    stats.delta_saved_bytes += u64::from(link.len - link.new_len);
                })?;
                state.stack.scan(position, |place| {
                    if !usage.needed.contains(place.number) {
                        stats.unused_bytes += u64::from(place.info.coded_len);
                    } else if !usage.current.contains(place.number) {
                        stats.history_bytes += u64::from(place.info.coded_len);
                    }
                })?;
            }
            Ok(stats)
        })
    }
}

impl Parts {
    fn of(state: &State, total: u64) -> Result<Parts> {
        let mut parts = Parts::default();
        for file in state.files.values() {
            parts.data +=
                u64::from(file.content_geometry()?.data_len) + file.section_len(Section::Deltas)?;
            parts.parity +=
                file.layout.geometry.parity_len() + file.section_len(Section::Guards)?;
            parts.words += file.section_len(Section::Words)?;
            parts.models += file.section_len(Section::Model)?;
            for section in RUN_SECTIONS.into_iter().chain([Section::BlockTable, Section::BasePacks])
            {
                parts.catalog += file.section_len(section)?;
            }
        }
        let named = parts.data + parts.parity + parts.words + parts.models + parts.catalog;
        Ok(Parts { other: total.saturating_sub(named), ..parts })
    }
}
