//! Searching the text of one document.
//!
//! Ripgrep's searcher is given *stretches*: as many whole lines as follow each other. What
//! interrupts a stretch is handled here: binary data, a line too long to hold, or a damaged block.

use std::io::{self, Read};
use std::ops::ControlFlow;

use docstore_engine::{Error, Result};
use encoding_rs_io::DecodeReaderBytesBuilder;
use grep_matcher::Matcher;
use grep_regex::RegexMatcher;
use grep_searcher::{Searcher, SearcherBuilder};

use super::blocks::{BlockStream, BlockText};
use super::collector::Collector;
use super::lines::{Lines, Nul, Stop};
use super::rules::{Listener, Rules};
use super::{Binary, Detail, Event};

/// What a part of a long line keeps before its first possible match: one character, for `\b`.
const LOOK_BEHIND: usize = 4;

/// The searcher and matcher of one thread.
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

    /// Searches a document, given as its blocks. `is_named` says that the selection has its exact
    /// key.
    pub fn scan(
        &mut self,
        blocks: impl Iterator<Item = BlockText>,
        is_named: bool,
        listener: Listener<'_>,
    ) -> Result<ControlFlow<()>> {
        let mut rules = self.rules;
        if is_named && rules.binary == Binary::Skip {
            rules.binary = Binary::Search;
        }
        let mut collector = Collector::new(&self.matcher, rules, listener);
        let mut texts = BlockStream::new(blocks);
        while collector.wants_more() {
            scan_stream(&mut self.searcher, &mut texts, &mut collector).map_err(Error::Input)?;
            match texts.take_failure() {
                Some(error) => collector.emit(Event::Damaged(error.file_fault().ok_or(error)?)),
                None => break,
            }
            collector.lines_before = None;
        }
        Ok(collector.finish())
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
                let mut collector = Collector::new(&self.matcher, self.rules, listener);
                self.searcher
                    .search_slice(&self.matcher, &text, &mut collector)
                    .map_err(Error::Input)?;
                Ok(collector.finish())
            }
            text => self.scan(std::iter::once((0, text)), is_named, listener),
        }
    }
}

fn scan_stream(
    searcher: &mut Searcher,
    bytes: impl Read,
    collector: &mut Collector<'_, '_>,
) -> io::Result<()> {
    let text = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(bytes);
    let nul = if collector.rules.binary == Binary::Text { Nul::Text } else { Nul::Stops };
    let mut lines = Lines::new(text, nul, collector.rules.max_line_len);
    loop {
        collector.begin_stretch(lines.position().lines);
        searcher.search_reader(collector.matcher, &mut lines, &mut *collector)?;
        match lines.stop() {
            _ if !collector.wants_more() => return Ok(()),
            Stop::End => return Ok(()),
            Stop::LongLine => {
                collector.begin_stretch(lines.position().lines);
                scan_long_line(&mut lines, collector)?;
            }
            Stop::Binary(offset) => {
                collector.binary_at.get_or_insert(offset);
                if !collector.wants_more() {
                    return Ok(());
                }
                lines.resume_as_binary();
            }
        }
    }
}

/// Searches one line in overlapping parts, and reports those that match.
fn scan_long_line(
    lines: &mut Lines<impl Read>,
    collector: &mut Collector<'_, '_>,
) -> io::Result<()> {
    let (invert, overlap) = (collector.rules.invert, collector.rules.max_line_len / 32);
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
        collector
            .matcher
            .find_iter_at(part, from.min(part.len()), note)
            .map_err(io::Error::other)?;
        if if invert { is_last && !is_match && !has_matched } else { is_match } {
            collector.selected += u64::from(!has_matched);
            collector.report(Some(1), part, true, Some(from..until));
        }
        has_matched |= is_match;
        let len = if is_last { part.len() + 1 } else { until - LOOK_BEHIND };
        lines.consume(len);
        if is_last || collector.flow.is_break() {
            return Ok(());
        }
        from = LOOK_BEHIND;
    }
}
