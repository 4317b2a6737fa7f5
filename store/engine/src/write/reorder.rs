//! Turning chains around, so that the newest version is the quickest to read.
//!
//! A write makes the new text a delta against the old. A compaction stores the newest text plain,
//! in the place of the plain block that it descends from, and each older version as a delta against
//! the next newer one. Older versions get packs of their own, whose models the newest never opens.

use std::cmp::Reverse;

use docstore_blocks::{
    BaseSource, BlockSet, ChainLimit, Kinship, Lineage, Link, MIN_SKETCHED_LEN, MIN_VOTES, Search,
    SketchTable, with_neighbours,
};
use docstore_codec::Sketch;
use docstore_common::{Result, Version};
use docstore_format::catalog::Extents;
use foldhash::{HashMap, HashSet};
use itertools::Itertools;

use super::moved::Moved;
use super::stage::Stage;
use crate::pack::{Prefetch, Stack};
use crate::state::State;
use crate::transaction::NewFiles;

/// With less text than this in the newest version's last pack, older versions join it.
const MIN_SEPARATE_LEN: usize = 256 << 10;

/// The new order of the blocks from some number on. None of them has a base below that number.
pub(crate) struct Reorder {
    first: u64,
    /// Each plain block with the newest of the current blocks that descend from it, in order.
    heads: Vec<(u64, u64)>,
    /// The other current blocks, newest first: near copies under other keys.
    siblings: Vec<u64>,
    /// For each key with blocks that only older versions have: its contents, newest first.
    histories: Vec<Vec<Extents>>,
    /// The heads that other blocks are related to.
    related: HashSet<u64>,
    /// The new number of each block that has been added to the stage.
    numbers: HashMap<u64, u64>,
    sketches: SketchTable,
}

/// The plain block that block `number` descends from, by way of each first base.
pub(super) fn root_of(stack: &Stack, number: u64) -> Result<u64> {
    let chain = stack.chain(&stack.locate(number)?)?;
    let step = |root: u64, (number, link): &(u64, Link)| match link.bases.first() {
        Some(&base) if *number == root => base,
        _ => root,
    };
    Ok(chain.iter().fold(number, step))
}

impl Reorder {
    /// Plans for the packs from position `from` up. `current` has the blocks of the newest version.
    pub fn plan(state: &State, from: usize, current: &BlockSet) -> Result<Reorder> {
        let (stack, first) = (&state.stack, state.stack.first_block(from));
        let (mut members, mut histories, mut shared_roots) =
            (Vec::new(), Vec::new(), HashSet::default());
        for found in state.catalog.all() {
            state.options().check_cancelled()?;
            let rows = found?.rows;
            let contents =
                rows.iter().filter_map(|row| Some((row.version, &row.value.as_ref()?.extents)));
            let mut has_history = false;
            for (age, (version, extents)) in contents.clone().enumerate() {
                for number in extents.numbers().filter(|&number| number >= first) {
                    if !current.contains(number) {
                        shared_roots.insert(root_of(stack, number)?);
                        has_history = true;
                    } else if age == 0 && rows[0].value.is_some() {
                        members.push((root_of(stack, number)?, Reverse(version), number));
                    }
                }
            }
            if has_history {
                let newest = contents.clone().next().map_or(Version(0), |(version, _)| version);
                histories.push((
                    Reverse(newest),
                    contents.map(|(_, extents)| extents.clone()).dedup().collect(),
                ));
            }
        }
        // A key that was renamed comes after its new name, whose blocks are then there to find.
        histories.sort_by_key(|&(newest, _)| newest);
        members.sort_unstable();

        let (mut heads, mut siblings, mut related) = (Vec::new(), Vec::new(), HashSet::default());
        for family in members.chunk_by(|a, b| a.0 == b.0) {
            let (root, _, head) = family[0];
            heads.push((root, head));
            let others = family.iter().filter(|&&(.., number)| number != head);
            if shared_roots.contains(&root) || others.clone().next().is_some() {
                related.insert(head);
            }
            siblings.extend(others.map(|&(_, version, number)| (version, number)));
        }
        siblings.sort_unstable();
        Ok(Reorder {
            first,
            heads,
            siblings: siblings.into_iter().map(|(_, number)| number).collect(),
            histories: histories.into_iter().map(|(_, contents)| contents).collect(),
            related,
            numbers: HashMap::default(),
            sketches: SketchTable::default(),
        })
    }

    /// The blocks that take the place of those of the pack at `position`.
    pub(super) fn heads_at(&self, stack: &Stack, position: usize) -> Vec<u64> {
        let place = |number| self.heads.partition_point(|&(root, _)| root < number);
        let blocks = stack.blocks_of(position);
        self.heads[place(blocks.start)..place(blocks.end)].iter().map(|&(_, head)| head).collect()
    }

    /// Notes that `head` is about to be added as block `number`.
    pub(super) fn note_head(&mut self, head: u64, number: u64, text: &[u8]) {
        self.numbers.insert(head, number);
        if self.related.contains(&head) && text.len() >= MIN_SKETCHED_LEN {
            self.sketches.add(Sketch::of(text), number);
        }
    }

    /// The number that a block has in the new stack, if it has one yet.
    pub(super) fn renumber(&self, number: u64) -> Option<u64> {
        if number < self.first { Some(number) } else { self.numbers.get(&number).copied() }
    }

    /// Adds all that comes after the heads.
    pub(super) fn add_the_rest(
        &mut self,
        old: &Stack,
        stage: &mut Stage,
        files: &mut NewFiles,
    ) -> Result<()> {
        for number in std::mem::take(&mut self.siblings) {
            self.add(number, &mut Lineage::new([]), ChainLimit::CURRENT, old, stage, files)?;
        }
        if !self.histories.is_empty() && stage.filling.text_len() >= MIN_SEPARATE_LEN {
            stage.flush(files)?;
        }
        for contents in std::mem::take(&mut self.histories) {
            let mut newer = Vec::new();
            for extents in contents {
                let mut lineage = Lineage::new(std::mem::take(&mut newer));
                for number in extents.numbers() {
                    newer.push(self.add(
                        number,
                        &mut lineage,
                        ChainLimit::HISTORY,
                        old,
                        stage,
                        files,
                    )?);
                }
            }
        }
        Ok(())
    }

    /// Adds block `number` of the `old` stack unless it is there, and returns its new number.
    fn add(
        &mut self,
        number: u64,
        lineage: &mut Lineage,
        limit: ChainLimit,
        old: &Stack,
        stage: &mut Stage,
        files: &mut NewFiles,
    ) -> Result<u64> {
        if let Some(known) = self.renumber(number) {
            lineage.pass(known);
            return Ok(known);
        }
        old.options().check_cancelled()?;
        let (place, new_number) = (old.locate(number)?, stage.end());
        let (link, parity) = (old.link_at(&place)?, old.parity_of(&place)?);
        let limit = stage.limit(limit, parity);
        let bases: Option<Vec<u64>> = link.bases.iter().map(|&base| self.renumber(base)).collect();
        // A delta that an earlier compaction turned around stays as it is while its chain has room.
        if let Some(bases) = bases.filter(|bases| !bases.is_empty())
            && limit.allows(stage, &bases, link.len as usize, link.new_len as usize)?
        {
            bases.iter().for_each(|&base| lineage.pass(base));
            Moved::delta(old, &place, &link, &bases)?.add_to(stage, files, parity)?;
        } else {
            let text = old.text(&place, &Prefetch::ANY)?;
            let mut search = Search { source: stage, text: &text, limit };
            let mut found = lineage.find(&mut search)?;
            if found.is_none() && text.len() >= MIN_SKETCHED_LEN {
                let sketch = Sketch::of(&text);
                let similar = with_neighbours(self.sketches.similar(sketch, MIN_VOTES), text.len());
                found = search.run(&similar, Kinship::Resemblance)?;
                self.sketches.add(sketch, new_number);
            }
            match found {
                Some(found) => stage.push_delta(files, found.delta, &found.new_text)?,
                None => stage.push(files, &text)?,
            }
        }
        stage.keep_parity(parity);
        self.numbers.insert(number, new_number);
        Ok(new_number)
    }
}
