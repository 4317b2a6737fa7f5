//! Exit statuses, and how an error becomes one line and one of them.
//!
//! Scripts rely on these numbers, so they never change.

use std::process::ExitCode;
use std::{fmt, io};

use docstore::{Error, backup};

use crate::output::{self, Escaped};

/// How a command ended. Where several apply, the greatest is the one reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// All that was asked for was done.
    Done,
    /// No such key or word, or no match.
    NotFound,
    /// Done, but some files were skipped.
    Skipped,
    /// Wrong use, or a failure that has no status of its own.
    Failed,
    /// The store is damaged.
    Damaged,
}

impl Status {
    /// Tells the user of the error that ended a command, and chooses the status for it.
    pub fn report(error: &anyhow::Error) -> Self {
        if is_closed_pipe(error) {
            return Self::Done;
        }
        let (status, remedy) = match error.chain().find_map(store_error) {
            _ if error.is::<NotFound>() => (Self::NotFound, ""),
            Some(Error::Damaged(_)) => (Self::Damaged, "; run `docstore verify`"),
            Some(Error::NoStore(_)) => {
                (Self::Failed, "; name one with --store, or start one with `docstore init`")
            }
            Some(Error::NoSuchVersion(_) | Error::NoVersionThen) => {
                (Self::Failed, "; `docstore log` lists those that are kept")
            }
            _ => match error.downcast_ref() {
                Some(backup::Error::Incomplete { .. }) => (Self::Damaged, ""),
                Some(backup::Error::NotAnArchive { .. }) => {
                    (Self::Failed, "; --overwrite replaces it")
                }
                Some(backup::Error::TooManyRemovals { .. }) => {
                    (Self::Failed, "; --dry-run lists them, and --max-delete sets the limit")
                }
                _ => (Self::Failed, ""),
            },
        };
        output::clear_progress();
        output::error(format_args!("{error:#}{remedy}"));
        status
    }

    /// The status of a search.
    pub fn found(anything: bool) -> Self {
        if anything { Self::Done } else { Self::NotFound }
    }
}

/// The error that ends a command with [`Status::NotFound`].
#[derive(Debug)]
pub struct NotFound(pub String);

impl NotFound {
    /// No `what`, a key or a prefix, is as typed. Paths are easily typed for keys.
    pub fn key(what: &str, typed: &[u8]) -> Self {
        let is_path = typed.starts_with(b"/") || typed.starts_with(b"./");
        let hint = if is_path { "; `add` stores paths without a leading / or ./" } else { "" };
        Self(format!("{what} {}{hint}", Escaped::name(typed)))
    }
}

impl fmt::Display for NotFound {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for NotFound {}

/// The store's own error, bare or in one of the wrappers that hide it from `source`.
fn store_error<'a>(cause: &'a (dyn std::error::Error + 'static)) -> Option<&'a Error> {
    if let Some(backup::Error::Store(error)) = cause.downcast_ref() {
        return Some(error);
    }
    match cause.downcast_ref::<io::Error>() {
        Some(wrapper) => wrapper.get_ref()?.downcast_ref(),
        None => cause.downcast_ref(),
    }
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(match status {
            Status::Done => 0,
            Status::NotFound => 1,
            Status::Failed => 2,
            Status::Damaged => 3,
            Status::Skipped => 4,
        })
    }
}

/// Whether our reader, such as `head`, has merely seen enough.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let is_write = |cause: &(dyn std::error::Error + 'static)| {
        cause.is::<io::Error>() || matches!(cause.downcast_ref(), Some(backup::Error::Output(_)))
    };
    output::reader_has_left() && error.chain().any(is_write)
}
