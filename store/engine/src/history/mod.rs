//! Versions: which are kept, how they differ, and which to let go.

mod diff;
mod retention;

pub use diff::{Change, Difference, Differences};
pub use retention::Retention;

use docstore_common::{Error, Result, Version};
use docstore_format::{Timestamp, VersionInfo, check_key};

use crate::catalog::Merge;
use crate::read::{Entry, Snapshot};
use crate::store::Store;

/// What one version did to a key.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Revision {
    /// The version.
    pub version: Version,
    /// When it was made.
    pub time: Timestamp,
    /// `None` if this version removed the key.
    pub entry: Option<Entry>,
}

impl Store {
    /// A kept version. Version 0 is the empty store.
    pub fn at(&self, version: Version) -> Result<Snapshot> {
        self.state()?.retry_on_newer_commit(|state| {
            state.require(version)?;
            Ok(Snapshot::new(state.clone(), version))
        })
    }

    /// The newest kept version made at or before `time`.
    pub fn at_time(&self, time: Timestamp) -> Result<Snapshot> {
        self.at(last_made_by(&self.log()?, time, Timestamp::now()).ok_or(Error::NoVersionThen)?)
    }

    /// The kept versions, newest first.
    pub fn log(&self) -> Result<Vec<VersionInfo>> {
        self.state()?.retry_on_newer_commit(|state| {
            Ok(state.history()?.versions.iter().rev().cloned().collect())
        })
    }

    /// The kept versions that changed `key`, newest first.
    pub fn history(&self, key: impl AsRef<[u8]>) -> Result<Vec<Revision>> {
        let key = key.as_ref();
        check_key(key)?;
        self.state()?.retry_on_newer_commit(|state| {
            let found = Merge::new(&state.catalog.0, key).next().transpose()?;
            let rows =
                found.filter(|found| found.key == key).into_iter().flat_map(|found| found.rows);
            rows.map(|row| {
                let (version, time) = (row.version, state.history()?.get(row.version)?.time);
                Ok(Revision { version, time, entry: Entry::of(state, version, key.to_vec(), row) })
            })
            .collect()
        })
    }
}

/// `log` is newest first. A writer's clock may have been wrong: no version is taken to be older
/// than one before it, unless that one claims a time after `now`.
fn last_made_by(log: &[VersionInfo], time: Timestamp, now: Timestamp) -> Option<Version> {
    let (mut clock, mut found) = (None, None);
    for info in log.iter().rev() {
        let made = clock.max(Some(info.time));
        clock = if info.time <= now { made } else { clock };
        found = if made <= Some(time) { Some(info.version) } else { found };
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_wrong_clock_does_not_hide_the_other_versions() {
        let at = |seconds| Timestamp { seconds, nanos: 0 };
        let info = |(n, time)| docstore_format::version_info(Version(n), at(time));
        let log = [(5, 40), (4, 999), (3, 1), (2, 20), (1, 10)].map(info);
        let found = [9, 15, 25, 45].map(|time| last_made_by(&log, at(time), at(50)).map(|v| v.0));
        assert_eq!(found, [None, Some(1), Some(3), Some(5)]);
    }
}
