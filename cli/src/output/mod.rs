//! Everything the user sees.
//!
//! Keys, words and file names are other people's bytes. They reach a pipe exactly, a terminal
//! escaped, and JSON without loss. Nothing here panics when a stream is closed, as `println!` would.

mod escape;
mod gaps;
mod json;
mod man;
mod matches;
mod progress;
mod stderr;
mod stdout;
mod table;
mod time;
mod units;

use std::fmt::Display;
use std::io;

use serde::Serialize;

use crate::args::Global;

pub use escape::Escaped;
pub use json::JsonBytes;
pub use man::write_man_pages;
pub use matches::{Layout, Matches, Source, wants_color};
pub use progress::{Progress, clear_progress, suspend};
pub use stderr::{error, json_note, note, warning};
pub use stdout::{Stdout, reader_has_left};
pub use table::{Align, Table};
pub use time::{Time, local_zone};
pub use units::{Count, Elapsed, Size};

/// Ends a command: with `--json` by printing `object`, else by a line on standard error.
pub fn summary(global: &Global, object: &impl Serialize, line: impl Display) -> io::Result<()> {
    clear_progress();
    if !global.json && !global.quiet {
        note(line);
    }
    json_if_asked(global, object)
}

/// Ends a command that prints nothing unless `--json` is given.
pub fn json_if_asked(global: &Global, object: &impl Serialize) -> io::Result<()> {
    clear_progress();
    if !global.json {
        return Ok(());
    }
    let mut out = Stdout::new()?;
    despite_closed_pipe(out.json(object).and_then(|()| out.finish()))
}

/// Ignores a write error if the reader has closed the pipe, so that the command keeps its own status:
/// `verify | head` must still report damage.
pub fn despite_closed_pipe<E>(written: Result<(), E>) -> Result<(), E> {
    if reader_has_left() { Ok(()) } else { written }
}
