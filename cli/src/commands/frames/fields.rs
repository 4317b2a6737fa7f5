//! The fields of one frame, as a line of the table or as JSON.

use std::fmt;

use docstore::dict::{Flag, Frame};
use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use crate::output::{Escaped, JsonBytes};

/// The columns kept for a frame's text. Longer text pushes the rest of its line along.
const TEXT_WIDTH: usize = 24;

#[derive(Serialize)]
pub struct Fields<'a> {
    cs: Option<String>,
    f: &'static str,
    ic: Option<char>,
    kind: &'static str,
    nc: usize,
    pos: Option<u32>,
    text: JsonBytes<'a>,
}

impl<'a> Fields<'a> {
    pub fn of(frame: &Frame, text: &'a [u8]) -> Self {
        let (f, kind) = match frame.flag() {
            Flag::Spaces => ("00", "spaces"),
            Flag::Newlines => ("01", "newlines"),
            Flag::Special => ("10", "special"),
            Flag::Word => ("11", "word"),
            Flag::Literal => ("lit", "literal"),
        };
        let (nc, address) = (frame.nc(), frame.address());
        let cs = match frame {
            Frame::Word(_, case) => {
                Some((0..nc).map(|index| if case.is_capital(index) { '1' } else { '0' }).collect())
            }
            _ => None,
        };
        let ic = address.and_then(|address| address.row.ic);
        let pos = address.map(|address| address.pos);
        Self { cs, f, ic, kind, nc, pos, text: JsonBytes(text) }
    }
}

impl fmt::Display for Fields<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ic = self.ic.map(|ic| Escaped::name(ic.to_string().as_bytes()).to_string());
        let [cs, ic, pos] = [self.cs.clone(), ic, self.pos.map(|pos| pos.to_string())]
            .map(|cell| cell.unwrap_or("-".into()));
        out.write_str(&line([&quoted(self.text.0), self.f, &self.nc.to_string(), &cs, &ic, &pos]))
    }
}

pub fn headings() -> String {
    line(["Text", "F", "NC", "CS", "Ic", "Pos"])
}

pub fn quoted(text: &[u8]) -> String {
    format!("\"{}\"", Escaped::name(text))
}

fn line([text, f, nc, cs, ic, pos]: [&str; 6]) -> String {
    let (after_text, after_ic) =
        (TEXT_WIDTH.saturating_sub(text.width()), 2usize.saturating_sub(ic.width()));
    format!("{text}{:after_text$} {f:<3} {nc:>4}  {cs:<14} {ic}{:after_ic$} {pos:>6}", "", "")
}
