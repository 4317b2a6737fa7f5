//! Exponential-Golomb codes, least significant bit first, for the columns of the block table.

use crate::wire::{ByteReader, ByteWriter};

/// No value in a block table needs more bits than this.
const MAX_BITS: u32 = 26;

/// Writes the order that suits `values` best, then their codes, padded to a whole byte.
pub(crate) fn write_column(out: &mut ByteWriter, values: impl Iterator<Item = u32>) {
    let values: Vec<u32> = values.collect();
    let cost = |order: &u32| {
        values.iter().map(|&v| u64::from(2 * width(v, *order) + 1 - order)).sum::<u64>()
    };
    let order = (0..=20).min_by_key(cost).unwrap_or(0);
    out.0.push(order as u8);

    let (mut pending, mut held) = (0u64, 0);
    for value in values {
        let width = width(value, order);
        let rest = u64::from(value + (1 << order) - (1 << width));
        pending |= (rest << 1 | 1) << (held + width - order);
        held += 2 * width + 1 - order;
        while held >= 8 {
            out.0.push(pending as u8);
            pending >>= 8;
            held -= 8;
        }
    }
    if held > 0 {
        out.0.push(pending as u8);
    }
}

/// The bits of `value + 2^order` below its highest.
fn width(value: u32, order: u32) -> u32 {
    (value + (1 << order)).ilog2()
}

pub(crate) fn read_column(reader: &mut ByteReader, count: usize) -> Option<Vec<u32>> {
    let order = u32::from(reader.byte()?);
    let mut position = 0;
    let mut values = Vec::with_capacity(count);
    for _ in 0..count {
        let bits = peek(reader.0, position);
        let zeros = bits.trailing_zeros();
        let width = zeros + order;
        if width > MAX_BITS {
            return None;
        }
        let rest = (bits >> (zeros + 1)) as u32 & ((1 << width) - 1);
        values.push(rest + (1 << width) - (1 << order));
        position += (zeros + 1 + width) as usize;
    }
    reader.take(position.div_ceil(8))?;
    Some(values)
}

/// At least 57 bits from bit `position` on; zeros past the end.
fn peek(bytes: &[u8], position: usize) -> u64 {
    let rest = bytes.get(position / 8..).unwrap_or_default();
    let word = rest.first_chunk().copied().unwrap_or_else(|| {
        let mut word = [0; 8];
        word[..rest.len()].copy_from_slice(rest);
        word
    });
    u64::from_le_bytes(word) >> (position % 8)
}
