//! Compaction: deciding how much of the stack is worth recoding.

use std::sync::Arc;

use docstore_blocks::Texts;
use docstore_common::Result;
use docstore_format::catalog::RUN_SECTIONS;

use super::reorder::{Reorder, root_of};
use super::rewrite::Rewrite;
use super::shed::{dead_packs, shed};
use crate::pack::Pack;
use crate::state::State;
use crate::store::Store;
use crate::transaction::Transaction;
use crate::usage::Usage;

/// Up to this much text is recoded for any gain at all.
const CHEAP_TEXT_LEN: u64 = 256 << 20;

/// More is recoded only to erase blocks, or if one part in this many of its files is waste.
const WASTE_SHARE: u64 = 50;

/// What a pack that is not full is taken to waste: its parity, and a model learned from too little.
const SMALL_PACK_WASTE: u64 = 64 << 10;

/// In a large store, a chain in the newest version is turned around from this many blocks on.
const LONG_CHAIN_BLOCKS: usize = 6;

/// What [`Store::compact`] or [`Store::purge`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Compaction {
    /// The size of all files before.
    pub bytes_before: u64,
    /// The size of all files after.
    pub bytes_after: u64,
    /// The number of files before.
    pub files_before: u64,
    /// The number of files after.
    pub files_after: u64,
    /// The old files that a purge had to leave, and that may still hold forgotten text. A warning
    /// says why, and how to remove them.
    pub not_erased: Vec<String>,
}

impl Store {
    /// Merges small files, recodes them with models learned from more text, and frees the blocks
    /// that no kept version needs. Readers and their snapshots are not disturbed.
    ///
    /// Every block that no kept version needs is erased, also where it was the base of a delta. The
    /// newest version is stored in full, and older ones as deltas against it. Everything newer than
    /// the oldest pack that changes is recoded, so in a large store the other gains wait until they
    /// are worth that. A pack that is wholly dead goes first and by itself, which takes next to no
    /// free space.
    pub fn compact(&self) -> Result<Compaction> {
        let work = |transaction: &mut Transaction, base: &Arc<State>| {
            let (mut base, mut usage) = (base.clone(), Usage::of(base)?);
            let dead = dead_packs(&base.stack, &usage.needed)?;
            if !dead.is_empty() {
                let Some(lighter) = shed(transaction, &base, &dead)? else { return Ok(None) };
                transaction.tidy(&lighter);
                (usage, base) = (Usage::of(&lighter)?, lighter);
            }
            let base = &base;
            let (from, reorders) =
                Chains::of(base, &usage)?.plan(base, first_to_compact(base, &usage)?);
            let kept_runs = settled_runs(base, from);
            if from == base.stack.packs().len() && base.catalog.0.len() <= kept_runs + 1 {
                return Ok(Some(base.clone()));
            }
            let reorder =
                reorders.then(|| Reorder::plan(base, from, &usage.current)).transpose()?;
            let mut keep = usage.needed;
            keep.insert(0..base.stack.first_block(from));
            Rewrite { from, kept_runs, reorder, ..Rewrite::keeping(keep) }.commit(transaction, base)
        };
        self.measure(|| Transaction::maintain(self, work).map(|()| Vec::new()))
    }

    /// Runs `work`, which returns the files that it could not erase, and measures its effect.
    pub(super) fn measure(&self, work: impl FnOnce() -> Result<Vec<String>>) -> Result<Compaction> {
        let (files_before, bytes_before) = self.volume().totals()?;
        let not_erased = work()?;
        let (files_after, bytes_after) = self.volume().totals()?;
        Ok(Compaction { bytes_before, bytes_after, files_before, files_after, not_erased })
    }
}

/// How many runs a compaction from `position` up leaves alone: 1 or 0. The oldest run stays if it
/// shares a file with a pack below, because rewriting it would free nothing. It was written together
/// with that pack, so it names no block that the compaction renumbers.
fn settled_runs(state: &State, position: usize) -> usize {
    let holder = state.manifest.runs.first().and_then(|run| state.stack.position_of(run.file));
    usize::from(holder.is_some_and(|holder| holder < position))
}

/// The position of the lowest pack that is worth recoding with all above it.
fn first_to_compact(state: &State, usage: &Usage) -> Result<usize> {
    let packs = state.stack.packs();
    let (mut first, mut text_len, mut file_len, mut waste) = (packs.len(), 0, 0, 0);
    for (position, pack) in packs.iter().enumerate().rev() {
        let own_waste = waste_of(state, position, usage)?;
        text_len += u64::from(pack.info.text_len);
        file_len += pack.file.layout.geometry.file_len();
        waste += own_waste;
        let is_worth_it = text_len <= CHEAP_TEXT_LEN || waste * WASTE_SHARE >= file_len;
        let wanted = state.options().parity.map(|wanted| state.volume().vault().parity(wanted));
        let has_other_parity =
            wanted.is_some_and(|wanted| wanted != pack.file.layout.geometry.parity);
        let has_dead_blocks = !usage.needed.has_all_of(state.stack.blocks_of(position));
        if has_dead_blocks || (own_waste > 0 && is_worth_it) || has_other_parity {
            first = position;
        }
    }
    Ok(first)
}

/// About how many bytes recoding one pack would save.
fn waste_of(state: &State, position: usize, usage: &Usage) -> Result<u64> {
    let Pack { info, file, .. } = &state.stack.packs()[position];
    let mut waste = 0;
    state.stack.scan(position, |place| {
        waste += if usage.needed.contains(place.number) {
            0
        } else {
            1 + u64::from(place.info.coded_len)
        };
    })?;
    let is_half_full = Texts::fills_a_pack(2 * info.text_len as usize, 2 * info.blocks as usize);
    let can_join = |next: &Pack| {
        let text_len = info.text_len as usize + next.info.text_len as usize;
        !Texts::fills_a_pack(text_len, (info.blocks + next.info.blocks) as usize)
            && Texts::can_carry(u64::from(info.words) + u64::from(next.info.words))
    };
    // A pack that only older versions need stays apart, so that the newest never opens its model.
    let is_current = |position| usage.current.has_any_of(state.stack.blocks_of(position));
    let is_history = |position| {
        usage.needed.has_any_of(state.stack.blocks_of(position)) && !is_current(position)
    };
    let stays_apart = || is_current(position) && is_history(position + 1);
    if !is_half_full
        && state.stack.packs().get(position + 1).is_some_and(can_join)
        && !stays_apart()
    {
        waste += SMALL_PACK_WASTE;
    }
    // A run in this pack's file is waste, unless the compaction would leave that run in use.
    let (settled, merged) = state.manifest.runs.split_at(settled_runs(state, position + 1));
    let mut staying = settled.iter().chain(merged.iter().filter(|_| merged.len() == 1));
    if staying.all(|run| run.file != info.file) {
        let run_len: u64 =
            RUN_SECTIONS.iter().map(|&part| file.section_len(part)).sum::<Result<_>>()?;
        waste += if run_len * WASTE_SHARE >= file.layout.geometry.file_len() { run_len } else { 0 };
    }
    Ok(waste)
}

/// Where the chains of a store's deltas lead.
struct Chains {
    /// For each pack, the lowest position that holds a base of its deltas; at most its own.
    lowest_bases: Vec<usize>,
    /// The lowest position of a plain block that the newest version reads only as a base.
    superseded: Option<usize>,
    /// Whether any of those chains is long.
    is_slow: bool,
}

impl Chains {
    fn of(state: &State, usage: &Usage) -> Result<Chains> {
        let stack = &state.stack;
        let mut chains = Chains { lowest_bases: Vec::new(), superseded: None, is_slow: false };
        for position in 0..stack.packs().len() {
            let (mut lowest, mut current) = (position, Vec::new());
            stack.scan_deltas(position, |number, link| {
                lowest =
                    link.bases.iter().map(|&base| stack.position_at(base)).fold(lowest, usize::min);
                current.extend(usage.current.contains(number).then_some(number));
            })?;
            chains.lowest_bases.push(lowest);
            for number in current {
                let root = root_of(stack, number)?;
                if !usage.current.contains(root) {
                    let position = stack.position_at(root);
                    chains.superseded =
                        Some(chains.superseded.map_or(position, |low| low.min(position)));
                    chains.is_slow |=
                        stack.chain(&stack.locate(number)?)?.len() >= LONG_CHAIN_BLOCKS;
                }
            }
        }
        Ok(chains)
    }

    /// The position to recode from, which is `from` or lower, and whether to reorder the blocks.
    /// A reordering must take in the whole of each chain that it touches.
    fn plan(&self, state: &State, from: usize) -> (usize, bool) {
        let mut lowest = self.superseded.map_or(from, |superseded| superseded.min(from));
        for position in (0..self.lowest_bases.len()).rev() {
            if position >= lowest {
                lowest = lowest.min(self.lowest_bases[position]);
            }
        }
        let text_len: u64 =
            state.manifest.packs[lowest..].iter().map(|pack| u64::from(pack.text_len)).sum();
        let is_due = self.superseded.is_some() && (self.is_slow || text_len <= CHEAP_TEXT_LEN);
        if is_due || lowest == from { (lowest, true) } else { (from, false) }
    }
}
