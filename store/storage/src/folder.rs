//! The back end for a folder of a file system.
//!
//! A file is written under a temporary name, synced, given its name, and then the folder is
//! synced. So a name never stands for a torn file, and a finished write survives a power cut.

use std::io::{self, ErrorKind};
use std::path::{self, Path};

use super::disk::{Disk, RealDisk};
use super::{FileInfo, Lock, ReadAt, Storage};

/// Names the empty temporary file that is synced where the folder itself cannot be.
const SYNC_PROBE: &str = "sync";

/// A store's files in one folder, which the first write creates.
pub struct Folder {
    disk: Box<dyn Disk>,
}

impl Folder {
    /// The folder at `path`. Nothing is touched yet.
    pub fn new(path: impl AsRef<Path>) -> Folder {
        // Made absolute now, so that a later change of the working folder does not move the store.
        let path = path::absolute(&path).unwrap_or_else(|_| path.as_ref().to_owned());
        Folder::on(RealDisk(path.components().collect()))
    }

    pub(crate) fn on(disk: impl Disk + 'static) -> Folder {
        Folder { disk: Box::new(disk) }
    }

    fn write(
        &self,
        name: &str,
        bytes: &[u8],
        give_name: impl FnOnce(&str) -> io::Result<()>,
    ) -> io::Result<()> {
        self.disk.make_folder()?;
        let temporary = temporary_for(name)?;
        let written = self.disk.write_new(&temporary, bytes).and_then(|file| {
            file.sync()?;
            give_name(&temporary)?;
            match self.disk.sync_folder() {
                // Where folders cannot be synced, syncing the file is what flushes its name.
                Err(error) if error.kind() == ErrorKind::Unsupported => file.sync(),
                other => other,
            }
        });
        if written.is_err() {
            // If this fails too, the next writer's clean-up removes the file.
            let _ = self.disk.remove(&temporary);
        }
        written
    }

    fn name_if_absent(&self, temporary: &str, name: &str) -> io::Result<()> {
        match self.disk.rename_if_absent(temporary, name) {
            Err(error) if error.kind() == ErrorKind::Unsupported => {}
            other => return other,
        }
        match self.disk.link(temporary, name) {
            Ok(()) => self.disk.remove(temporary),
            Err(error) if error.kind() == ErrorKind::Unsupported => Err(io::Error::new(
                ErrorKind::Unsupported,
                "this file system has neither hard links nor exclusive renames, so two writers \
                 could overwrite each other; write to a store on another file system or at an \
                 s3:// address, and copy its files here",
            )),
            Err(error) => Err(error),
        }
    }
}

impl Storage for Folder {
    fn location(&self) -> String {
        self.disk.path().display().to_string()
    }

    fn list(&self) -> io::Result<Vec<FileInfo>> {
        ignoring(ErrorKind::NotFound, self.disk.list())
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        self.disk.open(name)
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.write(name, bytes, |temporary| self.name_if_absent(temporary, name))
    }

    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.write(name, bytes, |temporary| self.disk.rename(temporary, name))
    }

    fn link(&self, name: &str, second: &str) -> io::Result<()> {
        self.disk.link(name, second)?;
        self.sync()
    }

    fn delete(&self, name: &str) -> io::Result<()> {
        ignoring(ErrorKind::NotFound, self.disk.remove(name))
    }

    fn sync(&self) -> io::Result<()> {
        match self.disk.sync_folder() {
            // Where folders cannot be synced, syncing a new file flushes all earlier names.
            Err(error) if error.kind() == ErrorKind::Unsupported => {
                let temporary = temporary_for(SYNC_PROBE)?;
                let synced = self.disk.write_new(&temporary, &[]).and_then(|file| file.sync());
                synced.and(self.delete(&temporary))
            }
            other => other,
        }
    }

    fn folder(&self) -> Option<&Path> {
        Some(self.disk.path())
    }

    fn try_lock(&self) -> io::Result<Lock> {
        self.disk.make_folder()?;
        self.disk.try_lock()
    }
}

impl std::fmt::Debug for Folder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Folder").field(&self.disk.path()).finish()
    }
}

fn temporary_for(name: &str) -> io::Result<String> {
    Ok(format!("{name}.{:016x}.tmp", getrandom::u64().map_err(io::Error::other)?))
}

fn ignoring<T: Default>(kind: ErrorKind, result: io::Result<T>) -> io::Result<T> {
    match result {
        Err(error) if error.kind() == kind => Ok(T::default()),
        other => other,
    }
}
