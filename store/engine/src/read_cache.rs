//! The read cache: what one handle keeps in memory of the files it has read.
//!
//! Everything is keyed by [`PackId`], which never names two contents, so nothing here goes stale.
//! Every cache is bounded, so memory does not grow with the store.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use docstore_codec::{Lexicon, Model, WordList};
use docstore_common::Lru;
use docstore_format::PackId;
use docstore_format::block_table::TablePage;
use docstore_format::catalog::Page;

use crate::volume::Volume;

// Bytes of memory. More of each keeps a larger store quick under random reads.
const CATALOG_BYTES: usize = 64 << 20;
const TABLE_BYTES: usize = 32 << 20;
const WORD_BYTES: usize = 96 << 20;
const MODEL_BYTES: usize = 192 << 20;

// What an entry takes in memory once it is fully in use, roughly.
const BYTES_PER_WORD: usize = 24;
const BYTES_PER_PHRASE: usize = 96;
const BASE_BYTES: usize = 256 << 10;

/// One pack's own word list, and its lexicon: that list together with the imported ones.
pub(crate) struct Words {
    pub list: Arc<WordList>,
    pub lexicon: OnceLock<Lexicon>,
    /// Remembered, because otherwise every block of the pack would try to open the model again.
    pub has_malformed_model: AtomicBool,
}

impl Words {
    fn weight(&self) -> usize {
        BASE_BYTES + self.list.len() as usize * BYTES_PER_WORD
    }
}

fn model_weight(model: &Model) -> usize {
    BASE_BYTES + model.phrase_count() * BYTES_PER_PHRASE
}

/// A page of a block table, with the packs that the bases of its deltas are in.
pub(crate) struct BlockPage {
    pub table: TablePage,
    pub base_packs: Vec<PackId>,
}

impl BlockPage {
    fn weight(&self) -> usize {
        self.table.weight() + size_of_val(&self.base_packs[..])
    }
}

pub(crate) struct ReadCache {
    pub volume: Arc<Volume>,
    pub pages: Lru<(PackId, usize), Page>,
    pub tables: Lru<(PackId, u32), BlockPage>,
    pub words: Lru<PackId, Words>,
    pub models: Lru<PackId, Model>,
}

impl ReadCache {
    pub fn new(volume: Volume) -> ReadCache {
        ReadCache {
            volume: Arc::new(volume),
            pages: Lru::new(CATALOG_BYTES, Page::weight),
            tables: Lru::new(TABLE_BYTES, BlockPage::weight),
            words: Lru::new(WORD_BYTES, Words::weight),
            models: Lru::new(MODEL_BYTES, model_weight),
        }
    }

    /// Lets go of the files that are no longer `wanted`: one held open keeps its disk space.
    pub fn release(&self, wanted: impl Fn(&PackId) -> bool) {
        self.words.retain(&wanted);
        self.models.retain(&wanted);
    }

    pub fn clear(&self) {
        self.release(|_| false);
        self.pages.clear();
        self.tables.clear();
        self.volume.clear();
    }
}
