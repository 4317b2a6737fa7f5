//! A write transaction: from taking the lock to cleaning up after the commit.
//!
//! Files are written in an order that a crash at any point cannot hurt: first packs, which nothing
//! names yet; then the commit, created only if its number is free; only then is anything deleted.
//!
//! [`Transaction`] only puts its parts in that order: [`lock`] keeps other writers away, [`files`]
//! names and writes packs, [`draft`] makes the manifest, [`commit`] publishes it, and [`cleanup`]
//! deletes what it has replaced, and what dead writers have [`abandoned`]. [`mirror`] guards against
//! a writer on the other side of a mirrored folder, whom no lock reaches.

mod abandoned;
mod cleanup;
mod commit;
mod draft;
mod files;
mod lease;
mod lock;
mod mirror;
mod new_run;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use docstore_common::{Error, Result, random};
use docstore_format::{Manifest, Name, StoreId};
use docstore_storage::FileInfo;
use docstore_vault::{Genesis, Vault, create_sealed, key_files};

pub(crate) use self::abandoned::Abandoned;
use self::cleanup::{Cleanup, Outcome};
use self::commit::Committer;
pub(crate) use self::draft::Draft;
pub(crate) use self::files::NewFiles;
pub(crate) use self::lease::LEASE_TIME;
use self::lock::WriteLock;
pub(crate) use self::new_run::NewRun;
use crate::cache::Seen;
use crate::options::Warning;
use crate::spares::lost_commit;
use crate::state::{State, commits_in};
use crate::store::Store;
use crate::strays::{Head, Proofs, displaced_commit};

/// How often work on the whole store starts again because another writer committed first.
const MAINTENANCE_ATTEMPTS: u32 = 8;

/// One writer's work on the store. It may make several commits.
pub(crate) struct Transaction {
    store: Store,
    /// Declared before the lock, so that uncommitted files are deleted while it is still held.
    pub files: NewFiles,
    committer: Committer,
    abandoned: Abandoned,
    /// The commits that this transaction's own have replaced.
    bases: Vec<Head>,
    lock: WriteLock,
}

impl Transaction {
    /// Waits for the lock, or takes a lease on all that commit `since` and later ones need. With
    /// `None`, the lease spares every file.
    pub fn begin(store: &Store, since: Option<u64>) -> Result<Transaction> {
        store.check_writable()?;
        Ok(Transaction::with(store, WriteLock::acquire(store.volume(), since)?))
    }

    /// Begins only if the storage has no lock, so that no other writer has to wait.
    pub fn begin_if_lockless(store: &Store, since: u64) -> Result<Option<Transaction>> {
        let lease = WriteLock::lease_if_lockless(store.volume(), since)?;
        Ok(lease.map(|lease| Transaction::with(store, lease)))
    }

    fn with(store: &Store, lock: WriteLock) -> Transaction {
        let files = NewFiles::new(store.volume().clone(), lock.writer);
        let (committer, abandoned) = (Committer::new(store.clone()), Abandoned::default());
        Transaction { store: store.clone(), files, committer, abandoned, bases: Vec::new(), lock }
    }

    /// Runs `work` on the newest state until it wins its race, and then cleans up. `work` returns
    /// what [`publish`](Transaction::publish) does, or its base if there is nothing to do.
    pub fn maintain(
        store: &Store,
        work: impl FnMut(&mut Transaction, &Arc<State>) -> Result<Option<Arc<State>>>,
    ) -> Result<()> {
        let Some((transaction, state)) = Transaction::win(store, work)? else { return Ok(()) };
        match transaction.finish(&state) {
            Ok(0) => {}
            Ok(packs) => store.options().warn(Warning::Unclaimed { packs }),
            Err(error) => store.options().warn(Warning::Untidy(error)),
        }
        Ok(())
    }

    /// The same, but leaves the clean-up to the caller. `None` if there is no store.
    pub fn win(
        store: &Store,
        mut work: impl FnMut(&mut Transaction, &Arc<State>) -> Result<Option<Arc<State>>>,
    ) -> Result<Option<(Transaction, Arc<State>)>> {
        store.check_writable()?;
        let Some(since) = store.state()?.number.or(store.newest()?.number) else { return Ok(None) };
        let mut transaction = Transaction::begin(store, Some(since))?;
        for attempt in 0..MAINTENANCE_ATTEMPTS {
            let base = transaction.newest()?;
            if let Some(state) = work(&mut transaction, &base)? {
                return Ok(Some((transaction, state)));
            }
            transaction.files.discard_all();
            back_off(attempt);
        }
        Err(Error::Conflict("other writers kept committing first"))
    }

    /// The newest state. A store that does not exist is created, empty.
    pub fn newest(&mut self) -> Result<Arc<State>> {
        let state = self.newest_or_create(Genesis::new)?;
        self.store.volume().vault().check_unlocked().map(|()| state)
    }

    /// The same, where `genesis` says what a new store is. This also serves a locked store.
    pub fn newest_or_create(
        &mut self,
        genesis: impl FnOnce(&Vault) -> Result<Genesis>,
    ) -> Result<Arc<State>> {
        let volume = self.store.volume().clone();
        let (seen, abandoned) = (volume.seen(), Abandoned::find(&volume));
        let (mut state, listing) = self.store.newest_listed()?;
        // A write would fork the history, and `repair` can still put the lost commit back.
        if let Some((_, damage)) = lost_commit(self.store.read_cache(), &state, &listing, seen)? {
            return Err(Error::Damaged(damage));
        }
        self.reconcile(&state, &listing, seen, abandoned)?;
        self.committer.listing = Some(listing);
        if state.number.is_none() {
            state = self.create(&state, genesis(volume.vault())?)?;
        }
        if let Some(warning) = seen.and_then(|seen| state.rollback_from(seen)) {
            volume.warn(warning);
            // An encrypted store's witness stays until a commit accepts the state.
            volume.cache.as_ref().inspect(|cache| cache.see(state.id, &state.manifest));
        }
        Ok(state)
    }

    /// Makes the first commit. Returns its state, or that of the writer who was first.
    fn create(&mut self, absent: &State, genesis: Genesis) -> Result<Arc<State>> {
        match genesis {
            Genesis::Plain(id, format) => {
                let empty = Manifest { format, numbering: random()?, ..Manifest::default() };
                if let Some(created) = self.commit(absent, id, empty)? {
                    return Ok(created);
                }
            }
            Genesis::Sealed(id, first) => {
                let volume = &**self.store.volume();
                if volume.vault().forget_witnessed() {
                    volume.warn(Warning::Vanished);
                }
                create_sealed(volume, id, &first)?;
            }
        }
        let (state, listing) = self.store.newest_listed()?;
        self.committer.listing = Some(listing);
        state.number.map(|_| state).ok_or(Error::Conflict("another program deleted the new store"))
    }

    /// Compares the newest `state` with what this machine knew before it was read: the commit that
    /// it had `seen` last, and the records of its dead writers.
    pub fn reconcile(
        &mut self,
        state: &State,
        listing: &[FileInfo],
        seen: Option<Seen>,
        abandoned: Abandoned,
    ) -> Result<()> {
        let volume = self.store.volume();
        self.abandoned.add(abandoned, state.manifest.height, volume.is_remote);
        match displaced_commit(volume, state, listing, seen)? {
            Some(head) => mirror::keep_as_conflict(volume, state, listing, &head),
            None => Ok(()),
        }
    }

    /// The files as of the last commit that was read or written. Empty if they were not listed.
    pub fn listing(&self) -> &[FileInfo] {
        self.committer.listing.as_deref().unwrap_or_default()
    }

    /// The size of the files that this transaction's commits have added.
    pub fn bytes_written(&self) -> u64 {
        self.committer.bytes_written
    }

    /// Writes the rest of a draft and commits it. `None` if another writer committed first.
    pub fn publish(&mut self, draft: Draft) -> Result<Option<Arc<State>>> {
        let base = draft.base;
        let (manifest, spare_holder) = draft.write(&mut self.files)?;
        mirror::keep_safety_copies(self.store.volume(), base, &manifest);
        let outcome = self.commit(base, base.id, manifest)?;
        match &outcome {
            Some(state) => mirror::note_author(self.store.volume(), Some(state)),
            // A spare manifest must not outlive the race that it lost.
            None => self.files.discard(spare_holder),
        }
        Ok(outcome)
    }

    /// Declares that this machine has made all the files of `state`, which it is about to build on.
    pub fn adopt(&self, state: &State) {
        mirror::note_author(self.store.volume(), Some(state));
    }

    /// Commits the state of another copy of the store, whose files are all durable here.
    pub fn commit_copy(&mut self, base: &State, original: &State) -> Result<Option<Arc<State>>> {
        let volume = self.store.volume();
        // Either side may be locked, so the manifest of an encrypted store travels sealed.
        let manifest = match original.volume().vault().envelope(original.id, &original.manifest)? {
            Some(sealed) => volume.vault().open_envelope(&**volume, 0, original.id, &sealed)?,
            None => original.manifest.clone(),
        };
        key_files::write_added(&**volume, &base.manifest, &manifest)?;
        mirror::note_author(volume, None);
        self.commit(base, base.id, manifest)
    }

    /// Creates the commit after `base`, whose files are all durable. `None` if it is taken.
    fn commit(
        &mut self,
        base: &State,
        id: StoreId,
        manifest: Manifest,
    ) -> Result<Option<Arc<State>>> {
        let outcome = self.committer.commit(&self.lock, &mut self.files, base, id, manifest)?;
        if let Some(number) = base.number.filter(|_| outcome.is_some()) {
            let (file, manifest) = (Name::of_commit(number), base.manifest.clone());
            self.bases.push(Head { file, store: base.id, manifest });
        }
        Ok(outcome)
    }

    /// After a salvage that lost something, the old files are dead only if they were set aside.
    pub fn disown_bases(&mut self) {
        self.bases.clear();
    }

    /// Cleans up after `state`. A failure is only a warning: the next writer tries again.
    pub fn tidy(&mut self, state: &State) {
        match self.clean_up(state, false) {
            Ok(Outcome { has_old_unclaimed: true, unclaimed, .. }) => {
                self.store.options().warn(Warning::Unclaimed { packs: unclaimed.len() });
            }
            Ok(_) => {}
            Err(error) => self.store.options().warn(Warning::Untidy(error)),
        }
    }

    /// Cleans up after `state` and ends the transaction. Returns how many packs stay unclaimed.
    pub fn finish(mut self, state: &State) -> Result<usize> {
        let outcome = self.clean_up(state, false)?;
        drop(self.files);
        self.lock.release().map(|()| outcome.unclaimed.len())
    }

    /// Deletes what is dead, and the unclaimed packs too if the user `discards_unclaimed`.
    pub fn clean_up(&mut self, state: &State, discards_unclaimed: bool) -> Result<Outcome> {
        let volume = self.store.volume();
        if self.committer.bytes_written == 0 {
            // The commit is another writer's, who may have died before making it durable.
            volume.sync()?;
        }
        self.files.discard_all();
        let listing = self.committer.listing.take().map_or_else(|| volume.list(), Ok)?;
        // A writer that is further on knows the keys better.
        if commits_in(&listing).max() == state.number {
            key_files::tidy(&**volume, &state.manifest, &listing)?;
        }
        let proofs = Proofs { bases: &self.bases, abandoned: &self.abandoned.packs() };
        let outcome =
            Cleanup { volume, lock: &self.lock, proofs, discards_unclaimed }.run(state, listing)?;
        self.abandoned.retire(&outcome.left);
        outcome.conflicted.iter().for_each(|file| volume.warn_of_conflict(file));
        if outcome.conflicted.is_empty() {
            volume.safety_copies().inspect(|copies| copies.trim());
        }
        Ok(outcome)
    }
}

/// Waits a random while after a lost race, so that the losers do not meet again.
pub(crate) fn back_off(attempt: u32) {
    thread::sleep(Duration::from_micros(fastrand::u64(..1000 << attempt.min(9))));
}
