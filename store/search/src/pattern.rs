//! Patterns, checked and compiled. One that is wrong or enormous fails here, quickly.

use docstore_common::phrase::{BAD_PATTERN, PATTERN_TOO_LARGE};
use docstore_engine::{Error, Result};
use grep_regex::RegexMatcherBuilder;
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Hir, Look};

use super::Binary;
use super::gap::Risks;
use super::matcher::LineMatcher;
use super::required::{Literal, required};

/// All patterns together, in bytes: room for a list of 100,000 words.
const MAX_LEN: usize = 1 << 20;

/// The patterns that are more than plain text, in bytes. A class such as `\w` compiles to 6 KB.
const MAX_EXPRESSION_LEN: usize = 16 << 10;

/// The compiled form, and each thread's cache of states. Reaching it takes under a second.
const MAX_COMPILED_LEN: usize = 64 << 20;

/// How patterns are to be understood.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Syntax {
    pub fixed_strings: bool,
    pub ignore_case: bool,
    pub whole_words: bool,
    pub whole_lines: bool,
    pub crlf: bool,
}

pub(super) struct Pattern {
    pub matcher: LineMatcher,
    pub risks: Risks,
    /// Every match contains one of these.
    pub required: Option<Vec<Literal>>,
}

impl Pattern {
    pub fn new(patterns: &[String], syntax: Syntax, binary: Binary) -> Result<Self> {
        check_length(patterns, syntax)?;
        let parsed = patterns.iter().map(|pattern| parse(pattern, syntax));
        let parsed = parsed.collect::<Result<Vec<_>>>()?;
        let mut builder = RegexMatcherBuilder::new();
        builder
            .fixed_strings(syntax.fixed_strings)
            .case_insensitive(syntax.ignore_case)
            .word(syntax.whole_words)
            .whole_line(syntax.whole_lines)
            .multi_line(true)
            .line_terminator(Some(b'\n'))
            .ban_byte((binary != Binary::Text).then_some(0))
            .size_limit(MAX_COMPILED_LEN)
            .dfa_size_limit(MAX_COMPILED_LEN);
        if syntax.crlf {
            builder.crlf(true);
        }
        let regex = builder.build_many(patterns).map_err(refusal)?;
        let has_end_anchor = |pattern: &Hir| {
            let looks = pattern.properties().look_set();
            looks.contains(Look::EndLF) || looks.contains(Look::End)
        };
        let risks = Risks {
            not_utf8: patterns.iter().any(|pattern| !pattern.is_ascii()),
            crlf: !syntax.crlf && (syntax.whole_lines || parsed.iter().any(has_end_anchor)),
        };
        let matcher = LineMatcher { regex, crlf: syntax.crlf };
        Ok(Self { matcher, risks, required: required(&parsed) })
    }
}

fn check_length(patterns: &[String], syntax: Syntax) -> Result<()> {
    let is_expression =
        |pattern: &&String| !syntax.fixed_strings && pattern.contains(['\\', '[', '(', '{']);
    let all: usize = patterns.iter().map(String::len).sum();
    let expressions: usize = patterns.iter().filter(is_expression).map(String::len).sum();
    match [(all, MAX_LEN), (expressions, MAX_EXPRESSION_LEN)].iter().find(|(len, max)| len > max) {
        Some((len, max)) => {
            Err(Error::Invalid(format!("{PATTERN_TOO_LARGE}: {len} bytes, and the limit is {max}")))
        }
        None => Ok(()),
    }
}

fn parse(pattern: &str, syntax: Syntax) -> Result<Hir> {
    let escaped = syntax.fixed_strings.then(|| regex_syntax::escape(pattern));
    let mut parser = ParserBuilder::new()
        .utf8(false)
        .multi_line(true)
        .case_insensitive(syntax.ignore_case)
        .build();
    parser.parse(escaped.as_deref().unwrap_or(pattern)).map_err(|error| {
        let (cause, span) = match &error {
            regex_syntax::Error::Parse(error) => (error.kind().to_string(), error.span()),
            regex_syntax::Error::Translate(error) => (error.kind().to_string(), error.span()),
            _ => return Error::Invalid(format!("{BAD_PATTERN}: {error}")),
        };
        let start: String = pattern.chars().take(60).collect();
        let more = if start.len() < pattern.len() { "..." } else { "" };
        let column = span.start.column;
        Error::Invalid(format!("{BAD_PATTERN} {start}{more}: {cause}, at character {column}"))
    })
}

fn refusal(error: grep_regex::Error) -> Error {
    Error::Invalid(match error.kind() {
        grep_regex::ErrorKind::NotAllowed(text) if text == "\r" => {
            format!("{BAD_PATTERN}: it has a carriage return, which is taken for a line's end")
        }
        grep_regex::ErrorKind::NotAllowed(_) => {
            format!("{BAD_PATTERN}: it has a newline, and each line is searched alone")
        }
        grep_regex::ErrorKind::Banned(_) => {
            format!(
                "{BAD_PATTERN}: it has a NUL, which is found only if binary is searched as text"
            )
        }
        // The lines before the last draw the pattern as it was wrapped for matching.
        _ => format!("{BAD_PATTERN}: {}", error.to_string().lines().last().unwrap_or_default()),
    })
}
