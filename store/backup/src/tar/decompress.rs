//! Sees through gzip, bzip2, xz and zstd, which are recognised by content rather than by name.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::bufread::XzDecoder;
use liblzma::stream::{CONCATENATED, Stream};

use super::{BLOCK_LEN, read};

/// The largest window a stream may ask for, as a power of two: far above `xz -9`, yet a stream
/// that lies cannot claim all memory.
const MAX_WINDOW_LOG: u32 = 30;

/// Large enough that reading costs few system calls.
const BUFFER_LEN: usize = 128 << 10;

/// The tar stream within `input`.
pub fn decompress<'a>(input: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let mut input = BufReader::with_capacity(BUFFER_LEN, input);
    let mut start = Vec::new();
    (&mut input).take(BLOCK_LEN as u64).read_to_end(&mut start)?;
    let input = Cursor::new(start.clone()).chain(input);
    Ok(match start[..] {
        // A member's name comes first in a plain archive, and may look like any magic number.
        _ if read::is_header(&start) => Box::new(input),
        [0x1f, 0x8b, ..] => buffered(Joined::new(input, GzDecoder::new, GzDecoder::into_inner)),
        [b'B', b'Z', b'h', ..] => {
            buffered(Joined::new(input, BzDecoder::new, BzDecoder::into_inner))
        }
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
            let stream = Stream::new_stream_decoder(1 << MAX_WINDOW_LOG, CONCATENATED)?;
            buffered(XzDecoder::new_stream(input, stream))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            let mut decoder = zstd::Decoder::with_buffer(input)?;
            decoder.window_log_max(MAX_WINDOW_LOG)?;
            buffered(decoder)
        }
        _ => Box::new(input),
    })
}

fn buffered<'a>(decoder: impl Read + 'a) -> Box<dyn Read + 'a> {
    Box::new(BufReader::with_capacity(BUFFER_LEN, decoder))
}

/// Compressed streams end to end, as parallel compressors write them. Unlike the crates' own
/// readers for that, it allows the zeros with which BSD tar pads its output.
struct Joined<R, D> {
    decoder: Option<D>,
    open: fn(R) -> D,
    close: fn(D) -> R,
}

impl<R, D> Joined<R, D> {
    fn new(input: R, open: fn(R) -> D, close: fn(D) -> R) -> Self {
        Self { decoder: Some(open(input)), open, close }
    }
}

impl<R: BufRead, D: Read> Read for Joined<R, D> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while let Some(mut decoder) = self.decoder.take() {
            let outcome = decoder.read(into);
            if !matches!(outcome, Ok(0)) || into.is_empty() {
                self.decoder = Some(decoder);
                return outcome;
            }
            let mut input = (self.close)(decoder);
            while input.fill_buf()?.first() == Some(&0) {
                input.consume(1);
            }
            if !input.fill_buf()?.is_empty() {
                self.decoder = Some((self.open)(input));
            }
        }
        Ok(0)
    }
}
