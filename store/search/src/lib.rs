//! Searching documents without extracting them.
//!
//! All that is public here is the module `docstore::grep`, which has the manual.

mod blocks;
mod collector;
mod document;
mod event;
mod lines;
mod pattern;
mod prefilter;
mod recording;
mod required;
mod rules;
mod run;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;

pub use event::{Binary, Detail, Event, Line, MAX_LINE_LEN, Report};

use docstore_engine::{Result, Snapshot};
use docstore_selection::Selection;

use self::pattern::{Pattern, Syntax};
use self::rules::Rules;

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
    /// Damage is an [`Event`], and the search goes on. A pattern that is wrong or too large gives
    /// [`Error::Invalid`](docstore_engine::Error::Invalid).
    pub fn run(
        &self,
        snapshot: &Snapshot,
        mut listener: impl FnMut(&[u8], Event<'_>) -> ControlFlow<()>,
    ) -> Result<Report> {
        let pattern = Pattern::new(&self.patterns, self.syntax, self.rules.binary)?;
        run::run(snapshot, &self.selection, &pattern, self.rules, &mut listener)
    }
}
