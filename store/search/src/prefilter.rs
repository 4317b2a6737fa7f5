//! The prefilter: ruling documents out by their frames, without making their text.
//!
//! Any doubt counts as a possible match: a block that is not frames, a line that runs from one
//! block into the next, and every kind of damage, which decoding will then meet and name. Documents
//! are ruled out whole, since the number of a line, and whether it is text at all, depend on all
//! before it. Only UTF-8 without a NUL is ruled out, so no gap in a search goes unnoticed here.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use docstore_codec::{Needle, Sieve};
use docstore_common::Lru;
use docstore_engine::internal::{Block, ModelId};
use rayon::prelude::*;

use super::required::Literal;

/// Sieves are kept for this many models. Keys near each other mostly share one.
const MODELS_KEPT: usize = 16;

/// Sieving pauses once it has let through this many bytes more than it ruled out.
const MAX_WASTE: i64 = 4 << 20;

/// While sieving pauses, this many bytes searched cancel one wasted byte. A lower factor resumes
/// sooner once matches become rare, and wastes more while they stay common.
const PAUSE_FACTOR: i64 = 8;

/// Bytes ruled out, less bytes sieved in vain.
#[derive(Default)]
struct Gain(AtomicI64);

impl Gain {
    /// What `sieve` says of a document of `len` bytes, if sieving has been paying; else false.
    fn if_paying(&self, len: i64, sieve: impl FnOnce() -> bool) -> bool {
        let (is_out, gain) = match self.0.load(Relaxed) >= -MAX_WASTE {
            true if sieve() => (true, len),
            true => (false, -len),
            false => (false, len / PAUSE_FACTOR),
        };
        self.0.fetch_add(gain, Relaxed);
        is_out
    }
}

/// The sieves of one model, one for each needle.
struct Sieves(Vec<Sieve>);

/// Shared by all threads of a search.
pub(super) struct Prefilter {
    needles: Vec<Needle>,
    sieves: Lru<ModelId, Sieves>,
    gain: Gain,
}

impl Prefilter {
    pub fn new(required: &[Literal]) -> Self {
        let needles =
            required.iter().map(|one| Needle::new(&one.bytes, one.ignore_ascii_case).or_non_text());
        Self {
            needles: needles.collect(),
            sieves: Lru::new(MODELS_KEPT, |_| 1),
            gain: Gain::default(),
        }
    }

    /// Whether the document made of `blocks` is sure to hold none of the literals.
    pub fn rules_out(&self, blocks: &[Block], on_all_cores: bool) -> bool {
        let Some((_, inner)) = blocks.split_last() else { return true };
        let len = blocks.iter().map(|block| block.len() as i64).sum();
        let lack_all = |blocks: &[Block]| {
            // Sieves are made outside the thread pool: making them uses the pool while it holds a
            // lock.
            let Some(sieves) = self.sieves_for(&blocks[0]) else { return false };
            let lacks_all = |block: &Block| {
                sieves.0.iter().all(|sieve| matches!(block.may_contain(sieve), Ok(false)))
            };
            match on_all_cores {
                true => blocks.par_iter().all(lacks_all),
                false => blocks.iter().all(lacks_all),
            }
        };
        let sieve = || blocks.chunk_by(|a, b| a.model_id() == b.model_id()).all(lack_all);
        inner.iter().all(Block::ends_line) && self.gain.if_paying(len, sieve)
    }

    /// `None` if the block has no model, or its model cannot be read.
    fn sieves_for(&self, block: &Block) -> Option<Arc<Sieves>> {
        self.sieves.get(block.model_id()?).or_else(|| {
            // Outside the cache's lock, so that waiting threads can help to open the model.
            let (id, model) = block.model().ok()??;
            let each = self.needles.iter().map(|needle| Sieve::new(&model, needle));
            self.sieves.get_or_make(id, || each.collect::<Result<_, _>>().map(Sieves)).ok()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sieving_pauses_where_all_matches_and_resumes_where_nothing_does() {
        let (gain, len, mut sieved) = (Gain::default(), 1 << 20, 0);
        for _ in 0..1000 {
            gain.if_paying(len, || {
                sieved += 1;
                false
            });
        }
        assert!(sieved < 150, "{sieved}");
        assert!((0..1000).filter(|_| gain.if_paying(len, || true)).count() > 990);
    }
}
