//! Making a sound state of what is left of a damaged one.
//!
//! The packs from the lowest damaged one up are recoded, and the catalog is written anew. Versions
//! keep their numbers. A lost document becomes a removal, so that a reader never gets the key's
//! older content in its place.

mod blocks;
mod history;

use std::cmp::Reverse;
use std::sync::Arc;

use blocks::{Blocks, surviving};
use docstore_common::{Result, Version, unless_damaged};
use docstore_format::catalog::{Row, RunWriter, Value};
use history::HistoryBuilder;
use itertools::{EitherOrBoth, Itertools};

use super::Loss;
use super::donor::Donor;
use super::partial_catalog::PartialRun;
use super::survey::Survey;
use crate::catalog::KeyRows;
use crate::state::State;
use crate::transaction::{NewFiles, NewRun};
use crate::write::Stage;

/// All that the commit of a salvage needs.
pub(super) struct Salvage {
    pub stage: Stage,
    pub run: NewRun,
    pub lost: Vec<Loss>,
}

/// Saves what `survey` found readable, and what `copy` has of the rest.
pub(super) fn salvage(
    files: &mut NewFiles,
    survey: &Survey,
    copy: Option<&Arc<State>>,
) -> Result<Salvage> {
    let Survey { state, catalog, .. } = survey;
    let mut history = HistoryBuilder::new(catalog, &state.manifest.newest);
    let donor = copy.map(|copy| Donor::new(copy, survey, &mut history.versions)).transpose()?;
    let position = survey.first_damaged();
    let kept = surviving(survey, position);
    let mut rescue = RowSalvage {
        survey,
        gapped: catalog.0.iter().filter(|run| !run.gaps.is_empty()).map(|run| (run, 0)).collect(),
        donor: donor.as_ref(),
        blocks: Blocks::recode(files, survey, position)?,
        rank: &kept.ranks(),
        lost: Vec::new(),
    };

    let mut has_all_of_copy = true;
    let lender = donor.as_ref().filter(|_| !rescue.gapped.is_empty());
    let theirs = lender.into_iter().flat_map(|donor| donor.catalog().all()).filter_map(|found| {
        has_all_of_copy &= found.is_ok();
        unless_damaged(found).transpose()
    });
    fn key(found: &Result<KeyRows>) -> Option<&[u8]> {
        Some(&found.as_ref().ok()?.key)
    }
    let mut writer = RunWriter::default();
    for pair in catalog.keys().merge_join_by(theirs, |a, b| key(a).cmp(&key(b))) {
        state.options().check_cancelled()?;
        let (ours, theirs) = EitherOrBoth::left_and_right(pair);
        let (key, rows) = rescue.key(ours.transpose()?, theirs.transpose()?)?;
        history.count(&rows);
        rows.iter().try_for_each(|row| writer.push(&key, row))?;
    }

    let mut lost = Vec::new();
    for (run, rows) in rescue.gapped {
        let versions = match donor.as_ref().filter(|_| has_all_of_copy) {
            Some(donor) => donor.lacks(run, rows),
            None => Some(run.versions.clone()),
        };
        lost.extend(run.gaps.iter().filter_map(|gap| Some(gap.loss(versions.clone()?))));
    }
    lost.extend(rescue.lost);
    let run = NewRun { kept: 0, writer, history: history.finish(!lost.is_empty()) };
    Ok(Salvage { stage: rescue.blocks.finish()?, run, lost })
}

struct RowSalvage<'a> {
    survey: &'a Survey,
    /// The runs that have gaps, and how many rows of each have been found.
    gapped: Vec<(&'a PartialRun, u64)>,
    donor: Option<&'a Donor>,
    blocks: Blocks<'a>,
    /// The new number of each surviving block.
    rank: &'a dyn Fn(u64) -> u64,
    lost: Vec<Loss>,
}

impl RowSalvage<'_> {
    /// The salvaged rows of one key, from the store's rows, the copy's, or both.
    fn key(
        &mut self,
        ours: Option<KeyRows>,
        theirs: Option<KeyRows>,
    ) -> Result<(Vec<u8>, Vec<Row>)> {
        let key = ours.as_ref().or(theirs.as_ref()).map_or(Vec::new(), |found| found.key.clone());
        let theirs = theirs.unwrap_or(KeyRows { key: Vec::new(), rows: Default::default() });
        let own = ours.into_iter().flat_map(|found| found.rows).map(|row| (row, true));
        let mut found = own.collect_vec();
        for (run, _) in
            self.gapped.iter().filter(|(run, _)| run.gaps.iter().any(|gap| gap.covers(&key)))
        {
            let lent = self.donor.into_iter().flat_map(|donor| donor.rows_for(run, &theirs));
            found.extend(lent.map(|row| (row, false)));
        }
        found.sort_by_key(|(row, _)| Reverse(row.version));
        found.dedup_by_key(|(row, _)| row.version);
        for (run, rows) in &mut self.gapped {
            *rows +=
                found.iter().filter(|(row, _)| run.versions.contains(&row.version)).count() as u64;
        }

        let (mut rows, mut last) = (Vec::<Row>::new(), self.survey.state.version());
        for (Row { version, value }, is_own) in found {
            let saved = match &value {
                Some(value) if is_own => self.save(&key, value, version, last)?,
                Some(value) => self.take_from_copy(value, None)?,
                None => None,
            };
            if value.is_some() && saved.is_none() {
                self.lost.push(Loss::Document { key: key.clone(), version });
            }
            // Of two removals in a row, the newer is redundant.
            rows.pop_if(|newer| newer.value.is_none() && saved.is_none());
            rows.push(Row { version, value: saved });
            last = Version(version.0 - 1);
        }
        rows.pop_if(|oldest| oldest.value.is_none());
        Ok((key, rows))
    }

    /// The value that `key` had from version `first` to `last`, in its new blocks.
    fn save(
        &mut self,
        key: &[u8],
        ours: &Value,
        first: Version,
        last: Version,
    ) -> Result<Option<Value>> {
        if self.survey.is_whole(ours)? {
            let extents = ours.extents.numbers().map(self.rank).collect();
            return Ok(Some(Value { extents, ..ours.clone() }));
        }
        let theirs = self.donor.map(|donor| donor.value(key, first..=last)).transpose()?.flatten();
        match theirs.filter(|theirs| (theirs.size, &theirs.metadata) == (ours.size, &ours.metadata))
        {
            Some(theirs) => self.take_from_copy(&theirs, Some(ours)),
            None => Ok(None),
        }
    }

    fn take_from_copy(&mut self, theirs: &Value, ours: Option<&Value>) -> Result<Option<Value>> {
        let Some(donor) = self.donor else { return Ok(None) };
        let extents = self.blocks.complete(donor, theirs, ours, self.rank)?;
        Ok(extents.map(|extents| Value { extents, ..theirs.clone() }))
    }
}
