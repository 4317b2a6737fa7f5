//! `docstore get`: one document out, or a range of it.

mod batch;

use std::ffi::OsString;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueHint};
use docstore::backup::OutputFile;
use docstore::{Entry, Snapshot};

use crate::args::Global;
use crate::flags::{self, At};
use crate::input;
use crate::open;
use crate::output::{self, Progress, Stdout};
use crate::status::Status;

/// Up to this size, starting threads would cost more than decoding on them saves.
const MAX_SERIAL_LEN: u64 = 256 << 10;

const EXAMPLES: &str = "\
Examples:
  docstore get notes/todo.txt
  docstore get notes/todo.txt --at 1 -o old.txt
  docstore get notes/todo.txt --range 0-99       The first 100 bytes
  docstore get notes/todo.txt --range -100       The last 100
  docstore ls notes/ | docstore get --batch";

/// Write a document out
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Get {
    /// The document's key
    #[arg(required_unless_present = "batch")]
    key: Option<OsString>,

    /// Read keys from standard input, one a line, and answer as `git cat-file --batch` does
    #[arg(long, conflicts_with_all = ["key", "output", "range"])]
    batch: bool,

    /// With --batch: keys, headers and documents end with a NUL, not a newline
    #[arg(short = '0', long, requires = "batch", conflicts_with = "key")]
    null: bool,

    /// Write to this file, with the mode and time that were stored
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,

    /// Only bytes A to B, both included and counted from 0; A- runs to the end, -N is the last N
    #[arg(long, value_name = "A-B", allow_hyphen_values = true)]
    range: Option<ByteRange>,

    #[command(flatten)]
    at: At,
}

impl Get {
    pub fn run(self, global: &Global) -> Result<Status> {
        let Some(key) = &self.key else {
            return batch::serve(
                &self.at.snapshot(global, &open::for_reading(global)?)?,
                self.null,
            );
        };
        let key = flags::key(key)?;
        let path = self.output.as_deref().filter(|path| !input::is_standard(path));
        let progress = path.map(|_| Progress::start(global, "Writing"));
        let store = match &progress {
            Some(progress) => open::for_long_reading(global, progress)?,
            None => open::for_reading(global)?,
        };
        let snapshot = self.at.snapshot(global, &store)?;
        let entry = flags::document(&snapshot, key)?;
        let range = self.range.map(|range| range.within(entry.size)).transpose()?;
        match path.zip(progress) {
            Some((path, progress)) => save(&snapshot, &entry, range, path, &progress)
                .with_context(|| format!("cannot write {}", path.display()))?,
            None => {
                let mut out = Stdout::new()?;
                copy(&snapshot, &entry, range, &mut out)?;
                out.finish()?;
            }
        }
        Ok(Status::Done)
    }
}

fn save(
    snapshot: &Snapshot,
    entry: &Entry,
    range: Option<Range<u64>>,
    path: &Path,
    progress: &Progress,
) -> io::Result<()> {
    let output = OutputFile::create(path, entry.metadata.mode.unwrap_or(0o666))?;
    let shortfalls = match range {
        Some(_) => copy(snapshot, entry, range, &mut output.file()).map(|()| Vec::new())?,
        None => output.restore(snapshot, entry, |done| progress.set(done, Some(entry.size)))?,
    };
    output.commit()?;
    for shortfall in shortfalls {
        output::warning(format_args!("{}: {shortfall}", path.display()));
    }
    Ok(())
}

fn copy(
    snapshot: &Snapshot,
    entry: &Entry,
    range: Option<Range<u64>>,
    out: &mut impl Write,
) -> io::Result<()> {
    if range.is_none() && entry.size > MAX_SERIAL_LEN {
        let mut pieces = snapshot.read_all([Ok(entry.clone())]);
        return pieces.try_for_each(|piece| out.write_all(&piece?.text?));
    }
    let range = range.unwrap_or(0..entry.size);
    let mut reader = snapshot.reader(entry);
    reader.seek(SeekFrom::Start(range.start))?;
    io::copy(&mut reader.take(range.end - range.start), out).map(drop)
}

/// A range of bytes, as HTTP and curl write it.
#[derive(Clone, Copy, Debug)]
enum ByteRange {
    Between { first: u64, last: u64 },
    Last(u64),
}

impl ByteRange {
    fn within(self, size: u64) -> Result<Range<u64>> {
        match self {
            Self::Last(len) => Ok(size.saturating_sub(len)..size),
            Self::Between { first, last } => {
                ensure!(
                    first <= size,
                    "the range starts at {first}, but the document ends at {size}"
                );
                Ok(first..last.saturating_add(1).min(size))
            }
        }
    }
}

impl FromStr for ByteRange {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORMS: &str = "expected A-B, A- or -N, in bytes";
        let number = |digits: &str| digits.parse::<u64>().map_err(|_| FORMS);
        let (first, last) = match text.split_once('-').ok_or(FORMS)? {
            ("", len) => return number(len).map(Self::Last),
            (first, "") => (number(first)?, u64::MAX),
            (first, last) => (number(first)?, number(last)?),
        };
        if first <= last {
            Ok(Self::Between { first, last })
        } else {
            Err("it ends before it starts")
        }
    }
}
