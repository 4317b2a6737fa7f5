//! A writer's right to write: the storage's lock where it has one, and otherwise a lease.
//!
//! With a lock, writers queue. With leases they work side by side and race for the next commit.
//! Either way a commit is created only if absent, so safety never rests on the lock alone.

use std::any::Any;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use docstore_common::{Error, Result};
use docstore_format::{LeaseName, Name, WriterId};
use docstore_storage::{FileInfo, Lock};

use super::lease::Lease;
use crate::options::Warning;
use crate::volume::Volume;

/// The longest pause between tries for the lock. Shorter hands it over sooner, at more wake-ups.
const MAX_LOCK_PAUSE: Duration = Duration::from_millis(16);

/// How long a writer queues before it says so.
const PATIENCE: Duration = Duration::from_secs(1);

/// Released when dropped.
pub(super) struct WriteLock {
    /// Drawn anew for each lock or lease.
    pub writer: WriterId,
    guard: Guard,
}

enum Guard {
    Lock { _held: Box<dyn Any + Send + Sync> },
    Lease(Lease),
}

impl WriteLock {
    /// Waits for the lock, or takes a lease on all that commit `since` and later ones need. With
    /// `None`, the lease spares every file.
    pub fn acquire(volume: &Arc<Volume>, since: Option<u64>) -> Result<WriteLock> {
        let (began, mut pause, mut has_warned) = (Instant::now(), MAX_LOCK_PAUSE / 32, false);
        loop {
            match try_lock(volume)? {
                Lock::Held(_held) => {
                    let writer = WriterId::draw(true)?;
                    return Ok(WriteLock { writer, guard: Guard::Lock { _held } });
                }
                Lock::Unsupported => return WriteLock::lease(volume, since),
                Lock::Busy => volume.check_cancelled()?,
            }
            if !has_warned && began.elapsed() > PATIENCE {
                volume.warn(Warning::Waiting);
                has_warned = true;
            }
            thread::sleep(pause);
            pause = MAX_LOCK_PAUSE.min(pause * 2);
        }
    }

    /// A lease if the storage has no lock, and otherwise nothing. This never makes a writer wait.
    pub fn lease_if_lockless(volume: &Arc<Volume>, since: u64) -> Result<Option<WriteLock>> {
        let is_lockless = matches!(try_lock(volume)?, Lock::Unsupported);
        is_lockless.then(|| WriteLock::lease(volume, Some(since))).transpose()
    }

    fn lease(volume: &Arc<Volume>, since: Option<u64>) -> Result<WriteLock> {
        let writer = WriterId::draw(false)?;
        let lease = Lease::take(volume, LeaseName { writer, renewals: 0, since })?;
        Ok(WriteLock { writer, guard: Guard::Lease(lease) })
    }

    /// Lets go, and tells of a lease that could not be deleted, which dropping would not.
    pub fn release(self) -> Result<()> {
        match self.guard {
            Guard::Lock { .. } => Ok(()),
            Guard::Lease(mut lease) => lease.release(),
        }
    }

    /// Whether this is the storage's lock, and not a lease.
    pub fn is_exclusive(&self) -> bool {
        matches!(self.guard, Guard::Lock { .. })
    }

    /// This writer's lease, in a listing.
    pub fn lease_in<'a>(&self, listing: &'a [FileInfo]) -> Option<&'a FileInfo> {
        let is_ours = |name| matches!(name, Name::Lease(lease) if lease.writer == self.writer);
        listing.iter().find(|file| Name::parse(&file.name).is_some_and(is_ours))
    }
}

fn try_lock(volume: &Volume) -> Result<Lock> {
    volume.storage.try_lock().map_err(|cause| Error::storage("lock", &volume.location, cause))
}
