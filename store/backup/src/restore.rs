//! Giving a file back its content, holes, owner, mode and time.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;

use docstore_engine::{Entry, Metadata, Owner, Snapshot, Timestamp};
use rustix::fs::{AtFlags, Gid, Mode, RawMode, Stat, Timespec, Timestamps, UTIME_OMIT, Uid};
use rustix::io::Errno;

use crate::report::Shortfall;

/// Holes are made of whole blocks of this size, the smallest in common use.
pub(super) const HOLE_LEN: usize = 4096;

const SET_USER_ID: u32 = 0o4000;
const SET_GROUP_ID: u32 = 0o2000;

/// The seconds since 1970 that every file system can hold: from 1980, for FAT, to 2038.
const SAFE_SECONDS: Range<i64> = 315_619_200..1 << 31;

/// Writes one document into a new, empty `file`, with its holes, mode and time, and, as root, its
/// owner. `on_written` hears how many bytes are done.
///
/// An error of the store comes wrapped, as from a [`Reader`](docstore_engine::Reader).
pub fn restore_file(
    snapshot: &Snapshot,
    entry: &Entry,
    file: &File,
    on_written: impl FnMut(u64),
) -> io::Result<()> {
    restore_document(snapshot, entry, file, on_written).map(drop)
}

pub(super) fn restore_document(
    snapshot: &Snapshot,
    entry: &Entry,
    file: &File,
    mut on_written: impl FnMut(u64),
) -> io::Result<Vec<Shortfall>> {
    for piece in snapshot.read_all([Ok(entry.clone())]) {
        let piece = piece?;
        write_at(file, &piece.text?, piece.offset, entry.metadata.sparse)?;
        on_written(piece.offset + piece.len);
    }
    restore_metadata(file, &entry.metadata)
}

/// Gives an open file or folder the mode and time in `metadata`, and, as root, the owner.
///
/// The set-ID bits are restored only along with the owner that they were meant for.
pub(super) fn restore_metadata(file: impl AsFd, metadata: &Metadata) -> io::Result<Vec<Shortfall>> {
    let mut shortfalls = Vec::new();
    if let Some((uid, gid)) = owner_to_restore(metadata) {
        shortfalls.extend(refusal("owner", rustix::fs::fchown(&file, uid, gid))?);
    }
    if let Some(stored) = metadata.mode {
        let mode = without_foreign_set_id(&file, stored, metadata.owner)?;
        shortfalls.extend((mode != stored).then_some(Shortfall::SetId));
        let mode = Mode::from_raw_mode(mode as RawMode);
        shortfalls.extend(refusal("mode", rustix::fs::fchmod(&file, mode))?);
    }
    if let Some(mtime) = metadata.mtime {
        let set = rustix::fs::futimens(&file, &times(mtime));
        let checked = set.and_then(|()| check_time(mtime, || rustix::fs::fstat(&file)));
        shortfalls.extend(refusal("time", checked)?);
    }
    Ok(shortfalls)
}

/// Like [`restore_metadata`], for a symbolic link, which cannot be opened and has no mode.
pub(super) fn restore_link(
    folder: impl AsFd,
    name: &[u8],
    metadata: &Metadata,
) -> io::Result<Vec<Shortfall>> {
    let (mut shortfalls, flags) = (Vec::new(), AtFlags::SYMLINK_NOFOLLOW);
    if let Some((uid, gid)) = owner_to_restore(metadata) {
        shortfalls.extend(refusal("owner", rustix::fs::chownat(&folder, name, uid, gid, flags))?);
    }
    if let Some(mtime) = metadata.mtime {
        let set = rustix::fs::utimensat(&folder, name, &times(mtime), flags);
        let stat = || rustix::fs::statat(&folder, name, flags);
        shortfalls.extend(refusal("time", set.and_then(|()| check_time(mtime, stat)))?);
    }
    Ok(shortfalls)
}

/// `mode` without each set-ID bit that was meant for another user or group than `file` has.
fn without_foreign_set_id(file: impl AsFd, mode: u32, owner: Option<Owner>) -> io::Result<u32> {
    if mode & (SET_USER_ID | SET_GROUP_ID) == 0 {
        return Ok(mode);
    }
    let now = rustix::fs::fstat(file)?;
    let user = if owner.is_some_and(|owner| owner.uid == now.st_uid) { 0 } else { SET_USER_ID };
    let group = if owner.is_some_and(|owner| owner.gid == now.st_gid) { 0 } else { SET_GROUP_ID };
    Ok(mode & !(user | group))
}

/// A file system that cannot hold a time takes the nearest that it can, and reports no error.
fn check_time(
    wanted: Timestamp,
    stat: impl FnOnce() -> rustix::io::Result<Stat>,
) -> rustix::io::Result<()> {
    // FAT rounds to two seconds.
    if SAFE_SECONDS.contains(&wanted.seconds) || wanted.seconds.abs_diff(stat()?.st_mtime as _) < 2
    {
        Ok(())
    } else {
        Err(Errno::OVERFLOW)
    }
}

fn owner_to_restore(metadata: &Metadata) -> Option<(Option<Uid>, Option<Gid>)> {
    let owner = metadata.owner.filter(|_| rustix::process::geteuid().is_root())?;
    // To `chown`, the greatest ID means "leave as it is".
    let valid = |id: u32| (id != u32::MAX).then_some(id);
    Some((valid(owner.uid).map(Uid::from_raw), valid(owner.gid).map(Gid::from_raw)))
}

fn times(mtime: Timestamp) -> Timestamps {
    Timestamps {
        last_access: Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT },
        last_modification: Timespec { tv_sec: mtime.seconds, tv_nsec: mtime.nanos.into() },
    }
}

/// Turns a file system's refusal of some `part` of the metadata into a shortfall. FAT has no owners,
/// a container lacks some, and few file systems hold every year; the content is still worth having.
fn refusal(part: &'static str, outcome: rustix::io::Result<()>) -> io::Result<Option<Shortfall>> {
    match outcome {
        Ok(()) => Ok(None),
        Err(
            cause @ (Errno::PERM | Errno::INVAL | Errno::NOTSUP | Errno::NOSYS | Errno::OVERFLOW),
        ) => Ok(Some(Shortfall::Metadata { part, cause: cause.into() })),
        Err(cause) => Err(cause.into()),
    }
}

/// The parts of `text` that are not holes, with their offsets. `text` starts at `offset`.
pub(super) fn data_runs(text: &[u8], offset: u64) -> Vec<(u64, &[u8])> {
    let to_boundary = (offset.next_multiple_of(HOLE_LEN as u64) - offset) as usize;
    let (head, rest) = text.split_at(to_boundary.min(text.len()));
    let mut runs: Vec<Range<usize>> = Vec::new();
    let mut at = 0;
    for block in [head].into_iter().chain(rest.chunks(HOLE_LEN)) {
        if block != &[0; HOLE_LEN][..block.len()] {
            match runs.last_mut() {
                Some(run) if run.end == at => run.end += block.len(),
                _ => runs.push(at..at + block.len()),
            }
        }
        at += block.len();
    }
    runs.into_iter().map(|run| (offset + run.start as u64, &text[run])).collect()
}

/// Writes `text` at `offset` of a new file, leaving holes for its zeros if the file is `sparse`.
pub(super) fn write_at(file: &File, text: &[u8], offset: u64, sparse: bool) -> io::Result<()> {
    if !sparse {
        return file.write_all_at(text, offset);
    }
    data_runs(text, offset).into_iter().try_for_each(|(at, run)| file.write_all_at(run, at))?;
    file.set_len(offset + text.len() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn holes_follow_the_blocks_of_the_file_not_of_the_piece() {
        let mut text = vec![0; 4 * HOLE_LEN];
        (text[0], text[3 * HOLE_LEN]) = (1, 1);
        let runs: Vec<_> = data_runs(&text, 96).iter().map(|(at, run)| (*at, run.len())).collect();
        assert_eq!(runs, [(96, HOLE_LEN - 96), (3 * HOLE_LEN as u64, HOLE_LEN)]);
    }
}
