//! What the fuzz targets share: real text, and a batch and a store made of it.

pub mod seed;

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use docstore::storage::{Memory, Storage};
use docstore::{Options, Store};
use docstore_codec::{
    Batch, Codec, Decoder, Encoded, Lexicon, Model, ModelUse, Needle, Sieve, WordList, encode,
};
use docstore_schemes::{Dictionary, Scheme};

/// Prose and code.
pub const TEXT: &str =
    concat!(include_str!("../../LICENSE-APACHE"), include_str!("../../dict/src/script.rs"));

/// Pieces of [`TEXT`], and a few that take the other codecs.
pub static TEXTS: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let mut texts: Vec<_> = TEXT.as_bytes().chunks(1500).map(<[u8]>::to_vec).collect();
    let utf16 = || "\u{feff}".encode_utf16().chain(TEXT.encode_utf16().take(700));
    texts.push(utf16().flat_map(u16::to_le_bytes).collect());
    texts.push(utf16().flat_map(u16::to_be_bytes).collect());
    texts.push("আমার সোনার বাংলা, McDonald 1.25e9 İstanbul 日本語 ".repeat(9).into());
    texts.push((0..=255).cycle().take(900).collect());
    texts.push(texts[0].repeat(3));
    texts
});

/// [`TEXTS`], coded. The encoder is deterministic, so seeds made from this fit it in every run.
pub static CODED: LazyLock<Encoded> = LazyLock::new(|| {
    let texts: Vec<&[u8]> = TEXTS.iter().map(Vec::as_slice).collect();
    encode(&Batch { texts: &texts, ..Batch::default() }).unwrap()
});

/// The true words of [`CODED`].
pub static LEXICON: LazyLock<Lexicon> = LazyLock::new(|| {
    Lexicon::new(vec![Arc::new(WordList::new(CODED.word_count, Box::new(CODED.words.clone())))])
});

/// A dictionary of [`TEXT`] for each of [`Scheme::ALL`].
pub fn dictionaries() -> Vec<Dictionary> {
    Scheme::ALL.iter().map(|&scheme| Dictionary::trained(scheme, [TEXT])).collect()
}

/// The true model of [`CODED`].
pub fn model() -> &'static [u8] {
    let ModelUse::Learned(bytes) = &CODED.model else { panic!("the sample is worth a model") };
    bytes
}

/// A model, opened with all that reads through it.
pub struct Reading {
    decoder: Decoder,
    sieve: Option<Sieve>,
}

impl Reading {
    const NEEDLE: &[u8] = b"of the";

    /// `None` if the model is refused.
    pub fn open(model: &[u8], words: Lexicon) -> Option<Reading> {
        let model = Arc::new(Model::open(model, words.clone()).ok()?);
        let sieve = Sieve::new(&model, &Needle::new(Self::NEEDLE, false)).ok();
        Some(Reading { decoder: Decoder::new(Some(model), words), sieve })
    }

    /// Decodes and sifts a block. A sieve must never rule out a block that has its needle.
    pub fn block(&self, codec: Codec, coded: &[u8], len: usize) {
        let mut text = Vec::new();
        let is_decoded = self.decoder.decode(codec, coded, len, &mut text).is_ok();
        assert_eq!(text.len(), if is_decoded { len } else { 0 });
        assert_eq!(self.decoder.inspect(codec, coded, len).is_ok(), is_decoded);
        let Some(sieve) = &self.sieve else { return };
        if let Ok(false) = self.decoder.may_contain(sieve, codec, coded) {
            assert!(!text.windows(Self::NEEDLE.len()).any(|window| window == Self::NEEDLE));
        }
    }

    /// Reads the true blocks of [`CODED`].
    pub fn sample(&self) {
        for (block, text) in CODED.blocks.iter().zip(&*TEXTS) {
            self.block(block.codec, &block.bytes, text.len());
        }
    }
}

/// Opens a store in memory that has these files.
pub fn open(options: Options, files: &BTreeMap<String, Vec<u8>>) -> docstore::Result<Store> {
    let memory = Memory::new();
    files.iter().for_each(|(name, bytes)| memory.create(name, bytes).unwrap());
    options.cache(None).open_storage(Arc::new(memory))
}
