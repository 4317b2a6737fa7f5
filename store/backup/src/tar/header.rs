//! The fields of a header, read as leniently as GNU tar reads them.

use std::io;

use docstore_engine::{Metadata, Owner, Timestamp};
use tar::Header;

use super::block::{BLOCK_LEN, malformed};
use super::pax::{Records, decimal};

/// Whether `block` is a header, by its checksum. Some old archivers summed signed bytes.
pub(super) fn is_header(block: &[u8]) -> bool {
    if block.len() != BLOCK_LEN {
        return false;
    }
    let bytes = || block[..148].iter().chain(&[b' '; 8]).chain(&block[156..]);
    number(&block[148..156]).is_some_and(|claimed| {
        bytes().map(|&byte| u64::from(byte)).sum::<u64>() == claimed
            || bytes().map(|&byte| i64::from(byte.cast_signed())).sum::<i64>()
                == claimed.cast_signed()
    })
}

/// Whether the header has the POSIX magic, whatever version follows it.
pub(super) fn is_ustar(header: &Header) -> bool {
    header.as_bytes()[257..].starts_with(b"ustar\0")
}

/// The member's name: in a ustar header, the prefix field joined to the name field.
pub(super) fn name(header: &Header) -> Vec<u8> {
    let name = until_nul(&header.as_old().name);
    match until_nul(&header.as_bytes()[345..500]) {
        prefix @ [_, ..] if is_ustar(header) => [prefix, b"/", name].concat(),
        _ => name.to_vec(),
    }
}

/// The length of what follows the header, without padding.
pub(super) fn content_len(header: &Header) -> io::Result<u64> {
    number(&header.as_old().size).ok_or_else(|| malformed("size in a header"))
}

/// A numeric field: octal, or base 256 if its first bit is set. A blank field is 0.
pub(super) fn number(field: &[u8]) -> Option<u64> {
    let fold = |digits: &[u8], base: u64, zero: u8| {
        digits.iter().try_fold(0u64, |sum, &digit| {
            let digit = u64::from(digit.checked_sub(zero)?);
            sum.checked_mul(base)?.checked_add(digit).filter(|_| digit < base)
        })
    };
    match field {
        [0x80, digits @ ..] => fold(digits, 256, 0),
        // Some old archivers let the NUL of the field before spill into this one.
        [0, text @ ..] | text => fold(until_nul(text).trim_ascii(), 8, b'0'),
    }
}

/// The mode, time and owner. A field that is blank or makes no sense, as some archivers write
/// them, is not recorded: the content is worth having regardless.
pub(super) fn metadata(header: &Header, records: &Records) -> Metadata {
    let id = |key, field: io::Result<u64>| {
        let id = records.get(key).map_or(field.ok(), decimal)?;
        u32::try_from(id).ok()
    };
    let owner = id("uid", header.uid()).zip(id("gid", header.gid()));
    // GNU tar writes a time before 1970 in two's complement.
    let seconds = header.mtime().ok().map(u64::cast_signed);
    let mut metadata = Metadata::default();
    metadata.mode = header.mode().ok().map(|mode| mode & 0o7777);
    metadata.mtime =
        records.time("mtime").or(seconds.map(|seconds| Timestamp { seconds, nanos: 0 }));
    metadata.owner = owner.map(|(uid, gid)| Owner { uid, gid });
    metadata
}

pub(super) fn until_nul(text: &[u8]) -> &[u8] {
    &text[..memchr::memchr(0, text).unwrap_or(text.len())]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_in_every_spelling() {
        for field in [&b"0000017\0"[..], b"    17 \0", b"\0 17\0xxx", b"\x80\0\0\0\0\0\0\x0f"] {
            assert_eq!(number(field), Some(15), "{field:?}");
        }
        assert_eq!(number(&[0; 12]), Some(0));
        for field in [&b"0000018\0"[..], b"1 7\0", &[0xff; 12], &[0x80; 12]] {
            assert_eq!(number(field), None, "{field:?}");
        }
    }
}
