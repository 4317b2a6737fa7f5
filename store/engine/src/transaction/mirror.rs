//! What a writer does so that its writes outlive a race with the other side of a mirrored folder.

use docstore_common::Result;
use docstore_format::container::Geometry;
use docstore_format::{Manifest, Name, PackId};
use docstore_storage::FileInfo;

use crate::state::State;
use crate::strays::{Head, Strays};
use crate::volume::Volume;

/// How much is copied of a commit's newest files. It covers all that a merge can replace, and the
/// whole of a store of some hundred megabytes of text. More makes the first such write slower.
const COPIED_BYTES: u64 = 48 << 20;

/// Before `manifest` is committed, makes safety copies of what it builds on and of what it adds,
/// if other machines are known to write to this folder.
pub(super) fn keep_safety_copies(volume: &Volume, base: &State, manifest: &Manifest) {
    let (Some(cache), Some(copies)) = (&volume.cache, volume.safety_copies()) else { return };
    if base.manifest.height > 0 && !cache.has_authored(base.manifest.stamp) {
        copies.want();
    }
    if !copies.are_wanted() {
        return;
    }
    let mut added = manifest.files.clone();
    added.retain(|(id, _)| !base.files.contains_key(id));
    for (id, geometry) in newest(&base.manifest.files).chain(newest(&added)) {
        let (name, len) = (id.to_string(), geometry.file_len());
        copies.keep(&name, len, || volume.read(&name, 0..len).ok());
    }
}

/// Notes the commit that this machine has authored, or that it has only copied one. The next writer
/// can then tell whether it builds on another machine's commit.
pub(super) fn note_author(volume: &Volume, authored: Option<&State>) {
    if let Some(cache) = volume.cache.as_ref().filter(|_| volume.is_folder()) {
        cache.set_authored(authored.map(|state| state.manifest.stamp));
    }
}

fn newest(files: &[(PackId, Geometry)]) -> impl Iterator<Item = &(PackId, Geometry)> {
    let mut total = 0;
    files.iter().rev().take_while(move |(_, geometry)| {
        total += geometry.file_len();
        total <= COPIED_BYTES
    })
}

/// Writes a commit that a mirror has overwritten back into the folder, as a conflicted copy. Only
/// this machine knows that the commit was acknowledged, and its next commit will make it forget.
pub(super) fn keep_as_conflict(
    volume: &Volume,
    state: &State,
    listing: &[FileInfo],
    head: &Head,
) -> Result<()> {
    let known = Strays::of_commits(volume, state, listing, &[])?.conflicts;
    if known.iter().any(|conflict| conflict.manifest == head.manifest) {
        return Ok(());
    }
    let Manifest { height, stamp, .. } = head.manifest;
    let name = format!("{}.conflict-{:08x}", Name::of_commit(height), u32::from_be_bytes(stamp));
    volume.replace(&name, &volume.vault().encode_commit(head.store, height, &head.manifest)?)?;
    volume.warn_of_conflict(&name);
    Ok(())
}
