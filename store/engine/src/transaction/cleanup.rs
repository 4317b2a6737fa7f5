//! Deleting the files that nobody needs any more.
//!
//! A file goes only if no commit that is kept names it, and either an older commit did, so that it
//! has been replaced for good, or its writer is certainly gone. Commits are kept from the newest
//! back to the oldest that a lease asks for. Ages are measured by the storage's own clock.

use std::time::SystemTime;

use docstore_common::Result;
use docstore_format::{LeaseName, Name, PackId};
use docstore_storage::FileInfo;
use foldhash::HashSet;

use super::lease::LEASE_TIME;
use super::lock::WriteLock;
use crate::state::{State, commits_in, read_commit};
use crate::volume::Volume;

/// A listing, sorted by what the names mean. This writer's own lease is left out.
#[derive(Default)]
struct Inventory {
    commits: Vec<u64>,
    /// Each with whether it is older than a lease lasts.
    packs: Vec<(PackId, bool)>,
    temporaries: Vec<(String, bool)>,
    leases: Vec<LeaseName>,
    expired: Vec<LeaseName>,
}

impl Inventory {
    fn new(lock: &WriteLock, listing: &[FileInfo]) -> Inventory {
        let now = lock.lease_in(listing).map_or_else(SystemTime::now, |lease| lease.modified);
        let mut all = Inventory { commits: commits_in(listing).collect(), ..Inventory::default() };
        for file in listing {
            let is_old = now.duration_since(file.modified).is_ok_and(|age| age > LEASE_TIME);
            match Name::parse(&file.name) {
                Some(Name::Pack(id)) => all.packs.push((id, is_old)),
                Some(Name::Temporary) => all.temporaries.push((file.name.clone(), is_old)),
                Some(Name::Lease(lease)) if lease.writer == lock.writer => {}
                Some(Name::Lease(lease)) if is_old => all.expired.push(lease),
                Some(Name::Lease(lease)) => all.leases.push(lease),
                Some(Name::Commit(_) | Name::Evidence) | None => {}
            }
        }
        all
    }

    /// Whether a lease may cover a pack that no commit names yet.
    fn spares(&self, id: PackId) -> bool {
        self.leases.iter().any(|lease| lease.writer == id.writer || lease.since.is_none())
    }
}

/// One clean-up, by the writer that holds `lock`.
pub(super) struct Cleanup<'a> {
    pub volume: &'a Volume,
    pub lock: &'a WriteLock,
}

impl Cleanup<'_> {
    /// Deletes what `state`, which is durable, has made needless. `listing` is no older than it.
    pub fn run(&self, state: &State, listing: &[FileInfo]) -> Result<()> {
        let volume = self.volume;
        let mut found = Inventory::new(self.lock, listing);
        found.expired.iter().try_for_each(|lease| volume.delete(&lease.to_string()))?;
        if !found.expired.is_empty() {
            // A writer that woke just in time shows up here, or finds its lease gone.
            found = Inventory::new(self.lock, &volume.list()?);
        }
        // `None` is the least, and spares everything.
        let wanted = found.leases.iter().map(|lease| lease.since).chain([state.number]).min();
        let Some(oldest_kept) = wanted.flatten() else { return Ok(()) };
        let (kept, old): (Vec<u64>, Vec<u64>) =
            found.commits.iter().partition(|&&n| n >= oldest_kept);

        // Packs go before the commits that name them, so an interrupted clean-up can be finished.
        for id in self.unneeded(state, &found, &kept, &old)? {
            volume.delete(&id.to_string())?;
        }
        old.iter().try_for_each(|&number| volume.delete(&Name::of_commit(number)))?;
        let is_alone = self.lock.is_exclusive() && found.leases.is_empty();
        let mut leftovers = found.temporaries.iter().filter(|(_, is_old)| is_alone || *is_old);
        leftovers.try_for_each(|(name, _)| volume.delete(name))
    }

    fn unneeded(
        &self,
        state: &State,
        found: &Inventory,
        kept: &[u64],
        old: &[u64],
    ) -> Result<Vec<PackId>> {
        let volume = self.volume;
        let mut packs = found.packs.clone();
        packs.retain(|(id, _)| !state.files.contains_key(id));
        let is_abandoned = |&(id, is_old): &(PackId, bool)| match id.writer.held_lock() {
            true if !volume.is_remote => self.lock.is_exclusive(),
            _ => is_old && !found.spares(id),
        };
        if packs.is_empty() || (old.is_empty() && !packs.iter().any(is_abandoned)) {
            return Ok(Vec::new());
        }
        for &number in kept.iter().filter(|&&number| Some(number) != state.number) {
            let needed: HashSet<PackId> = match read_commit(volume, number) {
                Ok((_, manifest, _)) => manifest.file_ids().collect(),
                // A writer that is further on is cleaning up, and knows better.
                Err(error) if error.is_missing_file() => return Ok(Vec::new()),
                Err(error) => return Err(error),
            };
            packs.retain(|(id, _)| !needed.contains(id));
        }
        let mut replaced = HashSet::default();
        for &number in old {
            match read_commit(volume, number) {
                Ok((_, manifest, _)) => replaced.extend(manifest.file_ids()),
                Err(error) if error.is_damage() => {}
                Err(error) => return Err(error),
            }
        }
        let (mut unneeded, mut strays): (Vec<_>, Vec<_>) =
            packs.into_iter().partition(|(id, _)| replaced.contains(id));
        strays.retain(is_abandoned);
        if !strays.is_empty() {
            // A listing is not one moment: a writer may have committed and left in the midst of it.
            let again = Inventory::new(self.lock, &volume.list()?);
            let is_quiet = again.commits.iter().max() == found.commits.iter().max();
            unneeded.extend(strays.into_iter().filter(|&(id, _)| is_quiet && !again.spares(id)));
        }
        Ok(unneeded.into_iter().map(|(id, _)| id).collect())
    }
}
