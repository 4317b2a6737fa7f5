//! What differs between two versions.

use std::fmt;

use docstore_common::{Result, Version};

use crate::catalog::KeyRows;
use crate::read::{Entry, Walk};
use crate::store::Store;

/// How a key differs between two versions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// Only the second version has it.
    Added,
    /// Only the first version has it.
    Removed,
    /// Its content differs, and perhaps its metadata.
    Content,
    /// Only its metadata differs.
    Metadata,
}

/// One key that differs between two versions.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Difference {
    /// The key.
    pub key: Vec<u8>,
    /// How it differs.
    pub change: Change,
    /// Its entry in the first version.
    pub before: Option<Entry>,
    /// Its entry in the second version.
    pub after: Option<Entry>,
}

impl Store {
    /// The keys that differ between two kept versions, in byte order, folders included.
    pub fn diff(&self, from: Version, to: Version) -> Result<Differences> {
        self.state()?.retry_on_newer_commit(|state| {
            state.require(from)?;
            state.require(to)?;
            Ok(Differences { walk: Walk::new(state.clone(), [from, to], &[]), from, to })
        })
    }
}

/// The result of [`Store::diff`].
pub struct Differences {
    walk: Walk,
    from: Version,
    to: Version,
}

impl Differences {
    fn compare(&self, found: KeyRows) -> Option<Difference> {
        if found.at(self.from) == found.at(self.to) {
            return None;
        }
        let entry = |version| {
            Entry::of(&self.walk.state, version, found.key.clone(), found.at(version)?.clone())
        };
        let (before, after) = (entry(self.from), entry(self.to));
        let change = match (&before, &after) {
            (None, Some(_)) => Change::Added,
            (Some(_), None) => Change::Removed,
            (Some(old), Some(new)) if !old.same_content(new) => Change::Content,
            (Some(old), Some(new)) if old.metadata != new.metadata => Change::Metadata,
            _ => return None,
        };
        Some(Difference { key: found.key, change, before, after })
    }
}

impl Iterator for Differences {
    type Item = Result<Difference>;

    fn next(&mut self) -> Option<Result<Difference>> {
        loop {
            let difference = self.walk.next()?.map(|found| self.compare(found)).transpose();
            if difference.is_some() {
                return difference;
            }
        }
    }
}

impl fmt::Debug for Differences {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct("Differences");
        out.field("from", &self.from).field("to", &self.to).finish_non_exhaustive()
    }
}
