//! Making a pack out of text.
//!
//! A [`NewPack`] exists only once each of its blocks has been decoded from the very bytes that
//! will be stored, and has equalled its text.

use std::sync::Arc;

use docstore_blocks::{Link, Texts, chain_of};
use docstore_codec::{self as codec, Decoder, Encoded, Lexicon, Model, ModelUse, WordList};
use docstore_common::{Error, Result};
use docstore_format::container::{Contents, Section};
use docstore_format::{PackId, wire};
use itertools::Itertools;
use rayon::prelude::*;

use super::layout::Layout;
use crate::pack::{NewPack, Stack, blame};

/// From this much text on, trying further models takes little beside coding it.
const THOROUGH_TEXT_LEN: usize = 256 << 10;

/// A model is not even opened for text that is shorter than it by more than this factor. That would
/// be most of a small write's time, and a merge will recode the text anyway.
const MAX_MODEL_RATIO: u64 = 64;

/// Opening models is most of a one-off read. So those of a chain may take this many times the bytes
/// of the model of its plain block, and this many bytes more.
const CHAIN_MODEL_RATIO: u64 = 2;
const FREE_CHAIN_MODEL_LEN: u64 = 64 << 10;

/// Up to this much text is checked sooner than other threads are started.
const CHECK_JOB_LEN: usize = 64 << 10;

/// Codes `texts` to go on top of `below`.
pub(super) fn encode(texts: &Texts, below: &Stack) -> Result<NewPack> {
    match below.options().avoiding_damage(encode_on(texts, below, below))? {
        Some(pack) => Ok(pack),
        None => encode_on(texts, below, &below.below(0)),
    }
}

/// Words and models are taken from `lenders`, which is `below` or empty.
fn encode_on(texts: &Texts, below: &Stack, lenders: &Stack) -> Result<NewPack> {
    let dictionary =
        (0..lenders.packs().len()).map(|position| lenders.word_list(position)).collect_vec();
    let holders = model_candidates(lenders, texts.text_len())?;
    let models: Vec<_> = holders.iter().map(|&holder| lenders.model(holder)).try_collect()?;
    let blocks = texts.iter().collect_vec();
    let batch = codec::Batch {
        texts: &blocks,
        dictionary: &dictionary,
        models: &models,
        carried: &texts.carried,
    };
    let mut encoded = codec::encode(&batch).map_err(encoder_failure)?;
    spare_models(texts, below, &holders, &mut encoded)?;
    #[cfg(feature = "testing")]
    let encoded = crate::tamper::tampered(encoded);
    check(&batch, &encoded)?;

    let Layout { mut sections, data, guards, needs } = Layout::of(texts, &encoded, below)?;
    let imports = encoded.imports.iter().map(|&at| below.packs()[at].info.file).collect_vec();
    let (model, reused) = match encoded.model {
        ModelUse::None => (Vec::new(), None),
        ModelUse::Reused(index) => (Vec::new(), Some(holders[index])),
        ModelUse::Learned(bytes) => (bytes, None),
    };
    let learned = !model.is_empty();
    sections.extend([
        (Section::Imports, if imports.is_empty() { vec![] } else { wire::to_record(&imports) }),
        (Section::Model, model),
        (Section::Words, encoded.words),
    ]);
    Ok(NewPack {
        contents: Contents { sections, data },
        parity: below.options().parity.unwrap_or(texts.parity),
        needs: imports.into_iter().chain(reused).chain(needs).collect(),
        guards,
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

/// Codes without a model the new text of each delta whose chain would otherwise open too much.
fn spare_models(
    texts: &Texts,
    below: &Stack,
    holders: &[PackId],
    encoded: &mut Encoded,
) -> Result<()> {
    let (own, own_len) = match &encoded.model {
        ModelUse::None => return Ok(()),
        ModelUse::Reused(index) => (Some(holders[*index]), below.model_len(holders[*index])?),
        ModelUse::Learned(bytes) => (None, bytes.len() as u64),
    };
    let first = below.blocks();
    for (&index, _) in texts.deltas.iter().filter(|(_, delta)| !delta.may_use_any_model) {
        let link = |number: u64| match number.checked_sub(first).map(|index| index as usize) {
            Some(index) => {
                Ok(Link { coded: Some((encoded.blocks[index].codec.id(), 0)), ..texts.link(index) })
            }
            None => below.link(number),
        };
        let chain = chain_of(&[first + index as u64], link)?.unwrap_or_default();
        let (mut models, mut root_len) = (Vec::new(), 0);
        for (number, link) in chain.iter().skip(1).filter(|(_, link)| link.needs_model()) {
            let (model, len) = match below.model_at(*number) {
                Some(holder) => (Some(holder), below.model_len(holder)?),
                None => (own, own_len),
            };
            root_len = root_len.max(if link.is_delta() { 0 } else { len });
            models.push((model, len));
        }
        let total: u64 = models.iter().unique().map(|(_, len)| len).sum();
        let is_affordable = models.contains(&(own, own_len))
            || total + own_len <= CHAIN_MODEL_RATIO * root_len + FREE_CHAIN_MODEL_LEN;
        if !is_affordable && encoded.blocks[index].codec.needs_model() {
            encoded.blocks[index] =
                codec::encode_without_model(texts.get(index)).map_err(encoder_failure)?;
        }
    }
    if !encoded.blocks.iter().any(|block| block.codec.needs_model()) {
        encoded.model = ModelUse::None;
    }
    Ok(())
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
