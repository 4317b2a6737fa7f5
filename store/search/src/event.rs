//! What a search is asked to report, and what it reports.

use std::ops::Range;

use docstore_engine::Damage;
use grep_matcher::Matcher;
use grep_regex::RegexMatcher;

/// A line longer than this is searched and reported in parts, so that memory stays bounded.
///
/// Parts overlap by a thirty-second of their length. Only a match longer than that can be
/// misjudged.
pub const MAX_LINE_LEN: usize = 32 << 20;

/// How much a search reports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Detail {
    /// Every selected line, with its context.
    #[default]
    Lines,
    /// Only [`Event::Matched`].
    Counts,
    /// The same, with a count of the matches in the selected lines.
    MatchCounts,
    /// The same, but each document is left at its first selected line.
    Keys,
}

/// What to do with a document that holds a NUL byte.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Binary {
    /// Stop there, unless the selection names the very key: then as [`Binary::Search`].
    #[default]
    Skip,
    /// Search on, but from there report only that something matches.
    Search,
    /// Take it for text.
    Text,
}

/// One finding in one document.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A selected line, or one of its context.
    Line(Line<'a>),
    /// The end of a document in which lines were selected.
    #[non_exhaustive]
    Matched {
        /// How many; for [`Detail::MatchCounts`], how many matches they have.
        count: u64,
        /// The offset of the NUL byte that was met, if one was.
        binary_at: Option<u64>,
        /// Whether the search went on past that byte and selected a line there.
        in_binary: bool,
    },
    /// Part of the document cannot be read. With an empty key, part of the catalog.
    Damaged(Damage),
}

/// A line of a document, in UTF-8 if the document was UTF-16 with a byte-order mark.
#[derive(Debug)]
#[non_exhaustive]
pub struct Line<'a> {
    /// Its number, from 1. Unknown after damage in the same document.
    pub number: Option<u64>,
    /// Its text, without the newline.
    pub text: &'a [u8],
    /// Whether it was selected, as opposed to being context.
    pub is_selected: bool,
    /// Whether the line reported before it, if any, is not the one above it.
    pub follows_gap: bool,
    /// Whether it is only part of a line longer than [`MAX_LINE_LEN`].
    pub is_part: bool,
    pub(super) matcher: &'a RegexMatcher,
    /// Where matches may start. The rest of a part is there only to be looked at.
    pub(super) starts: Range<usize>,
}

impl Line<'_> {
    /// Where the patterns match in [`text`](Self::text), in order.
    pub fn matches(&self) -> Vec<Range<usize>> {
        let mut matches = Vec::new();
        let outcome = self.matcher.find_iter_at(self.text, self.starts.start, |found| {
            let is_ours = self.starts.contains(&found.start());
            matches.extend(is_ours.then_some(found.start()..found.end()));
            is_ours
        });
        debug_assert!(outcome.is_ok(), "the matcher has no way to fail");
        matches
    }
}

/// What a search did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// Documents in which lines were selected.
    pub matched: u64,
    /// Documents that were decoded.
    pub decoded: u64,
    /// Documents that the dictionary ruled out, so that they were not.
    pub ruled_out: u64,
    /// How often damage was met.
    pub damaged: u64,
}
