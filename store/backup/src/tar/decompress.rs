//! Finding the tar stream within an archive that may be compressed.

use std::cell::Cell;
use std::io::{self, Read};
use std::rc::Rc;

use docstore_decompress::{Compression, Input, Lookahead, unsupported_format};

use super::block::BLOCK_LEN;
use super::header::is_header;

/// The largest window that a stream may ask for, as a power of two. It admits `zstd --long=31` and
/// every dictionary that xz can write. The memory is touched only as the window fills.
const MAX_WINDOW_LOG: u32 = 31;

/// How many times over an archive may have been compressed. It stops a file that unpacks to itself.
const MAX_LAYERS: usize = 4;

/// The tar stream within `input`. `has_trailer` is set if the compressed data turns out to be
/// followed by other bytes, which are not passed on.
pub(super) fn decompress<'a>(
    input: impl Read + 'a,
    has_trailer: &Rc<Cell<bool>>,
) -> io::Result<Input<'a>> {
    let mut input: Input = Lookahead::new(Box::new(input));
    for _ in 0..MAX_LAYERS {
        let start = input.peek(BLOCK_LEN)?;
        // A member's name comes first in a plain archive, and may look like any magic number.
        let Some(compression) = Compression::of(start).filter(|_| !is_header(start)) else { break };
        input = compression.open(input, MAX_WINDOW_LOG, has_trailer)?;
    }
    Ok(input)
}

/// The error for input that starts with `start` and is not tar. It says how to get tar from it.
pub(super) fn not_tar(start: &[u8]) -> io::Error {
    let compressed = |tool| format!("it is compressed with {tool}; pipe it through `{tool} -dc`");
    let convertible = |what| {
        format!("it is not tar but {what}; convert it with `bsdtar -cf - @FILE`, or unpack it")
    };
    io::Error::other(match (unsupported_format(start), start) {
        (Some(tool @ ("lz4" | "lzop")), _) => compressed(tool),
        (Some("compress"), _) => {
            "it is compressed with compress; pipe it through `gzip -dc`".into()
        }
        (Some("lrzip"), _) => "it is compressed with lrzip; pipe it from `lrzcat`".into(),
        (Some(archive), _) => convertible(archive),
        (_, [b'0', b'7', b'0', b'7', b'0', ..] | [0xc7, 0x71, ..]) => convertible("cpio"),
        _ => "it is not tar, or tar in gzip, bzip2, xz, lzma, lzip or zstd; decompress it first, \
              or convert it with `bsdtar -cf - @FILE`"
            .into(),
    })
}
