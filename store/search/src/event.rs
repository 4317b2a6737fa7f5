//! What a search is asked to report, and what it reports.

use std::ops::Range;

use docstore_engine::Damage;
use grep_matcher::Matcher;
use itertools::Either;

use super::gap::Gap;
use super::matcher::LineMatcher;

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
    /// The same, with [`Event::Unmatched`] for the other documents.
    KeysWithoutMatch,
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
#[derive(Clone, Debug)]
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
    /// The document may have matches that were not reported. This comes after its other events.
    Gap(Gap),
    /// For [`Detail::KeysWithoutMatch`]: the document was searched to its end, and no line was
    /// selected.
    Unmatched,
}

impl<'a> Event<'a> {
    /// Tells a line, which borrows its text, from the events that can be kept.
    pub(super) fn into_line_or_owned(self) -> Either<Line<'a>, Event<'static>> {
        Either::Right(match self {
            Self::Line(line) => return Either::Left(line),
            Self::Matched { count, binary_at, in_binary } => {
                Event::Matched { count, binary_at, in_binary }
            }
            Self::Damaged(damage) => Event::Damaged(damage),
            Self::Gap(gap) => Event::Gap(gap),
            Self::Unmatched => Event::Unmatched,
        })
    }
}

/// A line of a document, in UTF-8 if the document has a byte-order mark or an encoding was named.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Line<'a> {
    /// Its number, from 1. Unknown after damage in the same document.
    pub number: Option<u64>,
    /// Its text, without the newline.
    pub text: &'a [u8],
    /// Whether a newline followed the text.
    pub has_newline: bool,
    /// Whether it was selected, as opposed to being context.
    pub is_selected: bool,
    /// Whether the line reported before it, if any, is not the one above it.
    pub follows_gap: bool,
    /// Whether it is only part of a line longer than [`MAX_LINE_LEN`].
    pub is_part: bool,
    pub(super) matcher: &'a LineMatcher,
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
    /// How many [gaps](Event::Gap) were met.
    pub gaps: u64,
    /// Documents that were reported as [`Event::Unmatched`].
    pub unmatched: u64,
    /// Documents that were not searched, because the findings for the same content were at hand.
    pub repeated: u64,
}
