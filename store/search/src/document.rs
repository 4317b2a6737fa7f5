//! Searching the text of one document.
//!
//! Ripgrep's searcher gets stretches of whole lines. What lies between them is handled here: binary
//! data, lines too long to hold, and blocks that are damaged.

use std::io::{self, Read};
use std::ops::ControlFlow;

use docstore_engine::{Error, Result};
use encoding_rs_io::DecodeReaderBytesBuilder;
use grep_matcher::Matcher;
use grep_regex::RegexMatcher;
use grep_searcher::{Searcher, SearcherBuilder};

use super::lines::{Lines, Nul, Stop};
use super::tally::Tally;
use super::texts::{Text, Texts};
use super::{Binary, Detail, Event, MAX_LINE_LEN};

/// What a part of a long line keeps before its first possible match: one character, for `\b`.
const LOOK_BEHIND: usize = 4;

/// Which lines are selected, and what is said of them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rules {
    pub invert: bool,
    pub before: usize,
    pub after: usize,
    pub max_count: u64,
    pub binary: Binary,
    pub detail: Detail,
    pub max_line_len: usize,
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            invert: false,
            before: 0,
            after: 0,
            max_count: u64::MAX,
            binary: Binary::default(),
            detail: Detail::default(),
            max_line_len: MAX_LINE_LEN,
        }
    }
}

pub(super) type Listener<'a> = &'a mut dyn FnMut(Event<'_>) -> ControlFlow<()>;

/// One thread's means of searching.
pub(super) struct Scanner {
    searcher: Searcher,
    matcher: RegexMatcher,
    rules: Rules,
}

impl Scanner {
    pub fn new(matcher: &RegexMatcher, mut rules: Rules) -> Self {
        if rules.detail != Detail::Lines {
            (rules.before, rules.after) = (0, 0);
        }
        if rules.detail == Detail::Keys {
            rules.max_count = rules.max_count.min(1);
        }
        let searcher = SearcherBuilder::new()
            .invert_match(rules.invert)
            .before_context(rules.before)
            .after_context(rules.after)
            .line_number(rules.detail == Detail::Lines)
            .bom_sniffing(false)
            .build();
        Self { searcher, matcher: matcher.clone(), rules }
    }

    /// Searches a document, given as its blocks. `is_named` if it was asked for by its very key.
    pub fn scan(
        &mut self,
        blocks: impl Iterator<Item = Text>,
        is_named: bool,
        listener: Listener<'_>,
    ) -> Result<ControlFlow<()>> {
        let mut rules = self.rules;
        if is_named && rules.binary == Binary::Skip {
            rules.binary = Binary::Search;
        }
        let mut tally = Tally::new(&self.matcher, rules, listener);
        let mut texts = Texts::new(blocks);
        while tally.wants_more() {
            scan_stream(&mut self.searcher, &mut texts, &mut tally).map_err(Error::Input)?;
            match texts.take_failure() {
                Some(error) => tally.tell(Event::Damaged(error.file_fault().ok_or(error)?)),
                None => break,
            }
            tally.lines_before = None;
        }
        Ok(tally.finish())
    }

    /// The same for a document of one block, which can mostly be searched where it lies.
    pub fn scan_block(
        &mut self,
        text: Result<Vec<u8>>,
        is_named: bool,
        listener: Listener<'_>,
    ) -> Result<ControlFlow<()>> {
        let is_plain = |text: &[u8]| {
            let may_be_marked = matches!(text, [0xef, 0xbb, ..] | [0xfe | 0xff, ..]);
            !may_be_marked
                && text.len() < self.rules.max_line_len
                && memchr::memchr(0, text).is_none()
        };
        match text {
            Ok(text) if is_plain(&text) => {
                let mut tally = Tally::new(&self.matcher, self.rules, listener);
                self.searcher
                    .search_slice(&self.matcher, &text, &mut tally)
                    .map_err(Error::Input)?;
                Ok(tally.finish())
            }
            text => self.scan(std::iter::once((0, text)), is_named, listener),
        }
    }
}

fn scan_stream(
    searcher: &mut Searcher,
    bytes: impl Read,
    tally: &mut Tally<'_, '_>,
) -> io::Result<()> {
    let text = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(bytes);
    let nul = if tally.rules.binary == Binary::Text { Nul::Text } else { Nul::Stops };
    let mut lines = Lines::new(text, nul, tally.rules.max_line_len);
    loop {
        tally.begin_stretch(lines.position().lines);
        searcher.search_reader(tally.matcher, &mut lines, &mut *tally)?;
        match lines.stop() {
            _ if !tally.wants_more() => return Ok(()),
            Stop::End => return Ok(()),
            Stop::LongLine => {
                tally.begin_stretch(lines.position().lines);
                scan_long_line(&mut lines, tally)?;
            }
            Stop::Binary(offset) => {
                tally.binary_at.get_or_insert(offset);
                if !tally.wants_more() {
                    return Ok(());
                }
                lines.resume_as_binary();
            }
        }
    }
}

/// Searches one line in overlapping parts, and reports those that match.
fn scan_long_line(lines: &mut Lines<impl Read>, tally: &mut Tally<'_, '_>) -> io::Result<()> {
    let (invert, overlap) = (tally.rules.invert, tally.rules.max_line_len / 32);
    let (mut from, mut has_matched) = (0, false);
    loop {
        let (part, is_last) = lines.window()?;
        let mut until = if is_last { usize::MAX } else { part.len() - overlap };
        let mut is_match = false;
        let note = |found: grep_matcher::Match| {
            let is_ours = found.start() < until;
            if is_ours {
                // The next part must not find the tail of this match again.
                (is_match, until) = (true, until.max(found.end().min(part.len())));
            }
            is_ours
        };
        tally.matcher.find_iter_at(part, from.min(part.len()), note).map_err(io::Error::other)?;
        if if invert { is_last && !is_match && !has_matched } else { is_match } {
            tally.selected += u64::from(!has_matched);
            tally.report(Some(1), part, true, Some(from..until));
        }
        has_matched |= is_match;
        let len = if is_last { part.len() + 1 } else { until - LOOK_BEHIND };
        lines.consume(len);
        if is_last || tally.flow.is_break() {
            return Ok(());
        }
        from = LOOK_BEHIND;
    }
}
