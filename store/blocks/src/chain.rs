//! The *chain* of a delta: its bases, their bases and so on, down to plain blocks.

use docstore_codec::Codec;
use docstore_common::Result;
use docstore_format::limits::{MAX_BASES, MAX_CHAIN_BLOCKS};
use smallvec::SmallVec;

/// Block numbers.
pub type Bases = SmallVec<[u64; MAX_BASES]>;

/// One block of a chain, plain or a delta.
#[derive(Clone)]
pub struct Link {
    /// The length of its text.
    pub len: u32,
    /// The bytes of text that the block codes itself. For a plain block, that is all of them.
    pub new_len: u32,
    /// The codec of that text and the bytes that the block takes, once it is coded.
    pub coded: Option<(u8, u32)>,
    /// The percent of parity of its pack.
    pub parity: u8,
    /// Empty for a plain block.
    pub bases: Bases,
}

impl Link {
    /// Whether the block has bases.
    pub fn is_delta(&self) -> bool {
        !self.bases.is_empty()
    }

    /// The codec of the text that the block codes itself, once it is coded.
    pub fn codec(&self) -> Option<u8> {
        self.coded.map(|(codec, _)| codec)
    }

    /// Whether that codec needs the model of the block's pack.
    pub fn needs_model(&self) -> bool {
        self.codec().and_then(Codec::from_id).is_some_and(Codec::needs_model)
    }
}

/// The blocks that reading `tops` decodes, by falling number. `None` if they are too many.
pub fn chain_of(
    tops: &[u64],
    link: impl Fn(u64) -> Result<Link>,
) -> Result<Option<Vec<(u64, Link)>>> {
    let (mut chain, mut pending) = (Vec::new(), SmallVec::<[u64; 8]>::from(tops));
    while let Some(number) = pending.iter().copied().max() {
        if chain.len() == MAX_CHAIN_BLOCKS {
            return Ok(None);
        }
        let link = link(number)?;
        pending.retain(|&mut other| other != number);
        pending.extend_from_slice(&link.bases);
        chain.push((number, link));
    }
    Ok(Some(chain))
}
