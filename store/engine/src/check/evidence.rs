//! Keeping what a repair is about to replace, under names that no clean-up touches.

use std::io::ErrorKind;

use docstore_common::Result;
use docstore_format::Name;
use docstore_storage::FileInfo;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::Loss;
use crate::volume::Volume;

/// Read at a time. A damaged file may have any length.
const PART_LEN: u64 = 16 << 20;

/// Durably keeps each file that is `wanted`, and returns the names that they are kept under.
pub(super) fn set_aside(volume: &Volume, wanted: impl Fn(&str) -> bool) -> Result<Vec<String>> {
    let files = volume.list()?.into_iter().filter(|file| wanted(&file.name));
    files.filter_map(|file| keep(volume, &file).transpose()).collect()
}

/// A second name takes no space, and keeps even the sectors that the disk will not read today.
fn keep(volume: &Volume, FileInfo { name, len, .. }: &FileInfo) -> Result<Option<String>> {
    let mut hash = Xxh3::new();
    for start in (0..*len).step_by(PART_LEN as usize) {
        match volume.read(name, start..(*len).min(start + PART_LEN)) {
            Err(error) if error.is_missing_file() => return Ok(None),
            bytes => hash.update(&bytes?),
        }
    }
    let kept = Name::of_evidence(name, hash.digest());
    match volume.storage.link(name, &kept) {
        Ok(()) => {}
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => volume.sync()?,
        Err(cause) if cause.kind() == ErrorKind::Unsupported => {
            // Not through the volume: a copy with zeros for bad sectors is no stand-in.
            let bytes = volume.storage.open(name).and_then(|file| file.read_at(0..*len));
            volume.create(&kept, &bytes.map_err(|cause| volume.failure("keep", name, cause))?)?;
        }
        Err(cause) => return Err(volume.failure("keep", name, cause)),
    }
    Ok(Some(kept))
}

/// Writes down what commit `number` gives up, before it does: a crash must not swallow the news.
pub(super) fn record(volume: &Volume, number: u64, lost: &[Loss]) -> Result<String> {
    let text: String = lost.iter().map(|loss| format!("{loss}\n")).collect();
    let name =
        Name::of_evidence(&format!("{}.lost", Name::of_commit(number)), xxh3_64(text.as_bytes()));
    volume.create(&name, text.as_bytes())?;
    Ok(name)
}
