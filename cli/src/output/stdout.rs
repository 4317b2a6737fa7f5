//! Standard output: buffered, aware of terminals, and quiet about a closed pipe.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::Serialize;

use super::escape::Escaped;
use super::json;

/// What a pipe holds on Linux; more would save no system calls.
const BUFFER_LEN: usize = 64 << 10;

static READER_HAS_LEFT: AtomicBool = AtomicBool::new(false);

/// Whether a write has found standard output closed.
///
/// It is noted here because a broken pipe from anywhere else, a socket say, is a real failure.
pub fn reader_has_left() -> bool {
    READER_HAS_LEFT.load(Ordering::Relaxed)
}

/// Standard output. End with [`Stdout::finish`], or a failure of the last write goes unnoticed.
#[derive(Debug)]
pub struct Stdout {
    writer: BufWriter<Descriptor>,
    is_terminal: bool,
}

impl Stdout {
    /// Duplicates the descriptor, because [`io::Stdout`] would flush at every newline.
    pub fn new() -> io::Result<Self> {
        let file = File::from(io::stdout().as_fd().try_clone_to_owned()?);
        let is_terminal = file.is_terminal();
        Ok(Self { writer: BufWriter::with_capacity(BUFFER_LEN, Descriptor(file)), is_terminal })
    }

    /// Whether this is a terminal.
    pub fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    /// Writes a key, word or path: escaped on a terminal, exact anywhere else.
    pub fn name(&mut self, name: &[u8]) -> io::Result<()> {
        if self.is_terminal {
            write!(self, "{}", Escaped::name(name))
        } else {
            self.write_all(name)
        }
    }

    /// Writes part of a line of a document: escaped on a terminal, exact anywhere else.
    pub fn text(&mut self, text: &[u8]) -> io::Result<()> {
        if self.is_terminal {
            write!(self, "{}", Escaped::prose(text))
        } else {
            self.write_all(text)
        }
    }

    /// Ends a line with a name, and with a NUL in place of the newline if `null` is set.
    pub fn last_name(&mut self, name: &[u8], null: bool) -> io::Result<()> {
        self.name(name)?;
        self.write_all(if null { b"\0" } else { b"\n" })
    }

    /// Writes one line of JSON.
    pub fn json(&mut self, value: &impl Serialize) -> io::Result<()> {
        json::write_line(self, value)
    }

    /// Flushes if this is a terminal, so that the user sees each line as it comes.
    pub fn show(&mut self) -> io::Result<()> {
        if self.is_terminal { self.flush() } else { Ok(()) }
    }

    /// Writes what is still buffered, and closes the descriptor: some file systems report a failed
    /// write only then.
    pub fn finish(self) -> io::Result<()> {
        let Descriptor(file) = self.writer.into_inner()?;
        docstore::backup::close(file).map_err(named)
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.writer.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

fn named(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("standard output: {error}"))
}

#[derive(Debug)]
struct Descriptor(File);

impl Write for Descriptor {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).map_err(|error| {
            if error.kind() == io::ErrorKind::BrokenPipe {
                READER_HAS_LEFT.store(true, Ordering::Relaxed);
            }
            named(error)
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
