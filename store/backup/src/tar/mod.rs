//! The tar format: ustar, GNU and pax on the way in, pax on the way out.
//!
//! The `tar` crate reads and writes the fields of a header. The sequence of headers is followed
//! here, because that crate takes an archive cut between two members for a whole one, reads long
//! names without limit, breaks pax records at newlines, and knows only the oldest sparse format.

mod decompress;
mod pax;
mod read;
mod sparse;
mod write;

use std::io;

pub(super) use decompress::decompress;
pub(super) use read::{Member, MemberKind, Reader};
pub(super) use sparse::Map;
pub(super) use write::Writer;

/// Headers are one block long, and content is padded to whole blocks.
const BLOCK_LEN: usize = 512;

/// The zeros that follow `len` bytes of content.
fn padding(len: u64) -> usize {
    (len.wrapping_neg() % BLOCK_LEN as u64) as usize
}

fn malformed(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("it has a malformed {what}"))
}

fn cut_short() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "it is cut short")
}
