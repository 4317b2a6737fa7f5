//! Evidence: what a repair keeps under names that no clean-up touches. That is the files which it
//! replaces, the list of what it gave up, and the list of the commits that it has recovered.

use std::fmt::Display;
use std::io::ErrorKind;

use docstore_common::{Error, Fault, Result, unless_damaged};
use docstore_format::container::SECTOR_LEN;
use docstore_format::{Manifest, Name, Stamp};
use docstore_storage::FileInfo;
use foldhash::HashSet;
use itertools::Itertools;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::bad_sectors::Fetched;
use crate::foreign::conflicted_commit;
use crate::state::State;
use crate::volume::Volume;

/// Read at a time. A damaged file may have any length.
const PART_LEN: u64 = 16 << 20;

/// Room for ten million lost documents.
const MAX_LOSSES_LEN: u64 = 1 << 30;

const LOSSES_SEALED_AS: &str = "lost";

/// Durably keeps each file that is `wanted`, and returns the names that they are kept under.
///
/// Where the storage has no links, a file must be copied. That fails on a bad sector, unless the
/// caller `accepts_gaps`.
pub(crate) fn set_aside(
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
    if for_each_part(volume, name, |part| hash.update(part))? {
        // An error that passes must not change the name.
        hash.reset();
        for_each_part(volume, name, |part| hash.update(part))?;
    }
    Ok(Name::of_evidence(&own_name(name), hash.digest()))
}

/// The name of the commit that a conflicted copy stands for, and otherwise `name` itself.
fn own_name(name: &str) -> String {
    conflicted_commit(name).map_or_else(|| name.to_owned(), Name::of_commit)
}

/// Whether `listing` has evidence with the very bytes of the file `name`.
pub(crate) fn is_set_aside(volume: &Volume, listing: &[FileInfo], name: &str) -> Result<bool> {
    let start = format!("{}.", own_name(name));
    if !evidence_in(listing).any(|kept| kept.starts_with(&start)) {
        return Ok(false);
    }
    let expected = unless_damaged(evidence_name(volume, name))?;
    Ok(evidence_in(listing).any(|kept| Some(kept) == expected.as_deref()))
}

fn evidence_in(listing: &[FileInfo]) -> impl Iterator<Item = &str> {
    listing.iter().map(|file| &*file.name).filter(|name| Name::parse(name) == Some(Name::Evidence))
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
pub(crate) fn record_loss(volume: &Volume, number: u64, lost: &[impl Display]) -> Result<String> {
    let mut text = lines_of(lost);
    if let Some(master) = volume.vault().master()? {
        text = master.seal(LOSSES_SEALED_AS, &[], &text)?;
    }
    write_record(volume, &format!("{}.lost", Name::of_commit(number)), &text)
}

/// The lines of all that [`record_loss`] has written.
pub(crate) fn recorded_losses(volume: &Volume) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    let (master, listing) = (volume.vault().master()?, volume.list()?);
    for name in evidence_in(&listing).filter(|name| name.contains(".lost.")).sorted() {
        let mut text = volume.read(name, 0..MAX_LOSSES_LEN)?;
        if let Some(master) = master {
            let opened = master.open(LOSSES_SEALED_AS, &[], &text);
            text = opened.ok_or_else(|| Error::damaged(name, Fault::Data))?;
        }
        lines.extend(String::from_utf8_lossy(&text).lines().map(String::from));
    }
    Ok(lines)
}

/// Writes down that the commit `by` has the documents of the `recovered` commits.
pub(crate) fn record_recovery<'a>(
    volume: &Volume,
    by: &Manifest,
    recovered: impl Iterator<Item = &'a Manifest>,
) -> Result<String> {
    let lines: Vec<String> = recovered.map(identity).collect();
    write_record(volume, &recovery_name(by.height, by.stamp), &lines_of(&lines))
}

fn lines_of(lines: &[impl Display]) -> Vec<u8> {
    lines.iter().flat_map(|line| format!("{line}\n").into_bytes()).collect()
}

fn write_record(volume: &Volume, stem: &str, bytes: &[u8]) -> Result<String> {
    let name = Name::of_evidence(stem, xxh3_64(bytes));
    volume.create(&name, bytes)?;
    Ok(name)
}

fn recovery_name(height: u64, stamp: Stamp) -> String {
    format!("{}.recovered-{:08x}", Name::of_commit(height), u32::from_be_bytes(stamp))
}

fn identity(commit: &Manifest) -> String {
    format!("{} {:08x}", commit.height, u32::from_be_bytes(commit.stamp))
}

/// The commits outside a state's history whose documents that state has all the same.
pub(crate) struct Recoveries(HashSet<String>);

impl Recoveries {
    /// A record counts only if the commit that it names is in the history of `state`. Both sides
    /// of a mirror may have recovered each other, and only one side's recovery stands.
    pub fn of(volume: &Volume, state: &State, listing: &[FileInfo]) -> Result<Recoveries> {
        let mut recovered = HashSet::default();
        for name in evidence_in(listing).filter(|name| name.contains(".recovered-")) {
            let Some(Name::Commit(height)) = name.split('.').next().and_then(Name::parse) else {
                continue;
            };
            let stamp = unless_damaged(state.stamp_at(height))?.flatten();
            if stamp.is_some_and(|stamp| name.starts_with(&recovery_name(height, stamp)))
                && let Some(text) = unless_damaged(volume.read(name, 0..PART_LEN))?
            {
                recovered.extend(String::from_utf8_lossy(&text).lines().map(String::from));
            }
        }
        Ok(Recoveries(recovered))
    }

    pub fn include(&self, commit: &Manifest) -> bool {
        self.0.contains(&identity(commit))
    }
}
