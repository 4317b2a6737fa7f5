//! The sink of ripgrep's searcher: it counts selected lines, passes events to the listener, and
//! decides when the search of a document can stop.

use std::io;
use std::ops::{ControlFlow, Range};

use grep_searcher::{Searcher, Sink, SinkContext, SinkMatch};

use super::matcher::LineMatcher;
use super::rules::{Listener, Rules};
use super::{Binary, Detail, Event, Gap, Line};

/// Counts what is selected in one document, and passes it on.
pub(super) struct Collector<'a, 'l> {
    pub matcher: &'a LineMatcher,
    pub rules: Rules,
    listener: Listener<'l>,
    pub flow: ControlFlow<()>,
    pub selected: u64,
    /// Counted only if asked for.
    matches: u64,
    /// Lines of context still due after the last line that counted.
    context_due: usize,
    /// Lines ahead of the current stretch; unknown once damage has been met.
    pub lines_before: Option<u64>,
    follows_gap: bool,
    pub binary_at: Option<u64>,
    in_binary: bool,
    pub gaps: Vec<Gap>,
    pub is_damaged: bool,
}

impl<'a, 'l> Collector<'a, 'l> {
    pub fn new(matcher: &'a LineMatcher, rules: Rules, listener: Listener<'l>) -> Self {
        Self {
            matcher,
            rules,
            listener,
            flow: ControlFlow::Continue(()),
            selected: 0,
            matches: 0,
            context_due: 0,
            lines_before: Some(0),
            follows_gap: true,
            binary_at: None,
            in_binary: false,
            gaps: Vec::new(),
            is_damaged: false,
        }
    }

    pub fn begin_stretch(&mut self, lines_before: u64) {
        self.lines_before = self.lines_before.and(Some(lines_before));
        (self.follows_gap, self.context_due) = (true, 0);
    }

    pub fn wants_more(&self) -> bool {
        let is_stopped = self.binary_at.is_some() && self.rules.binary == Binary::Skip;
        let is_settled = self.in_binary && self.rules.detail == Detail::Lines;
        let is_full = self.selected >= self.rules.max_count && self.context_due == 0;
        self.flow.is_continue() && !is_stopped && !is_settled && !is_full
    }

    pub fn emit(&mut self, event: Event<'_>) {
        if self.flow.is_continue() {
            self.flow = (self.listener)(event);
        }
    }

    /// `number` counts within the stretch. `starts` is given for a part of a line.
    pub fn report(
        &mut self,
        number: Option<u64>,
        text: &[u8],
        is_selected: bool,
        starts: Option<Range<usize>>,
    ) {
        let line = Line {
            number: self.lines_before.zip(number).map(|(before, number)| before + number),
            text: text.strip_suffix(b"\n").unwrap_or(text),
            has_newline: text.ends_with(b"\n"),
            is_selected,
            follows_gap: std::mem::take(&mut self.follows_gap),
            is_part: starts.is_some(),
            matcher: self.matcher,
            starts: starts.unwrap_or(0..usize::MAX),
        };
        self.in_binary |= is_selected && self.binary_at.is_some();
        match self.rules.detail {
            Detail::Lines if self.binary_at.is_none() => self.emit(Event::Line(line)),
            Detail::MatchCounts => self.matches += line.matches().len() as u64,
            _ => {}
        }
    }

    fn take_context(&mut self, number: Option<u64>, text: &[u8], is_selected: bool) -> bool {
        if self.wants_more() {
            self.context_due = self.context_due.saturating_sub(1);
            self.report(number, text, is_selected, None);
        }
        self.wants_more()
    }

    pub fn finish(mut self) -> ControlFlow<()> {
        // A count that stops at binary data would be wrong, so ripgrep gives none.
        let is_cut_short = self.binary_at.is_some() && self.rules.binary == Binary::Skip;
        let Self { selected, matches, binary_at, in_binary, .. } = self;
        let count = match self.rules.detail {
            Detail::Counts | Detail::MatchCounts if is_cut_short => None,
            Detail::MatchCounts => Some(matches),
            _ => Some(selected),
        };
        if let Some(count) = count.filter(|_| selected > 0) {
            self.emit(Event::Matched { count, binary_at, in_binary });
        }
        let mut gaps = std::mem::take(&mut self.gaps);
        // The format explains both the NULs and the bytes that are not UTF-8.
        let is_opaque = gaps.iter().any(Gap::is_of_format);
        if is_opaque {
            gaps.retain(|gap| !matches!(gap, Gap::NotUtf8 | Gap::Crlf));
        } else if is_cut_short {
            gaps.push(Gap::Binary);
        }
        let is_passed_over = is_cut_short || is_opaque && self.rules.binary == Binary::Skip;
        let is_broken =
            self.is_damaged || gaps.iter().any(|gap| matches!(gap, Gap::Undecodable(_)));
        match self.rules.detail {
            // One selected line settles the answer, whatever else the document holds.
            Detail::Keys | Detail::KeysWithoutMatch if selected > 0 => gaps.clear(),
            Detail::KeysWithoutMatch if !is_passed_over && !is_broken => {
                self.emit(Event::Unmatched)
            }
            _ => {}
        }
        gaps.sort();
        gaps.dedup();
        gaps.into_iter().for_each(|gap| self.emit(Event::Gap(gap)));
        self.flow
    }
}

impl Sink for Collector<'_, '_> {
    type Error = io::Error;

    fn matched(&mut self, _: &Searcher, line: &SinkMatch<'_>) -> io::Result<bool> {
        if self.selected >= self.rules.max_count {
            // As in ripgrep, it is still shown as selected, but neither counts nor brings context.
            return Ok(self.take_context(line.line_number(), line.bytes(), true));
        }
        (self.selected, self.context_due) = (self.selected + 1, self.rules.after);
        self.report(line.line_number(), line.bytes(), true, None);
        Ok(self.wants_more())
    }

    fn context(&mut self, _: &Searcher, line: &SinkContext<'_>) -> io::Result<bool> {
        Ok(self.take_context(line.line_number(), line.bytes(), false))
    }

    fn context_break(&mut self, _: &Searcher) -> io::Result<bool> {
        self.follows_gap = true;
        Ok(true)
    }
}
