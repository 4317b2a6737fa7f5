//! The blocks of a document as one stream, which pauses at each block that cannot be read.

use std::io::{self, Cursor, Read};

use docstore_engine::{Error, Result};

use super::Encoding;

/// The length of a block, and its text.
pub(super) type BlockText = (u64, Result<Vec<u8>>);

/// Reads as empty at the document's end, and at an unreadable block until `take_failure` is called.
pub(super) struct BlockStream<I> {
    blocks: I,
    encoding: Encoding,
    current: Cursor<Vec<u8>>,
    failure: Option<Error>,
    /// Where the next block starts.
    offset: u64,
    /// The byte-order mark of a document in UTF-16, and whether a new stream needs it again.
    mark: Option<[u8; 2]>,
    is_resuming: bool,
}

impl<I: Iterator<Item = BlockText>> BlockStream<I> {
    pub fn new(blocks: I, encoding: Encoding) -> Self {
        Self {
            blocks,
            encoding,
            current: Cursor::default(),
            failure: None,
            offset: 0,
            mark: encoding.utf16_mark(&[]),
            is_resuming: false,
        }
    }

    /// What paused the stream, if it has not simply ended. Reading then goes on at the next block.
    pub fn take_failure(&mut self) -> Option<Error> {
        self.is_resuming = true;
        self.failure.take()
    }

    /// Takes the first block, and shows its text unless it is unreadable. Call this before reading.
    pub fn start(&mut self) -> &[u8] {
        self.advance();
        self.current.get_ref()
    }

    /// Takes the next block. False if there is none.
    fn advance(&mut self) -> bool {
        let Some((len, text)) = self.blocks.next() else { return false };
        match text {
            Ok(text) => self.begin(text),
            Err(error) => self.failure = Some(error),
        }
        self.offset += len;
        true
    }

    fn begin(&mut self, mut text: Vec<u8>) {
        if self.offset == 0 {
            self.mark = self.encoding.utf16_mark(&text);
        }
        if let Some(mark) = self.mark.filter(|_| self.is_resuming) {
            // The block may start in the middle of a character.
            text.splice(..text.len().min(self.offset as usize % 2), mark);
        }
        (self.current, self.is_resuming) = (Cursor::new(text), false);
    }
}

impl<I: Iterator<Item = BlockText>> Read for BlockStream<I> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = self.current.read(into)?;
            if len > 0 || into.is_empty() || self.failure.is_some() || !self.advance() {
                return Ok(len);
            }
        }
    }
}
