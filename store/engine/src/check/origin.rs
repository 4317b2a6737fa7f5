//! The state that a check starts from.
//!
//! It comes from the newest commit, if that can be read and matches the packs in the folder.
//! Otherwise it is rebuilt from the spare manifest that every commit leaves in its last pack.

use std::sync::Arc;

use docstore_common::{Damage, Error, Fault, Result, Version, unless_damaged};
use docstore_format::container::Condition;
use docstore_format::{Name, PackId};
use docstore_storage::FileInfo;
use foldhash::HashSet;

use super::report::Loss;
use crate::cache::Seen;
use crate::options::Warning;
use crate::read_cache::ReadCache;
use crate::spares::{Spares, is_later, lost_commit, missing_commit, packs_in};
use crate::state::{State, commits_in, has_files_of, read_commit};

pub(super) struct Origin {
    pub listing: Vec<FileInfo>,
    pub commit: Commit,
    seen: Option<Seen>,
}

/// What became of the newest commit.
pub(super) enum Commit {
    /// Nothing has been written here yet.
    Absent,
    Sound(Arc<State>),
    /// The commit file is damaged, and parity restores it to these bytes.
    Healed(Arc<State>, Damage, Vec<u8>),
    /// The commit file is lost, and the state comes from a spare manifest or from a copy. If that
    /// state may be older than the lost commit, the loss says so.
    Rebuilt(Arc<State>, Damage, Option<Loss>),
    /// No manifest is left at all.
    Lost(Damage),
}

impl Origin {
    /// If the store has lost its newest manifest, a `copy` of the store may supply one.
    pub fn find(
        read_cache: &Arc<ReadCache>,
        copy: Option<&State>,
        seen: Option<Seen>,
    ) -> Result<Origin> {
        let newest = State::newest(read_cache, None).and_then(|(state, listing)| {
            let commit = state.number.map(|number| read_commit(&read_cache.volume, number));
            Ok((state, listing, commit.transpose()?))
        });
        let (listing, commit) = match newest {
            Ok((_, listing, None)) => (listing, Commit::Absent),
            Ok((state, listing, Some((.., condition)))) => {
                let rival = match lost_commit(read_cache, &state, &listing, seen)? {
                    None => state_from_spares(read_cache, &state, &listing)?,
                    lost => lost,
                };
                let commit = match rival {
                    Some((spare, damage)) => Commit::Rebuilt(spare, damage, None),
                    None => as_read(state, condition),
                };
                (listing, commit)
            }
            Err(Error::Damaged(damage)) => {
                let listing = read_cache.volume.list()?;
                let commit = rebuild(read_cache, &listing, damage, copy, seen)?;
                (listing, commit)
            }
            Err(error) => return Err(error),
        };
        Ok(Origin { listing, commit, seen })
    }

    /// The warning that is due if this machine has seen a later version. Nothing in the folder
    /// shows that a commit has vanished together with all its packs.
    pub fn went_backwards(&self) -> Option<Warning> {
        self.commit.state()?.rollback_from(self.seen?)
    }

    pub fn len_of(&self, name: &str) -> Option<u64> {
        self.listing.iter().find(|file| file.name == name).map(|file| file.len)
    }
}

impl Commit {
    pub fn state(&self) -> Option<&Arc<State>> {
        match self {
            Commit::Sound(state) | Commit::Healed(state, ..) | Commit::Rebuilt(state, ..) => {
                Some(state)
            }
            Commit::Absent | Commit::Lost(_) => None,
        }
    }

    pub fn loss(&self) -> Option<Loss> {
        match self {
            Commit::Rebuilt(.., loss) => loss.clone(),
            Commit::Lost(_) => Some(Loss::Versions { after: Version(0) }),
            _ => None,
        }
    }
}

fn as_read(state: Arc<State>, condition: Condition) -> Commit {
    match (condition, state.number) {
        (Condition::Mendable(fault, bytes), Some(number)) => {
            Commit::Healed(state, Damage::new(Name::of_commit(number), fault), bytes)
        }
        _ => Commit::Sound(state),
    }
}

/// A readable commit whose packs are missing may belong to another store, or may be an old commit
/// whose successor is lost. In those cases, returns the state that the spare manifests describe.
fn state_from_spares(
    read_cache: &Arc<ReadCache>,
    state: &State,
    listing: &[FileInfo],
) -> Result<Option<(Arc<State>, Damage)>> {
    let listed: HashSet<PackId> = packs_in(listing).map(|(id, _)| id).collect();
    let present = |state: &State| state.files.keys().filter(|id| listed.contains(id)).count();
    let is_complete = |state: &State| present(state) == state.files.len();
    if is_complete(state) && present(state) > 0 {
        return Ok(None);
    }
    let Some(spare) = Spares::of(read_cache, listing)?.best else { return Ok(None) };
    let damage = if spare.id != state.id && present(state) == 0 {
        Damage::new(Name::of_commit(state.number.unwrap_or(0)), Fault::Foreign)
    } else if !is_complete(state) && is_complete(&spare) && is_later(&spare, state)? {
        missing_commit(&spare)
    } else {
        return Ok(None);
    };
    Ok(Some((spare, damage)))
}

/// Rebuilds a lost commit from the newest spare manifest, or from the `copy` if that is newer.
fn rebuild(
    read_cache: &Arc<ReadCache>,
    listing: &[FileInfo],
    damage: Damage,
    copy: Option<&State>,
    seen: Option<Seen>,
) -> Result<Commit> {
    let Spares { best: own, without_spare } = Spares::of(read_cache, listing)?;
    let (own_height, own_version) =
        own.as_ref().map_or((0, Version(0)), |own| (own.manifest.height, own.version()));
    let (mut state, mut is_outrun) = (own, false);
    if let Some(copy) = copy {
        match &state {
            Some(own) if !is_later(copy, own)? => {}
            Some(own) if has_files_of(&own.manifest, listing) && !only_adds_to(copy, own)? => {
                is_outrun = copy.version() > own.version();
            }
            _ => {
                let (manifest, height) = (copy.manifest.clone(), copy.manifest.height);
                state =
                    Some(Arc::new(State::new(read_cache, Some(height), copy.id, manifest, None)));
            }
        }
    }
    let Some(state) = state else { return Ok(Commit::Lost(damage)) };

    // The rebuilt state may be behind the lost commit. A commit's number never exceeds its height,
    // and an unnamed pack without a readable spare may have held the newest manifest.
    let (number, height) = (commits_in(listing).max(), state.manifest.height);
    let is_behind = number.map_or(is_outrun, |number| number > height)
        || without_spare.iter().any(|id| !state.files.contains_key(id))
        || seen.is_some_and(|seen| state.rollback_from(seen).is_some());
    // A copy that is higher than the lost commit may have got there by commits of its own.
    let seen = seen.filter(|seen| seen.is_of(state.id) && seen.height > own_height);
    let has_strayed = match seen.filter(|seen| seen.height <= height) {
        Some(seen) => unless_damaged(state.includes(seen.height, seen.stamp))? != Some(true),
        None => number.is_some_and(|number| own_height < number && number < height),
    };
    let after = if has_strayed { own_version } else { state.version() };
    let loss = (is_behind || has_strayed).then_some(Loss::Versions { after });
    Ok(Commit::Rebuilt(state, damage, loss))
}

/// Whether `later` has new versions, and still has every version and every pack of `earlier`.
fn only_adds_to(later: &State, earlier: &State) -> Result<bool> {
    let keeps_versions = || {
        let (kept, wanted) = (later.history()?, earlier.history()?);
        Ok(wanted.versions.iter().all(|info| kept.get(info.version).is_ok()))
    };
    Ok(later.version() > earlier.version()
        && earlier.manifest.packs.iter().all(|pack| later.stack.position_of(pack.file).is_some())
        && unless_damaged(keeps_versions())? != Some(false))
}
