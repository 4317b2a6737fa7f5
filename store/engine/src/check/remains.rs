//! What can be read of a catalog, and where its gaps are.
//!
//! A reader stops at a gap, since an older row behind it could pass for current. A check wants
//! every row that is left, and names the gap beside them.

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

/// Oldest first.
pub(super) struct Remains(pub Vec<RunRemains>);

pub(super) struct RunRemains {
    pub run: Arc<Run>,
    /// The versions that its rows may have. No two runs share one.
    pub versions: RangeInclusive<Version>,
    pub history: Option<History>,
    pub gaps: Vec<Gap>,
    pages: Vec<usize>,
}

/// Unreadable pages in a row, by the nearest keys on either side.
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

impl Remains {
    pub fn of(state: &State, findings: &mut Findings) -> Result<Remains> {
        let (mut runs, mut last) = (Vec::new(), state.version().0);
        for run in state.catalog.0.iter().rev() {
            let first = run.info.first_version.max(1);
            runs.push(RunRemains::of(state, run, Version(first)..=Version(last), findings)?);
            last = last.min(first - 1);
        }
        runs.reverse();
        Ok(Remains(runs))
    }

    /// Every key that has rows left, in order.
    pub fn keys(&self) -> impl Iterator<Item = Result<KeyRows>> {
        let comes_first = |a: &Result<KeyRows>, b: &Result<KeyRows>| match (a, b) {
            (Ok(a), Ok(b)) => (&a.key, b.rows[0].version) < (&b.key, a.rows[0].version),
            _ => a.is_err(),
        };
        let mut rows = self.0.iter().map(RunRemains::rows).kmerge_by(comes_first).peekable();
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

impl RunRemains {
    fn of(
        state: &State,
        run: &Arc<Run>,
        versions: RangeInclusive<Version>,
        findings: &mut Findings,
    ) -> Result<RunRemains> {
        let history = findings.tolerate(run.history().and_then(|history| {
            let fits = history.versions.iter().all(|info| versions.contains(&info.version));
            fits.then_some(history).ok_or_else(|| run.file.malformed("history"))
        }))?;
        let mut remains =
            RunRemains { run: run.clone(), versions, history, gaps: Vec::new(), pages: Vec::new() };
        let count = findings.tolerate(run.pages())?;
        let (mut previous, mut is_in_gap) = (None::<Arc<Page>>, count.is_none());
        let last_key = |page: &Arc<Page>| page.key(page.rows.len() - 1).to_vec();
        for number in 0..count.unwrap_or(0) {
            state.options().check_cancelled()?;
            let Some(page) = findings.tolerate(remains.page(number, previous.as_deref()))? else {
                is_in_gap = true;
                continue;
            };
            if std::mem::take(&mut is_in_gap) {
                let (from, to) = (previous.as_ref().map(last_key), Some(page.key(0).to_vec()));
                remains.gaps.push(Gap { from, to });
            }
            remains.pages.push(number);
            previous = Some(page);
        }
        if is_in_gap {
            remains.gaps.push(Gap { from: previous.as_ref().map(last_key), to: None });
        }
        Ok(remains)
    }

    /// A page, if its rows are in their place and a search for them would come by it.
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

    /// Each row alone, with its key.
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
