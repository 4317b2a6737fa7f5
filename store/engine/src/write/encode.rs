//! Making a pack out of text.
//!
//! A [`NewPack`] exists only once each of its blocks has been decoded from the very bytes that
//! will be stored, and has equalled its text.

use std::sync::Arc;

use docstore_codec::{self as codec, Decoder, Encoded, Lexicon, Model, ModelUse, WordList};
use docstore_common::{Error, Result};
use docstore_format::block_table::{BlockInfo, Signature, encode_table};
use docstore_format::container::{Contents, Section};
use docstore_format::limits::MAX_PACK_BLOCKS;
use docstore_format::{PackId, wire};
use itertools::Itertools;
use rayon::prelude::*;

use super::chunker::MIN_BLOCK_LEN;
use crate::pack::{NewPack, Stack, blame};

/// Text in a full pack. More makes better models and fewer files, and takes more memory to learn.
pub(crate) const PACK_TEXT_LEN: usize = codec::MAX_BATCH_LEN;

/// From this much text on, trying further models takes little beside coding it.
const THOROUGH_TEXT_LEN: usize = 256 << 10;

/// A model is not even opened for text that is shorter than it by more than this factor. That would
/// be most of a small write's time, and a merge will recode the text anyway.
const MAX_MODEL_RATIO: u64 = 64;

/// Packs are joined only up to this many words, about what the codec takes as frames in one batch.
/// It also bounds the memory of a compaction, which carries every word even where no text is left.
const MAX_CARRIED_WORDS: u64 = 1 << 20;

/// Up to this much text is checked sooner than other threads are started.
const CHECK_JOB_LEN: usize = 64 << 10;

/// The blocks that are to make one pack.
#[derive(Default)]
pub(crate) struct Texts {
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// The words of the packs that this one replaces, in their order of arrival.
    pub carried: Vec<Vec<u8>>,
    /// The most parity that any of those had.
    pub parity: u8,
}

impl Texts {
    /// Whether a pack with so much in it takes no more.
    pub fn fills_a_pack(text_len: usize, blocks: usize) -> bool {
        #[cfg(feature = "testing")]
        if crate::tamper::fills_a_small_pack(text_len) {
            return true;
        }
        text_len >= PACK_TEXT_LEN || blocks >= MAX_PACK_BLOCKS as usize
    }

    /// Whether packs that have so many words between them may be joined.
    pub fn can_carry(words: u64) -> bool {
        words <= MAX_CARRIED_WORDS
    }

    pub fn push(&mut self, text: &[u8]) {
        self.bytes.extend_from_slice(text);
        self.ends.push(self.bytes.len());
    }

    pub fn truncate(&mut self, blocks: usize) {
        self.ends.truncate(blocks);
        self.bytes.truncate(self.ends.last().copied().unwrap_or(0));
    }

    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.blocks()).map(|index| self.get(index))
    }

    pub fn blocks(&self) -> usize {
        self.ends.len()
    }

    pub fn text_len(&self) -> usize {
        self.bytes.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty() && self.carried.is_empty()
    }

    pub fn is_full(&self) -> bool {
        Texts::fills_a_pack(self.text_len(), self.blocks())
    }
}

/// Codes `texts` to go on top of `below`.
pub(super) fn encode(texts: &Texts, below: &Stack) -> Result<NewPack> {
    match below.options().avoiding_damage(encode_on(texts, below))? {
        Some(pack) => Ok(pack),
        None => encode_on(texts, &below.below(0)),
    }
}

fn encode_on(texts: &Texts, below: &Stack) -> Result<NewPack> {
    let dictionary =
        (0..below.packs().len()).map(|position| below.word_list(position)).collect_vec();
    let holders = model_candidates(below, texts.text_len())?;
    let models: Vec<_> = holders.iter().map(|&holder| below.model(holder)).try_collect()?;
    let blocks = texts.iter().collect_vec();
    let batch = codec::Batch {
        texts: &blocks,
        dictionary: &dictionary,
        models: &models,
        carried: &texts.carried,
    };
    let encoded = codec::encode(&batch).map_err(encoder_failure)?;
    #[cfg(feature = "testing")]
    let encoded = crate::tamper::tampered(encoded);
    check(&batch, &encoded)?;

    let (table, data) = lay_out(&blocks, &encoded)?;
    let imports = encoded.imports.iter().map(|&at| below.packs()[at].info.file).collect_vec();
    let (model, reused) = match encoded.model {
        ModelUse::None => (Vec::new(), None),
        ModelUse::Reused(index) => (Vec::new(), Some(holders[index])),
        ModelUse::Learned(bytes) => (bytes, None),
    };
    let learned = !model.is_empty();
    let sections = vec![
        (Section::Imports, if imports.is_empty() { vec![] } else { wire::to_record(&imports) }),
        (Section::BlockTable, table),
        (Section::Model, model),
        (Section::Words, encoded.words),
    ];
    Ok(NewPack {
        contents: Contents { sections, data },
        parity: below.options().parity.unwrap_or(texts.parity),
        needs: imports.into_iter().chain(reused).collect(),
        blocks: blocks.len() as u32,
        words: encoded.word_count,
        text_len: texts.text_len() as u32,
        learned,
        reused,
    })
}

/// The models to try: the one last used, the one of the largest pack, and for a large batch the
/// one used before.
fn model_candidates(below: &Stack, text_len: usize) -> Result<Vec<PackId>> {
    let infos = || below.packs().iter().map(|pack| pack.info).filter(|info| info.model.is_some());
    let largest = infos().max_by_key(|info| info.text_len);
    let in_order = infos().next_back().into_iter().chain(largest).chain(infos().rev());
    let count = if text_len < THOROUGH_TEXT_LEN { 2 } else { 3 };
    let mut holders = Vec::new();
    for holder in in_order.filter_map(|info| info.model).unique().take(count) {
        let model_len = below.model_len(holder)?;
        holders.extend((model_len <= text_len as u64 * MAX_MODEL_RATIO).then_some(holder));
    }
    Ok(holders)
}

fn encoder_failure(cause: codec::Error) -> Error {
    let message = cause.to_string();
    blame(cause, || Error::Encoder(message))
}

/// Decodes everything as a reader would.
fn check(batch: &codec::Batch, encoded: &Encoded) -> Result<()> {
    let own = Arc::new(WordList::new(encoded.word_count, Box::new(encoded.words.clone())));
    let imported = encoded.imports.iter().map(|&at| batch.dictionary[at].clone());
    let lexicon = Lexicon::new(imported.chain([own]).collect());
    let model = match &encoded.model {
        ModelUse::None => None,
        ModelUse::Reused(index) => Some(batch.models[*index].clone()),
        ModelUse::Learned(bytes) => {
            Some(Arc::new(Model::open(bytes, lexicon.clone()).map_err(encoder_failure)?))
        }
    };
    let decoder = Decoder::new(model, lexicon);
    let compare = |out: &mut Vec<u8>, (block, text): (&codec::Coded, &&[u8])| {
        out.clear();
        decoder.decode(block.codec, &block.bytes, text.len(), out).map_err(encoder_failure)?;
        if out == text { Ok(()) } else { Err(Error::Encoder("a block came back changed".into())) }
    };
    if encoded.blocks.len() != batch.texts.len() {
        return Err(Error::Encoder("a block is missing".into()));
    }
    let text_len: usize = batch.texts.iter().map(|text| text.len()).sum();
    if text_len <= CHECK_JOB_LEN {
        let mut out = Vec::new();
        return encoded.blocks.iter().zip(batch.texts).try_for_each(|pair| compare(&mut out, pair));
    }
    encoded.blocks.par_iter().zip(batch.texts).try_for_each_init(Vec::new, compare)
}

/// The block table and the document data.
fn lay_out(texts: &[&[u8]], encoded: &Encoded) -> Result<(Vec<u8>, Vec<u8>)> {
    let mut data = Vec::with_capacity(encoded.blocks.iter().map(|block| block.bytes.len()).sum());
    let mut table = Vec::with_capacity(texts.len());
    for (text, block) in texts.iter().zip(&encoded.blocks) {
        table.push(BlockInfo {
            signature: Signature::of(text),
            offset: data.len() as u32,
            coded_len: block.bytes.len() as u32,
            codec: block.codec.id(),
            ends_line: text.len() >= MIN_BLOCK_LEN && text.ends_with(b"\n"),
        });
        data.extend_from_slice(&block.bytes);
    }
    let changed = || Error::Encoder("the block table came back changed".into());
    Ok((encode_table(&table).ok_or_else(changed)?, data))
}
