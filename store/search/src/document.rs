//! Searching the text of one document.
//!
//! Ripgrep's searcher is given *stretches*: as many whole lines as follow each other. What
//! interrupts a stretch is handled here: binary data, a line too long to hold, or a damaged block.

use std::io::{self, Read};
use std::ops::ControlFlow;

use docstore_engine::internal::Cancellable;
use docstore_engine::{Error, Result, Snapshot};
use grep_matcher::Matcher;
use grep_searcher::{Searcher, SearcherBuilder};

use super::blocks::{BlockStream, BlockText};
use super::collector::Collector;
use super::gap::{self, Gap, Risks, START_LEN};
use super::lines::{Lines, Nul, Stop};
use super::matcher::LineMatcher;
use super::pattern::Pattern;
use super::rules::{Listener, Rules};
use super::unpack::{Shortfall, unpack};
use super::{Binary, Detail, Event};

/// What a part of a long line keeps before its first possible match: one character, for `\b`.
const LOOK_BEHIND: usize = 4;

/// The searcher and matcher of one thread.
pub(super) struct Scanner {
    searcher: Searcher,
    matcher: LineMatcher,
    risks: Risks,
    snapshot: Snapshot,
    rules: Rules,
}

impl Scanner {
    pub fn new(pattern: &Pattern, mut rules: Rules, snapshot: &Snapshot) -> Self {
        if rules.detail != Detail::Lines {
            (rules.before, rules.after) = (0, 0);
        }
        if matches!(rules.detail, Detail::Keys | Detail::KeysWithoutMatch) {
            rules.max_count = rules.max_count.min(1);
        }
        let searcher = SearcherBuilder::new()
            .invert_match(rules.invert)
            .before_context(rules.before)
            .after_context(rules.after)
            .line_number(rules.detail == Detail::Lines)
            .bom_sniffing(false)
            .build();
        let (matcher, risks) = (pattern.matcher.clone(), pattern.risks);
        Self { searcher, matcher, risks, snapshot: snapshot.clone(), rules }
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
        let mut texts = BlockStream::new(blocks, rules.encoding);
        let format = gap::of_format(texts.start(), rules.encoding.keeps_bytes());
        if !collector.wants_more() {
            return Ok(collector.flow);
        }
        if rules.decompress && format == Some(Gap::Compressed) {
            let shortfall = Shortfall::default();
            let mut text = unpack(&mut texts, &self.snapshot, &shortfall).map_err(Error::Input)?;
            let start = text.peek(START_LEN).map_err(Error::Input)?;
            let inner = gap::of_format(start, rules.encoding.keeps_bytes());
            let is_too_deep = inner == Some(Gap::Compressed);
            collector.gaps.extend(if is_too_deep { Some(Gap::UnsupportedFormat) } else { inner });
            scan_stream(&mut self.searcher, text, self.risks, &mut collector)?;
            self.snapshot.check_cancelled()?;
            let mut failure = shortfall.cause().filter(|_| collector.wants_more());
            if report_damage(texts.take_failure(), &mut collector)? {
                failure = Some("nothing after the damage can be decompressed".to_owned());
            }
            collector.gaps.extend(failure.map(Gap::Undecodable));
            return Ok(collector.finish());
        }
        collector.gaps.extend(format);
        while collector.wants_more() {
            scan_stream(&mut self.searcher, &mut texts, self.risks, &mut collector)?;
            if !report_damage(texts.take_failure(), &mut collector)? {
                break;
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
                && self.rules.encoding.keeps_bytes()
                && self.rules.max_count > 0
                && gap::of_format(text, true).is_none()
                && text.len() < self.rules.max_line_len
                && memchr::memchr(0, text).is_none()
        };
        match text {
            Ok(text) if is_plain(&text) => {
                let mut collector = Collector::new(&self.matcher, self.rules, listener);
                let mut risks = self.risks;
                risks.inspect(&text, &self.matcher, &mut collector.gaps);
                self.searcher
                    .search_slice(&self.matcher, &text, &mut collector)
                    .map_err(Error::Input)?;
                Ok(collector.finish())
            }
            text => self.scan(std::iter::once((0, text)), is_named, listener),
        }
    }
}

/// Whether there is a `failure`. One that is not damage ends the search.
fn report_damage(failure: Option<Error>, collector: &mut Collector<'_, '_>) -> Result<bool> {
    let Some(error) = failure else { return Ok(false) };
    collector.is_damaged = true;
    collector.emit(Event::Damaged(error.file_fault().ok_or(error)?));
    Ok(true)
}

fn scan_stream(
    searcher: &mut Searcher,
    bytes: impl Read,
    mut risks: Risks,
    collector: &mut Collector<'_, '_>,
) -> Result<()> {
    let (rules, matcher, mut gaps) = (collector.rules, collector.matcher, Vec::new());
    let nul = if rules.binary == Binary::Text { Nul::Text } else { Nul::Stops };
    let inspect = &mut |lines: &[u8]| risks.inspect(lines, matcher, &mut gaps);
    let lines = Lines::new(rules.encoding.decode(bytes), nul, rules.max_line_len, inspect);
    scan_lines(searcher, lines, collector).map_err(Error::Input)?;
    collector.gaps.append(&mut gaps);
    Ok(())
}

fn scan_lines(
    searcher: &mut Searcher,
    mut lines: Lines<'_, impl Read>,
    collector: &mut Collector<'_, '_>,
) -> io::Result<()> {
    loop {
        collector.begin_stretch(lines.position().lines);
        searcher.search_reader(collector.matcher, &mut lines, &mut *collector)?;
        match lines.stop() {
            _ if !collector.wants_more() => return Ok(()),
            Stop::End => return Ok(()),
            Stop::LongLine => {
                collector.gaps.push(Gap::LongLine);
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
    lines: &mut Lines<'_, impl Read>,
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
