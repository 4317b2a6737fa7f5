//! Making a commit: the one step that changes what a store is.

use std::io::{self, ErrorKind};
use std::sync::Arc;

use docstore_common::{Error, Result};
use docstore_format::{Manifest, Name, StoreId};
use docstore_storage::FileInfo;

use super::files::NewFiles;
use super::lock::WriteLock;
use crate::options::Warning;
use crate::state::{State, commits_in};
use crate::store::Store;

/// Creates commits, and finds out whether each one counts.
pub(super) struct Committer {
    store: Store,
    /// A listing made since the last commit was read or written, if there is one.
    pub listing: Option<Vec<FileInfo>>,
    /// The size of the files that its commits have added.
    pub bytes_written: u64,
}

impl Committer {
    pub fn new(store: Store) -> Committer {
        Committer { store, listing: None, bytes_written: 0 }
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
        let (name, bytes) = (Name::of_commit(number), manifest.to_commit(id, number)?);
        let state =
            Arc::new(State::new(self.store.read_cache(), Some(number), id, manifest, Some(base)));
        if !lock.is_exclusive() && !self.is_still_next(lock, number)? {
            return Ok(None);
        }
        self.store.options().check_cancelled()?;

        // From here on the commit may exist, so its files must stay unless it is known not to.
        let named = files.protect(|id| state.files.contains_key(id));
        let outcome = match self.store.volume().storage.create(&name, &bytes) {
            Ok(()) => self.confirm(lock, &state),
            Err(cause) => self.settle(lock, &state, &name, &bytes, cause),
        };
        match outcome {
            Ok(true) => {}
            Err(error @ Error::Unconfirmed(_)) => return Err(error),
            refused => {
                files.unprotect(named);
                return refused.map(|_| None);
            }
        }
        let new_files = state.files.values().filter(|file| !base.files.contains_key(&file.id));
        self.bytes_written += new_files.map(|file| file.layout.geometry.file_len()).sum::<u64>();
        self.bytes_written += if state.files.is_empty() { 0 } else { bytes.len() as u64 };
        state.pin();
        self.store.adopt(&state);
        self.store.volume().see(state.id, &state.manifest);
        Ok(Some(state))
    }

    /// Checks, just before a commit, that the lease has held and that nobody is ahead.
    fn is_still_next(&self, lock: &WriteLock, number: u64) -> Result<bool> {
        let mut listing = self.store.volume().list()?;
        if lock.lease_in(&listing).is_none() {
            // A listing can fall between the two halves of a renewal.
            listing = self.store.volume().list()?;
        }
        if lock.lease_in(&listing).is_none() {
            return Err(Error::Conflict("this writer stalled for so long that its lease ran out"));
        }
        Ok(commits_in(&listing).all(|other| other < number))
    }

    /// Whether a commit that was just created counts. It does not if its number was free only
    /// because a newer commit's clean-up had deleted it.
    fn confirm(&mut self, lock: &WriteLock, state: &State) -> Result<bool> {
        self.listing = None;
        let listing = match self.store.volume().list() {
            Ok(listing) => listing,
            Err(error) => {
                self.store.options().warn(Warning::Untidy(error));
                return Ok(true);
            }
        };
        let is_newest = commits_in(&listing).max() <= state.number;
        let counts = is_newest || lock.lease_in(&listing).is_some() || self.is_ancestor(state)?;
        self.listing = Some(listing);
        Ok(counts)
    }

    /// Finds out what became of a commit whose creation reported an error.
    fn settle(
        &mut self,
        lock: &WriteLock,
        state: &State,
        name: &str,
        bytes: &[u8],
        cause: io::Error,
    ) -> Result<bool> {
        let volume = self.store.volume().clone();
        let unconfirmed = |error| Error::Unconfirmed(Box::new(error));
        let is_refusal =
            matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::Unsupported);
        match volume.holds(name, bytes).map_err(unconfirmed)? {
            Some(true) => {
                volume.sync().map_err(unconfirmed).and_then(|()| self.confirm(lock, state))
            }
            Some(false) => Ok(false),
            None if cause.kind() == ErrorKind::AlreadyExists => self.is_ancestor(state),
            // A request that timed out may yet arrive.
            None if volume.is_remote && !is_refusal => {
                Err(unconfirmed(volume.failure("write", name, cause)))
            }
            None => Err(volume.failure("write", name, cause)),
        }
    }

    fn is_ancestor(&self, state: &State) -> Result<bool> {
        let answer = self
            .store
            .newest()
            .and_then(|now| now.retry_on_newer_commit(|now| now.descends_from(state)));
        answer.map_err(|error| Error::Unconfirmed(Box::new(error)))
    }
}
