//! Reading around sectors that the disk refuses to read.
//!
//! An I/O error says nothing about the bytes: the sector may be gone for good, or a mount may be
//! down for a minute. Parity can stand in for such a sector either way. Where it cannot, the
//! failure must stay an I/O error and never pass for damage, because damage is a reason to give
//! data up.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use docstore_common::Fault;
use docstore_format::container::SECTOR_LEN;
use docstore_storage::ReadAt;
use parking_lot::Mutex;
use rustix::io::Errno;

/// A range of a file.
pub(crate) struct Fetched {
    /// The bytes, with zeros in the gaps.
    pub bytes: Vec<u8>,
    /// The ranges of the file that could not be read.
    pub gaps: Vec<Range<u64>>,
}

/// Reads `range` at once, or sector by sector if that gives an I/O error.
pub(crate) fn fetch(file: &dyn ReadAt, range: Range<u64>) -> io::Result<Fetched> {
    let mut fetched = Fetched { bytes: Vec::new(), gaps: Vec::new() };
    match file.read_at(range.clone()) {
        Err(cause) if is_io_error(&cause) => {}
        whole => return Ok(Fetched { bytes: whole?, ..fetched }),
    }
    let mut start = range.start;
    while start < range.end {
        let end = range.end.min((start / SECTOR_LEN + 1) * SECTOR_LEN);
        match file.read_at(start..end) {
            Ok(sector) if sector.is_empty() => break,
            Ok(sector) => fetched.bytes.extend(sector),
            Err(cause) if is_io_error(&cause) => {
                fetched.bytes.resize((end - range.start) as usize, 0);
                fetched.gaps.push(start..end);
            }
            Err(cause) => return Err(cause),
        }
        start = end;
    }
    Ok(fetched)
}

pub(crate) fn is_io_error(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::IO)
}

/// The error that every gap stands for.
pub(crate) fn io_error() -> io::Error {
    Errno::IO.into()
}

pub(crate) fn unreadable() -> Fault {
    Fault::Unreadable(io_error().to_string())
}

/// The names of the files in which `verify` or `repair` has met an I/O error. Clones share them.
///
/// A check must get past every fault to report them all, so it reads gaps as zeros and then meets
/// them as damage. It consults this set before it calls anything damaged or gives anything up.
#[derive(Clone, Default)]
pub(crate) struct FailedReads(Arc<Mutex<BTreeSet<String>>>);

impl FailedReads {
    pub fn insert(&self, name: &str) {
        self.0.lock().insert(name.to_owned());
    }

    /// Forgets a file that has been written anew.
    pub fn remove(&self, name: &str) {
        self.0.lock().remove(name);
    }

    pub fn names(&self) -> BTreeSet<String> {
        self.0.lock().clone()
    }
}
