//! A disk in memory that fails on demand. It lies under the real [`Folder`], so what is tested is
//! the order in which that syncs, renames and removes.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;
use rustix::io::Errno;

use super::image::{Image, PowerCut};
use crate::disk::{Disk, Unsynced};
use crate::{FileInfo, Folder, Lock, ReadAt, Storage};

/// The unit in which the disk fails to read.
const SECTOR_LEN: u64 = 4096;

/// What a file system cannot do.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lacks {
    /// A lock that all writers see.
    pub locks: bool,
    /// Syncing a folder. Names then reach the disk in order, and with any file that is synced.
    pub folder_sync: bool,
    /// A rename that refuses to overwrite.
    pub exclusive_rename: bool,
    /// Hard links.
    pub links: bool,
}

/// How system calls go wrong.
#[derive(Clone, Copy, Debug)]
pub struct Failure {
    /// How many calls succeed first.
    pub after: usize,
    /// How many calls in a row fail.
    pub calls: usize,
    /// Whether the first does its work before it reports the error.
    pub takes_effect: bool,
    /// The error, as its `errno`.
    pub error: i32,
}

/// A kind of system call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    /// Listing the folder.
    List,
    /// Opening a file to read it.
    Open,
    /// Reading from an open file.
    Read,
    /// Creating and writing a file.
    Write,
    /// Syncing a file or the folder.
    Sync,
    /// Renaming or linking a file.
    Rename,
    /// Removing a file.
    Remove,
    /// Taking the lock.
    Lock,
}

/// What an interceptor makes of a system call. Errors are given as their `errno`.
#[derive(Clone, Copy, Debug)]
pub enum Verdict {
    /// The call works.
    Pass,
    /// The call does nothing, and fails.
    Fail(i32),
    /// The call does its work, and reports an error all the same.
    FailAfterEffect(i32),
}

/// Sees each call before it is made, with the name of its file, which is empty for the folder.
type Interceptor = Arc<dyn Fn(Call, &str) -> Verdict + Send + Sync>;

/// One folder. Clones share it.
#[derive(Clone, Default)]
pub struct SimulatedDisk {
    lacks: Lacks,
    interceptor: Option<Interceptor>,
    grants_every_lock: bool,
    inner: Arc<Mutex<Inner>>,
}

#[derive(Default)]
struct Inner {
    image: Image,
    is_locked: bool,
    failure: Option<Failure>,
    /// By inode and sector.
    bad_sectors: BTreeSet<(usize, u64)>,
    calls: usize,
    moments: Vec<Image>,
}

impl SimulatedDisk {
    /// A folder with these files, all synced.
    pub fn new(lacks: Lacks, files: &BTreeMap<String, Vec<u8>>) -> SimulatedDisk {
        let mut image = Image::default();
        files.iter().for_each(|(name, bytes)| _ = image.write(name, bytes));
        image.inodes.iter_mut().for_each(|(_, is_synced)| *is_synced = true);
        image.sync_names();
        SimulatedDisk { lacks, ..SimulatedDisk::default() }.with(image)
    }

    /// The back end to open a store on.
    pub fn storage(&self) -> Arc<dyn Storage> {
        Arc::new(Folder::on(self.clone()))
    }

    /// The files, synced or not.
    pub fn files(&self) -> BTreeMap<String, Vec<u8>> {
        let Image { names, inodes, .. } = &self.inner.lock().image;
        names.iter().map(|(name, &inode)| (name.clone(), inodes[inode].0.to_vec())).collect()
    }

    /// The same folder, as one process sees it whose calls all go by `interceptor` first. The
    /// interceptor may itself use the folder, to act as another process at that very moment.
    pub fn intercepted(
        &self,
        interceptor: impl Fn(Call, &str) -> Verdict + Send + Sync + 'static,
    ) -> SimulatedDisk {
        SimulatedDisk { interceptor: Some(Arc::new(interceptor)), ..self.clone() }
    }

    /// The same folder, on a mount where taking the lock always succeeds.
    pub fn granting_every_lock(&self) -> SimulatedDisk {
        SimulatedDisk { grants_every_lock: true, ..self.clone() }
    }

    /// Plans a failure, or ends one.
    pub fn fail(&self, failure: Option<Failure>) {
        self.inner.lock().failure = failure;
    }

    /// Makes every read that touches one 4 KiB sector of a file fail with `EIO`.
    pub fn spoil(&self, name: &str, sector: u64) {
        let mut inner = self.inner.lock();
        let inode = inner.image.names[name];
        inner.bad_sectors.insert((inode, sector));
    }

    /// How many system calls have been made.
    pub fn calls(&self) -> usize {
        self.inner.lock().calls
    }

    /// For each call that changed anything, the disk as a writer killed just then leaves it.
    pub fn moments(&self) -> Vec<SimulatedDisk> {
        self.inner.lock().moments.iter().map(|image| self.with(image.clone())).collect()
    }

    /// Another disk: this one, after a power cut now.
    pub fn after(&self, cut: PowerCut) -> SimulatedDisk {
        self.with(self.inner.lock().image.after(cut, self.lacks.folder_sync))
    }

    fn with(&self, image: Image) -> SimulatedDisk {
        let inner = Arc::new(Mutex::new(Inner { image, ..Inner::default() }));
        SimulatedDisk { lacks: self.lacks, inner, ..SimulatedDisk::default() }
    }

    fn call<T>(
        &self,
        call: Call,
        name: &str,
        work: impl FnOnce(&mut Inner) -> io::Result<T>,
    ) -> io::Result<T> {
        let intercepted = self.interceptor.as_ref().map_or(Verdict::Pass, |see| see(call, name));
        let mut inner = self.inner.lock();
        let count = inner.calls;
        inner.calls += 1;
        let is_due = |plan: &Failure| count.checked_sub(plan.after).is_some_and(|n| n < plan.calls);
        let verdict = match inner.failure.filter(is_due) {
            Some(plan) if plan.takes_effect && count == plan.after => {
                Verdict::FailAfterEffect(plan.error)
            }
            Some(plan) => Verdict::Fail(plan.error),
            None => intercepted,
        };
        match verdict {
            Verdict::Pass => work(&mut inner),
            Verdict::Fail(error) => Err(io::Error::from_raw_os_error(error)),
            Verdict::FailAfterEffect(error) => {
                work(&mut inner).and(Err(io::Error::from_raw_os_error(error)))
            }
        }
    }

    fn change<T>(
        &self,
        call: Call,
        name: &str,
        work: impl FnOnce(&mut Image) -> io::Result<T>,
    ) -> io::Result<T> {
        self.call(call, name, |inner| {
            let outcome = work(&mut inner.image)?;
            inner.moments.push(inner.image.clone());
            Ok(outcome)
        })
    }

    /// Gives the file `from` a further name, and takes its old one if it `moves`.
    fn name(&self, from: &str, to: &str, moves: bool, replaces: bool) -> io::Result<()> {
        self.change(Call::Rename, to, |image| {
            let inode = *image.names.get(from).ok_or(ErrorKind::NotFound)?;
            if !replaces && image.names.contains_key(to) {
                return Err(ErrorKind::AlreadyExists.into());
            }
            image.change(&[(to, Some(inode)), (from, None)][..1 + usize::from(moves)]);
            Ok(())
        })
    }
}

fn unless(is_lacking: bool) -> io::Result<()> {
    if is_lacking { Err(ErrorKind::Unsupported.into()) } else { Ok(()) }
}

impl Disk for SimulatedDisk {
    fn path(&self) -> &Path {
        Path::new("/simulated")
    }

    fn make_folder(&self) -> io::Result<()> {
        Ok(())
    }

    fn list(&self) -> io::Result<Vec<FileInfo>> {
        self.call(Call::List, "", |Inner { image, .. }| {
            let describe = |(name, &inode): (&String, &usize)| {
                let len = image.inodes[inode].0.len() as u64;
                FileInfo { name: name.clone(), len, modified: SystemTime::now() }
            };
            Ok(image.names.iter().map(describe).collect())
        })
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        let inode = self.call(Call::Open, name, |inner| {
            Ok(*inner.image.names.get(name).ok_or(ErrorKind::NotFound)?)
        })?;
        Ok(Box::new(Handle { disk: self.clone(), inode, name: name.to_owned() }))
    }

    fn write_new(&self, name: &str, bytes: &[u8]) -> io::Result<Box<dyn Unsynced>> {
        let inode = self.change(Call::Write, name, |image| Ok(image.write(name, bytes)))?;
        Ok(Box::new(Handle { disk: self.clone(), inode, name: name.to_owned() }))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        self.name(from, to, true, true)
    }

    fn rename_if_absent(&self, from: &str, to: &str) -> io::Result<()> {
        unless(self.lacks.exclusive_rename).and_then(|()| self.name(from, to, true, false))
    }

    fn link(&self, from: &str, to: &str) -> io::Result<()> {
        unless(self.lacks.links).and_then(|()| self.name(from, to, false, false))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.change(Call::Remove, name, |image| {
            image.names.get(name).ok_or(ErrorKind::NotFound)?;
            image.change(&[(name, None)]);
            Ok(())
        })
    }

    fn sync_folder(&self) -> io::Result<()> {
        unless(self.lacks.folder_sync)?;
        self.change(Call::Sync, "", |image| {
            image.sync_names();
            Ok(())
        })
    }

    fn try_lock(&self) -> io::Result<Lock> {
        self.call(Call::Lock, "", |_| Ok(()))?;
        Ok(match self.lacks.locks {
            true => Lock::Unsupported,
            false if self.grants_every_lock => Lock::Held(Box::new(())),
            false if std::mem::replace(&mut self.inner.lock().is_locked, true) => Lock::Busy,
            false => Lock::Held(Box::new(Locked(self.clone()))),
        })
    }
}

struct Locked(SimulatedDisk);

impl Drop for Locked {
    fn drop(&mut self) {
        self.0.inner.lock().is_locked = false;
    }
}

struct Handle {
    disk: SimulatedDisk,
    inode: usize,
    /// The name that the file was opened under.
    name: String,
}

impl ReadAt for Handle {
    fn read_at(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        self.disk.call(Call::Read, &self.name, |inner| {
            let sectors = range.start / SECTOR_LEN..range.end.div_ceil(SECTOR_LEN);
            let is_touched =
                |&(inode, sector): &_| inode == self.inode && sectors.contains(&sector);
            if inner.bad_sectors.iter().any(is_touched) {
                return Err(Errno::IO.into());
            }
            inner.image.inodes[self.inode].0.read_at(range)
        })
    }
}

impl Unsynced for Handle {
    fn sync(&self) -> io::Result<()> {
        self.disk.change(Call::Sync, &self.name, |image| {
            image.inodes[self.inode].1 = true;
            if self.disk.lacks.folder_sync {
                image.sync_names();
            }
            Ok(())
        })
    }
}
