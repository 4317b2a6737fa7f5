//! Decoding a block: bits to slots, and slots to text.

mod inspect;
mod render;
mod sieve;
mod slots;

use std::cell::RefCell;
use std::sync::Arc;

pub use inspect::{StoredFrame, StoredSymbol, SymbolKind};
use render::render;
pub use sieve::{Needle, Sieve};
use slots::Frames;

use crate::block::{Codec, MAX_BLOCK_LEN};
use crate::error::{Error, Result, within};
use crate::model::Model;
use crate::utf16;
use crate::words::Lexicon;

thread_local! {
    static ZSTD: RefCell<zstd::bulk::Decompressor<'static>> = RefCell::default();
}

/// Decodes the blocks of one batch.
#[derive(Clone)]
pub struct Decoder {
    model: Option<Arc<Model>>,
    words: Lexicon,
}

impl Decoder {
    /// A decoder for the blocks of a batch that used `model` and whose lexicon is `words`.
    pub fn new(model: Option<Arc<Model>>, words: Lexicon) -> Decoder {
        Decoder { model, words }
    }

    /// Appends the `text_len` bytes of a block to `out`, which is unchanged on an error.
    pub fn decode(
        &self,
        codec: Codec,
        coded: &[u8],
        text_len: usize,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        within("the length of a block", text_len as u64, MAX_BLOCK_LEN)?;
        let start = out.len();
        let result = match codec {
            Codec::Stored => {
                out.extend_from_slice(coded);
                Ok(())
            }
            Codec::Zstd => unzstd(coded, text_len, out),
            Codec::Frames => render(self.frames(coded, text_len)?, out),
            Codec::Utf16Le | Codec::Utf16Be => {
                let mut text = Vec::new();
                render(self.frames(coded, utf16::max_utf8_len(text_len))?, &mut text)
                    .and_then(|()| utf16::from_utf8(codec, &text, text_len, out))
            }
        };
        if result.is_ok() && out.len() - start == text_len {
            return Ok(());
        }
        out.truncate(start);
        result.and(Err(Error::Malformed("block, of the wrong length")))
    }

    /// The symbols of a block, in order. Their texts make up the block's, and their bits add up to
    /// the size of `coded`, less the one to eight bits that end a block of frames.
    pub fn inspect(
        &self,
        codec: Codec,
        coded: &[u8],
        text_len: usize,
    ) -> Result<Vec<StoredSymbol>> {
        // Decoding first refuses a block whose symbols would stand for more text than it may have.
        let mut text = Vec::new();
        self.decode(codec, coded, text_len, &mut text)?;
        let whole = |kind| Ok(vec![StoredSymbol::new(kind, text, 8 * coded.len() as u64)]);
        match codec {
            Codec::Stored => whole(SymbolKind::Literal),
            Codec::Zstd => whole(SymbolKind::Zstd),
            Codec::Frames => inspect::list(self.frames(coded, text_len)?),
            Codec::Utf16Le | Codec::Utf16Be => {
                inspect::list(self.frames(coded, utf16::max_utf8_len(text_len))?)
            }
        }
    }

    /// Whether a block may hold the needle of `sieve`, which was made for this decoder's model.
    ///
    /// For frames the answer is exact, and no text is made. For other codecs it is always yes, and
    /// a block that starts with a UTF-16 byte-order mark is never coded as plain frames.
    pub fn may_contain(&self, sieve: &Sieve, codec: Codec, coded: &[u8]) -> Result<bool> {
        if codec != Codec::Frames {
            return Ok(true);
        }
        sieve.finds(self.frames(coded, MAX_BLOCK_LEN)?)
    }

    fn frames<'a>(&'a self, coded: &'a [u8], max_len: usize) -> Result<Frames<'a>> {
        let model =
            self.model.as_deref().ok_or(Error::Malformed("block, which lacks its model"))?;
        Ok(Frames { model, words: &self.words, coded, max_len })
    }
}

fn unzstd(coded: &[u8], text_len: usize, out: &mut Vec<u8>) -> Result<()> {
    let start = out.len();
    out.resize(start + text_len, 0);
    let len = ZSTD.with_borrow_mut(|zstd| zstd.decompress_to_buffer(coded, &mut out[start..]));
    out.truncate(start + len.map_err(|_| Error::Malformed("zstd block"))?);
    Ok(())
}
