//! The folder that an extraction writes into, and cannot get out of.
//!
//! Paths are opened one component at a time, from a descriptor and without following links, so
//! neither a link in the archive nor one already there can lead elsewhere. Nothing is replaced
//! unless that was asked for. Even then a file is replaced only by a complete and synced one, never
//! by another of the same run, and a folder only if it is empty.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::Arc;

use docstore_engine::Metadata;
use rustix::fs::{AtFlags, FileType, Mode, OFlags, Stat};
use rustix::io::Errno;

use crate::durability::{GroupSync, close, sync};
use crate::report::{Reason, Shortfall};
use crate::restore::{restore_link, restore_metadata};
use crate::temporary::Temporary;

const FOLDER: OFlags = OFlags::RDONLY.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

/// What came of writing one thing: the metadata that it did not get, or why it was not written.
pub(super) type Outcome = Result<Vec<Shortfall>, Reason>;

/// Paths given to it must have passed [`path_of`](super::names::path_of).
pub(super) struct Destination {
    root: Arc<OwnedFd>,
    /// The folder used last, which in key order is nearly always the next one needed.
    last_folder: (Vec<u8>, Arc<OwnedFd>),
    overwrite: bool,
    /// When overwriting: the device and inode of each thing that this run has made or must leave
    /// alone. On a disk that ignores case, two keys can name one file.
    protected: HashSet<(u64, u64)>,
    /// The folders that were written in, with the metadata that each is to get. Until the end they
    /// stay private and writable.
    unfinished: BTreeMap<Vec<u8>, Option<Metadata>>,
    group_sync: GroupSync,
}

/// A file or link that has yet to get its name.
pub(super) struct Pending {
    temporary: Temporary,
    path: Vec<u8>,
    /// The type of what has that name now.
    replaces: Option<FileType>,
}

impl Destination {
    pub fn open(path: &Path, overwrite: bool) -> io::Result<Self> {
        match fs::create_dir_all(path) {
            // It is no folder, which opening it will say more clearly.
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
            outcome => outcome?,
        }
        let root = Arc::new(rustix::fs::open(path, FOLDER, Mode::empty())?);
        Ok(Self {
            last_folder: (Vec::new(), Arc::clone(&root)),
            root,
            overwrite,
            protected: HashSet::new(),
            unfinished: BTreeMap::from([(Vec::new(), None)]),
            group_sync: GroupSync::default(),
        })
    }

    /// Makes a folder, or uses the one that exists. That one gets `metadata` only when overwriting,
    /// and only if it `is_selected` rather than on the way to what was asked for.
    pub fn folder(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        is_selected: bool,
    ) -> Result<(), Reason> {
        let (parent, name) = self.parent(path)?;
        let mode = if metadata.mode.is_some() { Mode::RWXU } else { Mode::from_raw_mode(0o777) };
        self.remove_obstacle(&parent, name, is_selected)?;
        let final_metadata = match rustix::fs::mkdirat(&parent, name, mode) {
            Ok(()) => Some(metadata.clone()),
            Err(Errno::EXIST) if !self.overwrite => None,
            Err(Errno::EXIST) => {
                let closed = make_writable(&parent, name)?;
                if is_selected { Some(metadata.clone()) } else { closed }
            }
            Err(cause) => return Err(cause.into()),
        };
        self.last_folder = (path.to_vec(), Arc::new(self.enter(&parent, name, path)?));
        self.protect(&parent, name)?;
        if final_metadata.is_some() {
            self.unfinished.insert(path.to_vec(), final_metadata);
        }
        Ok(())
    }

    /// Starts a file. If it is to get a mode, nobody else can read it until then.
    pub fn file(&mut self, path: &[u8], metadata: &Metadata) -> Result<(File, Pending), Reason> {
        let mode = Mode::from_raw_mode(if metadata.mode.is_some() { 0o600 } else { 0o666 });
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        self.begin(path, |folder, name| {
            rustix::fs::openat(folder, name, flags, mode).map(File::from)
        })
    }

    /// Gives a file whose content is complete its metadata and its name.
    pub fn finish_file(&mut self, file: File, pending: Pending, metadata: &Metadata) -> Outcome {
        let shortfalls = restore_metadata(&file, metadata)?;
        // A power cut must not take both the old file and the new.
        if pending.replaces.is_some() { sync(&file) } else { self.group_sync.add(&file) }?;
        close(file)?;
        self.rename(pending).map(|()| shortfalls)
    }

    pub fn symlink(&mut self, path: &[u8], target: &[u8], metadata: &Metadata) -> Outcome {
        let ((), pending) =
            self.begin(path, |folder, name| rustix::fs::symlinkat(target, folder, name))?;
        let link = &pending.temporary;
        let shortfalls = restore_link(link.folder(), link.name(), metadata)?;
        self.rename(pending).map(|()| shortfalls)
    }

    /// Gives the file at `existing` another name.
    pub fn hard_link(&mut self, path: &[u8], existing: &[u8]) -> Result<(), Reason> {
        let (from, from_name) = self.parent(existing)?;
        let ((), pending) = self.begin(path, |folder, name| {
            rustix::fs::linkat(&from, from_name, folder, name, AtFlags::empty())
        })?;
        if pending.replaces.is_some() {
            // The file may be waiting for the group sync. If its mode bars reading, it has to.
            let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
            rustix::fs::openat(&from, from_name, flags, Mode::empty()).map_or(Ok(()), sync)?;
        }
        self.rename(pending)
    }

    /// Keeps the file at `path`, whose document was skipped, from giving way to a later folder.
    pub fn leave_alone(&mut self, path: &[u8]) {
        if self.overwrite
            && let Ok(stat) = stat(&self.root, path)
        {
            self.protected.insert(identity(&stat));
        }
    }

    /// Gives the folders their metadata, innermost first, and syncs all that was written.
    pub fn finish(mut self, mut on_folder: impl FnMut(&[u8], Outcome)) -> io::Result<()> {
        for (path, metadata) in std::mem::take(&mut self.unfinished).into_iter().rev() {
            let outcome = self.open_folder(&path).and_then(|folder| {
                let shortfalls = restore_metadata(&folder, &metadata.unwrap_or_default())?;
                self.group_sync.add(&folder)?;
                Ok(shortfalls)
            });
            match outcome {
                Err(Reason::Io(cause)) if path.is_empty() => return Err(cause),
                outcome => on_folder(&path, outcome),
            }
        }
        self.group_sync.finish()
    }

    /// Calls `create` with a temporary name beside `path`, unless `path` is taken for good.
    fn begin<T>(
        &mut self,
        path: &[u8],
        create: impl FnOnce(&OwnedFd, &[u8]) -> rustix::io::Result<T>,
    ) -> Result<(T, Pending), Reason> {
        let (folder, name) = self.parent(path)?;
        let replaces = match stat(&folder, name) {
            Err(Errno::NOENT) => None,
            existing => Some(self.check_replaceable(&existing?, path)?),
        };
        let (created, temporary) = Temporary::new(folder, create)?;
        Ok((created, Pending { temporary, path: path.to_vec(), replaces }))
    }

    fn check_replaceable(&self, existing: &Stat, path: &[u8]) -> Result<FileType, Reason> {
        match FileType::from_raw_mode(existing.st_mode) {
            kind if self.overwrite && !self.protected.contains(&identity(existing)) => Ok(kind),
            FileType::Directory => Err(Reason::Clash([path, b"/"].concat())),
            _ if self.overwrite => Err(Reason::Clash(path.to_vec())),
            _ => Err(Reason::Exists),
        }
    }

    fn rename(&mut self, Pending { temporary, path, replaces }: Pending) -> Result<(), Reason> {
        let (_, name) = split(&path);
        self.protect(temporary.folder(), temporary.name())?;
        if replaces == Some(FileType::Directory) {
            match rustix::fs::unlinkat(temporary.folder(), name, AtFlags::REMOVEDIR) {
                Err(Errno::NOTEMPTY | Errno::EXIST) => {
                    return Err(Reason::Clash([&path[..], b"/"].concat()));
                }
                outcome => outcome?,
            }
            self.unfinished.remove(&path);
            self.last_folder = (Vec::new(), Arc::clone(&self.root));
        }
        match if self.overwrite { temporary.rename(name) } else { temporary.rename_if_absent(name) }
        {
            Err(Errno::EXIST) => Err(Reason::Exists),
            outcome => Ok(outcome?),
        }
    }

    fn protect(&mut self, folder: &OwnedFd, name: &[u8]) -> rustix::io::Result<()> {
        if self.overwrite {
            self.protected.insert(identity(&stat(folder, name)?));
        }
        Ok(())
    }

    /// When overwriting, removes a file that stands where a folder is needed. A link may be the
    /// user's way to another disk, so it goes only if the folder itself `is_selected`.
    fn remove_obstacle(&self, parent: &OwnedFd, name: &[u8], is_selected: bool) -> io::Result<()> {
        let Some(Ok(existing)) = self.overwrite.then(|| stat(parent, name)) else { return Ok(()) };
        let kind = FileType::from_raw_mode(existing.st_mode);
        let is_obstacle = kind.is_file() || (is_selected && !kind.is_dir());
        if is_obstacle && !self.protected.contains(&identity(&existing)) {
            rustix::fs::unlinkat(parent, name, AtFlags::empty())?;
        }
        Ok(())
    }

    /// The folder that holds `path`, which is noted for a sync, and the name within it.
    fn parent<'p>(&mut self, path: &'p [u8]) -> Result<(Arc<OwnedFd>, &'p [u8]), Reason> {
        let (parent, name) = split(path);
        let folder = self.open_folder(parent)?;
        let ancestors = std::iter::successors(Some(parent), |path| Some(split(path).0));
        for ancestor in ancestors {
            // The root is always among them, which ends the loop.
            if self.unfinished.contains_key(ancestor) {
                break;
            }
            self.unfinished.insert(ancestor.to_vec(), None);
        }
        Ok((folder, name))
    }

    /// Opens a folder, making whatever is missing on the way.
    fn open_folder(&mut self, path: &[u8]) -> Result<Arc<OwnedFd>, Reason> {
        if path.is_empty() {
            return Ok(Arc::clone(&self.root));
        }
        if self.last_folder.0 != path {
            let mut folder = Arc::clone(&self.root);
            let mut end = 0;
            for name in path.split(|&byte| byte == b'/') {
                end += name.len() + 1;
                folder = Arc::new(self.enter(&folder, name, &path[..end - 1])?);
            }
            self.last_folder = (path.to_vec(), folder);
        }
        Ok(Arc::clone(&self.last_folder.1))
    }

    fn enter(&self, parent: &OwnedFd, name: &[u8], path: &[u8]) -> Result<OwnedFd, Reason> {
        let open = || rustix::fs::openat(parent, name, FOLDER | OFlags::NOFOLLOW, Mode::empty());
        let opened = match open() {
            Err(Errno::NOENT | Errno::NOTDIR) => {
                self.remove_obstacle(parent, name, false)?;
                match rustix::fs::mkdirat(parent, name, Mode::from_raw_mode(0o777)) {
                    Ok(()) | Err(Errno::EXIST) => open(),
                    Err(cause) => Err(cause),
                }
            }
            opened => opened,
        };
        match opened {
            Err(Errno::NOTDIR | Errno::LOOP | Errno::MLINK) => Err(Reason::Clash(path.to_vec())),
            opened => Ok(opened?),
        }
    }
}

/// The folder of `path`, which is empty for the root, and its last component.
fn split(path: &[u8]) -> (&[u8], &[u8]) {
    memchr::memrchr(b'/', path).map_or((&[], path), |slash| (&path[..slash], &path[slash + 1..]))
}

/// Lets the owner into a folder that an earlier extraction may have closed. If it was closed,
/// returns the metadata that closes it again. If the folder is another user's, writes will fail.
#[allow(clippy::useless_conversion, reason = "the widths differ between systems")]
fn make_writable(parent: &OwnedFd, name: &[u8]) -> rustix::io::Result<Option<Metadata>> {
    let existing = stat(parent, name)?;
    let mode = Mode::from_raw_mode(existing.st_mode);
    let is_closed =
        FileType::from_raw_mode(existing.st_mode).is_dir() && !mode.contains(Mode::RWXU);
    let open = || rustix::fs::chmodat(parent, name, mode | Mode::RWXU, AtFlags::empty());
    Ok((is_closed && open().is_ok()).then(|| {
        let mut metadata = Metadata::default();
        metadata.mode = Some(mode.as_raw_mode().into());
        // Set-ID bits are restored only along with their owner.
        metadata.owner =
            Some(docstore_engine::Owner { uid: existing.st_uid, gid: existing.st_gid });
        metadata
    }))
}

fn stat(folder: &OwnedFd, name: &[u8]) -> rustix::io::Result<Stat> {
    rustix::fs::statat(folder, name, AtFlags::SYMLINK_NOFOLLOW)
}

#[allow(clippy::unnecessary_cast, reason = "the widths differ between systems")]
fn identity(stat: &Stat) -> (u64, u64) {
    (stat.st_dev as u64, stat.st_ino as u64)
}
