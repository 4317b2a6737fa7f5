//! A write transaction: from taking the lock to cleaning up after the commit.
//!
//! Files are written in an order that a crash at any point cannot hurt: first packs, which nothing
//! names yet; then the commit, created only if its number is free; only then is anything deleted.
//!
//! [`Transaction`] only puts its parts in that order: [`lock`] keeps other writers away, [`files`]
//! names and writes packs, [`draft`] makes the manifest, [`commit`] publishes it, and [`cleanup`]
//! deletes what it has replaced.

mod cleanup;
mod commit;
mod draft;
mod files;
mod lease;
mod lock;
mod new_run;

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use docstore_common::{Error, Result, random};
use docstore_format::{Manifest, StoreId};
use docstore_storage::FileInfo;

use self::cleanup::Cleanup;
use self::commit::Committer;
pub(crate) use self::draft::Draft;
pub(crate) use self::files::NewFiles;
use self::lock::WriteLock;
pub(crate) use self::new_run::NewRun;
use crate::options::Warning;
use crate::spares::lost_commit;
use crate::state::State;
use crate::store::Store;

/// How often work on the whole store starts again because another writer committed first.
const MAINTENANCE_ATTEMPTS: u32 = 8;

/// One writer's work on the store. It may make several commits.
pub(crate) struct Transaction {
    store: Store,
    /// Declared before the lock, so that uncommitted files are deleted while it is still held.
    pub files: NewFiles,
    committer: Committer,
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
        Transaction { store: store.clone(), files, committer: Committer::new(store.clone()), lock }
    }

    /// Runs `work` on the newest state until it wins its race, and then cleans up. `work` returns
    /// what [`publish`](Transaction::publish) does, or its base if there is nothing to do.
    pub fn maintain(
        store: &Store,
        mut work: impl FnMut(&mut Transaction, &Arc<State>) -> Result<Option<Arc<State>>>,
    ) -> Result<()> {
        store.check_writable()?;
        let Some(since) = store.state()?.number.or(store.newest()?.number) else { return Ok(()) };
        let mut transaction = Transaction::begin(store, Some(since))?;
        for attempt in 0..MAINTENANCE_ATTEMPTS {
            let base = transaction.newest()?;
            if let Some(state) = work(&mut transaction, &base)? {
                transaction.tidy(&state);
                return Ok(());
            }
            transaction.files.discard_all();
            back_off(attempt);
        }
        Err(Error::Conflict("other writers kept committing first"))
    }

    /// The newest state. A store that does not exist is created, empty.
    pub fn newest(&mut self) -> Result<Arc<State>> {
        self.newest_or_create(|| random().map(StoreId))
    }

    /// The same, where `id` gives a new store its identity.
    pub fn newest_or_create(&mut self, id: impl Fn() -> Result<StoreId>) -> Result<Arc<State>> {
        let volume = self.store.volume().clone();
        let seen = volume.seen();
        let (mut state, listing) = self.store.newest_listed()?;
        // To a clean-up the packs of a lost commit are litter, and `repair` can still use them.
        if let Some((_, damage)) = lost_commit(self.store.read_cache(), &state, &listing, seen)? {
            return Err(Error::Damaged(damage));
        }
        self.committer.listing = Some(listing);
        if state.number.is_none() {
            let empty = Manifest { numbering: random()?, ..Manifest::default() };
            state = match self.commit(&state, id()?, empty)? {
                Some(created) => created,
                None => self.store.newest()?,
            };
        }
        if let Some(warning) = seen.and_then(|seen| state.rollback_from(seen)) {
            volume.warn(warning);
            volume.see(state.id, &state.manifest);
        }
        Ok(state)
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
        let outcome = self.commit(base, base.id, manifest)?;
        if outcome.is_none() {
            // A spare manifest must not outlive the race that it lost.
            self.files.discard(spare_holder);
        }
        Ok(outcome)
    }

    /// Creates the commit after `base`, whose files are all durable. `None` if it is taken.
    pub fn commit(
        &mut self,
        base: &State,
        id: StoreId,
        manifest: Manifest,
    ) -> Result<Option<Arc<State>>> {
        self.committer.commit(&self.lock, &mut self.files, base, id, manifest)
    }

    /// Cleans up after `state`. A failure is only a warning: the next writer tries again.
    pub fn tidy(&mut self, state: &State) {
        if let Err(error) = self.clean_up(state) {
            self.store.options().warn(Warning::Untidy(error));
        }
    }

    fn clean_up(&mut self, state: &State) -> Result<()> {
        let volume = self.store.volume();
        if self.committer.bytes_written == 0 {
            // The commit is another writer's, who may have died before making it durable.
            volume.sync()?;
        }
        self.files.discard_all();
        let listing = self.committer.listing.take().map_or_else(|| volume.list(), Ok)?;
        Cleanup { volume, lock: &self.lock }.run(state, &listing)
    }
}

/// Waits a random while after a lost race, so that the losers do not meet again.
pub(crate) fn back_off(attempt: u32) {
    thread::sleep(Duration::from_micros(fastrand::u64(..1000 << attempt.min(9))));
}
