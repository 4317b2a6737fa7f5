//! The file system operations that the folder back end is built on.
//!
//! Nothing here decides what to sync or in which order. [`super::folder`] does, so tests can run
//! that logic on a simulated disk that loses what was not synced.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rustix::fs::{CWD, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use super::access::{PRIVATE_FILE, PRIVATE_FOLDER, follow_folder};
use super::{FileInfo, Lock, ReadAt};

/// One folder of a file system. What the file system cannot do fails with `Unsupported`.
pub(crate) trait Disk: Send + Sync {
    fn path(&self) -> &Path;
    /// Creates the folder, durably and closed to other users, if it is missing.
    fn make_folder(&self) -> io::Result<()>;
    fn list(&self) -> io::Result<Vec<FileInfo>>;
    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>>;
    fn write_new(&self, name: &str, bytes: &[u8]) -> io::Result<Box<dyn Unsynced>>;
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    fn rename_if_absent(&self, from: &str, to: &str) -> io::Result<()>;
    fn link(&self, from: &str, to: &str) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;
    fn sync_folder(&self) -> io::Result<()>;
    fn try_lock(&self) -> io::Result<Lock>;
}

/// A written file whose bytes may not be on the disk yet.
pub(crate) trait Unsynced {
    fn sync(&self) -> io::Result<()>;
}

impl Unsynced for File {
    fn sync(&self) -> io::Result<()> {
        sync(self)
    }
}

/// A folder of the operating system's.
pub(crate) struct RealDisk(pub PathBuf);

impl Disk for RealDisk {
    fn path(&self) -> &Path {
        &self.0
    }

    fn make_folder(&self) -> io::Result<()> {
        let missing = self.0.ancestors().take_while(|folder| !folder.exists()).count();
        if missing == 0 {
            return Ok(());
        }
        self.0.parent().map_or(Ok(()), fs::create_dir_all)?;
        DirBuilder::new().recursive(true).mode(PRIVATE_FOLDER).create(&self.0)?;
        for parent in self.0.ancestors().skip(1).take(missing) {
            match sync_folder(parent) {
                Err(error) if error.kind() == io::ErrorKind::Unsupported => {}
                other => other?,
            }
        }
        Ok(())
    }

    fn list(&self) -> io::Result<Vec<FileInfo>> {
        // Names first, in as few calls as possible, to keep the listing close to one moment.
        let entries: Vec<_> = fs::read_dir(&self.0)?.collect::<io::Result<_>>()?;
        let describe = |entry: fs::DirEntry| {
            let name = entry.file_name().to_string_lossy().into_owned();
            match fs::metadata(entry.path()).and_then(|found| Ok((found.len(), found.modified()?)))
            {
                Ok((len, modified)) => FileInfo { name, len, modified },
                // A file that has just been deleted, or a broken link, must not fail the listing.
                // Nor may it be left out, because it could be the only commit.
                Err(_) => FileInfo { name, len: 0, modified: SystemTime::now() },
            }
        };
        Ok(entries.into_iter().map(describe).collect())
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        // Without NONBLOCK, a FIFO in a file's place would hang the reader.
        let flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK;
        let path = self.0.join(name);
        let file = File::from(match rustix::fs::open(&path, flags, Mode::empty()) {
            // The target may be on a volume that is not mounted, so the file is not known to be gone.
            Err(Errno::NOENT) if path.is_symlink() => Err(io::Error::other("it is a broken link")),
            opened => opened.map_err(io::Error::from),
        }?);
        let len = file.metadata()?.len();
        Ok(Box::new(OpenFile { file, len }))
    }

    fn write_new(&self, name: &str, bytes: &[u8]) -> io::Result<Box<dyn Unsynced>> {
        let mut options = File::options();
        let mut file =
            options.write(true).create_new(true).mode(PRIVATE_FILE).open(self.0.join(name))?;
        follow_folder(&file, &self.0)?;
        file.write_all(bytes)?;
        Ok(Box::new(file))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.0.join(from), self.0.join(to))
    }

    fn rename_if_absent(&self, from: &str, to: &str) -> io::Result<()> {
        let (from, to) = (self.0.join(from), self.0.join(to));
        rustix::fs::renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE)
            .map_err(|errno| unsupported_if(errno.into(), Errno::INVAL))
    }

    fn link(&self, from: &str, to: &str) -> io::Result<()> {
        fs::hard_link(self.0.join(from), self.0.join(to))
            .map_err(|error| unsupported_if(error, Errno::PERM))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.0.join(name))
    }

    fn sync_folder(&self) -> io::Result<()> {
        sync_folder(&self.0)
    }

    fn try_lock(&self) -> io::Result<Lock> {
        let folder = File::open(&self.0)?;
        if is_shared_mount(&folder)? {
            return Ok(Lock::Unsupported);
        }
        match folder.try_lock() {
            Ok(()) => {
                let lock = Locked(folder);
                // Some file systems grant every lock, so check that this one keeps a rival out.
                let is_granted_twice = File::open(&self.0)?.try_lock().is_ok();
                Ok(if is_granted_twice { Lock::Unsupported } else { Lock::Held(Box::new(lock)) })
            }
            Err(TryLockError::WouldBlock) => Ok(Lock::Busy),
            Err(TryLockError::Error(error)) => match unsupported_if(error, Errno::NOLCK) {
                error if error.kind() == io::ErrorKind::Unsupported => Ok(Lock::Unsupported),
                error => Err(error),
            },
        }
    }
}

struct Locked(File);

impl Drop for Locked {
    fn drop(&mut self) {
        // Closing is not enough while a forked child still shares the descriptor.
        let _ = self.0.unlock();
    }
}

struct OpenFile {
    file: File,
    len: u64,
}

impl ReadAt for OpenFile {
    fn read_at(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; range.end.min(self.len).saturating_sub(range.start) as usize];
        let mut filled = 0;
        while filled < bytes.len() {
            match self.file.read_at(&mut bytes[filled..], range.start + filled as u64) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        bytes.truncate(filled);
        Ok(bytes)
    }
}

fn sync_folder(path: &Path) -> io::Result<()> {
    sync(&File::open(path)?).map_err(|error| unsupported_if(error, Errno::INVAL))
}

/// On macOS, `sync_all` is `F_FULLFSYNC`, which SMB and some other file systems refuse. A plain
/// `fsync` is then the strongest sync there is.
fn sync(file: &File) -> io::Result<()> {
    or_if_refused(file.sync_all(), || Ok(rustix::fs::fsync(file)?))
}

/// Falls back only after a refusal. After a real failure, a second sync could report success for
/// bytes that the kernel has already dropped.
fn or_if_refused(full: io::Result<()>, plain: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    let refusals = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOSYS, Errno::INVAL, Errno::NOTTY];
    match full.as_ref().err().and_then(Errno::from_io_error) {
        Some(errno) if refusals.contains(&errno) => plain(),
        _ => full,
    }
}

/// Turns the usual errors for an unsupported call, and the call's `own`, into `Unsupported`.
fn unsupported_if(error: io::Error, own: Errno) -> io::Error {
    let refusals = [own, Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOSYS];
    match Errno::from_io_error(&error) {
        Some(errno) if refusals.contains(&errno) => io::ErrorKind::Unsupported.into(),
        _ => error,
    }
}

/// Whether this is a network file system. There, the local kernel alone grants a lock on a folder,
/// so the lock would not keep other machines out.
#[cfg(target_os = "linux")]
fn is_shared_mount(folder: &File) -> io::Result<bool> {
    const SHARED: [u32; 9] = [
        0x0000_6969, // NFS
        0xff53_4d42, // CIFS
        0xfe53_4d42, // SMB2
        0x6573_5546, // FUSE
        0x0102_1997, // 9P
        0x00c3_6400, // Ceph
        0x5346_414f, // AFS
        0x0bd0_0bd0, // Lustre
        0x4750_4653, // GPFS
    ];
    Ok(SHARED.contains(&(rustix::fs::fstatfs(folder)?.f_type as u32)))
}

#[cfg(not(target_os = "linux"))]
fn is_shared_mount(folder: &File) -> io::Result<bool> {
    const MNT_LOCAL: u64 = 0x1000;
    Ok(u64::from(rustix::fs::fstatfs(folder)?.f_flags) & MNT_LOCAL == 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_sync_falls_back_if_it_is_refused_but_not_if_it_fails() {
        let after = |errno: Errno| or_if_refused(Err(errno.into()), || Ok(())).is_ok();
        assert!(after(Errno::NOTSUP) && after(Errno::NOTTY) && after(Errno::INVAL));
        assert!(!after(Errno::IO) && !after(Errno::NOSPC));
        assert!(or_if_refused(Err(Errno::NOTSUP.into()), || Err(Errno::IO.into())).is_err());
    }

    #[test]
    fn a_name_that_cannot_be_examined_is_still_listed() {
        let folder = tempfile::tempdir().unwrap();
        std::os::unix::fs::symlink("loop", folder.path().join("loop")).unwrap();
        assert_eq!(RealDisk(folder.path().into()).list().unwrap()[0].name, "loop");
    }
}
