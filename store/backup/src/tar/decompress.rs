//! Decompressing an archive, whose compression is recognised by content rather than by name.
//!
//! A compressed file is any number of streams end to end, as parallel compressors and `cat` make
//! them, with any number of zeros between and after them, as tapes and bsdtar pad them.

use std::cell::Cell;
use std::io::{self, BufRead, Read};
use std::rc::Rc;

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::bufread::XzDecoder;
use liblzma::stream::Stream;

use super::block::BLOCK_LEN;
use super::header::is_header;
use super::lookahead::Lookahead;

/// The largest window that a stream may ask for, as a power of two. It admits `zstd --long=31` and
/// every dictionary that xz can write. The memory is touched only as the window fills.
const MAX_WINDOW_LOG: u32 = 31;

/// How many times over an archive may have been compressed. It stops a file that unpacks to itself.
const MAX_LAYERS: usize = 4;

/// Enough of a stream's start to tell its compression.
const SIGNATURE_LEN: usize = 13;

pub(super) type Input<'a> = Lookahead<Box<dyn Read + 'a>>;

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
        let decoder = Some(Decoder::new(compression, input)?);
        input = Lookahead::new(Box::new(Streams { decoder, has_trailer: Rc::clone(has_trailer) }));
    }
    Ok(input)
}

/// The error for input that starts with `start` and is not tar. It says how to get tar from it.
pub(super) fn not_tar(start: &[u8]) -> io::Error {
    let compressed = |tool| format!("it is compressed with {tool}; pipe it through `{tool} -dc`");
    let convertible = |what| {
        format!("it is not tar but {what}; convert it with `bsdtar -cf - @FILE`, or unpack it")
    };
    io::Error::other(match start {
        [0x04, 0x22, 0x4d, 0x18, ..] | [0x02, 0x21, 0x4c, 0x18, ..] => compressed("lz4"),
        [0x89, b'L', b'Z', b'O', ..] => compressed("lzop"),
        [0x1f, 0x9d, ..] => "it is compressed with compress; pipe it through `gzip -dc`".into(),
        [b'L', b'R', b'Z', b'I', ..] => "it is compressed with lrzip; pipe it from `lrzcat`".into(),
        [b'P', b'K', 3 | 5 | 7, ..] => convertible("zip"),
        [b'7', b'z', 0xbc, 0xaf, ..] => convertible("7z"),
        [b'R', b'a', b'r', b'!', ..] => convertible("rar"),
        [b'0', b'7', b'0', b'7', b'0', ..] | [0xc7, 0x71, ..] => convertible("cpio"),
        _ => "it is not tar, or tar in gzip, bzip2, xz, lzma, lzip or zstd; decompress it first, \
              or convert it with `bsdtar -cf - @FILE`"
            .into(),
    })
}

#[derive(Clone, Copy)]
enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Lzma,
    Lzip,
    Zstd,
}

impl Compression {
    fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [b'L', b'Z', b'I', b'P', ..] => Some(Self::Lzip),
            // The second is a skippable frame, with which pzstd starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => is_lzma(start).then_some(Self::Lzma),
        }
    }
}

/// The `.lzma` format has no magic number, so this tests its header as xz does: valid properties,
/// a dictionary of 2^n or 3 * 2^n bytes, and a size that is unknown or less than 256 GiB.
fn is_lzma(start: &[u8]) -> bool {
    let Some(&[properties, a, b, c, d, size @ ..]) = start.first_chunk::<SIGNATURE_LEN>() else {
        return false;
    };
    let (dictionary, size) = (u32::from_le_bytes([a, b, c, d]), u64::from_le_bytes(size));
    properties < 9 * 5 * 5
        && dictionary >= 4096
        && matches!(dictionary >> dictionary.trailing_zeros(), 1 | 3)
        && (size == u64::MAX || size < 1 << 38)
}

/// Decodes one stream, and consumes no input beyond its end.
enum Decoder<'a> {
    Gzip(GzDecoder<Input<'a>>),
    Bzip2(BzDecoder<Input<'a>>),
    Lzma(XzDecoder<Input<'a>>),
    Zstd(zstd::Decoder<'static, Input<'a>>),
}

impl<'a> Decoder<'a> {
    fn new(compression: Compression, input: Input<'a>) -> io::Result<Self> {
        let lzma = |input, stream| Self::Lzma(XzDecoder::new_stream(input, stream));
        let memory = 1 << MAX_WINDOW_LOG;
        Ok(match compression {
            Compression::Gzip => Self::Gzip(GzDecoder::new(input)),
            Compression::Bzip2 => Self::Bzip2(BzDecoder::new(input)),
            Compression::Xz => lzma(input, Stream::new_stream_decoder(memory, 0)?),
            Compression::Lzma => lzma(input, Stream::new_lzma_decoder(memory)?),
            Compression::Lzip => lzma(input, Stream::new_lzip_decoder(memory, 0)?),
            Compression::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(MAX_WINDOW_LOG)?;
                Self::Zstd(decoder)
            }
        })
    }

    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let (tool, outcome) = match self {
            Self::Gzip(decoder) => ("gzip", decoder.read(into)),
            Self::Bzip2(decoder) => ("bzip2", decoder.read(into)),
            Self::Lzma(decoder) => ("xz", decoder.read(into)),
            Self::Zstd(decoder) => ("zstd", decoder.read(into)),
        };
        outcome.map_err(|cause| {
            let message = match cause.kind() {
                _ if cause.raw_os_error().is_some() => return cause,
                io::ErrorKind::Interrupted => return cause,
                io::ErrorKind::UnexpectedEof => format!("its {tool} data is cut short"),
                _ => format!(
                    "its {tool} data cannot be decoded ({cause}); if `{tool} -dc` can decode it, \
                     with a dictionary perhaps, pipe it through that"
                ),
            };
            io::Error::new(cause.kind(), message)
        })
    }

    fn into_input(self) -> Input<'a> {
        match self {
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Lzma(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.finish(),
        }
    }
}

/// The content of all the streams of a compressed file.
struct Streams<'a> {
    /// `None` after the last stream.
    decoder: Option<Decoder<'a>>,
    has_trailer: Rc<Cell<bool>>,
}

impl<'a> Streams<'a> {
    fn next_stream(&self, mut input: Input<'a>) -> io::Result<Option<Decoder<'a>>> {
        while input.fill_buf()?.first() == Some(&0) {
            input.consume(1);
        }
        if let Some(compression) = Compression::of(input.peek(SIGNATURE_LEN)?) {
            return Decoder::new(compression, input).map(Some);
        }
        if io::copy(&mut input, &mut io::sink())? > 0 {
            self.has_trailer.set(true);
        }
        Ok(None)
    }
}

impl Read for Streams<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while let Some(mut decoder) = self.decoder.take() {
            let outcome = decoder.read(into);
            if !matches!(outcome, Ok(0)) || into.is_empty() {
                self.decoder = Some(decoder);
                return outcome;
            }
            self.decoder = self.next_stream(decoder.into_input())?;
        }
        Ok(0)
    }
}
