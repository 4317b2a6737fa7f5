//! The small encodings that every part of the format shares: varints, records and zstd frames.
//!
//! Decoders return `None` for anything malformed, and never allocate on the word of a length alone.

use std::ops::Range;

use docstore_common::{Error, Result, phrase};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::limits::{MAX_COMMIT_LEN, MAX_EXPANDED_LEN};

/// Higher levels halve the speed of writing a catalog to save a hundredth of it.
const ZSTD_LEVEL: i32 = 13;

/// Bytes being written.
#[derive(Default)]
pub struct ByteWriter(pub Vec<u8>);

impl ByteWriter {
    /// LEB128.
    pub fn number(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.0.push(value as u8);
    }

    /// `value` as a signed step from `previous`, which it then replaces.
    pub fn step(&mut self, previous: &mut u64, value: u64) {
        self.number(zigzag(value.wrapping_sub(*previous) as i64));
        *previous = value;
    }

    /// A length, then that many bytes.
    pub fn string(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.0.extend_from_slice(bytes);
    }
}

/// Bytes being read; the mirror of [`ByteWriter`].
#[derive(Clone, Copy, Default)]
pub struct ByteReader<'a>(pub &'a [u8]);

impl<'a> ByteReader<'a> {
    pub fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn number(&mut self) -> Option<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }

    pub fn at_most(&mut self, limit: u64) -> Option<u64> {
        self.number().filter(|&value| value <= limit)
    }

    pub fn step(&mut self, previous: &mut u64) -> Option<u64> {
        *previous = previous.wrapping_add(unzigzag(self.number()?) as u64);
        Some(*previous)
    }

    pub fn string(&mut self) -> Option<&'a [u8]> {
        let len = self.number()?.try_into().ok()?;
        self.take(len)
    }

    /// `N` strings, each to be read on its own.
    pub fn columns<const N: usize>(&mut self) -> Option<[ByteReader<'a>; N]> {
        let mut columns = [ByteReader::default(); N];
        for column in &mut columns {
            *column = ByteReader(self.string()?);
        }
        Some(columns)
    }
}

/// As much of `range` as `bytes` has.
pub fn slice_at(bytes: &[u8], range: Range<u64>) -> &[u8] {
    let end = range.end.min(bytes.len() as u64);
    &bytes[range.start.min(end) as usize..end as usize]
}

pub fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

pub fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// A small record, in bincode.
pub fn to_record(value: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, bincode::config::standard())
        .expect("records are plain data, and a Vec has no end")
}

pub fn from_record<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    split_record(bytes).filter(|(_, rest)| rest.is_empty()).map(|(value, _)| value)
}

/// The record at the start of `bytes`, and what follows it.
pub fn split_record<T: DeserializeOwned>(bytes: &[u8]) -> Option<(T, &[u8])> {
    let config = bincode::config::standard().with_limit::<{ 4 * MAX_COMMIT_LEN }>();
    let (value, used) = bincode::serde::decode_from_slice(bytes, config).ok()?;
    Some((value, &bytes[used..]))
}

/// One zstd frame that [`zstd_decompress`] is known to accept.
pub fn zstd_compress(bytes: &[u8]) -> Result<Vec<u8>> {
    if bytes.len() > MAX_EXPANDED_LEN {
        return Err(Error::Invalid(phrase::CATALOG_TOO_LARGE.into()));
    }
    zstd::bulk::compress(bytes, ZSTD_LEVEL)
        .ok()
        .filter(|frame| zstd_decompress(frame).as_deref() == Some(bytes))
        .ok_or_else(|| Error::Encoder("a part of the catalog does not decompress".into()))
}

pub fn zstd_decompress(frame: &[u8]) -> Option<Vec<u8>> {
    let len = zstd::zstd_safe::get_frame_content_size(frame).ok()??;
    let len = usize::try_from(len).ok().filter(|&len| len <= MAX_EXPANDED_LEN)?;
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(len).ok()?;
    zstd::zstd_safe::decompress(&mut bytes, frame).ok()?;
    Some(bytes)
}
