//! Leases: how a writer without a lock tells other writers' clean-up to leave its files alone.
//!
//! A lease is an empty file that a thread keeps renewing. Whoever finds one expired deletes it
//! before anything that it spared, so a writer that still sees its lease has lost nothing.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use docstore_common::{Error, Result};
use docstore_format::LeaseName;

use crate::volume::Volume;

/// Longer rides out a longer stall; shorter frees a killed writer's files sooner.
pub(crate) const LEASE_TIME: Duration = Duration::from_secs(30 * 60);

/// Several renewals in a row may fail before the lease runs out.
const RENEWAL_TIME: Duration = Duration::from_secs(3 * 60);

/// Given up when dropped.
pub(super) struct Lease(Option<(Sender<()>, JoinHandle<Result<()>>)>);

impl Lease {
    pub fn take(volume: &Arc<Volume>, name: LeaseName) -> Result<Lease> {
        if let Err(error) = volume.create(&name.to_string(), &[]) {
            // It may have arrived all the same.
            let _ = volume.delete(&name.to_string());
            return Err(error);
        }
        let (stop, stopped) = mpsc::channel();
        let (volume, mut name) = (volume.clone(), name);
        let keep = move || {
            while stopped.recv_timeout(RENEWAL_TIME) == Err(RecvTimeoutError::Timeout) {
                name = renew(&volume, name).unwrap_or(name);
            }
            // Should this fail, the lease expires.
            volume.delete(&name.to_string())
        };
        let keeper = thread::Builder::new().name("docstore-lease".into()).spawn(keep);
        let keeper = keeper.map_err(|cause| Error::storage("start", "a thread", cause))?;
        Ok(Lease(Some((stop, keeper))))
    }

    /// Stops the renewals and deletes the lease's file.
    pub fn release(&mut self) -> Result<()> {
        let Some((stop, keeper)) = self.0.take() else { return Ok(()) };
        drop(stop);
        keeper.join().unwrap_or(Ok(()))
    }
}

/// Replaces a lease with a fresh one, unless it has been lost: that must stay noticeable.
fn renew(volume: &Volume, old: LeaseName) -> Option<LeaseName> {
    let new = LeaseName { renewals: old.renewals + 1, ..old };
    volume.create(&new.to_string(), &[]).ok()?;
    let is_held = matches!(volume.holds(&old.to_string(), &[]), Ok(Some(_)));
    let _ = volume.delete(&if is_held { old } else { new }.to_string());
    is_held.then_some(new)
}

impl Drop for Lease {
    fn drop(&mut self) {
        let _ = self.release();
    }
}
