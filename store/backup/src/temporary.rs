//! A file or link under a temporary name, so that not even a kill leaves half a file in its place.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use rustix::fs::{AtFlags, RenameFlags};
use rustix::io::{Errno, Result};

/// A temporary name in a folder. Dropped before it is renamed, its file is removed.
#[derive(Debug)]
pub(super) struct Temporary {
    folder: Arc<OwnedFd>,
    name: Vec<u8>,
    is_renamed: bool,
}

impl Temporary {
    /// Calls `create` with `folder` and a new name in it.
    pub fn new<T>(
        folder: Arc<OwnedFd>,
        create: impl FnOnce(&OwnedFd, &[u8]) -> Result<T>,
    ) -> Result<(T, Self)> {
        let name = format!(".docstore-{:016x}", fastrand::u64(..)).into_bytes();
        let created = create(&folder, &name)?;
        Ok((created, Self { folder, name, is_renamed: false }))
    }

    pub fn folder(&self) -> &OwnedFd {
        &self.folder
    }

    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// Gives the file its final name, in place of any file that has it.
    pub fn rename(mut self, to: &[u8]) -> Result<()> {
        rustix::fs::renameat(&self.folder, &self.name[..], &self.folder, to)?;
        self.is_renamed = true;
        Ok(())
    }

    /// Gives the file its final name, which was free a moment ago. Fails with `EEXIST` if it no
    /// longer is, on a file system that can tell.
    pub fn rename_if_absent(mut self, to: &[u8]) -> Result<()> {
        let (folder, from) = (&self.folder, &self.name[..]);
        match rustix::fs::renameat_with(folder, from, folder, to, RenameFlags::NOREPLACE) {
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => self.rename(to),
            outcome => outcome.inspect(|()| self.is_renamed = true),
        }
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.is_renamed {
            let _ = rustix::fs::unlinkat(&self.folder, &self.name[..], AtFlags::empty());
        }
    }
}
