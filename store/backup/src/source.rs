//! Reading a file that others may be writing.
//!
//! Content is stored only with the stat that it belongs to. A read that overlaps a change fails,
//! and a stat is cached only once any further write would alter it. A file that keeps growing, as
//! a log does, is read twice up to the size in its stat: equal readings are a true prefix of it.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use docstore_engine::{Kind, Metadata, Owner, Timestamp};
use rustix::fs::{Mode, OFlags, SeekFrom};
use rustix::io::Errno;
use xxhash_rust::xxh3::Xxh3;

use crate::report::Reason;

/// File times come from a clock that ticks at least this often. Two writes within one tick can
/// leave the same times behind.
const CLOCK_TICK: Duration = Duration::from_millis(12);

/// The same, on file systems that keep no fractions of a second.
const COARSE_CLOCK_TICK: Duration = Duration::from_secs(2);

/// How often a long read checks for a change, so that little work is wasted on a failed attempt.
const CHECK_INTERVAL: u64 = 4 << 20;

/// What all hard links to one file have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct FileId {
    device: u64,
    inode: u64,
}

impl FileId {
    pub fn of(stat: &fs::Metadata) -> Self {
        Self { device: stat.dev(), inode: stat.ino() }
    }
}

/// The fields of a stat that change whenever the file does: nobody can set the ctime back.
/// The device is left out, as its
/// number may differ from one mount to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fingerprint([[u8; 8]; 6]);

impl Fingerprint {
    pub fn of(stat: &fs::Metadata) -> Self {
        let (inode, size) = (stat.ino().cast_signed(), stat.size().cast_signed());
        let fields =
            [inode, size, stat.mtime(), stat.mtime_nsec(), stat.ctime(), stat.ctime_nsec()];
        Self(fields.map(i64::to_le_bytes))
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_flattened()
    }
}

/// Whether every write from now on is sure to change the file's fingerprint. A file changed within
/// the current clock tick is "racily clean", as git calls it, and fails this test.
///
/// If that tick is the one in which the run began, this waits for its end, so at most once a run.
pub(super) fn settle(stat: &fs::Metadata, run_began: SystemTime) -> bool {
    let Some(settled) = ctime_with_tick(stat) else { return false };
    match settled.duration_since(SystemTime::now()) {
        Err(_) => true,
        Ok(wait) if wait <= CLOCK_TICK && settled <= run_began + CLOCK_TICK => {
            std::thread::sleep(wait);
            true
        }
        Ok(_) => false,
    }
}

/// The end of the clock tick in which the file last changed.
pub(super) fn ctime_with_tick(stat: &fs::Metadata) -> Option<SystemTime> {
    let since_1970 = Duration::new(stat.ctime().max(0).unsigned_abs(), stat.ctime_nsec() as u32);
    let tick = if stat.ctime_nsec() == 0 { COARSE_CLOCK_TICK } else { CLOCK_TICK };
    UNIX_EPOCH.checked_add(since_1970 + tick)
}

/// The metadata to store for the file, folder or link at `path`.
pub(super) fn describe(path: &Path, stat: &fs::Metadata) -> Result<Metadata, Reason> {
    let kind = match stat.file_type() {
        kind if kind.is_file() => Kind::File,
        kind if kind.is_dir() => Kind::Folder,
        kind if kind.is_symlink() => {
            Kind::Symlink { target: fs::read_link(path)?.into_os_string().into_vec() }
        }
        kind if kind.is_fifo() => return Err(Reason::Special("FIFO")),
        kind if kind.is_socket() => return Err(Reason::Special("socket")),
        _ => return Err(Reason::Special("device")),
    };
    let mut metadata = Metadata::default();
    metadata.kind = kind;
    metadata.mode = Some(stat.mode() & 0o7777);
    metadata.mtime = Some(mtime_of(stat));
    metadata.owner = Some(Owner { uid: stat.uid(), gid: stat.gid() });
    metadata.sparse = stat.is_file() && has_holes(path, stat);
    Ok(metadata)
}

pub(super) fn mtime_of(stat: &fs::Metadata) -> Timestamp {
    Timestamp { seconds: stat.mtime(), nanos: stat.mtime_nsec() as u32 }
}

/// A low block count is only a hint: a file system may compress a file, or keep it in its inode.
fn may_have_holes(stat: &fs::Metadata) -> bool {
    stat.blocks().saturating_mul(512) < stat.size()
}

fn has_holes(path: &Path, stat: &fs::Metadata) -> bool {
    let first_hole = |file| Ok(rustix::fs::seek(file, SeekFrom::Hole(0))?);
    may_have_holes(stat) && open(path).and_then(first_hole).is_ok_and(|offset| offset < stat.size())
}

/// Opens a file without following a link or blocking on a FIFO, in case one has taken its place.
fn open(path: &Path) -> io::Result<File> {
    let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, OFlags::RDONLY | flags, Mode::empty())?.into())
}

/// Reads a file, and fails before reporting its end unless the content belongs to the given stat.
pub(super) struct SourceReader {
    file: File,
    id: FileId,
    expected: Fingerprint,
    size: u64,
    offset: u64,
    /// Where the last hole that was looked for ends. `None` if the file has no holes.
    hole_end: Option<u64>,
    /// The hash of the first reading, and the hash of the second reading so far.
    hashes: Option<(u64, Box<Xxh3>)>,
    /// Whether to stop at `size`, and to accept a file that has grown beyond it.
    accepts_growth: bool,
    has_grown: bool,
    has_changed: bool,
    has_ended: bool,
}

impl SourceReader {
    pub fn open(path: &Path, stat: &fs::Metadata) -> io::Result<Self> {
        Ok(Self {
            file: open(path)?,
            id: FileId::of(stat),
            expected: Fingerprint::of(stat),
            size: stat.size(),
            offset: 0,
            hole_end: may_have_holes(stat).then_some(0),
            hashes: None,
            accepts_growth: false,
            has_grown: false,
            has_changed: false,
            has_ended: false,
        })
    }

    /// Reads the file once now, and will then expect the same bytes. Until the file has
    /// [settled](settle), a write may leave no other trace.
    pub fn reading_twice(mut self) -> Self {
        let (mut hash, mut buffer) = (Xxh3::new(), vec![0; 64 << 10]);
        // Whatever goes wrong here shows in the second reading, or as a difference from it.
        while let Ok(len @ 1..) = self.read(&mut buffer) {
            hash.update(&buffer[..len]);
        }
        let (hashes, hole_end) = (Some((hash.digest(), Box::default())), self.hole_end.map(|_| 0));
        Self { offset: 0, has_ended: false, hashes, hole_end, ..self }
    }

    /// Reads only as many bytes as the stat has, and lets the file grow meanwhile.
    pub fn accepting_growth(self) -> Self {
        Self { accepts_growth: true, ..self }.reading_twice()
    }

    /// Whether reading failed because of a change, so that another attempt may succeed.
    pub fn has_changed(&self) -> bool {
        self.has_changed
    }

    /// Whether the bytes read are only a prefix of the file.
    pub fn has_grown(&self) -> bool {
        self.has_grown
    }

    /// The number of zeros that come next. Reading them would be slow, and fill the page cache.
    fn hole_len(&mut self) -> u64 {
        let Some(end) = &mut self.hole_end else { return 0 };
        if *end <= self.offset {
            *end = match rustix::fs::seek(&self.file, SeekFrom::Data(self.offset)) {
                Ok(data) => data.min(self.size),
                Err(Errno::NXIO) => self.size,
                Err(_) => 0,
            };
        }
        end.saturating_sub(self.offset)
    }

    fn check_stat(&mut self, is_last: bool) -> io::Result<()> {
        let now = self.file.metadata()?;
        if Fingerprint::of(&now) != self.expected {
            self.has_grown = self.accepts_growth
                && FileId::of(&now) == self.id
                && now.size() >= self.size
                && (!is_last || self.offset == self.size);
            self.has_changed = !self.has_grown;
        }
        Ok(())
    }
}

impl Read for SourceReader {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let changed = || io::Error::other("the file changed");
        if self.has_changed {
            return Err(changed());
        }
        if self.has_ended || into.is_empty() {
            return Ok(0);
        }
        let limit = if self.accepts_growth { self.size - self.offset } else { u64::MAX };
        let room = limit.min(into.len() as u64) as usize;
        let len = match self.hole_len() {
            0 => self.file.read_at(&mut into[..room], self.offset)?,
            hole => io::repeat(0).take(hole).read(into)?,
        };
        let before = self.offset;
        self.offset += len as u64;
        // A read that stops short just where the file should end saves asking again.
        let is_last = len == 0 || (self.offset == self.size && len < into.len());
        // Growth is checked at once, or a fast writer could be chased for ever. More bytes than the
        // size promised are no fault in themselves: files under /proc claim to be empty.
        let is_due = before / CHECK_INTERVAL != self.offset / CHECK_INTERVAL;
        if is_last || is_due || self.offset > self.size {
            self.check_stat(is_last)?;
        }
        if let Some((expected, hash)) = &mut self.hashes {
            hash.update(&into[..len]);
            self.has_changed |= is_last && hash.digest() != *expected;
        }
        self.has_ended = is_last;
        if self.has_changed { Err(changed()) } else { Ok(len) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads a file, with `meddle` called after the first bytes. None if the change was caught.
    fn read_during(meddle: impl FnOnce(&File)) -> Option<Vec<u8>> {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, "0123456789").unwrap();
        let stat = fs::metadata(&file).unwrap();
        while !settle(&stat, SystemTime::now()) {}
        let mut reader = SourceReader::open(file.path(), &stat).unwrap();
        let mut text = vec![0; 4];
        reader.read_exact(&mut text).unwrap();
        meddle(file.as_file());
        let outcome = reader.read_to_end(&mut text);
        assert_eq!(outcome.is_err(), reader.has_changed());
        outcome.ok().map(|_| text)
    }

    #[test]
    fn a_file_left_alone_is_read() {
        assert_eq!(read_during(|_| {}).unwrap(), b"0123456789");
    }

    #[test]
    fn a_write_that_leaves_the_times_alone_is_caught_by_reading_twice() {
        for (edit, is_caught) in [(b"0", false), (b"x", true)] {
            let file = tempfile::NamedTempFile::new().unwrap();
            fs::write(&file, "0123456789").unwrap();
            let stat = || fs::metadata(&file).unwrap();
            let mut reader = SourceReader::open(file.path(), &stat()).unwrap().reading_twice();
            file.as_file().write_all_at(edit, 0).unwrap();
            // As if the clock had not ticked.
            reader.expected = Fingerprint::of(&stat());
            assert_eq!(reader.read_to_end(&mut Vec::new()).is_err(), is_caught);
        }
    }

    #[test]
    fn a_growing_file_gives_a_prefix_unless_the_prefix_changes_too() {
        for (rewritten, prefix) in
            [("0123 and more", Some("0123")), ("x123 and more", None), ("01", None)]
        {
            let file = tempfile::NamedTempFile::new().unwrap();
            fs::write(&file, "0123").unwrap();
            let stat = fs::metadata(&file).unwrap();
            let reader = SourceReader::open(file.path(), &stat).unwrap().accepting_growth();
            fs::write(&file, rewritten).unwrap();
            assert_eq!(io::read_to_string(reader).ok().as_deref(), prefix, "{rewritten}");
        }
    }

    #[test]
    fn holes_are_read_as_zeros() {
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().set_len(3 << 20).unwrap();
        for at in [5, 1 << 20, (2 << 20) - 3] {
            file.as_file().write_all_at(b"island", at).unwrap();
        }
        let (stat, mut text) = (fs::metadata(&file).unwrap(), Vec::new());
        SourceReader::open(file.path(), &stat).unwrap().read_to_end(&mut text).unwrap();
        assert!(text == fs::read(&file).unwrap());
    }

    #[test]
    fn a_file_that_grows_shrinks_or_is_edited_while_read_is_caught() {
        assert_eq!(read_during(|file| file.write_all_at(b"more", 10).unwrap()), None);
        assert_eq!(read_during(|file| file.set_len(0).unwrap()), None);
        assert_eq!(read_during(|file| file.write_all_at(b"x", 0).unwrap()), None);
    }
}
