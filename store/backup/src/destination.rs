//! The folder that an extraction writes into, and cannot get out of.
//!
//! Paths are opened one component at a time, from a descriptor and without following links, so
//! neither a link in the archive nor one already there can lead elsewhere. Nothing is replaced
//! unless that was asked for, then only by a complete file, and never by a file of the same run.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::rc::Rc;

use docstore_engine::Metadata;
use rustix::fs::{AtFlags, FileType, Mode, OFlags, RenameFlags, Stat};
use rustix::io::Errno;

use super::Reason;
use super::restore::{restore_link, restore_metadata};

const FOLDER: OFlags = OFlags::RDONLY.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

/// Paths given to it must have passed [`path_of`](super::names::path_of).
pub(super) struct Destination {
    root: Rc<OwnedFd>,
    /// The folder used last, which in key order is nearly always the next one needed.
    recent: (Vec<u8>, Rc<OwnedFd>),
    /// When overwriting: the files made so far. On a disk that ignores case, two keys can name one.
    made: Option<HashSet<(u64, u64)>>,
    /// Folders stay private and writable until all that is in them has been written.
    unfinished: Vec<(Vec<u8>, Metadata)>,
}

/// A file or link in the making. Dropped before [`Destination::keep`], it is removed.
pub(super) struct Draft {
    folder: Rc<OwnedFd>,
    /// Its name until then, and after.
    passing: Vec<u8>,
    name: Vec<u8>,
    kept: bool,
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.kept {
            let _ = rustix::fs::unlinkat(&self.folder, &self.passing[..], AtFlags::empty());
        }
    }
}

impl Destination {
    pub fn open(path: &Path, overwrite: bool) -> io::Result<Self> {
        match fs::create_dir_all(path) {
            // It is no folder, which opening it will say more clearly.
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
            outcome => outcome?,
        }
        let root = Rc::new(rustix::fs::open(path, FOLDER, Mode::empty())?);
        let recent = (Vec::new(), Rc::clone(&root));
        Ok(Self { root, recent, made: overwrite.then(HashSet::new), unfinished: Vec::new() })
    }

    /// Makes a folder. One that exists is used, and keeps its own metadata unless overwriting, or
    /// if it `is_outer`: only on the way to what was asked for.
    pub fn folder(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        is_outer: bool,
    ) -> Result<(), Reason> {
        let (parent, name) = self.parent(path)?;
        let mode = if metadata.mode.is_some() { Mode::RWXU } else { Mode::from_raw_mode(0o777) };
        let finally = match rustix::fs::mkdirat(&parent, name, mode) {
            Ok(()) => Some(metadata.clone()),
            Err(Errno::EXIST) if self.made.is_none() => None,
            Err(Errno::EXIST) => {
                let closed = open_up(&parent, name)?;
                let as_it_was = closed.map(|mode| {
                    let mut metadata = Metadata::default();
                    metadata.mode = Some(mode);
                    metadata
                });
                if is_outer { as_it_was } else { Some(metadata.clone()) }
            }
            Err(cause) => return Err(cause.into()),
        };
        self.recent = (path.to_vec(), Rc::new(self.enter(&parent, name, path)?));
        self.unfinished.extend(finally.map(|metadata| (path.to_vec(), metadata)));
        Ok(())
    }

    /// Starts a file. If it is to get a mode, nobody else can read it until then.
    pub fn file(&mut self, path: &[u8], metadata: &Metadata) -> Result<(File, Draft), Reason> {
        let mode = Mode::from_raw_mode(if metadata.mode.is_some() { 0o600 } else { 0o666 });
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        self.draft(path, |folder, name| {
            rustix::fs::openat(folder, name, flags, mode).map(File::from)
        })
    }

    pub fn symlink(&mut self, path: &[u8], to: &[u8], metadata: &Metadata) -> Result<(), Reason> {
        let ((), draft) =
            self.draft(path, |folder, name| rustix::fs::symlinkat(to, folder, name))?;
        restore_link(&draft.folder, &draft.passing, metadata)?;
        self.keep(draft)
    }

    /// Gives the file at `existing` another name.
    pub fn hard_link(&mut self, path: &[u8], existing: &[u8]) -> Result<(), Reason> {
        let (from, from_name) = self.parent(existing)?;
        let link = |folder: &OwnedFd, name: &[u8]| {
            rustix::fs::linkat(&from, from_name, folder, name, AtFlags::empty())
        };
        let ((), draft) = self.draft(path, link)?;
        self.keep(draft)
    }

    /// Lets a complete draft stand.
    pub fn keep(&mut self, mut draft: Draft) -> Result<(), Reason> {
        let (folder, from, to) = (&draft.folder, &draft.passing[..], &draft.name[..]);
        if let Some(made) = &mut self.made {
            made.insert(identity(&stat(folder, from)?));
            rustix::fs::renameat(folder, from, folder, to)?;
        } else {
            match rustix::fs::renameat_with(folder, from, folder, to, RenameFlags::NOREPLACE) {
                Err(Errno::EXIST) => return Err(Reason::Exists),
                // Not every file system can refuse, but the name was free a moment ago.
                Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {
                    rustix::fs::renameat(folder, from, folder, to)?;
                }
                outcome => outcome?,
            }
        }
        draft.kept = true;
        Ok(())
    }

    /// Gives the folders their metadata, innermost first. Returns those for which that failed.
    pub fn finish(mut self) -> Vec<(Vec<u8>, Reason)> {
        let folders = std::mem::take(&mut self.unfinished).into_iter().rev();
        let failures = folders.filter_map(|(path, metadata)| {
            let outcome = self.reach(&path).and_then(|open| Ok(restore_metadata(open, &metadata)?));
            Some((path, outcome.err()?))
        });
        failures.collect()
    }

    /// Calls `make` with a passing name, so that not even a kill leaves half a file under `path`.
    fn draft<T>(
        &mut self,
        path: &[u8],
        make: impl Fn(&OwnedFd, &[u8]) -> rustix::io::Result<T>,
    ) -> Result<(T, Draft), Reason> {
        let (folder, name) = self.parent(path)?;
        self.check_free(&folder, name, path)?;
        let passing = format!(".docstore-{:016x}", fastrand::u64(..)).into_bytes();
        let made = make(&folder, &passing)?;
        Ok((made, Draft { folder, passing, name: name.to_vec(), kept: false }))
    }

    fn check_free(&self, folder: &OwnedFd, name: &[u8], path: &[u8]) -> Result<(), Reason> {
        let there = match stat(folder, name) {
            Err(Errno::NOENT) => return Ok(()),
            there => there?,
        };
        match &self.made {
            _ if FileType::from_raw_mode(there.st_mode).is_dir() => {
                Err(Reason::Clash([path, b"/"].concat()))
            }
            None => Err(Reason::Exists),
            Some(made) if made.contains(&identity(&there)) => Err(Reason::Clash(path.to_vec())),
            Some(_) => Ok(()),
        }
    }

    fn parent<'p>(&mut self, path: &'p [u8]) -> Result<(Rc<OwnedFd>, &'p [u8]), Reason> {
        match memchr::memrchr(b'/', path) {
            Some(slash) => Ok((self.reach(&path[..slash])?, &path[slash + 1..])),
            None => Ok((Rc::clone(&self.root), path)),
        }
    }

    /// Opens a folder, making whatever is missing on the way.
    fn reach(&mut self, path: &[u8]) -> Result<Rc<OwnedFd>, Reason> {
        if self.recent.0 != path {
            let mut folder = Rc::clone(&self.root);
            let mut end = 0;
            for name in path.split(|&byte| byte == b'/') {
                end += name.len() + 1;
                folder = Rc::new(self.enter(&folder, name, &path[..end - 1])?);
            }
            self.recent = (path.to_vec(), folder);
        }
        Ok(Rc::clone(&self.recent.1))
    }

    fn enter(&self, parent: &OwnedFd, name: &[u8], path: &[u8]) -> Result<OwnedFd, Reason> {
        let open = || rustix::fs::openat(parent, name, FOLDER | OFlags::NOFOLLOW, Mode::empty());
        match open() {
            Err(Errno::NOENT) => {
                match rustix::fs::mkdirat(parent, name, Mode::from_raw_mode(0o777)) {
                    Ok(()) | Err(Errno::EXIST) => Ok(open()?),
                    Err(cause) => Err(cause.into()),
                }
            }
            Err(Errno::NOTDIR | Errno::LOOP | Errno::MLINK) => Err(Reason::Clash(path.to_vec())),
            outcome => Ok(outcome?),
        }
    }
}

/// Lets the owner into a folder that an earlier extraction may have closed, and returns the mode
/// that it had if it was. If the folder is another's, writes will tell.
#[allow(clippy::useless_conversion, reason = "the widths differ between systems")]
fn open_up(parent: &OwnedFd, name: &[u8]) -> rustix::io::Result<Option<u32>> {
    let there = stat(parent, name)?.st_mode;
    let mode = Mode::from_raw_mode(there);
    let is_closed = FileType::from_raw_mode(there).is_dir() && !mode.contains(Mode::RWXU);
    let open = || rustix::fs::chmodat(parent, name, mode | Mode::RWXU, AtFlags::empty());
    Ok((is_closed && open().is_ok()).then(|| mode.as_raw_mode().into()))
}

fn stat(folder: &OwnedFd, name: &[u8]) -> rustix::io::Result<Stat> {
    rustix::fs::statat(folder, name, AtFlags::SYMLINK_NOFOLLOW)
}

#[allow(clippy::unnecessary_cast, reason = "the widths differ between systems")]
fn identity(stat: &Stat) -> (u64, u64) {
    (stat.st_dev as u64, stat.st_ino as u64)
}
