//! What can be read of a catalog, and where its gaps are.
//!
//! An ordinary read stops at a gap, because an older row behind the gap could pass for the current
//! one. A check instead takes every row that is left, and reports the gaps.

use std::cmp::Reverse;
use std::ops::RangeInclusive;
use std::sync::Arc;

use docstore_common::{Result, Version};
use docstore_format::History;
use docstore_format::catalog::Page;
use itertools::{Either, Itertools};
use smallvec::smallvec;

use super::report::{Findings, Loss};
use crate::catalog::{KeyRows, Run};
use crate::state::State;

/// The readable part of each run, oldest first.
pub(super) struct PartialCatalog(pub Vec<PartialRun>);

pub(super) struct PartialRun {
    pub run: Arc<Run>,
    /// The versions that the run's rows may have. The ranges of two runs never overlap.
    pub versions: RangeInclusive<Version>,
    pub history: Option<History>,
    pub gaps: Vec<Gap>,
    pages: Vec<usize>,
}

/// Consecutive unreadable pages, described by the nearest readable key on either side.
pub(super) struct Gap {
    from: Option<Vec<u8>>,
    to: Option<Vec<u8>>,
}

impl Gap {
    pub fn covers(&self, key: &[u8]) -> bool {
        self.from.as_deref().is_none_or(|from| from <= key)
            && self.to.as_deref().is_none_or(|to| key <= to)
    }

    pub fn loss(&self, versions: RangeInclusive<Version>) -> Loss {
        Loss::Keys { from: self.from.clone(), to: self.to.clone(), versions }
    }
}

impl PartialCatalog {
    pub fn of(state: &State, findings: &mut Findings) -> Result<PartialCatalog> {
        let (mut runs, mut last) = (Vec::new(), state.version().0);
        for run in state.catalog.0.iter().rev() {
            let first = run.info.first_version.max(1);
            runs.push(PartialRun::of(state, run, Version(first)..=Version(last), findings)?);
            last = last.min(first - 1);
        }
        runs.reverse();
        Ok(PartialCatalog(runs))
    }

    /// Every key that has rows left, in order.
    pub fn keys(&self) -> impl Iterator<Item = Result<KeyRows>> {
        let comes_first = |a: &Result<KeyRows>, b: &Result<KeyRows>| match (a, b) {
            (Ok(a), Ok(b)) => (&a.key, b.rows[0].version) < (&b.key, a.rows[0].version),
            _ => a.is_err(),
        };
        let mut rows = self.0.iter().map(PartialRun::rows).kmerge_by(comes_first).peekable();
        std::iter::from_fn(move || {
            let mut found = rows.next()?;
            while let Ok(newer) = &mut found
                && let Some(Ok(older)) =
                    rows.next_if(|next| next.as_ref().is_ok_and(|next| next.key == newer.key))
            {
                newer.rows.extend(older.rows);
            }
            Some(found)
        })
    }

    /// The run that has the rows of `version`.
    pub fn run_of(&self, version: Version) -> Option<&Run> {
        self.0.iter().find(|run| run.versions.contains(&version)).map(|found| &*found.run)
    }
}

impl PartialRun {
    fn of(
        state: &State,
        run: &Arc<Run>,
        versions: RangeInclusive<Version>,
        findings: &mut Findings,
    ) -> Result<PartialRun> {
        let history = findings.tolerate(run.history().and_then(|history| {
            let fits = history.versions.iter().all(|info| versions.contains(&info.version));
            fits.then_some(history).ok_or_else(|| run.file.malformed("history"))
        }))?;
        let mut partial =
            PartialRun { run: run.clone(), versions, history, gaps: Vec::new(), pages: Vec::new() };
        let count = findings.tolerate(run.pages())?;
        let (mut previous, mut is_in_gap) = (None::<Arc<Page>>, count.is_none());
        let last_key = |page: &Arc<Page>| page.key(page.rows.len() - 1).to_vec();
        for number in 0..count.unwrap_or(0) {
            state.options().check_cancelled()?;
            let Some(page) = findings.tolerate(partial.page(number, previous.as_deref()))? else {
                is_in_gap = true;
                continue;
            };
            if std::mem::take(&mut is_in_gap) {
                let (from, to) = (previous.as_ref().map(last_key), Some(page.key(0).to_vec()));
                partial.gaps.push(Gap { from, to });
            }
            partial.pages.push(number);
            previous = Some(page);
        }
        if is_in_gap {
            partial.gaps.push(Gap { from: previous.as_ref().map(last_key), to: None });
        }
        Ok(partial)
    }

    /// Reads a page, and checks its order, its versions, and that the page index leads to it.
    fn page(&self, number: usize, previous: Option<&Page>) -> Result<Arc<Page>> {
        fn rank(page: &Page, index: usize) -> (&[u8], Reverse<Version>) {
            (page.key(index), Reverse(page.rows[index].version))
        }
        let page = self.run.page(number)?;
        let fits = previous.is_none_or(|last| rank(last, last.rows.len() - 1) < rank(&page, 0))
            && page.rows.iter().all(|row| self.versions.contains(&row.version))
            && self.run.page_of(page.key(page.rows.len() - 1))? <= number;
        fits.then_some(page).ok_or_else(|| self.run.file.malformed("catalog"))
    }

    /// The run's readable rows, one to an item.
    fn rows(&self) -> impl Iterator<Item = Result<KeyRows>> {
        self.pages.iter().flat_map(|&number| match self.run.page(number) {
            Ok(page) => Either::Left((0..page.rows.len()).map(move |index| {
                let rows = smallvec![page.rows[index].clone()];
                Ok(KeyRows { key: page.key(index).to_vec(), rows })
            })),
            Err(error) => Either::Right(std::iter::once(Err(error))),
        })
    }
}
