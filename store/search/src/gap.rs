//! What a search can miss, and how that is noticed.

use docstore_decompress::{Compression, unsupported_format};
use grep_matcher::Matcher;

use super::matcher::LineMatcher;

/// How much of a document's start is looked at to tell its format.
pub(super) const START_LEN: usize = 64;

/// Why a document may have matches that the search did not report.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Gap {
    /// The search stopped at a NUL byte. See [`Grep::binary`](crate::Grep::binary).
    Binary,
    /// The document is compressed. See [`Grep::decompress`](crate::Grep::decompress).
    Compressed,
    /// The document is compressed in a format that cannot be searched, such as zip or lz4.
    UnsupportedFormat,
    /// Decompression ended early, for this reason. The text before that place was searched.
    Undecodable(String),
    /// The document looks like UTF-16 without a byte-order mark. See
    /// [`Grep::encoding`](crate::Grep::encoding).
    UnmarkedUtf16,
    /// A pattern has characters beyond ASCII, and the document is not UTF-8. See
    /// [`Grep::encoding`](crate::Grep::encoding).
    NotUtf8,
    /// Only a carriage return kept a line from matching. See [`Grep::crlf`](crate::Grep::crlf).
    Crlf,
    /// A line is longer than [`MAX_LINE_LEN`](crate::MAX_LINE_LEN), and was searched in parts.
    LongLine,
}

impl Gap {
    /// Whether the document's bytes, which were searched, are not its text.
    pub(super) fn is_of_format(&self) -> bool {
        matches!(self, Self::Compressed | Self::UnsupportedFormat | Self::UnmarkedUtf16)
    }
}

/// Whether `start` could begin a text. Some magic numbers are letters, which a text may begin with.
fn is_text(start: &[u8]) -> bool {
    let start = &start[..start.len().min(START_LEN)];
    !start.contains(&0) && !str::from_utf8(start).is_err_and(|bad| bad.error_len().is_some())
}

/// The compression of a document that begins with `start`.
pub(super) fn compression(start: &[u8]) -> Option<Compression> {
    // The `.lzma` format has no magic number. Many a binary file passes for it, unless the
    // properties must be those that every preset writes.
    let is_likely = |found: &Compression| *found != Compression::Lzma || start[0] == 0x5d;
    Compression::of(start).filter(|found| is_likely(found) && !is_text(start))
}

/// The gap that comes of searching the bytes of a document that begins with `start`.
pub(super) fn of_format(start: &[u8], keeps_bytes: bool) -> Option<Gap> {
    let start = &start[..start.len().min(START_LEN)];
    let is_ascii_in_utf16 = |low: usize| {
        let is_character = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
        let (units, _) = start.as_chunks::<2>();
        let ascii = units.iter().filter(|unit| is_character(unit[low]) && unit[1 - low] == 0);
        ascii.count() > (units.len() / 2).max(1)
    };
    match start {
        _ if is_text(start) => None,
        _ if compression(start).is_some() => Some(Gap::Compressed),
        _ if unsupported_format(start).is_some() => Some(Gap::UnsupportedFormat),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => None,
        _ => (keeps_bytes && (0..2).any(is_ascii_in_utf16)).then_some(Gap::UnmarkedUtf16),
    }
}

/// The gaps that a pattern is open to, and that only the lines themselves can show.
#[derive(Clone, Copy, Debug)]
pub(super) struct Risks {
    pub not_utf8: bool,
    pub crlf: bool,
}

impl Risks {
    /// Adds to `gaps` those that show in `lines`, which are whole. Each is found once.
    pub fn inspect(&mut self, lines: &[u8], matcher: &LineMatcher, gaps: &mut Vec<Gap>) {
        if self.not_utf8 && str::from_utf8(lines).is_err() {
            self.not_utf8 = false;
            gaps.push(Gap::NotUtf8);
        }
        let is_match = |line: &[u8]| matcher.is_match(line) == Ok(true);
        // With `crlf`, a lone `\r` within a line is also a place for `^` and `$`.
        let is_hidden = |line: &[u8]| {
            let mut pieces = line.strip_suffix(b"\r").unwrap_or(line).split(|&byte| byte == b'\r');
            pieces.any(is_match) && !is_match(line)
        };
        if self.crlf
            && memchr::memchr(b'\r', lines).is_some()
            && lines.split(|&byte| byte == b'\n').any(is_hidden)
        {
            self.crlf = false;
            gaps.push(Gap::Crlf);
        }
    }
}
