//! Strays: the packs and commits in a store's folder that its newest commit does not name.
//!
//! Most are garbage, but not all. In a mirrored folder a stray may be another machine's
//! acknowledged write, whose commit is still on its way or has lost to a rival of the same number.
//! Neither age nor the lock tells these apart, so a pack counts as dead only on one of these proofs:
//!
//! - A commit in the store's history names it. No later commit ever names a pack that was dropped.
//! - This machine's journal shows that its writer died without a commit.
//! - `repair` has set its bytes aside.
//!
//! Even then it stays while a commit outside the history names it.

mod head;
mod stand_ins;

use std::sync::Arc;

use docstore_common::{Error, Result, unless_damaged};
use docstore_format::{Name, PackId};
use docstore_storage::{FileInfo, Storage};
use foldhash::HashSet;

pub(crate) use self::head::Head;
use self::head::{Judge, Standing};
pub(crate) use self::stand_ins::with_stand_ins;
use crate::cache::Seen;
use crate::evidence::is_set_aside;
use crate::foreign::{conflicted_commit, says_conflict};
use crate::spares::packs_in;
use crate::state::{Lineage, State};
use crate::volume::Volume;

/// What a writer knows beyond what the folder shows.
#[derive(Clone, Copy, Default)]
pub(crate) struct Proofs<'a> {
    /// The commits that the writer has built on.
    pub bases: &'a [Head],
    /// The packs of writers that died without a commit.
    pub abandoned: &'a [PackId],
}

#[derive(Default)]
pub(crate) struct Strays {
    /// Packs that are safe to delete, as far as no reader or writer of an older commit needs them.
    pub dead_packs: Vec<PackId>,
    /// Older commit files of which the same holds.
    pub dead_commits: Vec<String>,
    /// Conflicted copies that hold nothing new. Their names are foreign, so only `repair` moves them.
    pub stale_copies: Vec<String>,
    /// Commits that were made, and that the store's history lacks.
    pub conflicts: Vec<Head>,
    /// Spare manifests that the history lacks. Their commits may never have been made.
    pub unconfirmed: Vec<Head>,
    /// Packs that are neither dead nor part of a conflict.
    pub unclaimed: Vec<PackId>,
    /// Why one of the unclaimed packs could not be read. It may need packs that count as dead.
    pub read_failure: Option<Error>,
    /// The packs that superseded commits name.
    replaced: HashSet<PackId>,
}

impl Strays {
    /// Sorts the strays in `listing`. Commits that are newer than `state` are left out.
    pub fn of(
        volume: &Arc<Volume>,
        state: &State,
        listing: &[FileInfo],
        proofs: Proofs,
    ) -> Result<Strays> {
        let mut strays = Strays::of_commits(volume, state, listing, proofs.bases)?;
        let judge = Judge::new(volume, state, listing, proofs.bases);
        let packs: Vec<PackId> = packs_in(listing)
            .map(|(id, _)| id)
            .filter(|id| !state.files.contains_key(id))
            .collect();
        let mut dead: HashSet<PackId> = proofs.abandoned.iter().copied().collect();
        for &id in &packs {
            if dead.contains(&id) || strays.replaced.contains(&id) || expires(volume, id) {
                continue;
            }
            let spare = match Head::of_spare(volume, id) {
                Err(error @ Error::Storage { .. }) => {
                    strays.read_failure = Some(error);
                    continue;
                }
                spare => spare?,
            };
            let Some(head) = spare else {
                dead.extend(is_set_aside(volume, listing, &id.to_string())?.then_some(id));
                continue;
            };
            match judge.standing(&head)? {
                Standing::Superseded => strays.replaced.extend(head.manifest.file_ids()),
                Standing::SetAside => _ = dead.insert(id),
                Standing::Apart | Standing::Unknown => strays.unconfirmed.push(head),
            }
        }
        let (in_conflict, in_doubt) = (files_of(&strays.conflicts), files_of(&strays.unconfirmed));
        for id in packs.into_iter().filter(|id| !in_conflict.contains(id)) {
            match (dead.contains(&id) || strays.replaced.contains(&id)) && !in_doubt.contains(&id) {
                true => strays.dead_packs.push(id),
                false => strays.unclaimed.push(id),
            }
        }
        Ok(strays)
    }

    /// Sorts only the commit files and their conflicted copies, and reads no pack.
    pub fn of_commits(
        volume: &Volume,
        state: &State,
        listing: &[FileInfo],
        bases: &[Head],
    ) -> Result<Strays> {
        let (mut strays, judge) = (Strays::default(), Judge::new(volume, state, listing, bases));
        for FileInfo { name, .. } in listing {
            let (number, is_copy) = match (Name::parse(name), conflicted_commit(name)) {
                (Some(Name::Commit(number)), _) if Some(number) < state.number => (number, false),
                (None, Some(number)) => (number, true),
                _ => continue,
            };
            // In a folder, a mirror may have overwritten the base since it was read.
            let base = bases.iter().find(|base| volume.is_remote && base.file == *name);
            let head = match base
                .map_or_else(|| Head::of_commit(volume, name, number), |base| Ok(base.clone()))
            {
                Err(error) if error.is_missing_file() => continue,
                Err(_) if is_copy && !says_conflict(name) => continue,
                // A damaged commit is of no use. If it mattered, its spare manifest will tell.
                head => unless_damaged(head)?,
            };
            let standing = head.as_ref().map(|head| judge.standing(head)).transpose()?;
            match (head, standing) {
                (Some(head), Some(Standing::Apart)) => strays.conflicts.push(head),
                (Some(head), Some(Standing::Unknown)) => strays.unconfirmed.push(head),
                _ if is_copy => {
                    strays.stale_copies.extend(says_conflict(name).then(|| name.clone()))
                }
                (head, standing) => {
                    let superseded = head.filter(|_| standing == Some(Standing::Superseded));
                    strays.replaced.extend(superseded.iter().flat_map(|h| h.manifest.file_ids()));
                    strays.dead_commits.push(name.clone());
                }
            }
        }
        Ok(strays)
    }

    /// The files to tell the user of, because a mirror has met two writers.
    pub fn conflicted_files(&self) -> impl Iterator<Item = &String> {
        self.conflicts.iter().map(|head| &head.file).chain(&self.stale_copies)
    }
}

/// Whether a pack is dead once its lease has run out. That holds in an object store, where every
/// writer sees every lease at once and by one clock, and not in a folder, which may be mirrored.
pub(crate) fn expires(volume: &Volume, id: PackId) -> bool {
    !volume.is_folder() && !id.writer.held_lock()
}

pub(crate) fn files_of(heads: &[Head]) -> HashSet<PackId> {
    heads.iter().flat_map(|head| head.manifest.file_ids()).collect()
}

/// The commit that this machine made last, if a mirror has put another in its place. It is found by
/// its spare manifest, in the folder or in the safety copies.
pub(crate) fn displaced_commit(
    volume: &Arc<Volume>,
    state: &State,
    listing: &[FileInfo],
    seen: Option<Seen>,
) -> Result<Option<Head>> {
    let Some(seen) = seen.filter(|_| volume.is_folder()) else { return Ok(None) };
    let lineage = unless_damaged(state.lineage(seen.store(), seen.height, seen.stamp))?;
    if lineage.is_none_or(|lineage| lineage == Lineage::Ancestor) {
        return Ok(None);
    }
    let read_cache = with_stand_ins(volume, listing);
    let copied = volume.safety_copies().filter(|_| seen.is_of(state.id));
    let copied = copied.and_then(|copies| copies.storage().list().ok()).unwrap_or_default();
    let listed = packs_in(listing).map(|(id, _)| (id, true));
    for (id, is_listed) in listed.chain(packs_in(&copied).map(|(id, _)| (id, false))) {
        let spare =
            (!state.files.contains_key(&id)).then(|| Head::of_spare(&read_cache.volume, id));
        let Some(head) = spare.transpose()?.flatten() else { continue };
        if (head.manifest.height, head.manifest.stamp) != (seen.height, seen.stamp) {
            continue;
        }
        // A folder that has merely gone back, with no trace of the commit, was restored on purpose.
        let is_restored = !is_listed
            && state.manifest.height < seen.height
            && unless_damaged(head.open(&read_cache).descends_from(state))? != Some(false);
        let standing = Judge::new(volume, state, listing, &[]).standing(&head)?;
        return Ok((!is_restored && standing == Standing::Apart).then_some(head));
    }
    Ok(None)
}
