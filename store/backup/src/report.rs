//! What a run tells its caller: events as it goes, and a report at the end.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fmt, io};

use docstore_engine::{Entry, Error, MAX_KEY_LEN, Summary, Version};

/// What a run did. Documents are files and links; folders are not counted.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// Documents taken in or written out, unchanged ones included.
    pub documents: u64,
    /// Their size.
    pub bytes: u64,
    /// The documents that the store already had, with the same content and metadata.
    pub unchanged: u64,
    /// Documents removed from the store because their files are gone.
    pub removed: u64,
    /// Bytes written to the store.
    pub bytes_stored: u64,
    /// The version made, if the store changed.
    pub version: Option<Version>,
    /// All that was left out, and why.
    pub skipped: Vec<Skipped>,
    /// All that was stored or written with a shortfall.
    pub warnings: Vec<Warning>,
}

/// One step of a run.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// This key is new to the store.
    Added(&'a [u8]),
    /// This key has new content or metadata.
    Changed(&'a [u8]),
    /// This key is removed.
    Removed(&'a [u8]),
    /// Something is left out.
    Skipped(&'a Skipped),
    /// This many bytes have been written out so far. For bytes taken in, see
    /// [`Options::on_progress`](docstore_engine::Options::on_progress).
    Written(u64),
    /// Something is stored or written with a shortfall.
    Warning(&'a Warning),
}

/// Something that was left out.
#[derive(Debug)]
#[non_exhaustive]
pub struct Skipped {
    /// Its key. Empty if the catalog is damaged, so that the keys themselves are unknown.
    pub key: Vec<u8>,
    /// Why.
    pub reason: Reason,
    /// The file that [`Add`](super::Add) could not store, where its path differs from its key.
    pub path: Option<PathBuf>,
}

/// Something that was stored or written, but not exactly as it was asked for.
#[derive(Debug)]
#[non_exhaustive]
pub struct Warning {
    /// Its key. Empty for a warning about a whole archive.
    pub key: Vec<u8>,
    /// What is lacking.
    pub shortfall: Shortfall,
}

/// What a [`Warning`] is about.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Shortfall {
    /// The file is being appended to, and this many bytes of its start were stored.
    #[error("it is growing; its first {0} bytes were stored")]
    Growing(u64),
    /// The file system refused a part of the metadata.
    #[error("its {part} was not restored: {cause}")]
    Metadata {
        /// `owner`, `mode` or `time`.
        part: &'static str,
        /// What the system reported.
        cause: io::Error,
    },
    /// The file has another owner or group than the one that its set-ID bits were meant for.
    #[error("its set-ID bits were not restored, as it now has another owner or group")]
    SetId,
    /// The file system refused a hard link, so the file is a copy.
    #[error("it was restored as a copy, not as a hard link: {0}")]
    Copied(io::Error),
    /// Bytes other than zeros follow the end of the archive.
    #[error("other data follows the end of the archive, and was ignored")]
    TrailingData,
}

/// Why something was left out.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Reason {
    /// The file system refused.
    #[error("{0}")]
    Io(io::Error),
    /// It is a FIFO, a socket or a device.
    #[error("it is a {0}, and only files, folders and links are stored")]
    Special(&'static str),
    /// The file changed during each attempt to read it.
    #[error("it kept changing while it was read")]
    Unsteady,
    /// A path that is stored as a folder has become a link to one.
    #[error("it is stored as a folder, and is now a link to one; end the path with / to follow it")]
    LinkForFolder,
    /// A folder lacks all its stored files, and its times show that nobody removed them.
    #[error(
        "its files are gone, yet it has not changed since they were stored; mount its volume, \
         or `touch` it if it was really emptied"
    )]
    NotMounted,
    /// Its name or link target does not fit.
    #[error("its name or link target is longer than {MAX_KEY_LEN} bytes")]
    TooLong,
    /// Its name could lead outside the destination, or cannot be a file's.
    #[error("its name is not a safe path")]
    UnsafeName,
    /// A file is in its place.
    #[error("it already exists")]
    Exists,
    /// The given path is in the way: another document of this run, a file or link where a folder is
    /// needed, or a folder where a file is.
    #[error("it clashes with {}", String::from_utf8_lossy(.0))]
    Clash(Vec<u8>),
    /// It is a hard link to a file that is not among those imported.
    #[error("it is a hard link to {}, which was not imported", String::from_utf8_lossy(.0))]
    DanglingLink(Vec<u8>),
    /// The store cannot give it back.
    #[error("{0}")]
    Damaged(docstore_engine::Damage),
}

impl From<io::Error> for Reason {
    fn from(cause: io::Error) -> Self {
        Self::Io(cause)
    }
}

impl From<rustix::io::Errno> for Reason {
    fn from(cause: rustix::io::Errno) -> Self {
        Self::Io(cause.into())
    }
}

/// Builds the report of a run, and passes each event to the listener, if there is one.
#[derive(Default)]
pub(super) struct Reporter<'a> {
    pub report: Report,
    listener: Option<Listener<'a>>,
    written: u64,
}

type Listener<'a> = Box<dyn FnMut(Event<'_>) + 'a>;

impl<'a> Reporter<'a> {
    pub fn listen(&mut self, listener: impl FnMut(Event<'_>) + 'a) {
        self.listener = Some(Box::new(listener));
    }

    pub fn tell(&mut self, event: Event<'_>) {
        if let Some(listener) = &mut self.listener {
            listener(event);
        }
    }

    pub fn count(&mut self, size: u64) {
        self.report.documents += 1;
        self.report.bytes += size;
    }

    pub fn count_entry(&mut self, entry: &Entry) {
        if entry.is_document() {
            self.count(entry.size);
        }
    }

    pub fn wrote(&mut self, len: usize) {
        self.written += len as u64;
        self.tell(Event::Written(self.written));
    }

    pub fn skip(&mut self, key: &[u8], reason: Reason) {
        self.record(Skipped { key: key.to_vec(), reason, path: None });
    }

    /// Like [`skip`](Self::skip), for a key that was to come from the file at `path`.
    pub fn skip_file(&mut self, key: &[u8], path: &Path, reason: Reason) {
        let is_key = path == Path::new(OsStr::from_bytes(key));
        self.record(Skipped { key: key.to_vec(), reason, path: (!is_key).then(|| path.into()) });
    }

    fn record(&mut self, skipped: Skipped) {
        self.tell(Event::Skipped(&skipped));
        self.report.skipped.push(skipped);
    }

    pub fn warn(&mut self, key: &[u8], shortfalls: impl IntoIterator<Item = Shortfall>) {
        for shortfall in shortfalls {
            let warning = Warning { key: key.to_vec(), shortfall };
            self.tell(Event::Warning(&warning));
            self.report.warnings.push(warning);
        }
    }

    pub fn committed(self, summary: &Summary) -> Report {
        Report { version: summary.version, bytes_stored: summary.bytes_stored, ..self.report }
    }

    /// Skips `key` if `error` is damage. Any other failure of the store ends the run.
    pub fn skip_damaged(&mut self, key: &[u8], error: Error) -> docstore_engine::Result<()> {
        let damage = error.file_fault().ok_or(error)?;
        self.skip(key, Reason::Damaged(damage));
        Ok(())
    }
}

impl fmt::Debug for Reporter<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.report.fmt(out)
    }
}
