//! Making a commit: the one step that changes what a store is.
//!
//! Nothing here trusts the lock, because a file system may grant it to two writers. A commit is
//! acknowledged only if it is part of the store's history and all the files that it names are
//! there. Its files are deleted only if it is known never to have counted. In every other case the
//! outcome is [`Error::Unconfirmed`], and the files stay.

use std::io::{self, ErrorKind};
use std::sync::Arc;

use docstore_common::{Error, Fault, Result};
use docstore_format::container::Geometry;
use docstore_format::{Manifest, Name, PackId, StoreId};
use docstore_storage::FileInfo;
use foldhash::HashMap;

use super::files::NewFiles;
use super::lock::WriteLock;
use crate::options::Warning;
use crate::spares::packs_in;
use crate::state::{AGREEING_LISTINGS, Lineage, State, commits_in, read_commit};
use crate::store::Store;
use crate::volume::Volume;

/// Creates commits, and finds out whether each one counts.
pub(super) struct Committer {
    store: Store,
    volume: Arc<Volume>,
    /// A listing made since the last commit was read or written, if there is one.
    pub listing: Option<Vec<FileInfo>>,
    /// The size of the files that its commits have added.
    pub bytes_written: u64,
}

/// A commit that is about to be made, or whose fate is not yet known.
struct Attempt<'a> {
    lock: &'a WriteLock,
    base: &'a State,
    state: &'a State,
    number: u64,
    name: String,
}

impl Committer {
    pub fn new(store: Store) -> Committer {
        Committer { volume: store.volume().clone(), store, listing: None, bytes_written: 0 }
    }

    /// Creates the commit after `base`, whose files are all durable. `None` if it is taken.
    pub fn commit(
        &mut self,
        lock: &WriteLock,
        files: &mut NewFiles,
        base: &State,
        id: StoreId,
        manifest: Manifest,
    ) -> Result<Option<Arc<State>>> {
        if !manifest.is_consistent() {
            return Err(Error::Encoder("the manifest contradicts itself".into()));
        }
        let number = base.number.map_or(0, |number| number + 1);
        let bytes = self.volume.vault().encode_commit(id, number, &manifest)?;
        let state =
            Arc::new(State::new(self.store.read_cache(), Some(number), id, manifest, Some(base)));
        let attempt = Attempt { lock, base, state: &state, number, name: Name::of_commit(number) };
        if !self.is_ready(&attempt)? {
            return Ok(None);
        }
        self.volume.check_cancelled()?;

        // From here on the commit may exist, so its files must stay unless it is known not to.
        let named = files.protect(&state.manifest);
        self.listing = None;
        let outcome = match self.volume.storage.create(&attempt.name, &bytes) {
            Ok(()) => self.confirm(&attempt).map_err(unconfirmed),
            Err(cause) => self.settle(&attempt, cause),
        };
        match outcome {
            Ok(true) => files.committed(),
            Err(error @ Error::Unconfirmed(_)) => {
                files.unconfirmed();
                return Err(error);
            }
            refused => {
                files.refused(named);
                return refused.map(|_| None);
            }
        }
        let new_files = state.files.values().filter(|file| !base.files.contains_key(&file.id));
        self.bytes_written += new_files.map(|file| file.layout.geometry.file_len()).sum::<u64>();
        self.bytes_written += if state.files.is_empty() { 0 } else { bytes.len() as u64 };
        state.pin();
        self.store.adopt(&state);
        let (from, to) = (base.manifest.format, state.manifest.format);
        if from < to {
            self.volume.warn(Warning::Upgraded { from, to });
        }
        self.volume.see(state.id, &state.manifest);
        Ok(Some(state))
    }

    /// Checks, just before a commit, that the lease has held and that every file is there. False if
    /// another writer is ahead.
    fn is_ready(&self, attempt: &Attempt) -> Result<bool> {
        let Attempt { lock, base, number, .. } = *attempt;
        let mut listings = 0;
        loop {
            let listing = self.volume.list()?;
            let problem = match first_missing(attempt, &listing) {
                _ if !lock.is_exclusive() && lock.lease_in(&listing).is_none() => {
                    Error::Conflict("this writer stalled for so long that its lease ran out")
                }
                _ if commits_in(&listing).any(|other| other >= number) => return Ok(false),
                None => return Ok(true),
                Some(id) if base.files.contains_key(&id) => Error::damaged(id, Fault::Missing),
                Some(_) => Error::Conflict("another program deleted or cut a file of this write"),
            };
            // A listing can fall in the midst of a lease's renewal, or of another writer's commit.
            listings += 1;
            if listings == AGREEING_LISTINGS {
                return Err(problem);
            }
        }
    }

    /// Whether a commit that was just created counts. It does not if its number was free only
    /// because a newer commit's clean-up had deleted the commit that had it.
    fn confirm(&mut self, attempt: &Attempt) -> Result<bool> {
        let Attempt { lock, state, number, .. } = *attempt;
        let mut listings = 0;
        loop {
            let listing = match self.volume.list().or_else(|_| self.volume.list()) {
                Ok(listing) => listing,
                // The lease, which was there a moment ago, has kept every clean-up away.
                Err(error) if !lock.is_exclusive() && listings == 0 => {
                    self.volume.warn(Warning::Untidy(error));
                    return Ok(true);
                }
                Err(error) => return Err(error),
            };
            listings += 1;
            if commits_in(&listing).any(|other| other > number) {
                let counts = lock.lease_in(&listing).is_some() || self.is_ancestor(state)?;
                if !counts && self.is_stored(attempt).is_ok_and(|found| found == Some(true)) {
                    // If it stayed, it would look like a mirror's conflict.
                    self.volume.delete(&attempt.name)?;
                }
                self.listing = Some(listing);
                return Ok(counts);
            }
            match first_missing(attempt, &listing) {
                None => {
                    self.listing = Some(listing);
                    return Ok(true);
                }
                Some(id) if listings == AGREEING_LISTINGS => {
                    self.withdraw(attempt, &listing)?;
                    return Err(Error::damaged(id, Fault::Missing));
                }
                Some(_) => {}
            }
        }
    }

    /// Deletes a commit that lost a file as it was being made, if the one before is still there.
    fn withdraw(&self, attempt: &Attempt, listing: &[FileInfo]) -> Result<()> {
        if commits_in(listing).any(|other| Some(other) == attempt.base.number) {
            self.volume.delete(&attempt.name)?;
            self.volume.sync()?;
        }
        Ok(())
    }

    /// Finds out what became of a commit whose creation reported an error.
    fn settle(&mut self, attempt: &Attempt, cause: io::Error) -> Result<bool> {
        match self.is_stored(attempt).map_err(unconfirmed)? {
            Some(true) => {
                return self
                    .volume
                    .sync()
                    .and_then(|()| self.confirm(attempt))
                    .map_err(unconfirmed);
            }
            Some(false) => return Ok(false),
            None => {}
        }
        // Another writer may already have built on the commit, and deleted its file.
        let listing = self.volume.list().map_err(unconfirmed)?;
        let is_overtaken = commits_in(&listing).any(|other| other >= attempt.number);
        if is_overtaken || cause.kind() == ErrorKind::AlreadyExists {
            let counts = self.volume.sync().and_then(|()| self.is_ancestor(attempt.state));
            return counts.map_err(unconfirmed);
        }
        let is_refusal =
            matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::Unsupported);
        let failure = self.volume.failure("write", &attempt.name, cause);
        // A request that timed out may yet arrive.
        Err(if self.volume.is_remote && !is_refusal { unconfirmed(failure) } else { failure })
    }

    /// Whether the commit's file is this writer's or another's; `None` if there is none. A file
    /// that cannot be read or decoded gives an error, because it could be either.
    fn is_stored(&self, attempt: &Attempt) -> Result<Option<bool>> {
        match read_commit(&self.volume, attempt.number) {
            Ok((_, manifest, _)) => Ok(Some(manifest == attempt.state.manifest)),
            Err(error) if error.is_missing_file() => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn is_ancestor(&self, state: &State) -> Result<bool> {
        match self.store.newest_listed()?.0.retry_on_newer_commit(|now| now.lineage_of(state))? {
            Lineage::Ancestor => Ok(true),
            Lineage::Other => Ok(false),
            Lineage::Disowned => Err(Error::Invalid("a repair has rewritten the history".into())),
        }
    }
}

fn unconfirmed(cause: Error) -> Error {
    Error::Unconfirmed(Box::new(cause))
}

/// The first file of the commit that `listing` lacks. A new file must also have its full length;
/// an older one that is cut short is damage, which does not keep a write from being stored.
fn first_missing(attempt: &Attempt, listing: &[FileInfo]) -> Option<PackId> {
    let Attempt { base, state, .. } = attempt;
    let lengths: HashMap<PackId, u64> = packs_in(listing).collect();
    let is_there = |(id, geometry): &&(PackId, Geometry)| {
        lengths
            .get(id)
            .is_some_and(|&len| base.files.contains_key(id) || len >= geometry.file_len())
    };
    state.manifest.files.iter().find(|file| !is_there(file)).map(|&(id, _)| id)
}
