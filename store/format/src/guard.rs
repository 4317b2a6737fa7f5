//! Guards: parity for the bases of deltas, which is added later and lies in another file.
//!
//! A block becomes a base after its pack was written, and a file never changes. So the pack of the
//! delta carries the parity, for just those *stripes* of document data that hold its bases.

use std::ops::Range;

use docstore_common::Result;
use xxhash_rust::xxh3::xxh3_64;

use crate::container::SECTOR_LEN;
use crate::parity::encode_parity;
use crate::wire::{ByteReader, ByteWriter};

/// A stripe is checked and healed in shards of this length.
pub const SHARD_LEN: u64 = SECTOR_LEN;

/// Longer stripes take less parity, and make the first edit of a pack read more.
const STRIPE_LEN: u64 = 512 * SHARD_LEN;

/// A manifest has a bit for each stripe of a pack. A pack that is written has fewer than 20.
pub const MAX_STRIPES: u32 = u64::BITS;

/// Shards do not line up with the disk's sectors, so one bad sector touches two of them.
const PARITY_SHARDS: usize = 2;

const CHECKSUM_LEN: usize = 4;

/// The stripes that a range of a pack's document data lies in.
pub fn stripes_of(data: &Range<u64>) -> Range<u32> {
    let number = |stripes: u64| stripes.min(MAX_STRIPES.into()) as u32;
    number(data.start / STRIPE_LEN)..number(data.end.div_ceil(STRIPE_LEN))
}

/// The range of a stripe in document data of `data_len` bytes.
pub fn stripe_range(stripe: u32, data_len: u64) -> Range<u64> {
    let start = u64::from(stripe) * STRIPE_LEN;
    start.min(data_len)..(start + STRIPE_LEN).min(data_len)
}

fn checksum(shard: &[u8]) -> [u8; CHECKSUM_LEN] {
    (xxh3_64(shard) as u32).to_le_bytes()
}

fn padded(stripe: &[u8]) -> Vec<u8> {
    let mut padded = stripe.to_vec();
    padded.resize(stripe.len().next_multiple_of(SHARD_LEN as usize), 0);
    padded
}

/// Appends the guard of a stripe to a guards section.
pub fn write_guard(section: &mut ByteWriter, stripe: &[u8]) -> Result<()> {
    let padded = padded(stripe);
    let shards = padded.chunks(SHARD_LEN as usize);
    // A copy of a short stripe is smaller than its parity.
    if shards.len() <= PARITY_SHARDS {
        section.string(stripe);
        return Ok(());
    }
    let parity = encode_parity(&padded, SHARD_LEN as usize, PARITY_SHARDS)?;
    section.string(&[shards.flat_map(checksum).collect(), parity.concat()].concat());
    Ok(())
}

/// A stripe as it was written, from the stripe as `found` and guard number `index` of a guards
/// section. `None` if it is beyond healing.
pub fn heal(section: &[u8], index: usize, found: &[u8]) -> Option<Vec<u8>> {
    let mut section = ByteReader(section);
    let guard = std::iter::from_fn(|| section.string()).nth(index)?;
    let (mut stripe, shard_len) = (padded(found), SHARD_LEN as usize);
    let count = stripe.len() / shard_len;
    if count <= PARITY_SHARDS {
        return (guard.len() == found.len()).then(|| guard.to_vec());
    }
    let (checksums, parity) = guard.split_at_checked(count * CHECKSUM_LEN)?;
    let is_sound = |&(index, shard): &(usize, &[u8])| {
        checksum(shard) == checksums.as_chunks::<CHECKSUM_LEN>().0[index]
    };
    let sound = stripe.chunks(shard_len).enumerate().filter(is_sound);
    let parity = parity.chunks(shard_len).enumerate();
    for (index, shard) in reed_solomon_simd::decode(count, PARITY_SHARDS, sound, parity).ok()? {
        stripe.get_mut(index * shard_len..)?.get_mut(..shard.len())?.copy_from_slice(&shard);
    }
    stripe.truncate(found.len());
    Some(stripe)
}
