//! A pack's word list as the codec reads it, and the errors that come back through the codec.

use std::ops::Range;
use std::sync::Arc;

use docstore_codec::{self as codec, Source};
use docstore_common::{Error, Result};
use docstore_format::container::Section;

use crate::pack_file::PackFile;

pub(super) struct WordSection(pub Arc<PackFile>);

impl Source for WordSection {
    /// Without a readable header no length is known; `read` then reports why.
    fn len(&self) -> u64 {
        self.0.section_len(Section::Words).unwrap_or(u32::MAX.into())
    }

    fn read(&self, range: Range<u64>) -> Result<Vec<u8>, Box<dyn std::error::Error + Send + Sync>> {
        Ok(self.0.part_of(Section::Words, range)?)
    }
}

/// The store's own error if reading words is what failed in the codec, and else `otherwise`.
pub(crate) fn blame(cause: codec::Error, otherwise: impl FnOnce() -> Error) -> Error {
    match cause {
        codec::Error::Source(source) => source.downcast().map_or_else(|_| otherwise(), |own| *own),
        _ => otherwise(),
    }
}
