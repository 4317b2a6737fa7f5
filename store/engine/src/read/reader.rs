//! One document as a seekable stream.

use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::sync::Arc;

use docstore_common::Result;

use super::{Block, Entry};

/// The content of one document. It holds one block at a time, and seeking costs nothing.
///
/// Its `io::Error`s wrap an [`Error`](crate::Error), which [`io::Error::downcast`] gets back.
pub struct Reader {
    entry: Arc<Entry>,
    /// Each block with the offset of its start, from the first read on.
    blocks: Vec<(u64, Block)>,
    position: u64,
    text: Vec<u8>,
    /// The offset of `text` in the document.
    start: u64,
}

impl Reader {
    pub(super) fn new(entry: Entry) -> Reader {
        Reader {
            entry: Arc::new(entry),
            blocks: Vec::new(),
            position: 0,
            text: Vec::new(),
            start: 0,
        }
    }

    /// Decodes the block that `position`, which is within the document, lies in.
    fn load(&mut self) -> Result<()> {
        if self.blocks.is_empty() {
            let mut end = 0;
            for block in Block::all(&self.entry, true)? {
                let start = end;
                end += block.len() as u64;
                self.blocks.push((start, block));
            }
        }
        let following = self.blocks.partition_point(|(start, _)| *start <= self.position);
        let (start, block) = &self.blocks[following - 1];
        (self.text, self.start) = (block.text()?, *start);
        Ok(())
    }
}

impl BufRead for Reader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.position >= self.entry.size {
            return Ok(&[]);
        }
        if !(self.start..self.start + self.text.len() as u64).contains(&self.position) {
            self.load()?;
        }
        Ok(&self.text[(self.position - self.start) as usize..])
    }

    fn consume(&mut self, amount: usize) {
        self.position += amount as u64;
    }
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl Seek for Reader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(step) => self.entry.size.checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        let outside = || io::Error::new(io::ErrorKind::InvalidInput, "seek before the start");
        self.position = position.ok_or_else(outside)?;
        Ok(self.position)
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("position", &self.position).finish_non_exhaustive()
    }
}
