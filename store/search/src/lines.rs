//! A document as stretches of whole lines, read in bounded memory.
//!
//! Reading stops at the two things a line searcher cannot take: binary data, and a line too long to
//! hold. Where it stops depends on the text alone, never on how the text was cut into blocks.

use std::io::{self, Read};

use memchr::{memchr, memchr_iter, memrchr};

/// Bytes read at a time. As in ripgrep, a NUL in the first lot makes the whole document binary.
const CHUNK_LEN: usize = 64 << 10;

/// What a NUL byte means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Nul {
    /// Nothing: it is text like any other.
    Text,
    /// The text ends before its line.
    Stops,
    /// A line ends there, as binary data has few newlines.
    EndsLine,
}

/// Why no more whole lines can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    End,
    /// Go on with [`Lines::window`].
    LongLine,
    /// There is a NUL at this offset. Go on, if at all, with [`Lines::resume_as_binary`].
    Binary(u64),
}

/// How much of the document has been consumed.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Position {
    pub bytes: u64,
    pub lines: u64,
}

/// Yields whole lines through [`Read`], and reads as empty at a [`Stop`].
pub(super) struct Lines<'a, R> {
    source: R,
    /// Is shown each run of whole lines of text, before it is read.
    inspect: &'a mut dyn FnMut(&[u8]),
    nul: Nul,
    max_line_len: usize,
    position: Position,
    buffer: Vec<u8>,
    /// The part of `buffer` that is whole lines and not yet consumed.
    ready: std::ops::Range<usize>,
    /// Nothing more will be added to `buffer`.
    ended: bool,
    /// The offset of the NUL that ended the text, and what was read from its line on.
    binary: Option<(u64, Vec<u8>)>,
}

impl<'a, R: Read> Lines<'a, R> {
    pub fn new(
        source: R,
        nul: Nul,
        max_line_len: usize,
        inspect: &'a mut dyn FnMut(&[u8]),
    ) -> Self {
        Self {
            source,
            inspect,
            nul,
            max_line_len,
            position: Position::default(),
            buffer: Vec::new(),
            ready: 0..0,
            ended: false,
            binary: None,
        }
    }

    pub fn position(&self) -> Position {
        self.position
    }

    /// Why `read` has returned nothing.
    pub fn stop(&self) -> Stop {
        match self.binary {
            _ if self.ready.start < self.buffer.len() => Stop::LongLine,
            Some((offset, _)) => Stop::Binary(offset),
            None => Stop::End,
        }
    }

    /// Reads on past a [`Stop::Binary`].
    pub fn resume_as_binary(&mut self) {
        if let Some((_, mut held)) = self.binary.take() {
            end_lines_at_nuls(&mut held);
            self.buffer.append(&mut held);
            (self.nul, self.ended) = (Nul::EndsLine, false);
        }
    }

    /// As much of the current line as may be held, and whether the line ends with it.
    pub fn window(&mut self) -> io::Result<(&[u8], bool)> {
        Ok(match self.fill_to_newline()? {
            Some(newline) => (&self.buffer[..newline], true),
            None => (&self.buffer, self.ended),
        })
    }

    /// Consumes `len` bytes of a window, or all of it and its newline.
    pub fn consume(&mut self, len: usize) {
        let rest = &self.buffer[self.ready.start..];
        let consumed = &rest[..len.min(rest.len())];
        self.position.bytes += consumed.len() as u64;
        self.position.lines += memchr_iter(b'\n', consumed).count() as u64;
        self.ready.start += consumed.len();
        self.ready.end = self.ready.end.max(self.ready.start);
    }

    /// Drops what was consumed, then reads until the first line ends or proves too long.
    fn fill_to_newline(&mut self) -> io::Result<Option<usize>> {
        self.buffer.drain(..self.ready.start);
        self.ready = 0..0;
        let mut searched = 0;
        loop {
            if let Some(at) = memchr(b'\n', self.buffer.get(searched..).unwrap_or_default()) {
                return Ok(Some(searched + at));
            }
            if self.ended || self.buffer.len() >= self.max_line_len {
                return Ok(None);
            }
            searched = self.buffer.len();
            self.read_chunk()?;
        }
    }

    fn read_chunk(&mut self) -> io::Result<()> {
        let from = self.buffer.len();
        self.buffer.reserve(CHUNK_LEN);
        let read = (&mut self.source).take(CHUNK_LEN as u64).read_to_end(&mut self.buffer)?;
        self.ended = read < CHUNK_LEN;
        match self.nul {
            Nul::Text => {}
            Nul::EndsLine => end_lines_at_nuls(&mut self.buffer[from..]),
            Nul::Stops => {
                if let Some(at) = memchr(0, &self.buffer[from..]) {
                    self.hold_back_binary(from + at);
                }
            }
        }
        Ok(())
    }

    fn hold_back_binary(&mut self, nul: usize) {
        let offset = self.position.bytes + nul as u64;
        let text_len = match memrchr(b'\n', &self.buffer[..nul]) {
            Some(newline) if offset >= CHUNK_LEN as u64 => newline + 1,
            _ => 0,
        };
        self.binary = Some((offset, self.buffer.split_off(text_len)));
        self.ended = true;
    }
}

impl<R: Read> Read for Lines<'_, R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.ready.is_empty() {
            self.fill_to_newline()?;
            self.ready.end = match memrchr(b'\n', &self.buffer) {
                Some(newline) => newline + 1,
                None if self.ended => self.buffer.len(),
                None => 0,
            };
            if self.nul != Nul::EndsLine {
                (self.inspect)(&self.buffer[self.ready.clone()]);
            }
        }
        let len = (&self.buffer[self.ready.clone()]).read(into)?;
        self.consume(len);
        Ok(len)
    }
}

fn end_lines_at_nuls(bytes: &mut [u8]) {
    bytes.iter_mut().filter(|byte| **byte == 0).for_each(|byte| *byte = b'\n');
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stretch(lines: &mut Lines<'_, &[u8]>) -> (Vec<u8>, Stop) {
        let mut text = Vec::new();
        lines.read_to_end(&mut text).unwrap();
        (text, lines.stop())
    }

    #[test]
    fn a_last_line_needs_no_newline() {
        let ignore = &mut |_: &[u8]| {};
        let mut lines = Lines::new(&b"one\ntwo"[..], Nul::Stops, CHUNK_LEN, ignore);
        assert_eq!(stretch(&mut lines), (b"one\ntwo".to_vec(), Stop::End));
    }

    #[test]
    fn an_early_nul_makes_the_whole_document_binary() {
        let ignore = &mut |_: &[u8]| {};
        let mut lines = Lines::new(&b"one\ntwo\0three"[..], Nul::Stops, CHUNK_LEN, ignore);
        assert_eq!(stretch(&mut lines), (Vec::new(), Stop::Binary(7)));
        lines.resume_as_binary();
        assert_eq!(stretch(&mut lines), (b"one\ntwo\nthree".to_vec(), Stop::End));
    }

    #[test]
    fn a_late_nul_ends_the_text_before_its_line() {
        let text = b"line\n".repeat(CHUNK_LEN);
        let document = [&text[..], b"a\0b\n"].concat();
        let ignore = &mut |_: &[u8]| {};
        let mut lines = Lines::new(&document[..], Nul::Stops, 2 * CHUNK_LEN, ignore);
        assert_eq!(stretch(&mut lines), (text, Stop::Binary(5 * CHUNK_LEN as u64 + 1)));
    }

    #[test]
    fn a_long_line_is_never_held_whole() {
        let document = [&b"short\n"[..], &vec![b'x'; 10 * CHUNK_LEN]].concat();
        let ignore = &mut |_: &[u8]| {};
        let mut lines = Lines::new(&document[..], Nul::Stops, CHUNK_LEN, ignore);
        assert_eq!(stretch(&mut lines), (b"short\n".to_vec(), Stop::LongLine));
        let (window, is_last) = lines.window().unwrap();
        assert!(window.len() < 2 * CHUNK_LEN && !is_last);
    }
}
