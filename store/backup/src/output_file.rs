//! One file that is written as a whole: it appears complete and synced, or what was there stays.

use std::fs::{self, File};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use docstore_engine::{Entry, Snapshot};
use rustix::fs::{Mode, OFlags, RawMode};
use rustix::io::Errno;

use crate::durability::{close, sync};
use crate::report::Shortfall;
use crate::restore::restore_document;
use crate::temporary::Temporary;

/// Opens a folder in which files are to be made, even if it may not be listed.
#[cfg(target_os = "linux")]
const FOR_SEARCH: OFlags = OFlags::PATH;
#[cfg(not(target_os = "linux"))]
const FOR_SEARCH: OFlags = OFlags::RDONLY;

/// A file that takes its name only at [`commit`](Self::commit). Dropped before, it leaves no trace.
///
/// A device or a pipe at the path is written to directly, since it cannot be replaced.
///
/// ```
/// use std::io::Write;
/// # use docstore_backup::OutputFile;
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("report.txt");
/// let output = OutputFile::create(&path, 0o666)?;
/// output.file().write_all(b"all of it")?;
/// assert!(!path.exists());
/// output.commit()?;
/// assert_eq!(std::fs::read(&path)?, b"all of it");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct OutputFile {
    file: File,
    /// The name that the file has until the commit, and the one that it gets. `None` for a device.
    names: Option<(Temporary, Vec<u8>)>,
}

impl OutputFile {
    /// Starts a file for `path`, or for where a link at `path` leads. The file is no more open to
    /// others than `mode`, the umask, and any file that it replaces allow.
    pub fn create(path: impl AsRef<Path>, mode: u32) -> io::Result<Self> {
        let path = &through_links(path.as_ref());
        let mode = match fs::symlink_metadata(path) {
            // Behind `/dev/stdout` may be a file that the shell has opened for appending.
            Ok(existing) if !existing.is_file() => {
                let file = File::options().write(true).append(path.is_file()).open(path)?;
                return Ok(Self { file, names: None });
            }
            Ok(existing) => mode & existing.permissions().mode(),
            Err(_) => mode,
        };
        let is_folder_name = path.as_os_str().as_bytes().ends_with(b"/");
        let name = path.file_name().filter(|_| !is_folder_name).ok_or(Errno::NOENT)?;
        let folder = path.parent().unwrap_or(path).join(".");
        let flags = FOR_SEARCH | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let folder = rustix::fs::open(folder, flags, Mode::empty())?;
        let (file, temporary) = Temporary::new(Arc::new(folder), |folder, name| {
            let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
            rustix::fs::openat(folder, name, flags, Mode::from_raw_mode(mode as RawMode & 0o666))
        })?;
        Ok(Self { file: file.into(), names: Some((temporary, name.as_bytes().to_vec())) })
    }

    /// The file to write to.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Writes a whole document, as [`restore_file`](super::restore_file) does, and returns the
    /// metadata that could not be restored. A device or a pipe gets the content alone.
    pub fn restore(
        &self,
        snapshot: &Snapshot,
        entry: &Entry,
        on_written: impl FnMut(u64),
    ) -> io::Result<Vec<Shortfall>> {
        if self.names.is_some() {
            return restore_document(snapshot, entry, &self.file, on_written);
        }
        for piece in snapshot.read_all([Ok(entry.clone())]) {
            io::Write::write_all(&mut &self.file, &piece?.text?)?;
        }
        Ok(Vec::new())
    }

    /// Syncs and closes the file, and only then puts it in its place.
    pub fn commit(self) -> io::Result<()> {
        sync(&self.file)?;
        close(self.file)?;
        let Some((temporary, name)) = self.names else { return Ok(()) };
        let flags = OFlags::RDONLY | OFlags::CLOEXEC;
        let folder = rustix::fs::openat(temporary.folder(), ".", flags, Mode::empty());
        temporary.rename(&name)?;
        // A folder that may be written but not read cannot be synced.
        folder.map_or(Ok(()), sync)
    }
}

/// Where `path` leads, whether or not a file is there. Links such as `/dev/stdout` are not
/// followed: they stand for a file that is already open.
pub(super) fn through_links(path: &Path) -> PathBuf {
    /// As many as Linux follows. Opening the last one then reports the loop.
    const MAX_LINKS: usize = 40;
    let follow = |link: &PathBuf| {
        let folder = link.parent()?.join(".").canonicalize().ok()?;
        let is_ordinary = folder != Path::new("/dev") && !folder.starts_with("/proc");
        Some(folder.join(fs::read_link(link).ok().filter(|_| is_ordinary)?))
    };
    let steps = std::iter::successors(Some(path.to_owned()), follow);
    steps.take(MAX_LINKS).last().unwrap_or_default()
}
