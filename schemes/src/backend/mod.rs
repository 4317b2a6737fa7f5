//! The general compressors that the papers put behind their schemes.
//!
//! Expanding is told the length to expect, and never makes more than that.

mod arithmetic;
mod bwt;

use std::io::{self, Read, Write};

use liblzma::stream::{Check, Filters, LzmaOptions, Stream};
use ppmd_rust::{Ppmd7Decoder, Ppmd7Encoder};

use crate::error::{Error, Result};
use crate::kinds::Backend;

/// PPMd's context length, as 7-Zip sets it by default.
const PPMD_ORDER: u32 = 6;

impl Backend {
    /// Compresses `bytes`, of which there must be fewer than 2 GiB.
    pub fn compress(self, bytes: &[u8]) -> Result<Vec<u8>> {
        if bytes.len() >= i32::MAX as usize {
            return Err(Error::Invalid(format!("{self} takes less than 2 GiB at a time")));
        }
        let packed = match self {
            Backend::None => Ok(bytes.to_vec()),
            Backend::Bwt => Ok(bwt::compress(bytes)),
            Backend::Bzip2 => {
                all(bzip2::bufread::BzEncoder::new(bytes, bzip2::Compression::best()))
            }
            Backend::Gzip => {
                all(flate2::bufread::GzEncoder::new(bytes, flate2::Compression::best()))
            }
            Backend::Ppmd => compress_ppmd(bytes),
            Backend::Xz => compress_xz(bytes),
        };
        packed.map_err(Error::Output)
    }

    /// The `len` bytes that [`Backend::compress`] made `packed` of.
    pub fn expand(self, packed: &[u8], len: usize) -> Result<Vec<u8>> {
        // Asking for a byte more makes a decoder check its trailer.
        let most = len as u64 + 1;
        let bytes = match self {
            Backend::None => Some(packed.to_vec()),
            Backend::Bwt => bwt::expand(packed, len),
            Backend::Bzip2 => all(bzip2::bufread::BzDecoder::new(packed).take(most)).ok(),
            Backend::Gzip => all(flate2::bufread::GzDecoder::new(packed).take(most)).ok(),
            Backend::Ppmd => Ppmd7Decoder::new(packed, PPMD_ORDER, ppmd_memory(len))
                .ok()
                .and_then(|decoder| all(decoder.take(len as u64)).ok()),
            Backend::Xz => Stream::new_stream_decoder(xz_memory(len), 0).ok().and_then(|stream| {
                all(liblzma::bufread::XzDecoder::new_stream(packed, stream).take(most)).ok()
            }),
        };
        bytes.filter(|bytes| bytes.len() == len).ok_or(Error::Damaged("the back end refuses it"))
    }
}

fn all(mut reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).map(|_| bytes)
}

/// Room for a model of `len` bytes of text, yet quick to set up for a few. Part of the format.
fn ppmd_memory(len: usize) -> u32 {
    len.saturating_mul(32).clamp(1 << 20, 192 << 20) as u32
}

fn compress_ppmd(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let encoder = Ppmd7Encoder::new(Vec::new(), PPMD_ORDER, ppmd_memory(bytes.len()));
    let mut encoder = encoder.map_err(io::Error::other)?;
    encoder.write_all(bytes)?;
    encoder.finish(false)
}

/// Level 9's window, but no wider than the input: that finds the same matches in less memory.
fn xz_window(len: usize) -> u32 {
    len.clamp(4 << 10, 64 << 20) as u32
}

/// What a decoder may take: the window, which a header rounds up, and its own tables.
fn xz_memory(len: usize) -> u64 {
    2 * u64::from(xz_window(len)) + (1 << 20)
}

fn compress_xz(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut options = LzmaOptions::new_preset(9)?;
    options.dict_size(xz_window(bytes.len()));
    let stream = Stream::new_stream_encoder(Filters::new().lzma2(&options), Check::Crc32)?;
    all(liblzma::bufread::XzEncoder::new_stream(bytes, stream))
}
