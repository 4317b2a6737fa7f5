//! A buffered reader that can show the next bytes without consuming them.

use std::io::{self, BufRead, Read};

/// Large enough that reading costs few system calls.
const BUFFER_LEN: usize = 128 << 10;

/// Like [`io::BufReader`], with a [`peek`](Self::peek) that works however the input is chunked.
pub struct Lookahead<R> {
    input: R,
    buffer: Box<[u8]>,
    /// `buffer[start..end]` has been read from `input` and not yet consumed.
    start: usize,
    end: usize,
}

impl<R: Read> Lookahead<R> {
    /// Reads nothing yet.
    pub fn new(input: R) -> Self {
        Self { input, buffer: vec![0; BUFFER_LEN].into(), start: 0, end: 0 }
    }

    /// The next `len` bytes, or fewer if the input ends first. `len` must fit in the buffer.
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        while self.end - self.start < len {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
            match self.input.read(&mut self.buffer[self.end..]) {
                Ok(0) => break,
                Ok(read) => self.end += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(&self.buffer[self.start..self.end.min(self.start + len)])
    }
}

impl<R: Read> Read for Lookahead<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.start == self.end && into.len() >= BUFFER_LEN {
            return self.input.read(into);
        }
        let len = self.fill_buf()?.read(into)?;
        self.consume(len);
        Ok(len)
    }
}

impl<R: Read> BufRead for Lookahead<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)?;
        Ok(&self.buffer[self.start..self.end])
    }

    fn consume(&mut self, len: usize) {
        self.start += len;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn peeking_joins_short_reads_and_consumes_nothing() {
        let mut input = Lookahead::new(b"a".chain(&b"bc"[..]).chain(&b"d"[..]));
        assert_eq!(input.peek(2).unwrap(), b"ab");
        input.consume(1);
        assert_eq!(input.peek(9).unwrap(), b"bcd");
        assert_eq!(io::read_to_string(input).unwrap(), "bcd");
    }
}
