//! Huffman coding, and Sarker and Rahman's "Method of Adjacent Distance Array Outperforms
//! Conventional Huffman Codes to Decode Bengali Transliterated Text Swiftly".
//!
//! Both write the paper's `encoded`: the code lengths, and then codewords. The adjacent distance
//! array takes out of it the bytes that lie near the last one left in, and writes them to
//! `adjacent` as `1`, a sign and the distance. There a `0` ends the bytes near each codeword.
//!
//! ```text
//! huffman   symbols (LEB128), encoded
//! ada       symbols (LEB128), the length of encoded (LEB128), encoded, adjacent
//! ```

mod code;
mod lookup;

use crate::bits::{BitReader, BitWriter};
use crate::error::{Error, Result};
use crate::kinds::Threshold;
use crate::wire::{Fields, push_number};
use code::Code;
use lookup::{Lookup, Table, Tree};

/// Plain Huffman coding, or with a threshold the adjacent distance array.
pub(crate) fn encode(symbols: &[u8], threshold: Option<Threshold>) -> Vec<u8> {
    let (code, mut encoded, mut out) = (Code::best_for(symbols), BitWriter::default(), Vec::new());
    code.put_lengths(&mut encoded);
    push_number(&mut out, symbols.len());
    let Some(x) = threshold.map(Threshold::distance_bits) else {
        symbols.iter().for_each(|&symbol| code.put(symbol, &mut encoded));
        return [out, encoded.into_bytes()].concat();
    };

    let (mut adjacent, mut rest) = (BitWriter::default(), symbols.iter().peekable());
    while let Some(&anchor) = rest.next() {
        code.put(anchor, &mut encoded);
        let is_near =
            |&&symbol: &&u8| symbol.abs_diff(anchor) >> x == 0 && code.len(symbol) >= x + 2;
        while let Some(&symbol) = rest.next_if(is_near) {
            adjacent.put(0b10 | u64::from(symbol <= anchor), 2);
            adjacent.put(symbol.abs_diff(anchor).into(), x);
        }
        adjacent.put(0, 1);
    }
    let encoded = encoded.into_bytes();
    push_number(&mut out, encoded.len());
    [out, encoded, adjacent.into_bytes()].concat()
}

pub(crate) fn decode(
    codes: &[u8],
    threshold: Option<Threshold>,
    walk_tree: bool,
) -> Result<Vec<u8>> {
    let mut fields = Fields(codes);
    // A symbol takes a bit at least.
    let count = fields.number(codes.len().saturating_mul(8)).map_err(|_| Error::WRONG_LENGTH)?;
    let encoded_len =
        if threshold.is_some() { fields.number(codes.len()) } else { Ok(fields.0.len()) };
    let parts = encoded_len.ok().and_then(|len| fields.0.split_at_checked(len));
    let (encoded, adjacent) = parts.ok_or(Error::WRONG_LENGTH)?;

    let (mut encoded, mut adjacent) = (BitReader::new(encoded), BitReader::new(adjacent));
    let code = Code::take_lengths(&mut encoded)?;
    let near = threshold.map(|threshold| (threshold.distance_bits(), &mut adjacent));
    let symbols = if walk_tree {
        take_symbols(&Tree::new(&code), count, &mut encoded, near)
    } else {
        take_symbols(&Table::new(&code), count, &mut encoded, near)
    };
    let symbols = symbols.ok_or(Error::UNKNOWN_CODE)?;
    encoded.finish().and(adjacent.finish()).map(|()| symbols)
}

fn take_symbols(
    lookup: &impl Lookup,
    count: usize,
    encoded: &mut BitReader,
    near: Option<(u32, &mut BitReader)>,
) -> Option<Vec<u8>> {
    let mut symbols = Vec::with_capacity(count);
    let Some((x, adjacent)) = near else {
        for _ in 0..count {
            symbols.push(lookup.take(encoded)?);
        }
        return Some(symbols);
    };
    while symbols.len() < count {
        let anchor = lookup.take(encoded)?;
        symbols.push(anchor);
        while adjacent.take(1) == 1 {
            let signed = adjacent.take(1 + x) as u8;
            let distance = (signed & !(1 << x)) as i8;
            symbols.push(anchor.checked_add_signed(if signed >> x == 0 {
                distance
            } else {
                -distance
            })?);
        }
    }
    Some(symbols)
}
