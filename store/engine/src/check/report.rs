//! What a check tells: damaged files, and what they cost.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::ops::RangeInclusive;

use docstore_common::unless_damaged;
use docstore_common::{Damage, Error, Result, Version};

/// A damaged file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Which file, and what is wrong with it.
    pub damage: Damage,
    /// Whether [`repair`](crate::Store::repair) can make the file sound without another copy.
    pub mendable: bool,
}

/// Something that cannot be read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Loss {
    /// The content of one document.
    #[non_exhaustive]
    Document {
        /// Its key.
        key: Vec<u8>,
        /// The version that gave the key this content.
        version: Version,
    },
    /// A part of the catalog: whatever some versions did to a range of keys.
    #[non_exhaustive]
    Keys {
        /// No key below this one is affected.
        from: Option<Vec<u8>>,
        /// No key above this one is affected.
        to: Option<Vec<u8>>,
        /// The versions.
        versions: RangeInclusive<Version>,
    },
    /// The newest commit and its spare copy, and so any version that they alone recorded.
    #[non_exhaustive]
    Versions {
        /// The newest version that is still known.
        after: Version,
    },
}

/// One line. In keys, control characters and bytes that are not UTF-8 are escaped.
impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Loss::Document { key, version } => write!(f, "{} (version {version})", Key(key)),
            Loss::Keys { from, to, versions } => {
                match (versions.start(), versions.end()) {
                    (first, last) if first == last => write!(f, "what version {first} did to ")?,
                    (first, last) => write!(f, "what versions {first} to {last} did to ")?,
                }
                match (from.as_deref().map(Key), to.as_deref().map(Key)) {
                    (None, None) => f.write_str("any key"),
                    (Some(from), None) => write!(f, "the keys from {from} on"),
                    (None, Some(to)) => write!(f, "the keys up to {to}"),
                    (Some(from), Some(to)) => write!(f, "the keys from {from} to {to}"),
                }
            }
            Loss::Versions { after: Version(0) } => f.write_str("every version"),
            Loss::Versions { after } => write!(f, "any version after {after}"),
        }
    }
}

struct Key<'a>(&'a [u8]);

impl fmt::Display for Key<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.utf8_chunks().try_for_each(|chunk| {
            chunk.valid().chars().try_for_each(|character| match character.is_control() {
                true => character.escape_default().fmt(f),
                false => f.write_char(character),
            })?;
            chunk.invalid().escape_ascii().fmt(f)
        })
    }
}

/// One finding for each damaged file: the first, unless a later one is graver.
#[derive(Default)]
pub(super) struct Findings(pub BTreeMap<String, Finding>);

impl Findings {
    pub fn note(&mut self, damage: Damage, mendable: bool) {
        if self.0.get(&damage.file).is_none_or(|known| known.mendable && !mendable) {
            self.0.insert(damage.file.clone(), Finding { damage, mendable });
        }
    }

    /// Turns damage into a finding and `None`. Any other failure stays one.
    pub fn tolerate<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        if let Err(Error::Damaged(damage)) = &result {
            self.note(damage.clone(), false);
        }
        unless_damaged(result)
    }

    pub fn is_beyond_mending(&self, file: &str) -> bool {
        self.0.get(file).is_some_and(|finding| !finding.mendable)
    }
}
