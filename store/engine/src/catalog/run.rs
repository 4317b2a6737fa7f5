//! A run: sorted rows in pages, with an index to them and the history of their versions.

use std::sync::{Arc, OnceLock};

use docstore_common::{Result, Version};
use docstore_format::catalog::{Index, Page, Row};
use docstore_format::container::Section;
use docstore_format::{History, RunInfo};

use crate::pack_file::PackFile;
use crate::read_cache::ReadCache;

pub(crate) struct Run {
    pub info: RunInfo,
    pub file: Arc<PackFile>,
    read_cache: Arc<ReadCache>,
    index: OnceLock<Index>,
}

impl Run {
    pub fn new(read_cache: Arc<ReadCache>, info: RunInfo, file: Arc<PackFile>) -> Run {
        Run { info, file, read_cache, index: OnceLock::new() }
    }

    fn index(&self) -> Result<&Index> {
        if let Some(index) = self.index.get() {
            return Ok(index);
        }
        let index = Index::decode(&self.file.section(Section::PageIndex)?);
        let index = index.ok_or_else(|| self.file.malformed("key index"))?;
        Ok(self.index.get_or_init(|| index))
    }

    pub fn pages(&self) -> Result<usize> {
        if self.info.rows == 0 { Ok(0) } else { Ok(self.index()?.pages()) }
    }

    /// The first page that may have rows of `key` or of greater keys.
    pub fn page_of(&self, key: &[u8]) -> Result<usize> {
        if self.info.rows == 0 {
            return Ok(0);
        }
        self.index()?.page_of(key).ok_or_else(|| self.file.malformed("key index"))
    }

    /// The greatest key that `page` can have, if there is a bound.
    pub fn last_key(&self, page: usize) -> Option<Vec<u8>> {
        self.index().ok()?.last_key(page)
    }

    /// `number` is below [`pages`](Run::pages).
    pub fn page(&self, number: usize) -> Result<Arc<Page>> {
        self.read_cache.pages.get_or_make((self.info.file, number), || {
            let bytes = self.file.part_of(Section::Pages, self.index()?.range_of(number))?;
            Page::decode(self.file.header()?.format, &bytes)
                .ok_or_else(|| self.file.malformed("catalog"))
        })
    }

    /// The newest row of `key` that is no newer than `version`.
    pub fn find(&self, key: &[u8], version: Version) -> Result<Option<Row>> {
        for number in self.page_of(key)?..self.pages()? {
            let page = self.page(number)?;
            let Some(first) = page.find(key) else { break };
            for index in first..page.rows.len() {
                if page.key(index) != key {
                    return Ok(None);
                }
                if page.rows[index].version <= version {
                    return Ok(Some(page.rows[index].clone()));
                }
            }
        }
        Ok(None)
    }

    pub fn history(&self) -> Result<History> {
        let history = History::decode(&self.file.section(Section::History)?);
        history.ok_or_else(|| self.file.malformed("history"))
    }
}

/// The histories of `runs`, joined.
pub(crate) fn history_of(runs: &[Arc<Run>]) -> Result<History> {
    let mut all = History::default();
    for run in runs {
        let history = run.history()?;
        all.versions.extend(history.versions);
        all.stamps.extend(history.stamps);
    }
    Ok(all)
}
