//! A budget for the file descriptors that keep packs readable after a compaction has deleted them.
//!
//! A pack that gets no share of the budget is opened for each read.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rustix::process::{Resource, getrlimit};

/// The most that one handle takes, so that a large store leaves some for the others.
const PER_HANDLE: u64 = 192;

/// All handles together take at most one part in this many of the process's limit.
const SHARE_OF_LIMIT: u64 = 2;

static OPEN_IN_PROCESS: AtomicU64 = AtomicU64::new(0);

/// How many files one handle keeps open.
#[derive(Default)]
pub(crate) struct Descriptors(Arc<AtomicU64>);

/// The right to keep one file open, until this is dropped.
pub(crate) struct Permit(Arc<AtomicU64>);

impl Descriptors {
    pub fn permit(&self) -> Option<Permit> {
        let in_handle = self.0.fetch_add(1, Ordering::Relaxed);
        let in_process = OPEN_IN_PROCESS.fetch_add(1, Ordering::Relaxed);
        let permit = Permit(self.0.clone());
        let limit = || getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        (in_handle < PER_HANDLE && in_process < limit() / SHARE_OF_LIMIT).then_some(permit)
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
        OPEN_IN_PROCESS.fetch_sub(1, Ordering::Relaxed);
    }
}
