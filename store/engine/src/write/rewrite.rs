//! Recoding the top of the stack, or all of it.
//!
//! Blocks keep their order and their bounds, and versions their numbers. The words of the old packs
//! are carried into the new ones in their order of arrival, so addresses hold, except in a purge.

use std::sync::Arc;

use docstore_common::Result;
use docstore_format::RunInfo;
use itertools::Itertools;
use rayon::prelude::*;

use super::encode::Texts;
use super::stage::Stage;
use crate::options::Task;
use crate::pack::{Pack, Place, Prefetch, Stack};
use crate::state::State;
use crate::transaction::NewFiles;
use crate::transaction::{Draft, NewRun, Transaction};
use crate::usage::BlockSet;

/// Blocks decoded side by side. More keeps more cores busy, and more text in memory.
const DECODED_BLOCKS: usize = 64;

/// What to recode.
pub(crate) struct Rewrite {
    /// The position of the lowest pack to replace.
    pub from: usize,
    /// How many runs stay. The others become one.
    pub kept_runs: usize,
    /// The blocks to keep, which are then renumbered, with all below `from`; `None` keeps all.
    pub keep: Option<BlockSet>,
    pub carries_words: bool,
    /// Whether a word list that is damaged is left out, as only a salvage may.
    pub drops_lost_words: bool,
    pub reports_progress: bool,
}

impl Rewrite {
    /// The whole store, but for the blocks that are not in `keep`.
    pub fn keeping(keep: BlockSet) -> Rewrite {
        let keep = Some(keep);
        Rewrite {
            from: 0,
            kept_runs: 0,
            keep,
            carries_words: true,
            drops_lost_words: false,
            reports_progress: true,
        }
    }

    /// The packs of `base` from a position up, with all their blocks.
    pub fn merging(base: &State, from: usize) -> Rewrite {
        // A run that shares a file with a replaced pack must move too, or the file would stay.
        let is_clear = |run: &&RunInfo| base.stack.position_of(run.file).is_none_or(|at| at < from);
        let kept_runs = base.manifest.runs.iter().take_while(is_clear).count();
        Rewrite {
            from,
            kept_runs,
            keep: None,
            carries_words: true,
            drops_lost_words: false,
            reports_progress: false,
        }
    }

    fn kept_blocks(&self, stack: &Stack, position: usize) -> Result<Vec<Place>> {
        let is_kept = |&number: &u64| self.keep.as_ref().is_none_or(|keep| keep.contains(number));
        stack.blocks_of(position).filter(is_kept).map(|number| stack.locate(number)).collect()
    }

    /// Replaces packs of `base` and commits. `None` if another writer committed first.
    pub(super) fn commit(
        &self,
        transaction: &mut Transaction,
        base: &Arc<State>,
    ) -> Result<Option<Arc<State>>> {
        let stage = self.recode(&mut transaction.files, base)?;
        let has_dropped = base.stack.first_block(self.from) + stage.flushed() < base.stack.blocks();
        let ranks = self.keep.as_ref().filter(|_| has_dropped).map(BlockSet::ranks);
        let run = NewRun::rewriting(base, self.kept_runs, |found| {
            let Some(rank) = &ranks else { return };
            for value in found.rows.iter_mut().filter_map(|row| row.value.as_mut()) {
                value.extents = value.extents.numbers().map(rank).collect();
            }
        })?;
        let numbering =
            if has_dropped { docstore_common::random()? } else { base.manifest.numbering };
        let (stack, last) = (&stage.stack, stage.last());
        transaction.publish(Draft { stack, last, numbering, ..Draft::on(base, run) })
    }

    /// Codes the blocks that are kept, and commits nothing.
    pub fn recode(&self, files: &mut NewFiles, base: &State) -> Result<Stage> {
        let (stack, options) = (&base.stack, base.options());
        let mut stage = Stage::new(base.id, stack.below(self.from));
        let text_len = |pack: &Pack| u64::from(pack.info.text_len);
        let (mut done, total) = (0, stack.packs()[self.from..].iter().map(text_len).sum());
        for (position, pack) in stack.packs().iter().enumerate().skip(self.from) {
            let places = self.kept_blocks(stack, position)?;
            // Packs are joined but never split: what came together is likely to share a model well.
            let len: usize = places.iter().map(|place| place.info.signature.len as usize).sum();
            let filling = &stage.filling;
            let words = filling.carried.len() as u64 + u64::from(pack.info.words);
            if Texts::fills_a_pack(filling.text_len() + len, filling.blocks() + places.len())
                || (self.carries_words && !Texts::can_carry(words))
            {
                stage.flush(files)?;
            }
            if self.carries_words {
                match stack.arrivals(position) {
                    Err(error) if error.is_damage() && self.drops_lost_words => {}
                    words => stage.filling.carried.extend(words?),
                }
            }
            for some in places.chunks(DECODED_BLOCKS) {
                options.check_cancelled()?;
                for text in decode(stack, some)? {
                    stage.push(files, &text)?;
                    stage.filling.parity =
                        stage.filling.parity.max(pack.file.layout.geometry.parity);
                }
            }
            done += text_len(pack);
            if self.reports_progress {
                options.report(Task::Compact, done, Some(total));
            }
        }
        stage.finish(files)?;
        Ok(stage)
    }
}

fn decode(stack: &Stack, places: &[Place]) -> Result<Vec<Vec<u8>>> {
    let text = |place| stack.text(place, &Prefetch::ANY);
    match places {
        [_] => places.iter().map(text).try_collect(),
        _ => places.par_iter().map(text).collect(),
    }
}
