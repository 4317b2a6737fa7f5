//! Another copy of the store, as a source of documents.
//!
//! Either side may have been compacted or written to since, so their files and block numbers have
//! nothing in common. They share only versions: two versions are the same if number and time agree.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use docstore_common::{Result, Version, unless_damaged};
use docstore_format::catalog::{Row, Value};
use docstore_format::{History, VersionInfo};

use super::partial_catalog::PartialRun;
use super::survey::Survey;
use crate::catalog::{Catalog, KeyRows};
use crate::pack::{Place, Stack};
use crate::spares::read_spare;
use crate::state::State;

pub(super) struct Donor {
    state: Arc<State>,
    /// The versions that both the store and the copy have, in order.
    shared: Vec<Version>,
    /// False if the copy lost documents in a repair that this store did not go through. Such a
    /// repair keeps the numbers and times of versions, so they would still look shared.
    is_intact: bool,
    is_older: bool,
}

impl Donor {
    /// Where the store has lost part of its history, the copy's records are added to `versions`.
    pub fn new(
        state: &Arc<State>,
        survey: &Survey,
        versions: &mut BTreeMap<Version, VersionInfo>,
    ) -> Result<Donor> {
        let (ours, runs) = (&survey.state, &survey.catalog.0);
        let history = unless_damaged(state.history())?;
        let theirs = match history {
            Some(history) => &history.versions[..],
            None => std::slice::from_ref(&state.manifest.newest),
        };
        let is_unrecorded = |version| {
            runs.iter().any(|run| run.history.is_none() && run.versions.contains(&version))
        };
        let mut times: BTreeMap<_, _> = versions.values().map(|v| (v.version, v.time)).collect();
        if runs.iter().any(|run| run.history.is_none()) {
            for id in ours.manifest.file_ids() {
                let spare = read_spare(ours.read_cache(), id)?.filter(|spare| spare.id == ours.id);
                times.extend(spare.map(|spare| (spare.version(), spare.manifest.newest.time)));
            }
        }

        // If a version differs, the two may have diverged anywhere after the last version that is
        // proven to be the same.
        let (mut shared, mut proven) = (Vec::new(), 0);
        for info in theirs {
            let time = times.get(&info.version);
            if time.is_some_and(|&time| time != info.time) {
                shared.truncate(proven);
                break;
            }
            if versions.contains_key(&info.version) || is_unrecorded(info.version) {
                shared.push(info);
            }
            proven = if time.is_some() { shared.len() } else { proven };
        }
        for info in &shared {
            versions.entry(info.version).or_insert_with(|| (*info).clone());
        }

        let mut stamps = runs.iter().flat_map(|run| &run.history).flat_map(|past| &past.stamps);
        let is_intact = match history.map(History::last_salvage) {
            Some(None) => true,
            Some(Some(salvage)) if stamps.any(|&stamp| stamp == salvage) => true,
            _ => unless_damaged(state.descends_from(ours))? == Some(true),
        };
        Ok(Donor {
            shared: shared.iter().map(|info| info.version).collect(),
            is_intact,
            is_older: state.manifest.height < ours.manifest.height,
            state: state.clone(),
        })
    }

    pub fn catalog(&self) -> &Catalog {
        &self.state.catalog
    }

    pub fn stack(&self) -> &Stack {
        &self.state.stack
    }

    /// The copy's value of `key`, in the first of `versions` that is shared.
    pub fn value(&self, key: &[u8], versions: RangeInclusive<Version>) -> Result<Option<Value>> {
        let Some(version) = self.first_of(versions.clone()) else { return Ok(None) };
        let row = unless_damaged(self.catalog().find(key, version))?.flatten();
        // A copy that has lost a row shows the key's older row in its place.
        let row = row.filter(|row| self.is_intact || versions.contains(&row.version));
        Ok(row.and_then(|row| row.value))
    }

    /// The blocks of one of the copy's documents, if they add up to its size.
    pub fn places(&self, value: &Value) -> Result<Option<Vec<Place>>> {
        let places = value.extents.numbers().map(|number| self.stack().locate(number));
        let size =
            |places: &[Place]| places.iter().map(|p| u64::from(p.info.signature.len)).sum::<u64>();
        Ok(unless_damaged(places.collect::<Result<Vec<_>>>())?.filter(|p| value.size == size(p)))
    }

    /// The copy's rows of one key, as they would appear in the store's damaged `run`.
    pub fn rows_for(&self, run: &PartialRun, theirs: &KeyRows) -> impl Iterator<Item = Row> {
        let (first, last) = run.versions.clone().into_inner();
        let within = theirs.rows.iter().take_while(move |row| row.version >= first);
        within
            .filter_map(move |row| self.first_of(row.version..=last))
            .filter_map(|version| Some(Row { version, value: theirs.at(version)?.value.clone() }))
    }

    /// The versions of `run` whose rows the copy cannot vouch for. `rows` is how many of the run's
    /// rows were found, in the store and the copy together.
    pub fn lacks(&self, run: &PartialRun, rows: u64) -> Option<RangeInclusive<Version>> {
        let (first, last) = run.versions.clone().into_inner();
        let is_unshared = |version: &Version| self.shared.binary_search(version).is_err();
        // A copy that has forgotten the version before the run may have dropped its removals too.
        if !self.is_intact || (first > Version(1) && is_unshared(&Version(first.0 - 1))) {
            return Some(first..=last);
        }
        let span = |versions: &mut dyn DoubleEndedIterator<Item = Version>| {
            let mut unshared = versions.filter(is_unshared);
            let first = unshared.next()?;
            Some(first..=unshared.next_back().unwrap_or(first))
        };
        if let Some(history) = &run.history {
            return span(&mut history.versions.iter().map(|info| info.version));
        }
        // The store's list of versions is lost, but if rows are still missing, the copy has forgotten
        // some version that the store kept.
        if !self.is_older && rows < run.run.info.rows {
            return span(&mut (first.0..=last.0).map(Version));
        }
        let known = self.shared.iter().rev().find(|version| run.versions.contains(version));
        let unknown = known.map_or(first, |known| Version(known.0 + 1))..=last;
        (!unknown.is_empty()).then_some(unknown)
    }

    /// The first of `versions` that is shared.
    fn first_of(&self, versions: RangeInclusive<Version>) -> Option<Version> {
        let at = self.shared.partition_point(|version| version < versions.start());
        self.shared.get(at).copied().filter(|version| versions.contains(version))
    }
}
