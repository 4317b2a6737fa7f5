//! Arguments that several commands share, so that they are spelled and understood alike.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::str::FromStr;

use anyhow::Result;
use clap::Args;
use docstore::{Entry, Error, MAX_KEY_LEN, Options, Selection, Snapshot, Store, Version};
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
    /// Opens the version. A time may select a much older one than was meant, so its number is shown.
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
    /// The selection. It is an error if it, or a prefix, has no key in any of the `snapshots`.
    pub fn selection_in(&self, snapshots: &[&Snapshot]) -> docstore::Result<Selection> {
        let selection = match self.prefixes.is_empty() {
            true => Selection::all(),
            false => Selection::prefixes(self.prefixes.iter().map(|prefix| prefix.as_bytes())),
        };
        let selection = selection.globs(&self.globs)?;
        selection.check_matches(snapshots).map(|()| selection)
    }

    /// The selection for a restore, with a warning for each glob that adds nothing to it.
    pub fn selection_to_restore(&self, snapshot: &Snapshot) -> docstore::Result<Selection> {
        let selection = self.selection_in(&[snapshot])?;
        for glob in selection.unmatched_globs(snapshot) {
            output::warning(format_args!("no key matches {glob}"));
        }
        Ok(selection)
    }

    /// The size of what is selected, where that is known without listing it.
    pub fn total_bytes(&self, snapshot: &Snapshot) -> Option<u64> {
        let is_all = self.prefixes.is_empty() && self.globs.is_empty();
        is_all.then(|| Some(snapshot.info().ok()?.bytes))?
    }
}

/// How much parity to write.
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

/// The prefix and the exclusions of `add` and `import`.
#[derive(Debug, Args)]
pub struct Incoming {
    /// Put every key into this folder
    #[arg(long, value_name = "P", default_value = "", hide_default_value = true)]
    pub prefix: OsString,

    /// Leave out what matches, at any depth unless it starts with /. May be repeated
    #[arg(long, value_name = "GLOB")]
    pub exclude: Vec<String>,
}

/// The bytes of a typed key. Its length is checked before any store is opened.
pub fn key(typed: &OsString) -> docstore::Result<&[u8]> {
    match typed.len() {
        1..=MAX_KEY_LEN => Ok(typed.as_bytes()),
        len => Err(Error::KeyLength(len)),
    }
}

/// The entry of the document to read. A folder's key counts as not found.
pub fn document(snapshot: &Snapshot, key: &[u8]) -> Result<Entry> {
    snapshot.document(key).map_err(|error| match error {
        Error::IsFolder(key) => {
            let name = Escaped::name(&key);
            NotFound(format!("{name} is a folder; `docstore ls` lists what is in it")).into()
        }
        error => error.into(),
    })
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
