//! Walking several runs at once, key by key.
//!
//! A page that cannot be read gives one error, and the walk goes on. The keys that it may have held
//! then come without their rows from older runs, which could pass for current when they are not.

use std::collections::VecDeque;
use std::sync::Arc;

use docstore_common::{Error, Result, Version};
use docstore_format::catalog::{Page, Row};
use smallvec::SmallVec;

use super::Run;

/// A key with its rows, newest first.
pub(crate) struct KeyRows {
    pub key: Vec<u8>,
    pub rows: SmallVec<[Row; 1]>,
}

impl KeyRows {
    /// The row that says what the key is in `version`.
    pub fn at(&self, version: Version) -> Option<&Row> {
        self.rows.iter().find(|row| row.version <= version)
    }
}

pub(crate) struct Merge {
    /// Newest first.
    cursors: Vec<Cursor>,
    errors: VecDeque<Error>,
}

impl Merge {
    /// Starts at the first key that is not below `from`. `runs` are oldest first.
    pub fn new(runs: &[Arc<Run>], from: &[u8]) -> Merge {
        let mut errors = VecDeque::new();
        let cursors = runs.iter().rev().map(|run| Cursor::new(run.clone(), from, &mut errors));
        Merge { cursors: cursors.collect(), errors }
    }
}

impl Iterator for Merge {
    type Item = Result<KeyRows>;

    fn next(&mut self) -> Option<Result<KeyRows>> {
        loop {
            if let Some(error) = self.errors.pop_front() {
                return Some(Err(error));
            }
            let key = self.cursors.iter().filter_map(Cursor::key).min()?.to_vec();
            let (mut rows, mut is_hidden) = (SmallVec::new(), false);
            for cursor in &mut self.cursors {
                is_hidden |= cursor.lost.covers(&key);
                while cursor.key() == Some(&key) {
                    rows.extend(cursor.row().filter(|_| !is_hidden).cloned());
                    cursor.advance(&mut self.errors);
                }
                is_hidden |= cursor.lost.covers(&key);
            }
            if !rows.is_empty() {
                return Some(Ok(KeyRows { key, rows }));
            }
        }
    }
}

/// The keys still to come that an unreadable page may have held.
enum Lost {
    Nothing,
    Through(Vec<u8>),
    Everything,
}

impl Lost {
    fn covers(&self, key: &[u8]) -> bool {
        match self {
            Lost::Nothing => false,
            Lost::Through(last) => key <= last.as_slice(),
            Lost::Everything => true,
        }
    }
}

struct Cursor {
    run: Arc<Run>,
    pages_left: std::ops::Range<usize>,
    page: Option<Arc<Page>>,
    index: usize,
    lost: Lost,
}

impl Cursor {
    fn new(run: Arc<Run>, from: &[u8], errors: &mut VecDeque<Error>) -> Cursor {
        let mut cursor =
            Cursor { run, pages_left: 0..0, page: None, index: 0, lost: Lost::Nothing };
        match cursor.run.page_of(from).and_then(|first| Ok(first..cursor.run.pages()?)) {
            Ok(pages) => cursor.pages_left = pages,
            Err(error) => {
                errors.push_back(error);
                cursor.lost = Lost::Everything;
            }
        }
        cursor.turn_page(from, errors);
        cursor
    }

    fn key(&self) -> Option<&[u8]> {
        Some(self.page.as_ref()?.key(self.index))
    }

    fn row(&self) -> Option<&Row> {
        Some(&self.page.as_ref()?.rows[self.index])
    }

    fn advance(&mut self, errors: &mut VecDeque<Error>) {
        self.index += 1;
        if self.page.as_ref().is_some_and(|page| self.index == page.rows.len()) {
            self.turn_page(&[], errors);
        }
    }

    fn turn_page(&mut self, from: &[u8], errors: &mut VecDeque<Error>) {
        self.page = None;
        while let Some(number) = self.pages_left.next() {
            match self.run.page(number) {
                Ok(page) => {
                    self.index = page.seek(from);
                    if self.index < page.rows.len() {
                        self.page = Some(page);
                        return;
                    }
                }
                Err(error) => {
                    // Anything but damage to this one page would only repeat itself.
                    let is_local = error.file_fault().is_some() && !error.is_missing_file();
                    let last_key = self.run.last_key(number).filter(|_| is_local);
                    self.lost = last_key.map_or(Lost::Everything, Lost::Through);
                    errors.push_back(error);
                    if !is_local {
                        self.pages_left = 0..0;
                    }
                }
            }
        }
    }
}
