//! The numbers and checksums that streams, Huffman codes and dictionaries are written with.

use std::io::{self, Read};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::error::{Error, Result};

/// The hash of `bytes` and, through `before`, of all that came before them.
pub(crate) fn chained(before: u32, bytes: &[u8]) -> u32 {
    xxh3_64_with_seed(bytes, before.into()) as u32
}

/// Appends `number` in LEB128.
pub(crate) fn push_number(out: &mut Vec<u8>, mut number: usize) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Reads the fields of a stream, for which an early end is [`Error::Truncated`].
pub(crate) struct Fields<R>(pub R);

impl<R: Read> Fields<R> {
    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.0.read_exact(&mut bytes).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => Error::Truncated,
            _ => Error::Input(error),
        })?;
        Ok(bytes)
    }

    pub(crate) fn number(&mut self, most: usize) -> Result<usize> {
        let mut number = 0u64;
        for shift in (0..63).step_by(7) {
            let [byte] = self.array()?;
            number |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                let number = usize::try_from(number).ok().filter(|&number| number <= most);
                return number.ok_or(Error::WRONG_LENGTH);
            }
        }
        Err(Error::WRONG_LENGTH)
    }

    pub(crate) fn bytes(&mut self, len: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.0.by_ref().take(len as u64).read_to_end(&mut bytes).map_err(Error::Input)?;
        if bytes.len() == len { Ok(bytes) } else { Err(Error::Truncated) }
    }
}
