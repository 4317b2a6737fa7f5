//! The 512-byte blocks that an archive is made of, and the ways in which a stream can fail.

use std::io;

/// Headers are one block long, and content is padded to whole blocks.
pub(super) const BLOCK_LEN: usize = 512;

/// The zeros that mark the end of an archive.
pub(super) const END_MARK_LEN: usize = 2 * BLOCK_LEN;

/// The number of zeros that follow `len` bytes of content.
pub(super) fn padding(len: u64) -> usize {
    (len.wrapping_neg() % BLOCK_LEN as u64) as usize
}

pub(super) fn is_zeros(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

pub(super) fn malformed(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("it has a malformed {what}"))
}

pub(super) fn cut_short() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "it is cut short")
}

/// A failure at or after the end of an archive, which a lenient reader would not meet.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct UnclearEnd(String);

pub(super) fn unclear_end(kind: io::ErrorKind, problem: impl Into<String>) -> io::Error {
    io::Error::new(kind, UnclearEnd(problem.into()))
}

pub fn is_unclear_end(error: &io::Error) -> bool {
    error.get_ref().is_some_and(|inner| inner.is::<UnclearEnd>())
}
