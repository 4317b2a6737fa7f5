//! Reading compressed files, whose compression is recognised by content rather than by name.
//!
//! A compressed file is any number of streams end to end, as parallel compressors and `cat` make
//! them, with any number of zeros between and after them, as tapes and bsdtar pad them.
//!
//! This crate is a layer of the package `docstore`, and nothing in it is promised.

mod lookahead;

use std::cell::Cell;
use std::io::{self, BufRead, Read};
use std::rc::Rc;

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::bufread::XzDecoder;
use liblzma::stream::Stream;
pub use lookahead::Lookahead;

/// Enough of a stream's start to tell its compression.
const SIGNATURE_LEN: usize = 13;

/// A stream of bytes, compressed or not.
pub type Input<'a> = Lookahead<Box<dyn Read + 'a>>;

/// The name of the format of a file that begins with `start`, if it is compressed in a well-known
/// way that this crate cannot read.
pub fn unsupported_format(start: &[u8]) -> Option<&'static str> {
    Some(match start {
        [0x04, 0x22, 0x4d, 0x18, ..] | [0x02, 0x21, 0x4c, 0x18, ..] => "lz4",
        [0x89, b'L', b'Z', b'O', ..] => "lzop",
        [0x1f, 0x9d, ..] => "compress",
        [b'L', b'R', b'Z', b'I', ..] => "lrzip",
        [b'P', b'K', 3 | 5 | 7, ..] => "zip",
        [b'7', b'z', 0xbc, 0xaf, ..] => "7z",
        [b'R', b'a', b'r', b'!', ..] => "rar",
        _ => return None,
    })
}

/// A format that can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each variant is the name of its format")]
pub enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Lzma,
    Lzip,
    Zstd,
}

impl Compression {
    /// The compression of a file that begins with `start`.
    pub fn of(start: &[u8]) -> Option<Self> {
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

    /// The content of `input`. Reading fails at a stream that needs more than 2^`max_window_log`
    /// bytes of memory. `has_trailer` is set if the compressed data turns out to be followed by
    /// other bytes, which are not passed on.
    pub fn open<'a>(
        self,
        input: Input<'a>,
        max_window_log: u32,
        has_trailer: &Rc<Cell<bool>>,
    ) -> io::Result<Input<'a>> {
        let decoder = Some(Decoder::new(self, input, max_window_log)?);
        let streams = Streams { decoder, max_window_log, has_trailer: Rc::clone(has_trailer) };
        Ok(Lookahead::new(Box::new(streams)))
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
    fn new(compression: Compression, input: Input<'a>, max_window_log: u32) -> io::Result<Self> {
        let lzma = |input, stream| Self::Lzma(XzDecoder::new_stream(input, stream));
        let memory = 1 << max_window_log;
        Ok(match compression {
            Compression::Gzip => Self::Gzip(GzDecoder::new(input)),
            Compression::Bzip2 => Self::Bzip2(BzDecoder::new(input)),
            Compression::Xz => lzma(input, Stream::new_stream_decoder(memory, 0)?),
            Compression::Lzma => lzma(input, Stream::new_lzma_decoder(memory)?),
            Compression::Lzip => lzma(input, Stream::new_lzip_decoder(memory, 0)?),
            Compression::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(max_window_log)?;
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
    max_window_log: u32,
    has_trailer: Rc<Cell<bool>>,
}

impl<'a> Streams<'a> {
    fn next_stream(&self, mut input: Input<'a>) -> io::Result<Option<Decoder<'a>>> {
        while input.fill_buf()?.first() == Some(&0) {
            input.consume(1);
        }
        if let Some(compression) = Compression::of(input.peek(SIGNATURE_LEN)?) {
            return Decoder::new(compression, input, self.max_window_log).map(Some);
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
