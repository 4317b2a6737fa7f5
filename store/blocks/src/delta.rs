//! Deciding whether a block becomes a delta, and against which bases.
//!
//! A delta must save space, and its chain must stay quick to read. When a chain is full, the next
//! delta skips over its last links and repeats their changes. It skips as an LSM tree merges: for as
//! long as the next link is no larger than those skipped so far. So each change is stored only a few
//! times, however many versions there are.

use std::sync::Arc;

use docstore_codec::{Script, Span, quick_zstd_len};
use docstore_common::{Error, Result};
use docstore_format::block_table::Signature;
use docstore_format::limits::{MAX_BASES, MAX_CHAIN_BLOCKS};
use itertools::Itertools;
use smallvec::SmallVec;

use crate::chain::{Bases, Link, chain_of};
use crate::chunker::MIN_BLOCK_LEN;

/// A shorter text takes no more than a delta's entry in the block table.
const MIN_DELTA_LEN: usize = 64;

/// A further base must supply this share of the text, since reading the delta decodes all of it.
const MIN_BASE_SHARE: usize = 48;

/// What applying a delta costs, in bytes of plain text that decode in the same time: this much
/// each, and the length of its text over this.
const LINK_COST: u64 = 640;
const COPY_SPEEDUP: u64 = 24;

/// What finding a key and its block costs a read, in the same unit.
const LOOKUP_COST: u64 = 1024;

/// Coded bytes for each byte of text that the models have not seen.
const NOVEL_RATE: f64 = 0.35;

/// The bytes that a delta takes in the block table beyond what a plain block does.
const ENTRY_LEN: f64 = 4.0;

/// A delta that is not yet in a pack. Its new text is kept with the texts of the plain blocks.
#[derive(Clone)]
pub struct Delta {
    /// The signature of its text.
    pub signature: Signature,
    /// Its script, as it is stored.
    pub script: Vec<u8>,
    /// The number of each base, and the signature that it must have.
    pub bases: SmallVec<[(u64, Signature); 1]>,
    /// Whether its new text may use its pack's model, whatever else its chain has to open.
    pub may_use_any_model: bool,
}

/// The blocks that may serve as bases.
pub trait BaseSource {
    /// The number after the last block.
    fn end(&self) -> u64;

    /// How block `number`, which is below [`end`](BaseSource::end), is stored.
    fn link(&self, number: u64) -> Result<Link>;

    /// `None` if the block is not fit to be a base, or not worth what it would take to read.
    fn text(&mut self, number: u64) -> Result<Option<Arc<Vec<u8>>>>;
}

/// How long the chain of a delta may be, and how well it must be protected.
#[derive(Clone, Copy)]
pub struct ChainLimit {
    /// The deltas in a row, which bounds the requests to a bucket too.
    depth: usize,
    /// The time to read it, over that of a plain block.
    slowdown: f64,
    /// The least percent of parity on each of its blocks, since the delta needs them all.
    parity: u8,
}

impl ChainLimit {
    /// For the blocks of the newest version.
    pub const CURRENT: ChainLimit = ChainLimit { depth: 16, slowdown: 2.5, parity: 0 };
    /// For blocks that only older versions have.
    pub const HISTORY: ChainLimit = ChainLimit { depth: 32, slowdown: 4.0, parity: 0 };

    /// The same limit, for a block that is to have this percent of parity.
    pub fn with_parity(self, parity: u8) -> ChainLimit {
        ChainLimit { parity, ..self }
    }

    /// Whether a delta of `len` bytes, `new_len` of them new, may have these `bases`.
    pub fn allows(
        self,
        source: &impl BaseSource,
        bases: &[u64],
        len: usize,
        new_len: usize,
    ) -> Result<bool> {
        let Some(chain) = chain_of(bases, |number| source.link(number))? else { return Ok(false) };
        let (mut plain, mut deltas) = (0, delta_cost(len as u64, new_len as u64));
        let mut depths: Vec<(u64, usize)> = Vec::new();
        for (number, link) in chain.iter().rev() {
            match link.is_delta() {
                true => deltas += delta_cost(link.len.into(), link.new_len.into()),
                false => plain += u64::from(link.len),
            }
            let below = depths.iter().filter(|(base, _)| link.bases.contains(base));
            depths.push((*number, below.map(|&(_, depth)| depth + 1).max().unwrap_or(0)));
        }
        // Where the cuts of a large document have moved, a block lies across bases of other lengths.
        if len >= MIN_BLOCK_LEN && plain <= 2 * (MAX_BASES * len) as u64 {
            plain = plain.min(len as u64);
        }
        let cost = (LOOKUP_COST + plain + deltas) as f64;
        Ok(chain.len() < MAX_CHAIN_BLOCKS
            && chain.iter().all(|(_, link)| link.parity >= self.parity)
            && depths.iter().all(|&(_, depth)| depth < self.depth)
            && cost <= self.slowdown * (LOOKUP_COST + len as u64) as f64)
    }
}

fn delta_cost(len: u64, new_len: u64) -> u64 {
    LINK_COST + len / COPY_SPEEDUP + new_len
}

/// Why a base is expected to be similar.
#[derive(Clone, Copy)]
pub enum Kinship {
    /// The key had it in a neighbouring version.
    SameKey,
    /// Texts of one kind resemble each other too, and a model does more for those than a delta.
    Resemblance,
}

/// One block, on its way to becoming a delta.
pub struct Search<'a, S> {
    /// Where the bases come from.
    pub source: &'a mut S,
    /// The text of the block.
    pub text: &'a [u8],
    /// How long its chain may be.
    pub limit: ChainLimit,
}

/// The outcome of a [`Search`].
pub struct Found {
    /// The delta, which has been checked.
    pub delta: Delta,
    /// The text that it does not copy.
    pub new_text: Vec<u8>,
    /// The candidates that it copies from, or that its bases stand in for.
    pub used: Bases,
}

/// A script against some bases.
struct Attempt {
    bases: Bases,
    texts: Vec<Arc<Vec<u8>>>,
    script: Script,
}

impl Attempt {
    /// The bytes copied from each base.
    fn shares(&self) -> Vec<usize> {
        let mut end = 0;
        let share = |text: &Arc<Vec<u8>>| {
            let start = end;
            end += text.len() as u32;
            let overlap =
                |copy: &Span| (copy.from + copy.len).min(end).saturating_sub(copy.from.max(start));
            self.script.copies().iter().map(overlap).sum::<u32>() as usize
        };
        self.texts.iter().map(share).collect()
    }
}

impl<S: BaseSource> Search<'_, S> {
    /// A delta against some of `candidates`, the likeliest first, if one pays.
    pub fn run(&mut self, candidates: &[u64], kinship: Kinship) -> Result<Option<Found>> {
        let (len, end) = (self.text.len(), self.source.end());
        let candidates = candidates.iter().copied().filter(|&number| number < end).unique();
        let candidates: Bases = candidates.take(MAX_BASES).collect();
        if len < MIN_DELTA_LEN || candidates.is_empty() {
            return Ok(None);
        }
        // The length of the new text is known only afterwards, and may call for a shorter chain.
        let mut new_len = 0;
        for _ in 0..2 {
            let Some((attempt, used)) = self.best(&candidates, new_len)? else { break };
            let (script, new_text) = (attempt.script.write(), attempt.script.new_text(self.text));
            if !self.pays(&attempt.bases, script.len(), &new_text, kinship)? {
                break;
            }
            new_len = new_text.len();
            if self.limit.allows(self.source, &attempt.bases, len, new_len)? {
                let delta = self.checked(&attempt, script, &new_text)?;
                return Ok(Some(Found { delta, new_text, used }));
            }
        }
        Ok(None)
    }

    /// The first candidate alone if it covers nearly all, and else all that add enough.
    fn best(&mut self, candidates: &[u64], new_len: usize) -> Result<Option<(Attempt, Bases)>> {
        let (len, mut stand_ins) = (self.text.len(), Vec::new());
        for &candidate in candidates {
            stand_ins.extend(self.shorten(candidate, new_len)?.map(|bases| (candidate, bases)));
        }
        let Some((_, first_bases)) = stand_ins.first().cloned() else { return Ok(None) };
        let mut best = self.attempt(first_bases)?;
        let missed = len - best.as_ref().map_or(0, |best| best.script.copied_len());
        let all: Bases = stand_ins
            .iter()
            .flat_map(|(_, bases)| bases)
            .copied()
            .unique()
            .take(MAX_BASES)
            .collect();
        if stand_ins.len() > 1
            && missed > len / MIN_BASE_SHARE
            && let Some(wider) = self.attempt(all)?
        {
            let useful = wider.bases.iter().zip(wider.shares());
            let useful = useful.filter(|&(_, share)| share > len / MIN_BASE_SHARE);
            let useful: Bases = useful.map(|(&base, _)| base).collect();
            if len - wider.script.copied_len() + len / MIN_BASE_SHARE < missed
                && self.limit.allows(self.source, &useful, len, new_len)?
            {
                best = if useful == wider.bases { Some(wider) } else { self.attempt(useful)? };
            }
        }
        Ok(best.map(|best| {
            let is_used =
                |(_, bases): &&(u64, Bases)| bases.iter().any(|base| best.bases.contains(base));
            let used = stand_ins.iter().filter(is_used).map(|&(candidate, _)| candidate).collect();
            (best, used)
        }))
    }

    /// `base` itself if its chain has room, and otherwise what remains after skipping links.
    fn shorten(&self, base: u64, new_len: usize) -> Result<Option<Bases>> {
        let (mut bases, mut skipped) = (Bases::from_elem(base, 1), 0);
        loop {
            let Some(top) = bases.iter().position_max() else { return Ok(None) };
            let link = self.source.link(bases[top])?;
            let size = LINK_COST / 16 + u64::from(link.new_len);
            if (!link.is_delta() || size > skipped)
                && self.limit.allows(self.source, &bases, self.text.len(), new_len)?
            {
                return Ok(Some(bases));
            }
            skipped += size;
            let parts = [&bases[..top], &link.bases, &bases[top + 1..]];
            bases = parts.into_iter().flatten().copied().unique().take(MAX_BASES).collect();
        }
    }

    fn attempt(&mut self, bases: Bases) -> Result<Option<Attempt>> {
        let texts = bases.iter().map(|&base| self.source.text(base));
        let Some(texts) = texts.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
        let script = with_joined(&texts, |base| Script::between(base, self.text));
        Ok(script.map(|script| Attempt { bases, texts, script }))
    }

    /// Whether the delta is likely to be smaller than the plain block. Neither is coded yet.
    fn pays(
        &self,
        bases: &[u64],
        script_len: usize,
        new_text: &[u8],
        kinship: Kinship,
    ) -> Result<bool> {
        let zstd_len = |text| quick_zstd_len(text).map(|len| len as f64).map_err(encoder_failure);
        let (len, fixed) = (self.text.len() as f64, script_len as f64 + ENTRY_LEN);
        if new_text.len() >= self.text.len() {
            return Ok(false);
        }
        if fixed + new_text.len() as f64 <= len / 256.0 {
            return Ok(true);
        }
        // The text would code about as well as the plain block at the bottom of the chain did, if
        // the model's share is counted in. Failing that, frames take about half of what zstd does.
        let chain = chain_of(bases, |number| self.source.link(number))?.unwrap_or_default();
        let rate = |(_, root): &(u64, Link)| Some(f64::from(root.coded?.1) / f64::from(root.len));
        let rate = match chain.last().and_then(rate) {
            Some(rate) => (1.3 * rate).clamp(1.0 / 32.0, 1.0),
            None => 0.5 * zstd_len(self.text)? / len,
        };
        let budget = match kinship {
            Kinship::SameKey => 0.85 * rate * len - fixed,
            Kinship::Resemblance => 0.5 * rate * len - fixed,
        };
        Ok(new_text.len() as f64 * NOVEL_RATE.max(rate) < budget
            || 0.7 * zstd_len(new_text)? < budget)
    }

    /// The delta, once its script has been read back and has given the text.
    fn checked(&self, attempt: &Attempt, script: Vec<u8>, new_text: &[u8]) -> Result<Delta> {
        #[cfg(feature = "testing")]
        let script = crate::tamper::tampered_script(script);
        let mut restored = Vec::new();
        let (read, script_len) = Script::read(&script, self.text.len()).map_err(encoder_failure)?;
        with_joined(&attempt.texts, |base| read.apply(base, new_text, &mut restored))
            .map_err(encoder_failure)?;
        if restored != self.text || script_len != script.len() {
            return Err(Error::Encoder("a delta came back changed".into()));
        }
        let signatures = attempt.texts.iter().map(|text| Signature::of(text));
        Ok(Delta {
            signature: Signature::of(self.text),
            script,
            bases: attempt.bases.iter().copied().zip(signatures).collect(),
            may_use_any_model: self.limit.depth > ChainLimit::CURRENT.depth,
        })
    }
}

/// Calls `consume` with `texts` end to end.
pub fn with_joined<T>(texts: &[Arc<Vec<u8>>], consume: impl FnOnce(&[u8]) -> T) -> T {
    match texts {
        [text] => consume(text),
        _ => consume(&texts.iter().map(|text| &text[..]).collect_vec().concat()),
    }
}

fn encoder_failure(cause: docstore_codec::Error) -> Error {
    Error::Encoder(cause.to_string())
}
