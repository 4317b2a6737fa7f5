//! Searching documents without extracting them.
//!
//! All that is public here is the module `docstore::grep`, which has the manual.

mod blocks;
mod collector;
mod document;
mod encoding;
mod event;
mod gap;
mod history;
mod lines;
mod matcher;
mod merge;
mod pattern;
mod prefilter;
mod recording;
mod required;
mod rules;
mod run;
#[cfg(test)]
mod tests;
mod unpack;
mod versions;

use std::ops::ControlFlow;

pub use encoding::Encoding;
pub use event::{Binary, Detail, Event, Line, MAX_LINE_LEN, Report};
pub use gap::Gap;
pub use versions::Versions;

use docstore_engine::{Result, Snapshot, Store};
use docstore_selection::Selection;
use itertools::Itertools;

use self::merge::Merger;
use self::pattern::{Pattern, Syntax};
use self::rules::Rules;
use self::run::{Content, Task};

/// A search. The documentation of `docstore::grep` has an example.
#[derive(Clone, Debug)]
#[must_use = "nothing is searched until `run` is called"]
pub struct Grep {
    patterns: Vec<String>,
    syntax: Syntax,
    rules: Rules,
    selection: Selection,
}

impl Grep {
    /// Will select the lines that match any of `patterns`, which have the syntax of the
    /// [`regex`](https://docs.rs/regex/latest/regex/#syntax) crate.
    pub fn new(patterns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            patterns: patterns.into_iter().map(Into::into).collect(),
            syntax: Syntax::default(),
            rules: Rules::default(),
            selection: Selection::all(),
        }
    }

    /// Takes the patterns as plain text.
    pub fn fixed_strings(mut self, fixed: bool) -> Self {
        self.syntax.fixed_strings = fixed;
        self
    }

    /// Matches capitals and small letters alike, in any script.
    pub fn ignore_case(mut self, ignore: bool) -> Self {
        self.syntax.ignore_case = ignore;
        self
    }

    /// Matches only where no letter, digit or underscore is next to the match.
    pub fn whole_words(mut self, whole: bool) -> Self {
        self.syntax.whole_words = whole;
        self
    }

    /// Matches only whole lines.
    pub fn whole_lines(mut self, whole: bool) -> Self {
        self.syntax.whole_lines = whole;
        self
    }

    /// Takes `\r\n` for a line's end too, so that `$` and whole lines match before it. The `\r`
    /// stays in [`Line::text`].
    pub fn crlf(mut self, crlf: bool) -> Self {
        self.syntax.crlf = crlf;
        self
    }

    /// Reads documents in this encoding, and searches and reports them as UTF-8.
    pub fn encoding(mut self, encoding: Encoding) -> Self {
        self.rules.encoding = encoding;
        self
    }

    /// Searches the text within documents in gzip, bzip2, xz, lzma, lzip or zstd, whatever their
    /// keys. They are streamed one at a time, and a decoder may take 128 MiB.
    pub fn decompress(mut self, decompress: bool) -> Self {
        self.rules.decompress = decompress;
        self
    }

    /// Selects the lines that do not match.
    pub fn invert(mut self, invert: bool) -> Self {
        self.rules.invert = invert;
        self
    }

    /// Also reports this many lines before and after each selected one.
    pub fn context(mut self, before: usize, after: usize) -> Self {
        (self.rules.before, self.rules.after) = (before, after);
        self
    }

    /// Selects at most this many lines of each document.
    pub fn max_count(mut self, count: Option<u64>) -> Self {
        self.rules.max_count = count.unwrap_or(u64::MAX);
        self
    }

    /// What to do with a document that holds a NUL byte.
    pub fn binary(mut self, binary: Binary) -> Self {
        self.rules.binary = binary;
        self
    }

    /// How much to report. Less is quicker.
    pub fn detail(mut self, detail: Detail) -> Self {
        self.rules.detail = detail;
        self
    }

    /// Searches only these keys.
    pub fn select(mut self, selection: Selection) -> Self {
        self.selection = selection;
        self
    }

    /// Tells `listener` each key and what is found in it, until all is searched or it breaks off.
    ///
    /// Damage and each [`Gap`] are [`Event`]s, and the search goes on. A pattern that is wrong or too large gives
    /// [`Error::Invalid`](docstore_engine::Error::Invalid).
    pub fn run(
        &self,
        snapshot: &Snapshot,
        mut listener: impl FnMut(&[u8], Event<'_>) -> ControlFlow<()>,
    ) -> Result<Report> {
        let pattern = Pattern::new(&self.patterns, self.syntax, self.rules.binary)?;
        self.run_compiled(&pattern, snapshot, &mut listener)
    }

    /// Searches every kept version, and tells `listener` the versions that have each finding.
    ///
    /// Each distinct content is searched once, whichever keys and versions have it. What several
    /// contents of a key have in common is reported once: a line then has the number that it has in
    /// the newest of its versions. With [`context`](Self::context), each content is reported by
    /// itself. Damage to the catalog has no versions. The [`Report`] counts each content of each
    /// key as a document.
    pub fn run_all_versions(
        &self,
        store: &Store,
        mut listener: impl FnMut(&[u8], &Versions, Event<'_>) -> ControlFlow<()>,
    ) -> Result<Report> {
        let pattern = Pattern::new(&self.patterns, self.syntax, self.rules.binary)?;
        let (snapshot, selection, rules) = (store.snapshot()?, &self.selection, self.rules);
        let log = store.log()?.into_iter().rev().map(|info| info.version);
        let kept = log.filter(|&version| version <= snapshot.version()).collect();
        let tasks = history::tasks(&snapshot, selection, kept);
        let search = |listener: merge::VersionListener<'_>| {
            run::run(&snapshot, tasks, selection, &pattern, rules, &mut |task, event| match task {
                Some(task) => listener(&task.entry.key, &task.label, event),
                None => listener(&[], &Versions::default(), event),
            })
        };
        if rules.detail == Detail::Lines && (rules.before, rules.after) != (0, 0) {
            return search(&mut listener);
        }
        let mut merger = Merger::new(&pattern.matcher, &mut listener);
        let mut flow = ControlFlow::Continue(());
        let report = search(&mut |key, versions, event| {
            flow = merger.take(key, versions, event);
            flow
        })?;
        if flow.is_continue() {
            let _ = merger.flush();
        }
        Ok(report)
    }

    fn run_compiled(
        &self,
        pattern: &Pattern,
        snapshot: &Snapshot,
        mut listener: impl FnMut(&[u8], Event<'_>) -> ControlFlow<()>,
    ) -> Result<Report> {
        let entries = self.selection.entries(snapshot);
        let tasks = entries.map_ok(|entry| Task { entry, label: (), content: Content::Unnumbered });
        run::run(snapshot, tasks, &self.selection, pattern, self.rules, &mut |task, event| {
            listener(task.map_or(&[], |task| &task.entry.key), event)
        })
    }
}
