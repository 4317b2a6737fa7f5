//! The findings of a search, printed as grep prints them, or as JSON.
//!
//! A pipe gets each line exactly. A terminal gets it with its control characters spelled out.

use std::io::{self, Write};

use clap::ColorChoice;
use docstore::grep::{Detail, Event, Line};
use serde_json::json;

use super::escape::Escaped;
use super::json::JsonBytes;
use super::stdout::Stdout;

const KEY_COLOR: &str = "\x1b[35m";
const NUMBER_COLOR: &str = "\x1b[32m";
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
}

/// Prints the events of one search.
#[derive(Debug)]
pub struct Matches {
    out: Stdout,
    layout: Layout,
    has_printed: bool,
}

impl Matches {
    pub fn new(out: Stdout, layout: Layout) -> Self {
        Self { out, layout, has_printed: false }
    }

    pub fn print(&mut self, key: &[u8], event: &Event<'_>) -> io::Result<()> {
        match *event {
            Event::Line(ref line) if self.layout.json => self.line_as_json(key, line),
            Event::Line(ref line) => self.line(key, line),
            Event::Matched { count, binary_at, in_binary, .. } => {
                match (self.layout.detail, binary_at) {
                    (Detail::Lines, None) => {}
                    (Detail::Lines, Some(offset)) => self.binary(key, offset, in_binary)?,
                    (Detail::Counts | Detail::MatchCounts, _) => self.total(key, count)?,
                    _ if self.layout.json => self.out.json(&json!({ "key": JsonBytes(key) }))?,
                    _ => self.key(key, b"\n")?,
                }
                self.out.show()
            }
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

    pub fn finish(self) -> io::Result<()> {
        self.out.finish()
    }

    fn line(&mut self, key: &[u8], line: &Line<'_>) -> io::Result<()> {
        if std::mem::replace(&mut self.has_printed, true) && self.layout.gaps && line.follows_gap {
            self.out.write_all(b"--\n")?;
        }
        let Layout { only_matching, color, .. } = self.layout;
        let matches = if only_matching || color { line.matches() } else { Vec::new() };
        if only_matching && !matches.is_empty() {
            return matches.into_iter().try_for_each(|place| {
                self.heading(key, line)?;
                self.painted(MATCH_COLOR, |out| out.text(&line.text[place]))?;
                self.out.write_all(b"\n")
            });
        }
        self.heading(key, line)?;
        // On a terminal, the first half of a Windows line end would only be noise.
        let bare = line.text.strip_suffix(b"\r").filter(|_| self.out.is_terminal());
        let (text, mut done) = (bare.unwrap_or(line.text), 0);
        for place in matches.into_iter().map(|place| place.start..place.end.min(text.len())) {
            if !place.is_empty() {
                self.out.text(&text[done..place.start])?;
                done = place.end;
                self.painted(MATCH_COLOR, |out| out.text(&text[place]))?;
            }
        }
        self.out.text(&text[done..])?;
        self.out.write_all(b"\n")
    }

    fn heading(&mut self, key: &[u8], line: &Line<'_>) -> io::Result<()> {
        let separator = if line.is_selected { b":" } else { b"-" };
        if self.layout.keys {
            self.key(key, separator)?;
        }
        if self.layout.numbers {
            self.painted(NUMBER_COLOR, |out| match line.number {
                Some(number) => write!(out, "{number}"),
                None => out.write_all(b"?"),
            })?;
            self.out.write_all(separator)?;
        }
        Ok(())
    }

    fn line_as_json(&mut self, key: &[u8], line: &Line<'_>) -> io::Result<()> {
        let matches = line.matches().into_iter().map(|place| {
            json!({ "start": place.start, "end": place.end, "text": JsonBytes(&line.text[place]) })
        });
        self.out.json(&json!({
            "key": JsonBytes(key),
            "line": line.number,
            "text": JsonBytes(line.text),
            "context": !line.is_selected,
            "partial": line.is_part,
            "matches": matches.collect::<Vec<_>>(),
        }))
    }

    fn total(&mut self, key: &[u8], count: u64) -> io::Result<()> {
        if self.layout.json {
            return self.out.json(&json!({ "key": JsonBytes(key), "count": count }));
        }
        if self.layout.keys {
            self.key(key, b":")?;
        }
        writeln!(self.out, "{count}")
    }

    fn binary(&mut self, key: &[u8], offset: u64, matches: bool) -> io::Result<()> {
        if self.layout.json {
            let object =
                json!({ "key": JsonBytes(key), "binary_at": offset, "in_binary": matches });
            return self.out.json(&object);
        }
        if !matches {
            self.out.show()?;
            let key = Escaped::name(key);
            super::warning(format_args!(
                "{key} is binary from offset {offset}; -a prints what follows"
            ));
            return Ok(());
        }
        if self.layout.keys {
            self.key(key, b": ")?;
        }
        writeln!(self.out, "binary file matches (found \"\\0\" byte around offset {offset})")
    }

    fn key(&mut self, key: &[u8], end: &[u8]) -> io::Result<()> {
        self.painted(KEY_COLOR, |out| out.name(key))?;
        self.out.write_all(if self.layout.null { b"\0" } else { end })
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
