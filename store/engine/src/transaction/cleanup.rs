//! Deleting the files that nobody needs any more.
//!
//! [`Strays`] tells which files are provably dead. This module adds what other writers ask for:
//! commits are kept from the newest back to the oldest that a lease names, with all their files.
//! Ages are measured by the storage's own clock.

use std::sync::Arc;
use std::time::SystemTime;

use docstore_common::Result;
use docstore_format::{LeaseName, Name, PackId};
use docstore_storage::FileInfo;
use foldhash::{HashMap, HashSet};

use super::lease::LEASE_TIME;
use super::lock::WriteLock;
use crate::spares::packs_in;
use crate::state::{State, commits_in, read_commit};
use crate::strays::{Proofs, Strays, expires, files_of};
use crate::volume::Volume;

/// A listing, with its leases sorted out. This writer's own lease is left out.
struct Inventory {
    listing: Vec<FileInfo>,
    now: SystemTime,
    leases: Vec<LeaseName>,
    expired: Vec<LeaseName>,
}

impl Inventory {
    fn new(lock: &WriteLock, listing: Vec<FileInfo>) -> Inventory {
        let now = lock.lease_in(&listing).map_or_else(SystemTime::now, |lease| lease.modified);
        let mut all = Inventory { listing, now, leases: Vec::new(), expired: Vec::new() };
        for file in &all.listing {
            match Name::parse(&file.name) {
                Some(Name::Lease(lease)) if lease.writer == lock.writer => {}
                Some(Name::Lease(lease)) if all.is_old(file) => all.expired.push(lease),
                Some(Name::Lease(lease)) => all.leases.push(lease),
                _ => {}
            }
        }
        all
    }

    /// Whether a file is older than a lease lasts.
    fn is_old(&self, file: &FileInfo) -> bool {
        self.now.duration_since(file.modified).is_ok_and(|age| age > LEASE_TIME)
    }

    fn old_packs(&self) -> HashSet<PackId> {
        let old: Vec<_> = self.listing.iter().filter(|file| self.is_old(file)).cloned().collect();
        packs_in(&old).map(|(id, _)| id).collect()
    }

    /// Whether a lease may cover a pack that no commit names yet.
    fn is_leased(&self, id: PackId) -> bool {
        self.leases.iter().any(|lease| lease.writer == id.writer || lease.since.is_none())
    }

    /// The listing without the commits from `oldest_kept` on, and without the leased packs.
    fn unprotected(&self, oldest_kept: u64) -> Vec<FileInfo> {
        let is_protected = |file: &FileInfo| match Name::parse(&file.name) {
            Some(Name::Commit(number)) => number >= oldest_kept,
            Some(Name::Pack(id)) => self.is_leased(id),
            _ => false,
        };
        self.listing.iter().filter(|file| !is_protected(file)).cloned().collect()
    }
}

/// One clean-up, by the writer that holds `lock`.
pub(super) struct Cleanup<'a> {
    pub volume: &'a Arc<Volume>,
    pub lock: &'a WriteLock,
    pub proofs: Proofs<'a>,
    /// Whether the user has declared the unclaimed packs dead.
    pub discards_unclaimed: bool,
}

/// What a clean-up did with the packs that the newest commit does not name.
#[derive(Default)]
pub(crate) struct Outcome {
    pub deleted: Vec<PackId>,
    /// All that stay, for whatever reason.
    pub left: HashSet<PackId>,
    /// Those that stay until the user decides.
    pub unclaimed: Vec<PackId>,
    /// Whether any of those is older than a lease lasts, so that no write under way explains it.
    pub has_old_unclaimed: bool,
    /// The commit files and conflicted copies that `repair` must see to.
    pub conflicted: Vec<String>,
}

impl Cleanup<'_> {
    /// Deletes what `state`, which is durable, has made needless. `listing` is no older than it.
    pub fn run(&self, state: &State, listing: Vec<FileInfo>) -> Result<Outcome> {
        let volume = self.volume;
        let mut found = Inventory::new(self.lock, listing);
        found.expired.iter().try_for_each(|lease| volume.delete(&lease.to_string()))?;
        if !found.expired.is_empty() {
            // A writer that woke just in time shows up here, or finds its lease gone.
            found = Inventory::new(self.lock, volume.list()?);
        }
        let packs = packs_in(&found.listing).map(|(id, _)| id);
        let left = packs.filter(|id| !state.files.contains_key(id)).collect();
        let mut outcome = Outcome { left, ..Outcome::default() };
        // `None` is the least, and spares everything.
        let wanted = found.leases.iter().map(|lease| lease.since).chain([state.number]).min();
        let Some(oldest_kept) = wanted.flatten() else { return Ok(outcome) };
        // A mirror may deliver a commit before its packs. Until they are all here, and whole, the
        // files that they replace are the only copy on this side.
        let lengths: HashMap<PackId, u64> = packs_in(&found.listing).collect();
        let mut files = state.manifest.files.iter();
        if files.any(|(id, geometry)| lengths.get(id) < Some(&geometry.file_len())) {
            return Ok(outcome);
        }

        let mut strays = Strays::of(volume, state, &found.unprotected(oldest_kept), self.proofs)?;
        if let Some(error) = strays.read_failure.take().filter(|_| !self.discards_unclaimed) {
            return Err(error);
        }
        outcome.conflicted = strays.conflicted_files().cloned().collect();
        let old_packs = found.old_packs();
        let presumed_dead = self.take_presumed_dead(&mut strays, &found, &old_packs)?;
        strays.dead_packs.extend(presumed_dead);
        if !strays.dead_packs.is_empty() || !strays.unclaimed.is_empty() {
            let kept = commits_in(&found.listing).filter(|&n| n >= oldest_kept);
            for number in kept.filter(|&number| Some(number) != state.number) {
                let needed: HashSet<PackId> = match read_commit(volume, number) {
                    Ok((_, manifest, _)) => manifest.file_ids().collect(),
                    // A writer that is further on is cleaning up, and knows better.
                    Err(error) if error.is_missing_file() => return Ok(outcome),
                    Err(error) => return Err(error),
                };
                strays.dead_packs.retain(|id| !needed.contains(id));
                strays.unclaimed.retain(|id| !needed.contains(id));
            }
        }

        // Packs go before the commits that name them, so an interrupted clean-up can be finished.
        for id in &strays.dead_packs {
            volume.delete(&id.to_string())?;
            outcome.left.remove(id);
        }
        strays.dead_commits.iter().try_for_each(|name| volume.delete(name))?;
        self.delete_temporaries(&found)?;
        let has_old_unclaimed = strays.unclaimed.iter().any(|id| old_packs.contains(id));
        Ok(Outcome {
            deleted: strays.dead_packs,
            unclaimed: strays.unclaimed,
            has_old_unclaimed,
            ..outcome
        })
    }

    /// Takes from the unclaimed packs those that expire by themselves or that the user discards,
    /// and returns the ones whose time has come.
    fn take_presumed_dead(
        &self,
        strays: &mut Strays,
        found: &Inventory,
        old_packs: &HashSet<PackId>,
    ) -> Result<Vec<PackId>> {
        let in_doubt = files_of(&strays.unconfirmed);
        let is_taken = |id: &mut PackId| {
            self.discards_unclaimed || (expires(self.volume, *id) && !in_doubt.contains(id))
        };
        let mut packs: Vec<PackId> = strays.unclaimed.extract_if(.., is_taken).collect();
        packs.retain(|id| self.discards_unclaimed || old_packs.contains(id));
        if !packs.is_empty() {
            // A listing is not one moment: a writer may have committed and left in the midst of it.
            let again = Inventory::new(self.lock, self.volume.list()?);
            let is_quiet = commits_in(&again.listing).max() == commits_in(&found.listing).max();
            packs.retain(|&id| is_quiet && !again.is_leased(id));
        }
        Ok(packs)
    }

    /// A temporary file never holds an acknowledged write. Should its writer be alive after all,
    /// that writer's rename fails, and with it the write.
    fn delete_temporaries(&self, found: &Inventory) -> Result<()> {
        let is_alone = self.lock.is_exclusive() && found.leases.is_empty();
        let is_leftover = |file: &&FileInfo| {
            Name::parse(&file.name) == Some(Name::Temporary) && (is_alone || found.is_old(file))
        };
        found.listing.iter().filter(is_leftover).try_for_each(|file| self.volume.delete(&file.name))
    }
}
