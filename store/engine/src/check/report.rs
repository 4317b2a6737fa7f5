//! What a check tells: damaged files, and what they cost.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::ops::RangeInclusive;

use docstore_common::{Damage, Error, Result, Version, unless_damaged};

use crate::pack_file::PackFile;

/// What [`Store::repair`](crate::Store::repair) did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Repair {
    /// The newest version afterwards.
    pub version: Version,
    /// The files that are sound again.
    pub mended: Vec<String>,
    /// The files beyond mending, which new ones have replaced.
    pub replaced: Vec<String>,
    /// The names under which files were kept as evidence. The store never deletes them.
    pub set_aside: Vec<String>,
    /// What could not be saved. What belongs to one of the `conflicts` is not yet given up.
    pub lost: Vec<Loss>,
    /// The conflicted commit files that have been dealt with.
    pub resolved: Vec<String>,
    /// The documents that were stored again from conflicts and unclaimed packs.
    pub recovered: Vec<Recovered>,
    /// The conflicts that remain, because some of their files are missing.
    pub conflicts: Vec<Conflict>,
    /// The unclaimed packs that remain.
    pub unclaimed: Vec<Unclaimed>,
    /// The unclaimed packs that were deleted on request.
    pub discarded: Vec<String>,
}

/// A commit that was made and that the store's history lacks, because two machines wrote to a
/// mirrored folder at once. [`repair`](crate::Store::repair) recovers its documents.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// The file that has the commit, or its spare manifest.
    pub file: String,
    /// Its newest version, as the side that made it counted.
    pub version: Version,
}

/// A pack that no commit names, and whose writer is not known to be dead. It may be garbage, or
/// part of a write that is under way, or another machine's write whose commit is late or was
/// overwritten. It stays until the user [chooses](crate::UnclaimedPolicy).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unclaimed {
    /// Its name.
    pub file: String,
    /// Its size.
    pub bytes: u64,
    /// The version that can be recovered from it, if it is the last pack of a write.
    pub version: Option<Version>,
}

/// A document that was stored again from outside the store's history.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recovered {
    /// The key that its writer gave it.
    pub key: Vec<u8>,
    /// The same key, or `KEY.conflict-TAG` if the store has other content under that.
    pub stored_as: Vec<u8>,
}

/// A file that is damaged, or that could not be read.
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

/// One finding for each damaged file. A finding that is beyond mending replaces a mendable one.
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

    pub fn of(&self, file: &PackFile) -> Option<&Finding> {
        self.0.get(&file.layout.name)
    }

    pub fn is_beyond_mending(&self, file: &str) -> bool {
        self.0.get(file).is_some_and(|finding| !finding.mendable)
    }
}
