//! The spare manifest that every commit leaves in its last pack, and what it can tell.
//!
//! A spare alone does not show that its commit was ever made: a writer that was killed just before
//! committing leaves one too.

use std::sync::Arc;

use docstore_common::{Damage, Error, Fault, Result, unless_damaged};
use docstore_format::container::{Header, SECTOR_LEN, Section};
use docstore_format::{Manifest, Name, PackId, StoreId};
use docstore_storage::FileInfo;
use foldhash::HashMap;

use crate::cache::Seen;
use crate::pack_file::PackFile;
use crate::read_cache::ReadCache;
use crate::state::{State, has_files_of};
use crate::volume::Volume;

pub(crate) struct Spares {
    /// The newest spare manifest. If packs of several stores are mixed, the largest store's.
    pub best: Option<Arc<State>>,
    /// The packs that have no readable spare manifest.
    pub without_spare: Vec<PackId>,
}

impl Spares {
    pub fn of(read_cache: &Arc<ReadCache>, listing: &[FileInfo]) -> Result<Spares> {
        let (mut stores, mut without_spare) =
            (HashMap::<_, (u64, Option<State>)>::default(), Vec::new());
        let rank = |state: &State| (state.manifest.height, state.manifest.newest.time);
        for (id, len) in packs_in(listing) {
            let Some(spare) = read_spare(read_cache, id)? else {
                without_spare.push(id);
                continue;
            };
            let (bytes, best) = stores.entry(spare.id.0).or_default();
            *bytes += len;
            if best.as_ref().is_none_or(|best| rank(best) < rank(&spare)) {
                *best = Some(spare);
            }
        }
        let largest = stores.into_iter().max_by_key(|&(id, (bytes, _))| (bytes, id));
        Ok(Spares { best: largest.and_then(|(_, (_, best))| best).map(Arc::new), without_spare })
    }
}

/// Rebuilds the commit that this machine has `seen`, if it descends from `state` and all its packs
/// are still there, so that only its commit file is lost.
pub(crate) fn lost_commit(
    read_cache: &Arc<ReadCache>,
    state: &State,
    listing: &[FileInfo],
    seen: Option<Seen>,
) -> Result<Option<(Arc<State>, Damage)>> {
    let Some(seen) = seen.filter(|seen| state.rollback_from(*seen).is_some()) else {
        return Ok(None);
    };
    for (id, _) in packs_in(listing).filter(|(id, _)| !state.files.contains_key(id)) {
        if let Some(spare) = read_spare(read_cache, id)?
            && seen.stamp == spare.manifest.stamp
            && has_files_of(&spare.manifest, listing)
            && is_later(&spare, state)?
        {
            let damage = missing_commit(&spare);
            return Ok(Some((Arc::new(spare), damage)));
        }
    }
    Ok(None)
}

pub(crate) fn missing_commit(spare: &State) -> Damage {
    Damage::new(Name::of_commit(spare.manifest.height), Fault::Missing)
}

pub(crate) fn is_later(state: &State, than: &State) -> Result<bool> {
    Ok(state.manifest.height > than.manifest.height
        && unless_damaged(state.descends_from(than))? == Some(true))
}

/// The state that the spare manifest of a pack describes, numbered by its height.
pub(crate) fn read_spare(read_cache: &Arc<ReadCache>, id: PackId) -> Result<Option<State>> {
    let spare = read_spare_manifest(&read_cache.volume, id)?;
    Ok(spare.map(|(store, spare)| State::new(read_cache, Some(spare.height), store, spare, None)))
}

/// The spare manifest of a pack, and whose it is. `None` if the pack has none, is damaged or is
/// locked.
pub(crate) fn read_spare_manifest(
    volume: &Arc<Volume>,
    id: PackId,
) -> Result<Option<(StoreId, Manifest)>> {
    volume.check_cancelled()?;
    if volume.vault().is_locked() {
        return Ok(None);
    }
    let (name, none) = (id.to_string(), || Error::damaged(id, Fault::Malformed("manifest")));
    let read = |start: Vec<u8>| {
        // The header is unverified, but a wrong one only makes the checksums fail.
        let Header { store, geometry, .. } = Header::decode(&name, &start).map_err(|_| none())?;
        let file = PackFile::new(volume.clone(), store, id, geometry);
        let bytes = file.section(Section::Manifest)?;
        let manifest = Manifest::decode_spare(file.header()?.format, &bytes, (id, geometry))
            .ok_or_else(none)?;
        Ok((store, manifest))
    };
    unless_damaged(volume.read(&name, 0..SECTOR_LEN).and_then(read))
}

pub(crate) fn packs_in(listing: &[FileInfo]) -> impl Iterator<Item = (PackId, u64)> {
    listing.iter().filter_map(|file| match Name::parse(&file.name)? {
        Name::Pack(id) => Some((id, file.len)),
        _ => None,
    })
}
