//! Recoding the top of the stack, or all of it.
//!
//! Blocks keep their bounds and versions their numbers. Blocks keep their order too, unless a
//! [`Reorder`] is given. The words of the old packs are carried into the new ones in their order of
//! arrival, so addresses hold, except in a purge.
//!
//! A block that is not kept is never carried along as a base. Its deltas get other bases, or none.

use std::sync::Arc;

use docstore_blocks::{BaseSource, BlockSet, Texts};
use docstore_common::{Error, Result};
use docstore_format::RunInfo;
use docstore_format::catalog::Extents;
use docstore_format::container::Section;
use itertools::Itertools;
use rayon::prelude::*;

use super::moved::Moved;
use super::reorder::Reorder;
use super::stage::Stage;
use crate::options::Task;
use crate::pack::{Pack, Place, Prefetch, Stack};
use crate::state::State;
use crate::transaction::{Draft, NewFiles, NewRun, Transaction};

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
    /// A new order for those blocks.
    pub reorder: Option<Reorder>,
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
            reorder: None,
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
            reorder: None,
            carries_words: true,
            drops_lost_words: false,
            reports_progress: false,
        }
    }

    /// Replaces packs of `base` and commits. `None` if another writer committed first.
    pub(super) fn commit(
        mut self,
        transaction: &mut Transaction,
        base: &Arc<State>,
    ) -> Result<Option<Arc<State>>> {
        let stage = self.recode(&mut transaction.files, base)?;
        let has_dropped = base.stack.first_block(self.from) + stage.flushed() < base.stack.blocks();
        let ranks = self.keep.as_ref().map(BlockSet::ranks);
        let renumber = |number| match (&self.reorder, &ranks) {
            (Some(reorder), _) => reorder.renumber(number),
            (None, Some(rank)) => Some(rank(number)),
            (None, None) => Some(number),
        };
        let (mut is_renumbered, mut is_whole) = (has_dropped, true);
        let run = NewRun::rewriting(base, self.kept_runs, |found| {
            for value in found.rows.iter_mut().filter_map(|row| row.value.as_mut()) {
                let extents: Option<Extents> = value.extents.numbers().map(renumber).collect();
                is_whole &= extents.is_some();
                is_renumbered |= extents.as_ref() != Some(&value.extents);
                value.extents = extents.unwrap_or_default();
            }
        })?;
        if !is_whole {
            return Err(Error::Encoder("a block was left behind".into()));
        }
        let numbering =
            if is_renumbered { docstore_common::random()? } else { base.manifest.numbering };
        let (stack, last) = (&stage.stack, stage.last());
        transaction.publish(Draft { stack, last, numbering, ..Draft::on(base, run) })
    }

    fn carry_words(
        &self,
        stack: &Stack,
        position: usize,
        stage: &mut Stage,
        files: &mut NewFiles,
    ) -> Result<()> {
        if !self.carries_words {
            return Ok(());
        }
        let words =
            stage.filling.carried.len() as u64 + u64::from(stack.packs()[position].info.words);
        if !Texts::can_carry(words) {
            stage.flush(files)?;
        }
        match stack.arrivals(position) {
            Err(error) if error.is_damage() && self.drops_lost_words => {}
            words => stage.filling.carried.extend(words?),
        }
        Ok(())
    }

    /// Codes the blocks that are kept, and commits nothing.
    pub fn recode(&mut self, files: &mut NewFiles, base: &State) -> Result<Stage> {
        let (stack, options) = (&base.stack, base.options());
        let mut stage = Stage::new(base.id, stack.below(self.from));
        // Blocks that get other bases bring words into a pack that first arrived in a later one. So
        // all words are then carried ahead of all text, or those words would move up in their rows.
        let has_deltas = |pack: &Pack| matches!(pack.file.section_len(Section::Deltas), Ok(1..));
        let carries_first =
            self.keep.is_some() && stack.packs()[self.from..].iter().any(has_deltas);
        for position in (self.from..stack.packs().len()).filter(|_| carries_first) {
            self.carry_words(stack, position, &mut stage, files)?;
        }
        let ranks = self.keep.as_ref().map(BlockSet::ranks);
        let renumber = |number| match self.keep.as_ref().zip(ranks.as_ref()) {
            Some((keep, rank)) => keep.contains(number).then(|| rank(number)),
            None => Some(number),
        };
        let text_len = |pack: &Pack| u64::from(pack.info.text_len);
        let (mut done, total) = (0, stack.packs()[self.from..].iter().map(text_len).sum());
        for (position, pack) in stack.packs().iter().enumerate().skip(self.from) {
            let numbers = match &self.reorder {
                Some(reorder) => reorder.heads_at(stack, position),
                None => {
                    stack.blocks_of(position).filter(|&number| renumber(number).is_some()).collect()
                }
            };
            let places: Vec<Place> =
                numbers.into_iter().map(|number| stack.locate(number)).try_collect()?;
            // Packs are joined but never split: what came together is likely to share a model well.
            let is_plain = |place: &Place| self.reorder.is_some() || !place.info.is_delta();
            let len = |place: &Place| {
                if is_plain(place) { place.info.signature.len } else { place.info.coded_len }
            };
            let len: usize = places.iter().map(|place| len(place) as usize).sum();
            if Texts::fills_a_pack(
                stage.filling.text_len() + len,
                stage.filling.blocks() + places.len(),
            ) {
                stage.flush(files)?;
            }
            if !carries_first {
                self.carry_words(stack, position, &mut stage, files)?;
            }
            for some in places.chunks(DECODED_BLOCKS) {
                options.check_cancelled()?;
                let is_reordered = self.reorder.is_some();
                let read = |place: &Place| match is_reordered {
                    true => Ok(Moved::Text(stack.text(place, &Prefetch::ANY)?, Vec::new())),
                    false => Moved::read(stack, place, renumber),
                };
                let blocks: Result<Vec<Moved>> = match some {
                    [_] => some.iter().map(read).collect(),
                    _ => some.par_iter().map(read).collect(),
                };
                for (place, block) in some.iter().zip(blocks?) {
                    if let (Some(reorder), Moved::Text(text, _)) = (&mut self.reorder, &block) {
                        reorder.note_head(place.number, stage.end(), text);
                    }
                    block.add_to(&mut stage, files, stack.parity_of(place)?)?;
                }
            }
            done += text_len(pack);
            if self.reports_progress {
                options.report(Task::Compact, done, Some(total));
            }
        }
        if let Some(reorder) = &mut self.reorder {
            reorder.add_the_rest(stack, &mut stage, files)?;
        }
        stage.finish(files)?;
        Ok(stage)
    }
}
