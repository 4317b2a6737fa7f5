//! Checking one state: its files, its catalog and its blocks.

use std::ops::Range;
use std::sync::Arc;

use docstore_blocks::BlockSet;
use docstore_common::{Damage, Error, Fault, Result};
use docstore_format::block_table::PAGE_BLOCKS;
use docstore_format::catalog::{Row, Value};
use docstore_format::container::{Condition, Section};
use rayon::prelude::*;

use super::partial_catalog::PartialCatalog;
use super::report::{Findings, Loss};
use crate::catalog::KeyRows;
use crate::options::Task;
use crate::pack::{Place, Prefetch, Stack};
use crate::pack_file::PackFile;
use crate::state::State;

/// How far [`Store::verify`](crate::Store::verify) goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Depth {
    /// The checksums of every byte, and the structure of the catalog. Blocks are decoded only where
    /// damage was found, to name the keys that it costs.
    Quick,
    /// That, and every word list, and every block that a kept version needs.
    Full,
}

/// Calls `visit` with each file. The newest come first, before a writer can merge them away.
pub(super) fn for_each_file(
    state: &State,
    mut visit: impl FnMut(&PackFile) -> Result<()>,
) -> Result<()> {
    let (options, files) = (state.options(), &state.manifest.files);
    let (mut done, total) = (0, files.iter().map(|(_, geometry)| geometry.file_len()).sum());
    for (id, geometry) in files.iter().rev() {
        options.check_cancelled()?;
        visit(&state.files[id])?;
        done += geometry.file_len();
        options.report(Task::CheckFiles, done, Some(total));
    }
    Ok(())
}

/// Checks every byte of a file. Its `listed` length spares reading all of one that has grown.
pub(super) fn examine(state: &State, file: &PackFile, listed: Option<u64>) -> Result<Condition> {
    let mut condition = match state.stack.inspect(file) {
        Err(Error::Damaged(Damage { fault, .. })) => return Ok(Condition::BeyondMending(fault)),
        other => other?.0,
    };
    if let Condition::Mendable(fault, _) | Condition::BeyondMending(fault) = &mut condition
        && let Fault::Length { found, .. } = fault
    {
        *found = listed.unwrap_or(0).max(*found);
    }
    Ok(condition)
}

/// What can still be read of a state.
pub(super) struct Survey {
    pub state: Arc<State>,
    pub findings: Findings,
    pub catalog: PartialCatalog,
    /// How many blocks were decoded.
    pub decoded: u64,
    /// The blocks that a row needs.
    needed: BlockSet,
    lost: BlockSet,
}

impl Survey {
    /// `findings` are what [`examine`] said of the files.
    pub fn take(state: &Arc<State>, depth: Depth, mut findings: Findings) -> Result<Survey> {
        let total = state.stack.blocks();
        let catalog = PartialCatalog::of(state, &mut findings)?;
        let mut needed = BlockSet::default();
        for found in catalog.keys() {
            let KeyRows { rows, .. } = found?;
            let ranges = rows.iter().flat_map(|row| &row.value).flat_map(|v| v.extents.ranges());
            ranges.for_each(|range| needed.insert(range.start..range.end.min(total)));
        }
        let (state, lost) = (state.clone(), BlockSet::default());
        let mut survey = Survey { state, findings, catalog, decoded: 0, needed, lost };
        survey.check_packs(depth)?;
        Ok(survey)
    }

    pub fn stack(&self) -> &Stack {
        &self.state.stack
    }

    /// Whether a row needs this block, and the block can be read.
    pub fn has(&self, number: u64) -> bool {
        self.needed.contains(number) && !self.lost.contains(number)
    }

    /// The blocks that are needed and can be read.
    pub fn readable(&self) -> BlockSet {
        self.needed.without(&self.lost)
    }

    /// The position of the lowest pack that is beyond mending or has lost blocks. If there is no
    /// such pack, the number of packs.
    pub fn first_damaged(&self) -> usize {
        let stack = &self.state.stack;
        let is_damaged = |&position: &usize| {
            self.findings.is_beyond_mending(&stack.packs()[position].file.layout.name)
                || self.lost.has_any_of(stack.blocks_of(position))
        };
        (0..stack.packs().len()).find(is_damaged).unwrap_or(stack.packs().len())
    }

    /// All that cannot be read. Rows that contradict their blocks become findings.
    pub fn losses(&mut self) -> Result<Vec<Loss>> {
        let mut lost = Vec::new();
        for run in &self.catalog.0 {
            lost.extend(run.gaps.iter().map(|gap| gap.loss(run.versions.clone())));
        }
        for found in self.catalog.keys() {
            self.state.options().check_cancelled()?;
            let KeyRows { key, rows } = found?;
            for Row { version, value } in rows {
                let Some(value) = value else { continue };
                if self.is_whole(&value)? {
                    continue;
                }
                let is_lost = |number| number < self.stack().blocks() && !self.has(number);
                if let Some(run) = self.catalog.run_of(version)
                    && !value.extents.numbers().any(is_lost)
                {
                    self.findings.tolerate::<()>(Err(run.file.malformed("catalog")))?;
                }
                lost.push(Loss::Document { key: key.clone(), version });
            }
        }
        Ok(lost)
    }

    /// Whether all the blocks of a document can be read, and add up to its size.
    pub fn is_whole(&self, value: &Value) -> Result<bool> {
        let mut size = 0;
        for number in value.extents.numbers() {
            if !self.has(number) {
                return Ok(false);
            }
            size += u64::from(self.stack().locate(number)?.info.signature.len);
        }
        Ok(size == value.size)
    }

    fn check_packs(&mut self, depth: Depth) -> Result<()> {
        let state = self.state.clone();
        let packs = state.stack.packs();
        let fault_at = |position: usize| {
            let finding = self.findings.0.get(&packs[position].file.layout.name);
            finding.filter(|finding| !finding.mendable).map(|finding| &finding.damage.fault)
        };
        // Even a quick check decodes what damage may have reached, to name the keys. Lost words
        // or models can reach any pack above, and lost data only the deltas.
        let lowest = (0..packs.len()).find(|&at| fault_at(at).is_some_and(|f| *f != Fault::Data));
        let lowest_of_all = (0..packs.len()).find(|&at| fault_at(at).is_some());
        let has_deltas =
            |position: usize| !matches!(packs[position].file.section_len(Section::Deltas), Ok(0));
        let is_suspect = |position| {
            fault_at(position).is_some()
                || lowest.is_some_and(|low| low < position)
                || (lowest_of_all.is_some_and(|low| low < position) && has_deltas(position))
        };
        let decodes: Vec<bool> =
            (0..packs.len()).map(|position| depth == Depth::Full || is_suspect(position)).collect();

        let text_len =
            |position: usize| u64::from(packs[position].info.text_len) * decodes[position] as u64;
        let (mut done, total) = (0, (0..packs.len()).map(text_len).sum());
        for position in (0..packs.len()).rev() {
            self.check_pack(position, decodes[position])?;
            if decodes[position] {
                done += text_len(position);
                state.options().report(Task::CheckBlocks, done, Some(total));
            }
        }
        Ok(())
    }

    fn check_pack(&mut self, position: usize, decodes: bool) -> Result<()> {
        let state = self.state.clone();
        let (stack, blocks) = (&state.stack, state.stack.blocks_of(position));
        let finding = self.findings.of(&stack.packs()[position].file);
        if finding.is_some_and(|finding| finding.damage.fault == Fault::Missing) {
            self.lost.insert(blocks);
            return Ok(());
        }
        let mut has_model = true;
        if decodes {
            self.findings.tolerate(stack.arrivals(position))?;
            if let Some(holder) = stack.packs()[position].info.model {
                has_model = self.findings.tolerate(stack.model(holder))?.is_some();
            }
        }
        for first in blocks.clone().step_by(PAGE_BLOCKS as usize) {
            state.options().check_cancelled()?;
            let page = first..blocks.end.min(first + u64::from(PAGE_BLOCKS));
            let mut places = self.locate(page)?;
            places.retain(|place| decodes && self.needed.contains(place.number));
            let decode = |place: &Place| match has_model || stack.model_holder(place).is_none() {
                true => stack.text(place, &Prefetch::ANY).map(|_| true),
                false => Ok(false),
            };
            let outcomes: Vec<_> = places.par_iter().map(decode).collect();
            for (Place { number, .. }, outcome) in places.into_iter().zip(outcomes) {
                match self.findings.tolerate(outcome)? {
                    Some(true) => self.decoded += 1,
                    _ => self.lost.insert(number..number + 1),
                }
            }
        }
        Ok(())
    }

    /// Locates the blocks of one page of a block table. If the page is damaged, they are all lost.
    fn locate(&mut self, page: Range<u64>) -> Result<Vec<Place>> {
        let places = page.clone().map(|number| self.stack().locate(number)).collect();
        Ok(self.findings.tolerate(places)?.unwrap_or_else(|| {
            self.lost.insert(page);
            Vec::new()
        }))
    }
}
