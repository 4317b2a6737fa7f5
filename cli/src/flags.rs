//! Arguments that several commands share, so that they are spelled and understood alike.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::str::FromStr;

use anyhow::{Context, Result, bail};
use clap::Args;
use docstore::{Entry, Error, Kind, MAX_KEY_LEN, Options, Selection, Snapshot, Store, Version};
use jiff::civil;

use crate::args::Global;
use crate::output::{self, Escaped, Time};
use crate::status::NotFound;

/// A version, by number or by time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    Version(Version),
    Time(docstore::Timestamp),
    Newest,
}

impl When {
    /// A time may stand for a much older version than was meant, so the user is told which.
    pub fn snapshot(self, global: &Global, store: &Store) -> docstore::Result<Snapshot> {
        match self {
            Self::Version(version) => store.at(version),
            Self::Time(time) => {
                let snapshot = store.at_time(time)?;
                if !global.quiet && !global.json {
                    let (version, made) = (snapshot.version(), Time(snapshot.info()?.time));
                    output::note(format_args!("docstore: reading version {version}, of {made}"));
                }
                Ok(snapshot)
            }
            Self::Newest => store.snapshot(),
        }
    }
}

impl FromStr for When {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text == "now" {
            return Ok(Self::Newest);
        }
        if let Ok(number) = text.parse() {
            return Ok(Self::Version(Version(number)));
        }
        let moment = text.parse().or_else(|_| {
            let local: civil::DateTime = text.parse()?;
            let is_day = !text.contains(['T', 't', ' ']);
            let local = if is_day { local.end_of_day() } else { local };
            output::local_zone().to_timestamp(local)
        });
        let moment: jiff::Timestamp = moment.map_err(|_: jiff::Error| {
            "expected a version number, a date such as 2025-03-31, a time such as '2025-03-31 18:00', or now"
        })?;
        let mut time = docstore::Timestamp::from(std::time::SystemTime::from(moment));
        // `log` shows whole seconds, and a time copied from it must name that version.
        if !text.contains(['.', ',']) {
            time.nanos = 999_999_999;
        }
        Ok(Self::Time(time))
    }
}

/// Which version to read.
#[derive(Debug, Args)]
pub struct At {
    /// Read an older version: its number, a date (the end of that day) or a date and time
    #[arg(long, value_name = "VERSION|DATE")]
    pub at: Option<When>,
}

impl At {
    pub fn snapshot(&self, global: &Global, store: &Store) -> docstore::Result<Snapshot> {
        self.at.unwrap_or(When::Newest).snapshot(global, store)
    }
}

/// Which keys to work on.
#[derive(Debug, Args)]
pub struct Keys {
    /// Only keys that start with one of these
    #[arg(value_name = "PREFIX")]
    pub prefixes: Vec<OsString>,

    /// Only keys that match; with a leading !, only those that do not. May be repeated
    #[arg(short, long = "glob", value_name = "GLOB")]
    globs: Vec<String>,
}

impl Keys {
    fn selection(&self) -> docstore::Result<Selection> {
        let prefixes = self.prefixes.iter().map(|prefix| prefix.as_bytes());
        let all = self.prefixes.is_empty();
        if all { Selection::all() } else { Selection::prefixes(prefixes) }.globs(&self.globs)
    }

    /// The size of what is selected, where that is known without listing it.
    pub fn total_bytes(&self, snapshot: &Snapshot) -> Option<u64> {
        let is_all = self.prefixes.is_empty() && self.globs.is_empty();
        is_all.then(|| Some(snapshot.info().ok()?.bytes))?
    }

    /// The selection, unless it or a prefix has no key in any of the `snapshots`: a slip must not
    /// pass for a full restore.
    pub fn selection_in(&self, snapshots: &[&Snapshot]) -> Result<Selection> {
        let selection = self.selection()?;
        for prefix in self.prefixes.iter().map(|prefix| prefix.as_bytes()) {
            if !prefix.is_empty() && snapshots.iter().all(|one| one.list(prefix).next().is_none()) {
                bail!(NotFound::key("no key starts with", prefix));
            }
        }
        if !self.globs.is_empty()
            && snapshots.iter().all(|one| selection.entries(one).next().is_none())
        {
            bail!(NotFound::key("no key matches", self.globs.join(" ").as_bytes()));
        }
        Ok(selection)
    }

    /// Fails if a prefix is the whole name of a document or folder, and also starts other names.
    /// Whoever restores `ch1` over their files does not mean `ch10` too.
    pub fn check_unambiguous(&self, snapshot: &Snapshot) -> Result<()> {
        let selection = self.selection()?;
        for prefix in self.prefixes.iter().map(|prefix| prefix.as_bytes()) {
            let folder = [prefix, b"/"].concat();
            if prefix.is_empty() || prefix.ends_with(b"/") {
                continue;
            }
            let is_named = |key: &[u8]| {
                self.prefixes
                    .iter()
                    .filter_map(|one| key.strip_prefix(one.as_bytes()))
                    .any(|rest| matches!(rest, [] | [b'/', ..]))
            };
            let keys = || snapshot.list(prefix).filter_map(Result::ok).map(|entry| entry.key);
            if keys().any(|key| key == prefix || key.starts_with(&folder))
                && let Some(other) = keys().find(|key| !is_named(key) && selection.contains(key))
            {
                let (prefix, other) = (Escaped::name(prefix), Escaped::name(&other));
                bail!(
                    "{prefix} would also overwrite {other}; say --glob '/{prefix}' or --glob '/{prefix}*'"
                );
            }
        }
        Ok(())
    }
}

/// How well to protect what is written.
#[derive(Debug, Args)]
pub struct Parity {
    /// Protect document data with this much parity; what many documents share always has some
    #[arg(long, value_name = "PERCENT", value_parser = clap::value_parser!(u8).range(0..=100))]
    parity: Option<u8>,
}

impl Parity {
    pub fn applied_to(&self, options: Options) -> Options {
        self.parity.into_iter().fold(options, Options::parity)
    }
}

/// Where files from outside go, and which do not.
#[derive(Debug, Args)]
pub struct Intake {
    /// Put every key into this folder
    #[arg(long, value_name = "P", default_value = "", hide_default_value = true)]
    pub prefix: OsString,

    /// Leave out what matches, at any depth unless it starts with /. May be repeated
    #[arg(long, value_name = "GLOB")]
    pub exclude: Vec<String>,
}

/// A key as typed, if it can be one.
pub fn key(typed: &OsString) -> docstore::Result<&[u8]> {
    match typed.len() {
        1..=MAX_KEY_LEN => Ok(typed.as_bytes()),
        len => Err(Error::KeyLength(len)),
    }
}

/// The entry of a key that has content, or an error that says what the key is instead.
pub fn document(snapshot: &Snapshot, key: &[u8]) -> Result<Entry> {
    let name = Escaped::name(key);
    let folder = [key.strip_suffix(b"/").unwrap_or(key), b"/"].concat();
    match snapshot.entry(key)?.filter(Entry::is_document) {
        Some(entry) => match &entry.metadata.kind {
            Kind::Symlink { target } => {
                bail!("{name} is a symbolic link to {}", Escaped::name(target))
            }
            _ => Ok(entry),
        },
        None if snapshot.list(folder).next().is_some() => {
            bail!(NotFound(format!("{name} is a folder; `docstore ls` lists what is in it")))
        }
        None => bail!(NotFound::key("no such key:", key)),
    }
}

/// Whether `path` stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A file to read, or standard input for `-`.
#[derive(Debug)]
pub struct Input {
    pub file: File,
    /// For messages.
    pub name: String,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        let (file, name) = if is_standard(path) {
            (io::stdin().as_fd().try_clone_to_owned().map(File::from), "standard input".to_owned())
        } else {
            (File::open(path), Escaped::name(path.as_os_str().as_bytes()).to_string())
        };
        Ok(Self { file: file.with_context(|| format!("cannot read {name}"))?, name })
    }

    /// Whether a person is typing it.
    pub fn is_terminal(&self) -> bool {
        self.file.is_terminal()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(text: &str) -> i64 {
        match text.parse() {
            Ok(When::Time(time)) => time.seconds,
            other => panic!("{text} gave {other:?}"),
        }
    }

    #[test]
    fn a_date_means_the_end_of_its_day() {
        assert_eq!(seconds("2025-03-31"), seconds("2025-03-31 23:59:59"));
    }

    #[test]
    fn a_time_may_name_its_offset() {
        assert_eq!(seconds("1970-01-01T02:00+01:00"), 3600);
    }

    #[test]
    fn a_date_that_could_be_read_two_ways_is_refused() {
        assert!("01/02/2024".parse::<When>().is_err());
    }
}
