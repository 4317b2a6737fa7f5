//! Standard error: messages of one line, escaped, and clear of the progress bar.

use std::fmt::Display;
use std::io::{self, Write};

use serde::Serialize;

use super::escape::Escaped;
use super::json;
use super::progress::{self, clear_progress};

/// Writes one line of JSON to standard error, for a command whose standard output is taken.
pub fn json_note(object: &impl Serialize) -> io::Result<()> {
    clear_progress();
    json::write_line(&mut io::stderr().lock(), object)
}

/// Reports a failure on standard error, in one line.
pub fn error(message: impl Display) {
    note(format_args!("docstore: {message}"));
}

/// Reports trouble that the command carries on past.
pub fn warning(message: impl Display) {
    note(format_args!("docstore: warning: {message}"));
}

/// Writes one line to standard error, clear of any progress bar.
pub fn note(message: impl Display) {
    let line = format!("{}\n", Escaped::prose(message.to_string().as_bytes()));
    // With standard error gone, there is nowhere left to complain.
    progress::suspend(|| drop(io::stderr().write_all(line.as_bytes())));
}
