//! Writing a run.

use std::mem;

use docstore_common::Result;

use super::Row;
use super::index::IndexWriter;
use super::page::PageWriter;
use crate::container::Section;
use crate::history::History;

/// The sections of a file that a run is made of.
pub const RUN_SECTIONS: [Section; 3] = [Section::PageIndex, Section::Pages, Section::History];

/// Makes a run of rows that come in key order, and newest first within a key.
#[derive(Default)]
pub struct RunWriter {
    pub rows: u64,
    page: PageWriter,
    pages: Vec<u8>,
    index: IndexWriter,
}

impl RunWriter {
    pub fn push(&mut self, key: &[u8], row: &Row) -> Result<()> {
        self.rows += 1;
        self.page.push(key, row);
        if self.page.is_full() { self.end_page() } else { Ok(()) }
    }

    fn end_page(&mut self) -> Result<()> {
        let mut page = mem::take(&mut self.page);
        let last_key = mem::take(&mut page.last_key);
        let bytes = page.finish()?;
        self.index.push(bytes.len(), last_key);
        self.pages.extend(bytes);
        Ok(())
    }

    pub fn finish(mut self, history: &History) -> Result<Vec<(Section, Vec<u8>)>> {
        if !self.page.is_empty() {
            self.end_page()?;
        }
        let parts = [self.index.finish()?, self.pages, history.encode()?];
        Ok(RUN_SECTIONS.into_iter().zip(parts).collect())
    }
}
