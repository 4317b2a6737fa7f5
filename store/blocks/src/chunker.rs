//! Content-defined chunking with a Gear hash: cutting a stream into blocks where its bytes say so.
//!
//! A cut depends only on the bytes near it, so after an edit the later cuts fall where they did
//! before, and the blocks between them are found in the store. Readers do not depend on any of this.

use std::io::{ErrorKind, Read};

use docstore_common::{Error, Result};
use docstore_format::limits::MAX_BLOCK_LEN;

/// Longer blocks compress better; shorter ones make ranges and edits cheaper.
pub const MIN_BLOCK_LEN: usize = 128 << 10;

/// A cut falls where this many top bits of the hash are zero: on average 128 KiB past the minimum.
const CUT_BITS: u32 = 17;

/// How far a cut moves on to reach the end of a line. Whole lines let a search skip blocks.
const LINE_REACH: usize = 4 << 10;

/// The bytes that the rolling hash depends on.
const WINDOW: usize = 64;

/// A random number for each byte, from SplitMix64.
const GEAR: [u64; 256] = {
    let (mut table, mut index) = ([0; 256], 0);
    while index < table.len() {
        let mut value = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        table[index] = value ^ (value >> 31);
        index += 1;
    }
    table
};

/// Cuts one stream after another, in one buffer.
#[derive(Default)]
pub struct Chunker(Vec<u8>);

impl Chunker {
    /// Calls `take` with each block of `input`. None is empty.
    pub fn cut(
        &mut self,
        input: &mut dyn Read,
        check_cancelled: impl Fn() -> Result<()>,
        mut take: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if self.0.is_empty() {
            self.0 = vec![0; 2 * MAX_BLOCK_LEN];
        }
        let (buffer, mut filled, mut has_ended, mut utf16) = (&mut self.0, 0, false, None);
        while !has_ended {
            check_cancelled()?;
            match input.read(&mut buffer[filled..]) {
                Ok(count) => (filled, has_ended) = (filled + count, count == 0),
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                Err(cause) => return Err(Error::Input(cause)),
            }
            let mut rest = &buffer[..filled];
            while rest.len() >= MAX_BLOCK_LEN || (has_ended && !rest.is_empty()) {
                let len = match rest.len() {
                    len @ ..=MIN_BLOCK_LEN => len,
                    len => block_len(
                        &rest[..len.min(MAX_BLOCK_LEN)],
                        *utf16.get_or_insert_with(|| Utf16::of(rest)),
                    ),
                };
                take(&rest[..len])?;
                rest = &rest[len..];
            }
            let used = filled - rest.len();
            if used > 0 {
                buffer.copy_within(used..filled, 0);
                filled -= used;
            }
        }
        Ok(())
    }
}

/// The length of the first block of `text`. Requires `MIN_BLOCK_LEN < text.len() <= MAX_BLOCK_LEN`.
fn block_len(text: &[u8], utf16: Option<Utf16>) -> usize {
    let mut hash = 0u64;
    let mut roll = |&byte: &u8| {
        hash = (hash << 1).wrapping_add(GEAR[usize::from(byte)]);
        hash >> (u64::BITS - CUT_BITS) == 0
    };
    text[MIN_BLOCK_LEN - WINDOW..MIN_BLOCK_LEN].iter().for_each(|byte| _ = roll(byte));
    let cut = match text[MIN_BLOCK_LEN..].iter().position(roll) {
        Some(found) => MIN_BLOCK_LEN + found,
        None if text.len() < MAX_BLOCK_LEN => return text.len(),
        None => MAX_BLOCK_LEN - LINE_REACH,
    };
    let cut = if utf16.is_some() { cut & !1 } else { cut };
    let ahead = &text[cut..text.len().min(cut + LINE_REACH)];
    cut + match utf16 {
        Some(order) => order.line_end(ahead),
        None => memchr::memchr(b'\n', ahead).map_or_else(|| character_end(ahead), |at| at + 1),
    }
}

/// How many bytes of `ahead` finish a UTF-8 character.
fn character_end(ahead: &[u8]) -> usize {
    ahead.iter().take(3).take_while(|&&byte| byte & 0xc0 == 0x80).count()
}

/// The byte order of a document that seems to be UTF-16, and so must be cut between its units.
#[derive(Clone, Copy)]
enum Utf16 {
    Little,
    Big,
}

impl Utf16 {
    /// Goes by a byte order mark, or by zeros that keep to one side as those of ASCII do.
    fn of(text: &[u8]) -> Option<Utf16> {
        const UNITS: usize = 1024;
        let zeros = |side| text[side..].iter().step_by(2).take(UNITS).filter(|&&b| b == 0).count();
        let leans = |high: usize, low: usize| zeros(high) > UNITS / 16 + 8 * zeros(low);
        match text {
            [0xff, 0xfe, ..] => Some(Utf16::Little),
            [0xfe, 0xff, ..] => Some(Utf16::Big),
            _ if leans(1, 0) => Some(Utf16::Little),
            _ => leans(0, 1).then_some(Utf16::Big),
        }
    }

    /// How many bytes of `ahead` finish a line, or else a character.
    fn line_end(self, ahead: &[u8]) -> usize {
        let mut units = ahead.as_chunks().0.iter().map(|&unit| match self {
            Utf16::Little => u16::from_le_bytes(unit),
            Utf16::Big => u16::from_be_bytes(unit),
        });
        let in_pair = units.clone().next().is_some_and(|unit| unit & 0xfc00 == 0xdc00);
        2 * units.position(|unit| unit == u16::from(b'\n')).map_or(in_pair.into(), |at| at + 1)
    }
}
