//! The findings of a search, printed as grep prints them, or as JSON.
//!
//! A pipe gets each line exactly. A terminal gets it with its control characters spelled out.

use std::io::{self, Write};
use std::ops::Range;

use clap::ColorChoice;
use docstore::grep::{Detail, Event, Gap, Line, Versions};
use serde_json::{Value, json};

use super::escape::Escaped;
use super::gaps::Gaps;
use super::json::JsonBytes;
use super::stdout::Stdout;

const KEY_COLOR: &str = "\x1b[35m";
const NUMBER_COLOR: &str = "\x1b[32m";
const VERSION_COLOR: &str = "\x1b[36m";
const MATCH_COLOR: &str = "\x1b[1;31m";
const NO_COLOR: &str = "\x1b[0m";

/// Whether to colour what goes to `out`.
pub fn wants_color(choice: ColorChoice, out: &Stdout) -> bool {
    let variable = |name| std::env::var_os(name).unwrap_or_default();
    match choice {
        ColorChoice::Always => true,
        ColorChoice::Never => false,
        ColorChoice::Auto => {
            out.is_terminal() && variable("NO_COLOR").is_empty() && variable("TERM") != "dumb"
        }
    }
}

/// What is printed of each finding.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub detail: Detail,
    pub json: bool,
    pub keys: bool,
    pub numbers: bool,
    pub only_matching: bool,
    /// Whether `--` stands between lines that are not neighbours.
    pub gaps: bool,
    pub null: bool,
    pub color: bool,
    /// Longer lines are omitted, or cut to this many characters with `preview`.
    pub max_columns: Option<usize>,
    pub preview: bool,
}

/// Where something was found.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    pub key: &'a [u8],
    /// Given if all versions are searched.
    pub versions: Option<&'a Versions>,
}

/// Prints the events of one search.
#[derive(Debug)]
pub struct Matches {
    out: Stdout,
    layout: Layout,
    has_printed: bool,
    gaps: Gaps,
    /// The last key whose binary data had a warning of its own.
    warned_of: Vec<u8>,
}

impl Matches {
    pub fn new(out: Stdout, layout: Layout) -> Self {
        Self { out, layout, has_printed: false, gaps: Gaps::default(), warned_of: Vec::new() }
    }

    pub fn print(&mut self, source: Source<'_>, event: &Event<'_>) -> io::Result<()> {
        let key = source.key;
        match *event {
            Event::Line(ref line) if self.layout.json => self.line_as_json(source, line),
            Event::Line(ref line) => self.line(source, line),
            Event::Matched { count, binary_at, in_binary, .. } => {
                match (self.layout.detail, binary_at) {
                    (Detail::Lines, None) | (Detail::KeysWithoutMatch, _) => {}
                    (Detail::Lines, Some(offset)) => self.binary(source, offset, in_binary)?,
                    (Detail::Counts | Detail::MatchCounts, _) => self.total(source, count)?,
                    _ => self.listed(source)?,
                }
                self.out.show()
            }
            Event::Unmatched => self.listed(source).and_then(|()| self.out.show()),
            Event::Gap(Gap::Binary) if self.warned_of == key => Ok(()),
            Event::Gap(ref gap) => self.out.show().map(|()| self.gaps.add(key, gap)),
            Event::Damaged(ref damage) => {
                self.out.show()?;
                match key {
                    [] => super::error(format_args!("some keys cannot be searched: {damage}")),
                    _ => super::error(format_args!(
                        "cannot search all of {}: {damage}",
                        Escaped::name(key)
                    )),
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// What the search has passed over, and the output has left out.
    pub fn take_gaps(&mut self) -> Gaps {
        std::mem::take(&mut self.gaps)
    }

    pub fn finish(self) -> io::Result<()> {
        self.out.finish()
    }

    fn line(&mut self, source: Source<'_>, line: &Line<'_>) -> io::Result<()> {
        if std::mem::replace(&mut self.has_printed, true) && self.layout.gaps && line.follows_gap {
            self.out.write_all(b"--\n")?;
        }
        let Layout { only_matching, color, .. } = self.layout;
        let matches = if only_matching || color { line.matches() } else { Vec::new() };
        let is_too_long = |len: usize| self.layout.max_columns.is_some_and(|max| len > max);
        if only_matching && !matches.is_empty() {
            let places: Vec<_> =
                matches.into_iter().map(|at| (is_too_long(at.len()), at)).collect();
            return places.into_iter().try_for_each(|(is_too_long, place)| {
                self.heading(source, line)?;
                let (text, all) = (&line.text[place.clone()], 0..place.len());
                match is_too_long {
                    true => self.omitted(text, &[all], line.is_selected)?,
                    false => self.painted(MATCH_COLOR, |out| out.text(text))?,
                }
                self.out.write_all(b"\n")
            });
        }
        let is_too_long = is_too_long(line.text.len() + usize::from(line.has_newline));
        self.heading(source, line)?;
        // On a terminal, the first half of a Windows line end would only be noise.
        let bare = line.text.strip_suffix(b"\r").filter(|_| self.out.is_terminal());
        match is_too_long {
            true => self.omitted(bare.unwrap_or(line.text), &matches, line.is_selected)?,
            false => self.highlighted(bare.unwrap_or(line.text), &matches)?,
        }
        self.out.write_all(b"\n")
    }

    /// Prints what stands for a line that is too long, in ripgrep's words.
    fn omitted(
        &mut self,
        text: &[u8],
        matches: &[Range<usize>],
        is_selected: bool,
    ) -> io::Result<()> {
        self.gaps.long_lines += 1;
        if !self.layout.preview {
            return match matches.len() {
                count @ 1.. if !self.layout.only_matching => {
                    write!(self.out, "[Omitted long line with {count} matches]")
                }
                _ if is_selected => write!(self.out, "[Omitted long matching line]"),
                _ => write!(self.out, "[Omitted long context line]"),
            };
        }
        let lens = text.utf8_chunks().flat_map(|chunk| {
            chunk.valid().chars().map(char::len_utf8).chain(chunk.invalid().iter().map(|_| 1))
        });
        let end = lens.take(self.layout.max_columns.unwrap_or(usize::MAX)).sum();
        self.highlighted(&text[..end], matches)?;
        match matches.iter().filter(|place| place.start >= end).count() {
            _ if matches.is_empty() => write!(self.out, " [... omitted end of long line]"),
            1 => write!(self.out, " [... 1 more match]"),
            more => write!(self.out, " [... {more} more matches]"),
        }
    }

    /// Prints `text`, with as much of the `matches` in colour as lies within it.
    fn highlighted(&mut self, text: &[u8], matches: &[Range<usize>]) -> io::Result<()> {
        let mut done = 0;
        for place in matches.iter().map(|place| place.start..place.end.min(text.len())) {
            if !place.is_empty() {
                self.out.text(&text[done..place.start])?;
                done = place.end;
                self.painted(MATCH_COLOR, |out| out.text(&text[place]))?;
            }
        }
        self.out.text(&text[done..])
    }

    fn heading(&mut self, source: Source<'_>, line: &Line<'_>) -> io::Result<()> {
        let separator = if line.is_selected { b":" } else { b"-" };
        self.source(source, separator)?;
        if self.layout.numbers {
            self.painted(NUMBER_COLOR, |out| match line.number {
                Some(number) => write!(out, "{number}"),
                None => out.write_all(b"?"),
            })?;
            self.out.write_all(separator)?;
        }
        Ok(())
    }

    fn line_as_json(&mut self, source: Source<'_>, line: &Line<'_>) -> io::Result<()> {
        let matches = line.matches().into_iter().map(|place| {
            json!({ "start": place.start, "end": place.end, "text": JsonBytes(&line.text[place]) })
        });
        self.json(
            source,
            json!({
                "line": line.number,
                "text": JsonBytes(line.text),
                "context": !line.is_selected,
                "partial": line.is_part,
                "matches": matches.collect::<Vec<_>>(),
            }),
        )
    }

    /// Prints `object`, with the fields of `source` added.
    fn json(&mut self, source: Source<'_>, mut object: Value) -> io::Result<()> {
        object["key"] = json!(JsonBytes(source.key));
        if let Some(versions) = source.versions {
            object["versions"] = versions.iter().map(|version| version.0).collect();
            object["gone_in"] = json!(versions.gone_in().map(|version| version.0));
        }
        self.out.json(&object)
    }

    /// Prints a key as a line of its own, even if lines are printed without keys.
    fn listed(&mut self, source: Source<'_>) -> io::Result<()> {
        match self.layout.json {
            true => self.json(source, json!({})),
            false => self.key_and_versions(source, true, b"\n"),
        }
    }

    fn total(&mut self, source: Source<'_>, count: u64) -> io::Result<()> {
        if self.layout.json {
            return self.json(source, json!({ "count": count }));
        }
        self.source(source, b":")?;
        writeln!(self.out, "{count}")
    }

    fn binary(&mut self, source: Source<'_>, offset: u64, matches: bool) -> io::Result<()> {
        if self.layout.json {
            return self.json(source, json!({ "binary_at": offset, "in_binary": matches }));
        }
        if !matches {
            self.out.show()?;
            source.key.clone_into(&mut self.warned_of);
            let key = Escaped::name(source.key);
            super::warning(format_args!(
                "{key} is binary from offset {offset}; -a prints what follows"
            ));
            return Ok(());
        }
        self.source(source, b": ")?;
        writeln!(self.out, "binary file matches (found \"\\0\" byte around offset {offset})")
    }

    fn source(&mut self, source: Source<'_>, end: &[u8]) -> io::Result<()> {
        self.key_and_versions(source, self.layout.keys, end)
    }

    fn key_and_versions(
        &mut self,
        source: Source<'_>,
        with_key: bool,
        end: &[u8],
    ) -> io::Result<()> {
        if with_key {
            self.painted(KEY_COLOR, |out| out.name(source.key))?;
            let after_key = if source.versions.is_some() { b"@" } else { end };
            self.out.write_all(if self.layout.null { b"\0" } else { after_key })?;
        }
        let Some(versions) = source.versions else { return Ok(()) };
        self.painted(VERSION_COLOR, |out| write!(out, "{versions}"))?;
        self.out.write_all(end)
    }

    fn painted(
        &mut self,
        color: &str,
        write: impl FnOnce(&mut Stdout) -> io::Result<()>,
    ) -> io::Result<()> {
        if !self.layout.color {
            return write(&mut self.out);
        }
        self.out.write_all(color.as_bytes())?;
        write(&mut self.out)?;
        self.out.write_all(NO_COLOR.as_bytes())
    }
}
