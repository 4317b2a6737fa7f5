//! The compiled pattern, which can take a carriage return for part of the line's end.
//!
//! The searcher always splits lines at `\n`. In its own CRLF mode it leaves a bare `\n` on the lines
//! of a document with mixed line ends, where `^$` then matches.

use grep_matcher::{ByteSet, LineMatchKind, LineTerminator, Match, Matcher, NoCaptures, NoError};
use grep_regex::RegexMatcher;

/// Matches within one line, which is given without its `\n`.
#[derive(Clone, Debug)]
pub(super) struct LineMatcher {
    pub regex: RegexMatcher,
    pub crlf: bool,
}

impl LineMatcher {
    /// The part of `line` that is searched, unless it ends before `at`.
    fn body<'a>(&self, line: &'a [u8], at: usize) -> Option<&'a [u8]> {
        let body = if self.crlf { line.strip_suffix(b"\r").unwrap_or(line) } else { line };
        (at <= body.len()).then_some(body)
    }
}

impl Matcher for LineMatcher {
    type Captures = NoCaptures;
    type Error = NoError;

    fn find_at(&self, line: &[u8], at: usize) -> Result<Option<Match>, NoError> {
        self.body(line, at).map_or(Ok(None), |body| self.regex.find_at(body, at))
    }

    fn shortest_match_at(&self, line: &[u8], at: usize) -> Result<Option<usize>, NoError> {
        self.body(line, at).map_or(Ok(None), |body| self.regex.shortest_match_at(body, at))
    }

    fn new_captures(&self) -> Result<NoCaptures, NoError> {
        Ok(NoCaptures::new())
    }

    fn non_matching_bytes(&self) -> Option<&ByteSet> {
        self.regex.non_matching_bytes()
    }

    fn line_terminator(&self) -> Option<LineTerminator> {
        self.regex.line_terminator().map(|_| LineTerminator::byte(b'\n'))
    }

    fn find_candidate_line(&self, lines: &[u8]) -> Result<Option<LineMatchKind>, NoError> {
        Ok(match self.regex.find_candidate_line(lines)? {
            Some(LineMatchKind::Confirmed(at)) if self.crlf => {
                // The match may lie between `\r` and `\n`, or after the last line.
                let is_in_a_line = at < lines.len() || !lines.ends_with(b"\n");
                is_in_a_line.then_some(LineMatchKind::Candidate(at))
            }
            found => found,
        })
    }
}
