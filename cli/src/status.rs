//! Exit statuses, and how an error becomes one line and one of them.
//!
//! Scripts rely on these numbers, so they never change.

use std::process::ExitCode;
use std::{fmt, io};

use docstore::{Error, ErrorKind, backup};

use crate::output::{self, Escaped};

/// How a command ended. Where several apply, the greatest is the one reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// All that was asked for was done.
    Done,
    /// No such key or word, no match, or a condition that does not hold.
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
        let (of_store, of_backup) = (error.chain().find_map(store_error), error.downcast_ref());
        let kind = of_store.map(Error::kind).or(of_backup.map(backup::Error::kind));
        let message = of_store.and_then(with_keys_escaped).unwrap_or_else(|| format!("{error:#}"));
        output::clear_progress();
        output::error(format_args!("{message}{}", remedy(kind, of_backup)));
        match kind {
            _ if error.is::<NotFound>() => Self::NotFound,
            Some(ErrorKind::NotFound | ErrorKind::ConditionFailed) => Self::NotFound,
            Some(ErrorKind::Damaged) => Self::Damaged,
            _ => Self::Failed,
        }
    }

    /// The status of a search.
    pub fn found(anything: bool) -> Self {
        if anything { Self::Done } else { Self::NotFound }
    }
}

/// What the user can do about an error, in the terms of the command line.
fn remedy(kind: Option<ErrorKind>, of_backup: Option<&backup::Error>) -> &'static str {
    match (kind, of_backup) {
        (_, Some(backup::Error::NotAnArchive { .. })) => "; --overwrite replaces it",
        (_, Some(backup::Error::TooManyRemovals { .. })) => {
            "; --dry-run lists them, and --max-delete sets the limit"
        }
        (Some(ErrorKind::UnclearArchiveEnd), _) => "; --lenient imports what tar would",
        (Some(ErrorKind::Damaged), _) => "; run `docstore verify`",
        (Some(ErrorKind::SecretNeeded), _) => {
            "; set DOCSTORE_PASSWORD, or give --password-file, --password-command or --key-file"
        }
        (Some(ErrorKind::NotEncrypted), _) => {
            "; `docstore init --encrypt` makes one, and a plain store takes no password or key"
        }
        (Some(ErrorKind::NoStore), _) => {
            "; name one with --store, or start one with `docstore init`"
        }
        (Some(ErrorKind::NoSuchVersion), _) => "; `docstore log` lists those that are kept",
        _ => "",
    }
}

/// The message for an error that names keys. The library's own would lose bytes that are not UTF-8.
fn with_keys_escaped(error: &Error) -> Option<String> {
    let name = Escaped::name;
    Some(match error {
        Error::NoSuchKey(key) => NotFound::key("no such key:", key).0,
        Error::NoSuchPrefix(prefix) => NotFound::key("no key starts with", prefix).0,
        Error::NoMatch(globs) => NotFound::key("no key matches", globs.join(" ").as_bytes()).0,
        Error::IsSymlink { key, target } => {
            format!("{} is a symbolic link to {}", name(key), name(target))
        }
        Error::AmbiguousPrefix { prefix, other } => {
            let (prefix, other) = (name(prefix), name(other));
            format!(
                "{prefix} would also overwrite {other}; say --glob '/{prefix}' or --glob '/{prefix}*'"
            )
        }
        _ => return None,
    })
}

/// The error that ends a command with [`Status::NotFound`].
#[derive(Debug)]
pub struct NotFound(pub String);

impl NotFound {
    /// The message `what`, followed by the key or prefix, and by a hint if that looks like a path.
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

/// Whether the error only means that the reader of standard output, such as `head`, has closed it.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let is_write = |cause: &(dyn std::error::Error + 'static)| {
        cause.is::<io::Error>() || matches!(cause.downcast_ref(), Some(backup::Error::Output(_)))
    };
    output::reader_has_left() && error.chain().any(is_write)
}
