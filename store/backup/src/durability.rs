//! Making sure that a file which was written has reached the disk.
//!
//! Network file systems, FUSE mounts and quotas may report a failed write only at `fsync` or at
//! `close`, so both are checked.

use std::collections::HashMap;
use std::io;
use std::os::fd::{AsFd, OwnedFd};

use rustix::io::Errno;

/// How many files and folders a run syncs one by one before it turns to `syncfs`. That one call is
/// far quicker for a large tree, but it also waits for every other program's writes.
const SINGLE_SYNCS: u32 = 64;

/// Closes a file, and reports the error that dropping it would ignore.
pub fn close(file: impl Into<OwnedFd>) -> io::Result<()> {
    match nix::unistd::close(file.into()) {
        // The descriptor is closed all the same.
        Ok(()) | Err(nix::errno::Errno::EINTR) => Ok(()),
        Err(cause) => Err(cause.into()),
    }
}

/// Syncs a file or folder, unless it is of a sort that cannot be synced, such as a pipe.
pub(super) fn sync(file: impl AsFd) -> io::Result<()> {
    match rustix::fs::fsync(file) {
        Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => Ok(()),
        outcome => Ok(outcome?),
    }
}

/// Syncs the many files of an extraction: one by one, or a whole file system at the end.
#[derive(Default)]
pub(super) struct GroupSync {
    count: u32,
    /// By device: a descriptor for the final `syncfs`, or `None` where files are synced singly.
    file_systems: HashMap<u64, Option<OwnedFd>>,
}

impl GroupSync {
    /// Syncs `file`, now or in [`finish`](Self::finish).
    pub fn add(&mut self, file: impl AsFd) -> io::Result<()> {
        self.count = self.count.saturating_add(1);
        if self.count > SINGLE_SYNCS && self.defer(&file)? { Ok(()) } else { sync(file) }
    }

    #[cfg(target_os = "linux")]
    fn defer(&mut self, file: impl AsFd) -> io::Result<bool> {
        use std::collections::hash_map::Entry;

        /// ext4, XFS, Btrfs, F2FS and tmpfs, whose `syncfs` writes all data and reports failures.
        const LOCAL: [u32; 5] = [0xef53, 0x5846_5342, 0x9123_683e, 0xf2f5_2010, 0x0102_1994];

        let descriptor = match self.file_systems.entry(rustix::fs::fstat(&file)?.st_dev) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let is_local = LOCAL.contains(&(rustix::fs::fstatfs(&file)?.f_type as u32));
                new.insert(is_local.then(|| file.as_fd().try_clone_to_owned()).transpose()?)
            }
        };
        Ok(descriptor.is_some())
    }

    #[cfg(not(target_os = "linux"))]
    fn defer(&mut self, _: impl AsFd) -> io::Result<bool> {
        Ok(false)
    }

    pub fn finish(self) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        self.file_systems.into_values().flatten().try_for_each(rustix::fs::syncfs)?;
        Ok(())
    }
}
