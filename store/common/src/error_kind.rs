//! Telling errors apart without reading their messages.
//!
//! Several failures share the variant [`Error::Invalid`], which holds only a message, and callers
//! match on it as it is. So each of those that has a kind of its own ends or starts with a fixed
//! phrase from [`phrase`], which the code that builds it and [`Error::kind`] both take from here.

use std::io;

use crate::error::Error;

/// What went wrong, in the terms that a caller would act on. See [`Error::kind`].
///
/// Later releases may add kinds, and give an error that is now `InvalidArgument` or `Storage` a
/// narrower kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file of the store is not as it was written.
    Damaged,
    /// Nothing has been written at the location.
    NoStore,
    /// The location holds other files, and no store.
    NotAStore,
    /// The store has a format that this build does not know.
    UnsupportedFormat,
    /// The store is encrypted, and no password or key file was given.
    SecretNeeded,
    /// The password or key file does not open the store.
    WrongSecret,
    /// An encrypted store was expected, and this one is plain or would be created plain.
    NotEncrypted,
    /// Another store is in the place of an encrypted one that this machine has seen.
    Replaced,
    /// The handle was opened read-only.
    ReadOnly,
    /// No kept version has that number, or is as old as that time.
    NoSuchVersion,
    /// A key, a prefix or a glob names nothing.
    NotFound,
    /// The key names a folder where a document is needed.
    IsFolder,
    /// The key names a symbolic link where content is needed.
    IsSymlink,
    /// A prefix is a whole name, and also the start of other names.
    AmbiguousPrefix,
    /// A key is empty or too long.
    InvalidKey,
    /// A glob or a search pattern is malformed.
    InvalidPattern,
    /// A path or address cannot be opened as it is spelled, or with the present settings.
    InvalidLocation,
    /// `TZ` names no time zone.
    UnknownTimeZone,
    /// Any other argument that cannot be honoured.
    InvalidArgument,
    /// Something exceeds a limit of the format, or does not fit in memory.
    TooLarge,
    /// The batch met a failure earlier, and can only be dropped.
    BatchFailed,
    /// The copy is newer than the store, so the sync should go the other way.
    CopyAhead,
    /// The store and its copy each have changes that the other lacks.
    CopyDiverged,
    /// What was given as a copy is another store.
    CopyUnrelated,
    /// A document's input, a file to add or an archive could not be read.
    Input,
    /// An archive has whole members but its end is in doubt. A lenient import would accept it.
    UnclearArchiveEnd,
    /// A destination or an archive could not be written.
    Output,
    /// The operation would destroy more than it was allowed to, and did nothing.
    WouldDestroy,
    /// The storage refused access.
    PermissionDenied,
    /// The storage has no room left, or a quota is used up.
    StorageFull,
    /// The storage failed in any other way.
    Storage,
    /// A commit may or may not have been stored. The log tells which.
    Unconfirmed,
    /// Other writers got in the way. Nothing was changed, and another attempt may succeed.
    Conflict,
    /// A conditional write found the store or a key other than it required.
    ConditionFailed,
    /// The encoder failed its own check.
    Encoder,
    /// The operation was cancelled.
    Cancelled,
}

/// The fixed parts of the messages of [`Error::Invalid`].
pub mod phrase {
    /// Starts the message for a malformed glob.
    pub const BAD_GLOB: &str = "bad glob";
    /// Starts the message for a malformed search pattern.
    pub const BAD_PATTERN: &str = "bad pattern";
    /// Starts the message for a search pattern that is past its limit.
    pub const PATTERN_TOO_LARGE: &str = "the pattern is too large";
    /// Starts the message for a location that cannot be opened.
    pub const CANNOT_OPEN: &str = "cannot open";
    /// Starts the message for an address whose back end is not built in.
    pub const NO_BACK_END: &str = "this build cannot open";
    /// The message for an empty location.
    pub const EMPTY_PATH: &str = "the store's path is empty";
    /// Ends the message for a path that looks like a remote address.
    pub const FOR_A_LOCAL_PATH: &str = "for a local path";
    /// Ends the message for a sync to a copy that is ahead.
    pub const COPY_AHEAD: &str = "the destination is newer; sync in the other direction";
    /// Ends the message for a sync to a copy that has diverged.
    pub const COPY_DIVERGED: &str = "the two have diverged, each by a write, compaction or \
                                     repair of its own; sync to a new place";
    /// Ends the message for a sync to another store.
    pub const COPY_UNRELATED: &str = "the destination is another store; sync to a new place";
    /// Ends the message for a repair from another store.
    pub const DONOR_UNRELATED: &str = "only a copy can mend it";
    /// The message for a batch that is used after it has failed.
    pub const BATCH_FAILED: &str = "the batch failed earlier; start a new one";
    /// The message for a check that writers outran.
    pub const CHECK_OUTRUN: &str = "writers replaced files faster than they could be checked";
    /// Ends the message for a document that cannot be returned whole.
    pub const READ_AS_STREAM: &str = "do not fit in memory; read it as a stream";
    /// Starts the message for a document with too many blocks.
    pub const DOCUMENT_TOO_LARGE: &str = "a document may have at most";
    /// Starts the message for a link target that is too long.
    pub const TARGET_TOO_LONG: &str = "a link target may have at most";
    /// The message for a catalog that is past the format's limits.
    pub const CATALOG_TOO_LARGE: &str = "the catalog has outgrown the limits of the format";
    /// The message for a file that is past the format's limits.
    pub const FILE_TOO_LARGE: &str = "a file would exceed 4 GiB";
}

const ENDINGS: &[(&str, ErrorKind)] = &[
    (phrase::COPY_AHEAD, ErrorKind::CopyAhead),
    (phrase::COPY_DIVERGED, ErrorKind::CopyDiverged),
    (phrase::COPY_UNRELATED, ErrorKind::CopyUnrelated),
    (phrase::DONOR_UNRELATED, ErrorKind::CopyUnrelated),
    (phrase::FOR_A_LOCAL_PATH, ErrorKind::InvalidLocation),
    (phrase::READ_AS_STREAM, ErrorKind::TooLarge),
];

const BEGINNINGS: &[(&str, ErrorKind)] = &[
    (phrase::BAD_GLOB, ErrorKind::InvalidPattern),
    (phrase::BAD_PATTERN, ErrorKind::InvalidPattern),
    (phrase::PATTERN_TOO_LARGE, ErrorKind::TooLarge),
    (phrase::CANNOT_OPEN, ErrorKind::InvalidLocation),
    (phrase::NO_BACK_END, ErrorKind::InvalidLocation),
    (phrase::EMPTY_PATH, ErrorKind::InvalidLocation),
    (phrase::BATCH_FAILED, ErrorKind::BatchFailed),
    (phrase::CHECK_OUTRUN, ErrorKind::Conflict),
    (phrase::DOCUMENT_TOO_LARGE, ErrorKind::TooLarge),
    (phrase::TARGET_TOO_LONG, ErrorKind::TooLarge),
    (phrase::CATALOG_TOO_LARGE, ErrorKind::TooLarge),
    (phrase::FILE_TOO_LARGE, ErrorKind::TooLarge),
];

impl Error {
    /// What went wrong, more finely than the variant tells and without the details.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Error::Damaged(_) => ErrorKind::Damaged,
            Error::NoStore(_) => ErrorKind::NoStore,
            Error::NotAStore(_) => ErrorKind::NotAStore,
            Error::Unsupported(_) => ErrorKind::UnsupportedFormat,
            Error::SecretNeeded(_) => ErrorKind::SecretNeeded,
            Error::WrongSecret(_) | Error::NoKeyRecord(_) => ErrorKind::WrongSecret,
            Error::NotEncrypted(_) => ErrorKind::NotEncrypted,
            Error::Replaced { .. } => ErrorKind::Replaced,
            Error::ReadOnly => ErrorKind::ReadOnly,
            Error::KeyLength(_) => ErrorKind::InvalidKey,
            Error::NoSuchVersion(_) | Error::NoVersionThen => ErrorKind::NoSuchVersion,
            Error::NoSuchKey(_) | Error::NoSuchPrefix(_) | Error::NoMatch(_) => ErrorKind::NotFound,
            Error::IsFolder(_) => ErrorKind::IsFolder,
            Error::IsSymlink { .. } => ErrorKind::IsSymlink,
            Error::AmbiguousPrefix { .. } => ErrorKind::AmbiguousPrefix,
            Error::UnknownTimeZone(_) => ErrorKind::UnknownTimeZone,
            Error::Invalid(message) => kind_of_invalid(message),
            Error::Input(_) => ErrorKind::Input,
            Error::Storage { cause, .. } => match cause.kind() {
                io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
                    ErrorKind::PermissionDenied
                }
                io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => ErrorKind::StorageFull,
                _ => ErrorKind::Storage,
            },
            Error::Unconfirmed(_) => ErrorKind::Unconfirmed,
            Error::Conflict(_) => ErrorKind::Conflict,
            Error::ConditionFailed(_) => ErrorKind::ConditionFailed,
            Error::Encoder(_) => ErrorKind::Encoder,
            Error::Cancelled => ErrorKind::Cancelled,
        }
    }
}

/// Endings are tried first, because a message that has one may start with a user's path.
fn kind_of_invalid(message: &str) -> ErrorKind {
    let by_ending = ENDINGS.iter().find(|(phrase, _)| message.ends_with(phrase));
    let by_beginning = || BEGINNINGS.iter().find(|(phrase, _)| message.starts_with(phrase));
    by_ending.or_else(by_beginning).map_or(ErrorKind::InvalidArgument, |&(_, kind)| kind)
}
