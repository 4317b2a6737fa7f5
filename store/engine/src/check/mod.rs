//! Finding damage, and mending it.
//!
//! Both start from an [`origin`], the newest state that can be read or rebuilt, and take a
//! [`survey`] of it. Neither trusts anything that the handle has cached.

mod conflicts;
mod donor;
mod origin;
mod partial_catalog;
mod repair;
mod replay;
mod report;
mod salvage;
mod settings;
mod survey;
mod verify;

use std::sync::Arc;

pub(crate) use conflicts::settled_state;
pub use report::{Conflict, Finding, Loss, Recovered, Repair, Unclaimed};
pub use settings::{RepairOptions, UnclaimedPolicy};
pub use survey::Depth;
pub use verify::Verification;

use crate::bad_sectors::FailedReads;
use crate::read_cache::ReadCache;
use crate::store::Store;
use crate::volume::Volume;

/// How often a check starts again because another writer replaced files under it.
const ATTEMPTS: u32 = 8;

/// A view of the store with nothing cached, which notes in `failed` the files that it cannot read.
/// It does not warn, because damage goes into the report.
fn fresh_cache(store: &Store, failed: &FailedReads) -> Arc<ReadCache> {
    let options = store.options().clone().cache(None).on_warning(|_| {});
    let volume = Volume::new(store.volume().storage.clone(), options);
    Arc::new(ReadCache::new(volume.noting_failed_reads(failed.clone())))
}
