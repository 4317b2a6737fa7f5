//! Conditional commits.
//!
//! Conditions are checked against the very state that the commit is made on. A commit is created
//! only if no other has come after that state, so no writer can slip in between.

use docstore_common::{Error, Result, Version};
use docstore_format::check_key;

use crate::state::State;

/// What must hold for a batch to commit. See [`Batch::require`](crate::Batch::require).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Condition {
    /// The store has no such key.
    Absent(Vec<u8>),
    /// The key is there, and no later version has changed it. The version may be that of the
    /// key's [`Entry`](crate::Entry), or of the snapshot that it was read from.
    ///
    /// If that version has been forgotten since, the condition may fail although the key is unchanged.
    Unchanged(Vec<u8>, Version),
    /// This is the store's newest version.
    Newest(Version),
}

impl Condition {
    pub(super) fn check(&self, state: &State) -> Result<()> {
        let newest = state.version();
        let changed_in = |key: &[u8]| {
            check_key(key)?;
            let row = state.catalog.find(key, newest)?;
            Ok::<_, Error>(row.filter(|row| row.value.is_some()).map(|row| row.version))
        };
        let name = |key: &[u8]| format!("{:?}", String::from_utf8_lossy(key));
        let failure = match self {
            Condition::Absent(key) => changed_in(key)?.map(|_| format!("{} exists", name(key))),
            Condition::Unchanged(_, version) if *version > newest => {
                Some(format!("the store is only at version {newest}"))
            }
            Condition::Unchanged(key, version) => match changed_in(key)? {
                Some(since) if since <= *version => None,
                Some(since) => Some(format!("{} is at version {since}, not {version}", name(key))),
                None => Some(format!("{} does not exist", name(key))),
            },
            Condition::Newest(version) => (newest != *version)
                .then(|| format!("the store is at version {newest}, not {version}")),
        };
        failure.map_or(Ok(()), |failure| Err(Error::ConditionFailed(failure)))
    }
}
