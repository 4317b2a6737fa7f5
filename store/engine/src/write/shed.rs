//! Dropping the packs that are wholly dead, without recoding any other.
//!
//! This writes only their words and the catalog. So it works on a disk that is nearly full, and
//! makes room for the rest of a compaction.

use std::sync::Arc;

use docstore_blocks::BlockSet;
use docstore_common::{Result, random};
use docstore_format::container::Section;
use docstore_format::{PackId, wire};
use foldhash::HashSet;

use super::stage::Stage;
use crate::pack::{Pack, Stack};
use crate::state::State;
use crate::transaction::{Draft, NewRun, Transaction};

/// Less dead data than this is left to the compaction proper, which then takes one commit.
const MIN_SHED_LEN: u64 = 256 << 10;

/// The packs that have no `needed` block, and that no pack which stays depends on.
pub(super) fn dead_packs(stack: &Stack, needed: &BlockSet) -> Result<HashSet<PackId>> {
    let is_dead = |position: usize| {
        let blocks = stack.blocks_of(position);
        !blocks.is_empty() && !needed.has_any_of(blocks)
    };
    let lowest = (0..stack.packs().len()).find(|&position| is_dead(position));
    let (mut dead, mut used, mut dead_len, mut has_deltas) =
        (HashSet::default(), HashSet::default(), 0, false);
    for (position, Pack { info, file, guards }) in
        stack.packs().iter().enumerate().skip(lowest.unwrap_or(usize::MAX)).rev()
    {
        if is_dead(position) && !used.contains(&info.file) && (guards.is_empty() || !has_deltas) {
            // A missing file is for `repair` to give up, and must not vanish in silence here.
            file.header()?;
            dead.insert(info.file);
            dead_len += u64::from(file.layout.geometry.data_len);
            continue;
        }
        used.extend(info.model);
        has_deltas |= file.section_len(Section::Deltas)? > 0;
        for list in [file.section(Section::Imports)?, file.section(Section::BasePacks)?] {
            let ids = if list.is_empty() {
                Some(Vec::new())
            } else {
                wire::from_record::<Vec<PackId>>(&list)
            };
            used.extend(ids.ok_or_else(|| file.malformed("list of packs"))?);
        }
    }
    Ok(if dead_len < MIN_SHED_LEN { HashSet::default() } else { dead })
}

/// Commits `base` without the `dead` packs. `None` if another writer committed first.
pub(super) fn shed(
    transaction: &mut Transaction,
    base: &Arc<State>,
    dead: &HashSet<PackId>,
) -> Result<Option<Arc<State>>> {
    let (old, files) = (&base.stack, &mut transaction.files);
    let (mut stage, mut kept) = (Stage::new(base.id, old.below(0)), BlockSet::default());
    for (position, pack) in old.packs().iter().enumerate() {
        if dead.contains(&pack.info.file) {
            // Its words keep their place in the stack, and so their addresses.
            stage.filling.carried = old.arrivals(position)?;
            stage.flush(files).and_then(|()| stage.write(files))?;
        } else {
            stage.stack.push(pack.clone());
            kept.insert(old.blocks_of(position));
        }
    }
    let rank = kept.ranks();
    let run = NewRun::rewriting(base, 0, |found| {
        for value in found.rows.iter_mut().filter_map(|row| row.value.as_mut()) {
            value.extents = value.extents.numbers().map(&rank).collect();
        }
    })?;
    transaction.publish(Draft { stack: &stage.stack, numbering: random()?, ..Draft::on(base, run) })
}
