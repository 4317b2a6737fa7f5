//! Giving a file back its content, holes, owner, mode and time.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;

use docstore_engine::{Entry, Metadata, Snapshot, Timestamp};
use rustix::fs::{AtFlags, Gid, Mode, RawMode, Timespec, Timestamps, UTIME_OMIT, Uid};
use rustix::io::Errno;

/// Holes are made of whole blocks of this size, the smallest in common use.
pub(super) const HOLE_LEN: usize = 4096;

/// The set-user-ID and set-group-ID bits.
const SET_ID: u32 = 0o6000;

/// Writes one document into a new, empty `file`, with its holes, mode and time, and, as root, its
/// owner. `on_written` hears how many bytes are done.
///
/// An error of the store comes wrapped, as from a [`Reader`](docstore_engine::Reader).
pub fn restore_file(
    snapshot: &Snapshot,
    entry: &Entry,
    file: &File,
    mut on_written: impl FnMut(u64),
) -> io::Result<()> {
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
pub(super) fn restore_metadata(file: impl AsFd, metadata: &Metadata) -> io::Result<()> {
    let mut mode = metadata.mode;
    if let Some((uid, gid)) = owner_to_restore(metadata) {
        allow_refusal(rustix::fs::fchown(&file, uid, gid))?;
    }
    if let Some(mode) = mode.as_mut().filter(|mode| **mode & SET_ID != 0) {
        let now = rustix::fs::fstat(&file)?;
        let is_same =
            |owner: docstore_engine::Owner| [owner.uid == now.st_uid, owner.gid == now.st_gid];
        let [same_user, same_group] = metadata.owner.map_or([false; 2], is_same);
        *mode &= !SET_ID | if same_user { 0o4000 } else { 0 } | if same_group { 0o2000 } else { 0 };
    }
    if let Some(mode) = mode {
        allow_refusal(rustix::fs::fchmod(&file, Mode::from_raw_mode(mode as RawMode)))?;
    }
    if let Some(mtime) = metadata.mtime {
        allow_refusal(rustix::fs::futimens(&file, &times(mtime)))?;
    }
    Ok(())
}

/// The same for a symbolic link, which cannot be opened and has no mode.
pub(super) fn restore_link(folder: impl AsFd, name: &[u8], metadata: &Metadata) -> io::Result<()> {
    let flags = AtFlags::SYMLINK_NOFOLLOW;
    if let Some((uid, gid)) = owner_to_restore(metadata) {
        allow_refusal(rustix::fs::chownat(&folder, name, uid, gid, flags))?;
    }
    if let Some(mtime) = metadata.mtime {
        allow_refusal(rustix::fs::utimensat(&folder, name, &times(mtime), flags))?;
    }
    Ok(())
}

fn owner_to_restore(metadata: &Metadata) -> Option<(Option<Uid>, Option<Gid>)> {
    let owner = metadata.owner.filter(|_| rustix::process::geteuid().is_root())?;
    // The greatest number is no owner: to the system it means "leave as it is".
    let valid = |id: u32| (id != u32::MAX).then_some(id);
    Some((valid(owner.uid).map(Uid::from_raw), valid(owner.gid).map(Gid::from_raw)))
}

fn times(mtime: Timestamp) -> Timestamps {
    Timestamps {
        last_access: Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT },
        last_modification: Timespec { tv_sec: mtime.seconds, tv_nsec: mtime.nanos.into() },
    }
}

/// FAT has no owners, a container not every one of them, and few file systems every year.
/// Metadata is restored as far as the place allows; the content is worth having regardless.
fn allow_refusal(outcome: rustix::io::Result<()>) -> io::Result<()> {
    match outcome {
        Err(Errno::PERM | Errno::INVAL | Errno::NOTSUP | Errno::NOSYS | Errno::OVERFLOW) => Ok(()),
        outcome => Ok(outcome?),
    }
}

/// The parts of `text` that are not holes, with their offsets. `text` starts at `offset`.
pub(super) fn data_runs(text: &[u8], offset: u64) -> Vec<(u64, &[u8])> {
    let to_boundary = (offset.next_multiple_of(HOLE_LEN as u64) - offset) as usize;
    let (head, rest) = text.split_at(to_boundary.min(text.len()));
    let mut runs: Vec<std::ops::Range<usize>> = Vec::new();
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
