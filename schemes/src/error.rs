//! What can go wrong, in words that name the cause.

use std::io;

use crate::{Filter, Scheme};

/// The result of anything here that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a filter, a dictionary or a name was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input could not be read.
    #[error("cannot read the input")]
    Input(#[source] io::Error),
    /// The output could not be written.
    #[error("cannot write the output")]
    Output(#[source] io::Error),
    /// The input does not start as an encoded stream does.
    #[error("the input is not the output of a scheme")]
    NotEncoded,
    /// The stream or the dictionary is of a later format.
    #[error("format {0} is not known to this release")]
    Format(u32),
    /// The stream was made by another scheme, back end or setting.
    #[error("the input was encoded with {0}")]
    OtherFilter(Filter),
    /// The stream stops before its end.
    #[error("the input is cut short")]
    Truncated,
    /// The stream is not what an encoder wrote.
    #[error("the input is damaged: {0}")]
    Damaged(&'static str),
    /// The dictionary is not the one that the stream was encoded with.
    #[error("the input was encoded with another dictionary")]
    WrongDictionary,
    /// The dictionary's file could not be read or written.
    #[error(transparent)]
    DictionaryFile(io::Error),
    /// The bytes do not start as a dictionary does.
    #[error("not a scheme's dictionary")]
    NotADictionary,
    /// The dictionary belongs to another scheme.
    #[error("a dictionary for {found}, not for {wanted}")]
    OtherScheme {
        /// The scheme that it was made for.
        found: Scheme,
        /// The scheme that it was given to.
        wanted: Scheme,
    },
    /// A line of the dictionary, counted from 1, holds no whole word.
    #[error("line {0} is not a whole word")]
    DictionaryLine(usize),
    /// A name or setting that does not exist, or does not apply.
    #[error("{0}")]
    Invalid(String),
}

impl Error {
    pub(crate) const UNKNOWN_CODE: Error = Error::Damaged("a code stands for nothing");
    pub(crate) const WRONG_LENGTH: Error = Error::Damaged("a block has the wrong length");
}
