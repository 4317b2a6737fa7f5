//! Keeping what a repair is about to replace, under names that no clean-up touches.

use std::io::ErrorKind;

use docstore_common::Result;
use docstore_format::Name;
use docstore_format::container::SECTOR_LEN;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::Loss;
use crate::bad_sectors::Fetched;
use crate::volume::Volume;

/// Read at a time. A damaged file may have any length.
const PART_LEN: u64 = 16 << 20;

/// Durably keeps each file that is `wanted`, and returns the names that they are kept under.
///
/// Where the storage has no links, a file must be copied. That fails on a bad sector, unless the
/// caller `accepts_gaps`.
pub(super) fn set_aside(
    volume: &Volume,
    wanted: impl Fn(&str) -> bool,
    accepts_gaps: bool,
) -> Result<Vec<String>> {
    let files = volume.list()?.into_iter().filter(|file| wanted(&file.name));
    files.filter_map(|file| keep(volume, &file.name, accepts_gaps).transpose()).collect()
}

/// A second name takes no space, and keeps even the sectors that the disk will not read today.
fn keep(volume: &Volume, name: &str, accepts_gaps: bool) -> Result<Option<String>> {
    let kept = match evidence_name(volume, name) {
        Err(error) if error.is_missing_file() => return Ok(None),
        // A file that cannot even be opened is given up whole.
        Err(error) if error.file_fault().is_some() && accepts_gaps => return Ok(None),
        kept => kept?,
    };
    match volume.storage.link(name, &kept) {
        Ok(()) => {}
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => volume.sync()?,
        Err(cause) if cause.kind() == ErrorKind::Unsupported => {
            let mut bytes = Vec::new();
            let has_gaps = for_each_part(volume, name, |part| bytes.extend(part))?;
            if has_gaps && !accepts_gaps {
                return Err(volume.unreadable(name));
            }
            volume.create(&kept, &bytes)?;
        }
        Err(cause) => return Err(volume.failure("keep", name, cause)),
    }
    Ok(Some(kept))
}

/// The name under which the file `name`, with the content that it has now, is set aside.
fn evidence_name(volume: &Volume, name: &str) -> Result<String> {
    let mut hash = Xxh3::new();
    for_each_part(volume, name, |part| hash.update(part))?;
    Ok(Name::of_evidence(name, hash.digest()))
}

/// Reads a file of any length, with zeros for its bad sectors, and tells whether it has any.
fn for_each_part(volume: &Volume, name: &str, mut consume: impl FnMut(&[u8])) -> Result<bool> {
    let (file, mut has_gaps) = (volume.open(name)?, false);
    for start in (0..).step_by(PART_LEN as usize) {
        let Fetched { bytes, gaps } = volume.fetch_from(&*file, name, start..start + PART_LEN)?;
        consume(&bytes);
        has_gaps |= !gaps.is_empty();
        // If no sector of a part can be read, the end of the file may not show either.
        if (bytes.len() as u64) < PART_LEN || gaps.len() as u64 == PART_LEN / SECTOR_LEN {
            break;
        }
    }
    Ok(has_gaps)
}

/// Writes down what commit `number` gives up, before it does: a crash must not swallow the news.
pub(super) fn record(volume: &Volume, number: u64, lost: &[Loss]) -> Result<String> {
    let text: String = lost.iter().map(|loss| format!("{loss}\n")).collect();
    let name =
        Name::of_evidence(&format!("{}.lost", Name::of_commit(number)), xxh3_64(text.as_bytes()));
    volume.create(&name, text.as_bytes())?;
    Ok(name)
}
