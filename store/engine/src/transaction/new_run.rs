//! The run that a commit adds to the catalog's LSM tree, and the older runs that are merged into it.

use docstore_common::Result;
use docstore_format::History;
use docstore_format::catalog::{Row, RunWriter};
use itertools::{EitherOrBoth, Itertools};

use crate::catalog::{KeyRows, Merge, history_of};
use crate::state::State;

/// A run is merged if it has at most this many times the rows gathered so far. More leaves fewer
/// runs for a read to search, and rewrites rows more often.
const TIER_RATIO: u64 = 2;

/// Runs this short are always merged.
const FEW_ROWS: u64 = 32;

/// The most rows that a commit rewrites: this many, or this many times its own. It bounds the wait
/// of a small write.
const MAX_MERGED_ROWS: u64 = 1 << 17;
const MAX_MERGED_RATIO: u64 = 8;

pub(crate) struct NewRun {
    /// How many of the base's runs stay as they are.
    pub kept: usize,
    pub writer: RunWriter,
    /// The history of the runs that it replaces.
    pub history: History,
}

impl NewRun {
    /// Replaces all but the first `kept` runs of `base` with their rows as `edit` leaves them.
    pub fn rewriting(
        base: &State,
        kept: usize,
        mut edit: impl FnMut(&mut KeyRows),
    ) -> Result<NewRun> {
        let (runs, mut writer) = (&base.catalog.0[kept..], RunWriter::default());
        for found in Merge::new(runs, &[]) {
            base.options().check_cancelled()?;
            let mut found = found?;
            edit(&mut found);
            found.rows.iter().try_for_each(|row| writer.push(&found.key, row))?;
        }
        Ok(NewRun { kept, writer, history: history_of(runs)? })
    }

    /// A run of the `count` rows of a new version, which `rows` gives in key order, and of the
    /// runs on top of `base` that are small beside it.
    pub fn adding<'a, I>(base: &State, count: u64, rows: impl Fn() -> I) -> Result<NewRun>
    where
        I: Iterator<Item = (&'a [u8], Row)>,
    {
        let (runs, limit) = (&base.manifest.runs, MAX_MERGED_ROWS.max(count * MAX_MERGED_RATIO));
        let (mut kept, mut total) = (runs.len(), count);
        while let Some(run) = runs[..kept].last()
            && run.rows <= FEW_ROWS.max(total * TIER_RATIO)
            && total + run.rows <= limit
        {
            (kept, total) = (kept - 1, total + run.rows);
        }
        match base.options().avoiding_damage(NewRun::joining(base, kept, rows()))? {
            Some(run) => Ok(run),
            None => NewRun::joining(base, runs.len(), rows()),
        }
    }

    fn joining<'a>(
        base: &State,
        kept: usize,
        rows: impl Iterator<Item = (&'a [u8], Row)>,
    ) -> Result<NewRun> {
        let (runs, mut writer) = (&base.catalog.0[kept..], RunWriter::default());
        Merge::new(runs, &[]).process_results(|older| {
            rows.merge_join_by(older, |(key, _), found| (*key).cmp(&found.key)).try_for_each(
                |pair| {
                    let (new, old) = EitherOrBoth::left_and_right(pair);
                    new.iter().try_for_each(|(key, row)| writer.push(key, row))?;
                    let Some(KeyRows { key, rows }) = old else { return Ok(()) };
                    rows.iter().try_for_each(|row| writer.push(&key, row))
                },
            )
        })??;
        Ok(NewRun { kept, writer, history: history_of(runs)? })
    }
}
