//! Choosing between an old model, a new one and none.

use super::emit::Emitter;
use super::reuse::ReusedModel;
use super::tokens::Tokens;
use super::{Batch, ModelUse, fallback};
use crate::error::Result;
use crate::learn::learn;
use crate::logarithm::log2;
use crate::model::{self, Arranged, MAX_SYMBOLS, Model};

/// Less text than this cannot pay for a model.
const MIN_LEARNING_LEN: usize = 8 << 10;

/// About how much text the old models are tried on.
const SAMPLE_LEN: usize = 256 << 10;

/// Fewer blocks than this, however long, say too little about the others.
const MIN_SAMPLED_BLOCKS: usize = 8;

/// How much worse than on its own text an old model may do, for each time that the batch is half as
/// long as that text. It is about what a new model would lose by having less to learn from.
const SLACK_PER_HALVING: f64 = 0.07;

/// An old model fits only if it codes the text in less than this share of what zstd needs.
const FITTING_SHARE: f64 = 0.75;

/// A batch with at least `RIVAL_SHARE` of the text that an old model was learned from could learn
/// as good a model itself. The old model then fits only if the batch can use `MIN_USABLE_SHARE` of
/// its phrases: a model of mixed text may beat its own average on one kind of text, and still do
/// far worse than a model of that kind alone.
const RIVAL_SHARE: f64 = 0.25;
const MIN_USABLE_SHARE: f64 = 0.75;

/// The model for a batch, and the bytes of each of its blocks of text if there is one.
pub(super) fn code_frames(batch: &Batch, tokens: &Tokens) -> Result<(ModelUse, Vec<Vec<u8>>)> {
    let text_len: usize = tokens.blocks.iter().map(|block| block.text_len).sum();
    if text_len == 0 {
        return Ok((ModelUse::None, Vec::new()));
    }
    let blocks: Vec<&[u32]> = tokens.blocks.iter().map(|block| &*block.tokens).collect();
    let step = (text_len / SAMPLE_LEN).min(blocks.len() / MIN_SAMPLED_BLOCKS).max(1);
    let sample = Sample::new(batch, tokens, step)?;

    // Coded bytes for each byte of text, without a new model.
    let (mut best_rate, mut reused, mut fits) = (sample.plain_rate(), None, false);
    for (index, model) in batch.models.iter().enumerate() {
        let old_model = ReusedModel::new(model, tokens)?;
        let coded = old_model.code(&sample.blocks);
        let rate = sample.rate(&coded);
        if rate < best_rate {
            fits = rate <= tolerated_rate(model, text_len).min(sample.plain_rate() * FITTING_SHARE);
            fits &= (text_len as f64) < RIVAL_SHARE * f64::from(model.learned_from.0)
                || old_model.usable_share >= MIN_USABLE_SHARE;
            (best_rate, reused) = (rate, Some((index, old_model, coded)));
        }
        if fits {
            break;
        }
    }
    let learned = (!fits && text_len >= MIN_LEARNING_LEN)
        .then(|| learn_and_code(tokens, &blocks, text_len))
        .transpose()?
        .flatten();
    let share = |len: usize| len as f64 / text_len as f64;
    let learned = match learned {
        Some((model, coded)) if share(model.len()) + share(total_len(&coded)) < best_rate => {
            return Ok((ModelUse::Learned(model), coded));
        }
        learned => learned,
    };
    let (old, old_coded) = match reused {
        Some((index, _, coded)) if step == 1 => (ModelUse::Reused(index), coded),
        Some((index, old_model, _)) => (ModelUse::Reused(index), old_model.code(&blocks)),
        None => (ModelUse::None, Vec::new()),
    };
    if let Some((model, coded)) = learned {
        // The sample may have missed blocks unlike the rest, so judge by all before giving up.
        let all = if step == 1 { sample } else { Sample::new(batch, tokens, 1)? };
        let old_rate = if old_coded.is_empty() { all.plain_rate() } else { all.rate(&old_coded) };
        if share(model.len()) + all.rate(&coded) < old_rate {
            return Ok((ModelUse::Learned(model), coded));
        }
    }
    Ok((old, old_coded))
}

fn total_len(coded: &[Vec<u8>]) -> usize {
    coded.iter().map(Vec::len).sum()
}

/// The most coded bytes for each byte of text at which `model` fits a batch of `text_len` bytes.
fn tolerated_rate(model: &Model, text_len: usize) -> f64 {
    let (learned_len, coded_len) = model.learned_from;
    let learned_len = f64::from(learned_len.max(1));
    let own_rate = (f64::from(coded_len) + model.stored_len as f64) / learned_len;
    own_rate * (1.0 + SLACK_PER_HALVING * log2(learned_len / text_len as f64))
}

/// The bytes of a new model, and of each block under it.
type Learned = (Vec<u8>, Vec<Vec<u8>>);

/// `None` if the model would be larger than a reader accepts: pruning can add symbols.
fn learn_and_code(tokens: &Tokens, blocks: &[&[u32]], text_len: usize) -> Result<Option<Learned>> {
    let (draft, parses) = learn(&tokens.terminals, blocks);
    if draft.traits.len() > MAX_SYMBOLS {
        return Ok(None);
    }
    let arranged = Arranged::new(&draft);
    let Arranged { codes, stored_traits, symbols, .. } = &arranged;
    let emit = || Emitter::new(codes, stored_traits, symbols, tokens).emit_all(&parses);
    let (bytes, coded) = rayon::join(|| arranged.write(), emit);
    let mut bytes = bytes?;
    model::record_fit(&mut bytes, text_len, total_len(&coded));
    Ok(Some((bytes, coded)))
}

/// Blocks from all over a batch.
struct Sample<'a> {
    blocks: Vec<&'a [u32]>,
    text_len: usize,
    /// About what each block takes without a model.
    plain_lens: Vec<usize>,
}

impl<'a> Sample<'a> {
    /// One block in every `step`.
    fn new(batch: &Batch, tokens: &'a Tokens, step: usize) -> Result<Sample<'a>> {
        let chosen = || tokens.blocks.iter().skip(step / 2).step_by(step);
        let plain_lens = chosen().map(|block| fallback::estimate(batch.texts[block.index]));
        Ok(Sample {
            blocks: chosen().map(|block| &*block.tokens).collect(),
            text_len: chosen().map(|block| block.text_len).sum(),
            plain_lens: plain_lens.collect::<Result<_>>()?,
        })
    }

    /// Stored bytes for each byte of text, without a model.
    fn plain_rate(&self) -> f64 {
        self.plain_lens.iter().sum::<usize>() as f64 / self.text_len as f64
    }

    /// The same with a model that made `coded` of the blocks. Each takes the shorter way.
    fn rate(&self, coded: &[Vec<u8>]) -> f64 {
        let lens = coded.iter().zip(&self.plain_lens).map(|(coded, &plain)| coded.len().min(plain));
        lens.sum::<usize>() as f64 / self.text_len as f64
    }
}
