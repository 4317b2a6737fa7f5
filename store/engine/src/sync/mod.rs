//! Bringing a copy of a store up to date, file by file.
//!
//! The commit is written last, so until then the copy stays whole at its old version, and the
//! files that have arrived are not sent again by the next attempt.

mod replica;

use std::thread;

use docstore_common::{Error, Result, Version, phrase};
use parking_lot::Mutex;

use self::replica::{Original, Relation, Replica, StoredFile};
use crate::options::{Options, Task};
use crate::store::Store;

/// Files in transit at once. More hides more latency; each is held in memory.
const TRANSFERS: usize = 6;

/// How often to start again because the source was compacted during the copying.
const MAX_RESTARTS: u32 = 8;

/// What [`Store::sync_to`] did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Synced {
    /// The version that the copy is at now.
    pub version: Version,
    /// Whether the copy was already up to date.
    pub was_up_to_date: bool,
    /// Files copied, not counting the commit.
    pub files: u64,
    /// Their size.
    pub bytes: u64,
}

impl Store {
    /// Makes `destination` a copy of this store, with all its kept versions.
    ///
    /// Only missing files are copied, and each is checked on the way. A destination that does not
    /// exist is created. One that is another store, or has changes that this one lacks, is refused
    /// and left as it is. Progress and cancellation follow the options of `self`.
    pub fn sync_to(&self, destination: &Store) -> Result<Synced> {
        let mut synced = Synced::default();
        for _ in 0..MAX_RESTARTS {
            let original = Original::of(self)?;
            match self.replicate(&original, destination, &mut synced) {
                Err(error) if error.is_damage() && original.is_superseded()? => {}
                outcome => return outcome.map(|()| synced),
            }
        }
        Err(Error::Conflict("the store was rewritten faster than it could be copied"))
    }

    fn replicate(&self, original: &Original, to: &Store, synced: &mut Synced) -> Result<()> {
        let mut replica = Replica::begin(to, original).map_err(|mut error| {
            if let Error::Damaged(damage) = &mut error {
                damage.file = format!("{}/{}", to.location(), damage.file);
            }
            error
        })?;
        let relation = replica.relation()?;
        if let Some(reason) = refusal(relation) {
            let (from, to) = (self.location(), to.location());
            return Err(Error::Invalid(format!("cannot sync {from} to {to}: {reason}")));
        }
        // Even a copy that is at the same commit may have lost a file.
        let missing = replica.plan();
        copy(&missing, original, &replica, self.options(), synced)?;
        self.options().check_cancelled()?;
        synced.version = original.version();
        synced.was_up_to_date = relation == Relation::Same && synced.files == 0;
        replica.finish()?;
        to.refresh().map(drop)
    }
}

fn refusal(destination: Relation) -> Option<&'static str> {
    match destination {
        Relation::Same | Relation::Behind => None,
        Relation::Ahead => Some(phrase::COPY_AHEAD),
        Relation::Diverged => Some(phrase::COPY_DIVERGED),
        Relation::Unrelated => Some(phrase::COPY_UNRELATED),
    }
}

/// Copies the missing files on several threads, and stops at the first failure.
fn copy(
    missing: &[StoredFile],
    from: &Original,
    to: &Replica,
    options: &Options,
    synced: &mut Synced,
) -> Result<()> {
    let total = synced.bytes + missing.iter().map(|file| file.len).sum::<u64>();
    let queue = Mutex::new(missing.iter());
    let (synced, failure) = (Mutex::new(synced), Mutex::new(None));

    let next = || if failure.lock().is_none() { queue.lock().next() } else { None };
    let transfer = |file: &StoredFile| {
        options.check_cancelled()?;
        to.receive(file, &from.read(file)?)?;
        let mut synced = synced.lock();
        synced.files += 1;
        synced.bytes += file.len;
        options.report(Task::Sync, synced.bytes, Some(total));
        Ok(())
    };
    thread::scope(|scope| {
        for _ in 0..TRANSFERS.min(missing.len()) {
            scope.spawn(|| {
                if let Err(error) = std::iter::from_fn(next).try_for_each(transfer) {
                    failure.lock().get_or_insert(error);
                }
            });
        }
    });
    failure.into_inner().map_or(Ok(()), Err)
}
