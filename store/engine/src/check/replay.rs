//! Storing the writes of another branch of the store's history again, as new versions.
//!
//! This is a three-way merge by key. If only the branch changed a key since the two parted, its
//! changes apply as they are. If both did, the store's content stays, and the branch's is stored
//! beside it as `KEY.conflict-TAG`. Each version of the branch becomes a version here.

use std::collections::BTreeMap;
use std::io::{self, BufRead};
use std::sync::Arc;

use docstore_common::{Error, MAX_KEY_LEN, Result, Version, unless_damaged};
use docstore_format::VersionInfo;
use docstore_format::catalog::Row;
use xxhash_rust::xxh3::xxh3_64;

use super::partial_catalog::PartialCatalog;
use super::report::{Findings, Loss, Recovered};
use crate::catalog::{KeyRows, Merge};
use crate::read::{Entry, Snapshot};
use crate::state::State;
use crate::store::Store;

/// One change to make: `None` removes the key.
struct Step {
    key: Vec<u8>,
    stored_as: Vec<u8>,
    entry: Option<Entry>,
}

/// Replays `branch` onto `store`, and returns what could not be read. An I/O error ends the replay
/// unless the caller `accepts_loss`.
pub(super) fn replay(
    store: &Store,
    branch: &Arc<State>,
    accepts_loss: bool,
    recovered: &mut Vec<Recovered>,
) -> Result<Vec<Loss>> {
    let catalog = PartialCatalog::of(branch, &mut Findings::default())?;
    let fork = Fork::new(store.newest()?, branch, &catalog)?;
    let own_runs = catalog.0.iter().filter(|run| *run.versions.end() > fork.last_shared);
    let mut lost: Vec<Loss> = own_runs
        .flat_map(|run| run.gaps.iter().map(|gap| gap.loss(run.versions.clone())))
        .collect();

    let mut versions = BTreeMap::<Version, Vec<Step>>::new();
    for found in catalog.keys() {
        branch.options().check_cancelled()?;
        for (version, step) in fork.steps_for(found?)? {
            versions.entry(version).or_default().push(step);
        }
    }
    let theirs = Snapshot::newest(branch.clone());
    for (version, steps) in versions {
        let (mut batch, mut stored) = (store.batch()?, Vec::new());
        for Step { key, stored_as, entry } in steps {
            let Some(entry) = entry else {
                batch.remove(&stored_as)?;
                continue;
            };
            match batch.put_with(&stored_as, entry.metadata.clone(), theirs.reader(&entry)) {
                Ok(_) => stored.extend(entry.is_document().then_some(Recovered { key, stored_as })),
                Err(Error::Input(cause)) => match cause.downcast().unwrap_or_else(Error::Input) {
                    error
                        if error.is_damage() || (accepts_loss && error.file_fault().is_some()) =>
                    {
                        lost.push(Loss::Document { key, version });
                    }
                    error => return Err(error),
                },
                Err(error) => return Err(error),
            }
        }
        batch.commit()?;
        recovered.extend(stored);
    }
    Ok(lost)
}

/// The store and the branch, and where they parted.
struct Fork<'a> {
    ours: Arc<State>,
    theirs: &'a Arc<State>,
    /// The newest version that both have. Two versions are the same if number and time agree.
    last_shared: Version,
    /// Whether a salvage may have cost the store documents of the shared versions.
    has_lost: bool,
    /// The end of a key that both have changed. It stays the same as the branch grows.
    suffix: String,
}

impl<'a> Fork<'a> {
    fn new(ours: Arc<State>, theirs: &'a Arc<State>, catalog: &PartialCatalog) -> Result<Fork<'a>> {
        let history = ours.history()?;
        let is_shared = |info: &&VersionInfo| {
            ours.id == theirs.id && history.get(info.version).is_ok_and(|own| own.time == info.time)
        };
        let recorded = catalog.0.iter().flat_map(|run| &run.history).flat_map(|h| &h.versions);
        let versions = || recorded.clone().chain([&theirs.manifest.newest]);
        let last_shared = versions().filter(is_shared).map(|info| info.version).max();
        let last_shared = last_shared.unwrap_or(Version(0));
        let first_own = versions().find(|info| info.version > last_shared);
        let time = first_own.unwrap_or(&theirs.manifest.newest).time;
        let tag = xxh3_64(format!("{}.{}", time.seconds, time.nanos).as_bytes()) as u32;
        let their_salvage = unless_damaged(theirs.history())?.and_then(|past| past.last_salvage());
        let has_lost = history.last_salvage().is_some_and(|stamp| Some(stamp) != their_salvage);
        Ok(Fork { ours, theirs, last_shared, has_lost, suffix: format!(".conflict-{tag:08x}") })
    }

    /// What to do about one key of the branch, oldest change first.
    fn steps_for(&self, KeyRows { key, rows }: KeyRows) -> Result<Vec<(Version, Step)>> {
        if rows[0].version <= self.last_shared && !self.has_lost {
            return Ok(Vec::new());
        }
        let (own, last) = (self.our_rows(&key)?, rows[0].version);
        let is_kept = |row: &Row| {
            let outline = |row: &Row| row.value.as_ref().map(|v| (v.size, v.metadata.clone()));
            let is_same = |ours: &Row| ours.version == row.version && outline(ours) == outline(row);
            !self.has_lost || row.value.is_none() || own.iter().any(is_same)
        };
        let mut changes: Vec<Row> = rows.into_iter().rev().collect();
        changes.retain(|row| row.version > self.last_shared || !is_kept(row));
        let entry_of = |row: Row| Entry::of(self.theirs, row.version, key.clone(), row);
        let step =
            |stored_as: &[u8], entry| Step { key: key.clone(), stored_as: stored_as.into(), entry };

        // An older content that a salvage lost must not replace a newer one.
        let applies = changes.last().is_some_and(|row| row.version == last)
            && own.first().is_none_or(|row| row.version <= self.last_shared);
        if applies {
            return Ok(changes
                .into_iter()
                .map(|row| (row.version, step(&key, entry_of(row))))
                .collect());
        }
        let beside =
            [&key[..key.len().min(MAX_KEY_LEN - self.suffix.len())], self.suffix.as_bytes()]
                .concat();
        let is_free = own.first().is_none_or(|row| row.value.is_none());
        let known = [own, self.our_rows(&beside)?];
        let mut steps = Vec::new();
        for entry in changes.into_iter().filter_map(entry_of) {
            // The branch's last content must be in the newest version, and the others in any.
            let depth = if entry.version == last { 1 } else { usize::MAX };
            let mut candidates = known.iter().flat_map(|rows| rows.iter().take(depth));
            if candidates.any(|row| self.has_same_content(&key, row, &entry)) {
                continue;
            }
            match (is_free && entry.version == last, entry.is_document()) {
                (true, _) => steps.push((entry.version, step(&key, Some(entry)))),
                (false, true) => steps.push((entry.version, step(&beside, Some(entry)))),
                (false, false) => {}
            }
        }
        Ok(steps)
    }

    /// The store's rows of `key`, newest first.
    fn our_rows(&self, key: &[u8]) -> Result<Vec<Row>> {
        let found = Merge::new(&self.ours.catalog.0, key).next().transpose()?;
        Ok(found.filter(|found| found.key == key).map_or(Vec::new(), |found| found.rows.to_vec()))
    }

    /// Compares the bytes, because equal block numbers mean nothing across branches. False if
    /// either cannot be read.
    fn has_same_content(&self, key: &[u8], row: &Row, theirs: &Entry) -> bool {
        let Some(ours) = Entry::of(&self.ours, row.version, key.into(), row.clone()) else {
            return false;
        };
        let reader = |entry| Snapshot::newest(self.ours.clone()).reader(entry);
        (ours.size, &ours.metadata.kind) == (theirs.size, &theirs.metadata.kind)
            && are_equal(reader(&ours), reader(theirs)).unwrap_or(false)
    }
}

fn are_equal(mut one: impl BufRead, mut other: impl BufRead) -> io::Result<bool> {
    loop {
        let (ours, theirs) = (one.fill_buf()?, other.fill_buf()?);
        let len = ours.len().min(theirs.len());
        if len == 0 || ours[..len] != theirs[..len] {
            return Ok(ours.is_empty() && theirs.is_empty());
        }
        one.consume(len);
        other.consume(len);
    }
}
