//! Finding phrases with a variant of Re-Pair (Larsson and Moffat, 1999).
//!
//! Re-Pair replaces the most frequent pair of neighbours by a new symbol, again and again. Here
//! each round replaces every pair that saves more entropy than a threshold, and the threshold
//! falls.
//!
//! This makes too many phrases on purpose: a pair that does not pay may be the start of a long
//! repeat that does. Pruning removes the others.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::merge::Merger;
use crate::grouped::Grouped;
use crate::logarithm::weight;
use crate::model::{MAX_SPAN, MAX_SYMBOLS};
use crate::parts::parts;

/// The first threshold, in bits, is the number of symbols in the batch divided by this.
const FIRST_THRESHOLD_SHARE: f64 = 40.0;

/// How the threshold falls from round to round. Slower finds better phrases in more rounds.
const THRESHOLD_FALL: f64 = 2.0;

/// Below this threshold the order of merging matters little, and every pair worth trying is taken
/// at once.
const LAST_THRESHOLD: f64 = 200.0;

/// The bits that a pair must save to be worth trying. Less finds more long repeats, and more waste.
const MIN_SAVING: f64 = 7.0;

/// While the threshold is high, only common pairs pass it, so pairs are counted in a sample. The
/// sample is sized so that a pair at the threshold saves this many bits in it.
const SAMPLED_SAVING: f64 = 300.0;

/// A sample is made of runs of this many symbols, so that it draws on every block.
const SAMPLED_RUN: usize = 256;

/// A sample has at least one run in this many.
const SPARSEST_SAMPLE: f64 = 16.0;

/// Growing stops at a round that finds fewer than one pair for each so many symbols.
const DRY_SHARE: usize = 1000;

/// Each round about halves every repeat, so few texts come near this.
const MAX_ROUNDS: usize = 48;

/// Left symbols whose pairs are counted as one job.
const JOB_SYMBOLS: usize = 256;

/// Rewrites `blocks`, whose symbols are below `terminals`, and returns the phrases that follow.
pub(super) fn grow(terminals: usize, blocks: &mut [Vec<u32>]) -> Vec<[u32; 2]> {
    let len = |blocks: &[Vec<u32>]| blocks.iter().map(Vec::len).sum::<usize>();
    let (mut spans, mut phrases) = (vec![1u16; terminals], Vec::new());
    let (mut threshold, mut fresh) =
        ((len(blocks) as f64 / FIRST_THRESHOLD_SHARE).max(LAST_THRESHOLD), 0);
    for _ in 0..MAX_ROUNDS {
        let step = (threshold / SAMPLED_SAVING).clamp(1.0, SPARSEST_SAMPLE) as usize;
        let run = if step > 1 { SAMPLED_RUN } else { usize::MAX };
        let sample: Vec<&[u32]> =
            blocks.iter().flat_map(|block| block.chunks(run)).step_by(step).collect();
        let mut pairs = Pairs::count(&sample, &spans, fresh).saving(threshold / step as f64);
        if threshold > MIN_SAVING {
            threshold =
                if threshold > LAST_THRESHOLD { threshold / THRESHOLD_FALL } else { MIN_SAVING };
        } else if pairs.len() * DRY_SHARE > len(blocks) {
            // Each pair worth trying is now merged or broken up, so only new symbols can make more.
            fresh = spans.len() as u32;
        } else {
            break;
        }
        // Pruning may add stems, so half the room is kept for it.
        pairs.truncate((MAX_SYMBOLS / 2).saturating_sub(spans.len()));
        let merger = Merger::new(spans.len(), &pairs);
        blocks
            .par_iter_mut()
            .for_each_init(Default::default, |scratch, block| merger.merge(block, scratch));
        for &[left, right] in &pairs {
            spans.push(spans[left as usize] + spans[right as usize]);
        }
        phrases.extend(pairs);
    }
    phrases
}

/// The pairs of neighbours in some text.
struct Pairs<'a> {
    /// By symbol: how many terminals it has, and how often it occurs.
    spans: &'a [u16],
    counts: Vec<u32>,
    total: u32,
    /// For each part of the text, the symbols that follow each symbol.
    followers: Vec<Grouped>,
}

impl<'a> Pairs<'a> {
    /// Counts only the pairs in which a symbol is numbered `fresh` or higher.
    fn count(runs: &[&[u32]], spans: &'a [u16], fresh: u32) -> Pairs<'a> {
        let count = |part: &&[&[u32]]| {
            let mut counts = vec![0u32; spans.len()];
            part.iter().copied().flatten().for_each(|&symbol| counts[symbol as usize] += 1);
            let pairs = part.iter().flat_map(|run| run.windows(2).map(|pair| (pair[0], pair[1])));
            let followers = if fresh == 0 {
                Grouped::with_room(&counts, |all| pairs.for_each(|(a, b)| all.push(a, b)))
            } else {
                let mut wanted = Vec::new();
                pairs.filter(|&(a, b)| a.max(b) >= fresh).for_each(|pair| wanted.push(pair));
                Grouped::new(spans.len(), wanted.iter().copied())
            };
            (counts, followers)
        };
        let (counts, followers) = parts(runs, |run| run.len()).par_iter().map(count).unzip();
        let counts = super::sum(counts);
        Pairs { spans, total: counts.iter().sum(), counts, followers }
    }

    /// The pairs that save at least `threshold` bits, best first.
    fn saving(&self, threshold: f64) -> Vec<[u32; 2]> {
        // No occurrence saves more than a symbol that occurs once costs.
        let fewest = (threshold / f64::from(self.total.max(1).ilog2() + 3)).max(2.0) as u32;
        let job = |(seen, repeated): &mut (Vec<u32>, Vec<u32>), first: usize| {
            let mut found = Vec::new();
            for left in first as u32..self.spans.len().min(first + JOB_SYMBOLS) as u32 {
                let rights = || self.followers.iter().map(|followers| followers.get(left));
                let (all, mut count) = (rights().map(<[u32]>::len).sum::<usize>(), 0);
                if all < fewest as usize {
                    continue;
                }
                repeated.resize(repeated.len().max(all), 0);
                rights().flatten().for_each(|&right| {
                    seen[right as usize] += 1;
                    repeated[count] = right;
                    count += usize::from(seen[right as usize] == fewest);
                });
                found.extend(repeated[..count].iter().filter_map(|&right| {
                    let saved = self.saved([left, right], seen[right as usize])?;
                    (saved >= threshold)
                        .then_some((Reverse((saved as f32).to_bits()), [left, right]))
                }));
                rights().flatten().for_each(|&right| seen[right as usize] = 0);
            }
            found
        };
        let scratch = || (vec![0; self.spans.len()], Vec::new());
        let jobs = (0..self.spans.len()).into_par_iter().step_by(JOB_SYMBOLS);
        let mut found: Vec<_> = jobs.map_init(scratch, job).flatten_iter().collect();
        found.par_sort_unstable();
        found.into_iter().map(|(_, pair)| pair).collect()
    }

    /// How far the entropy of the text falls if a pair seen `times` becomes a phrase, if it can.
    #[inline]
    fn saved(&self, pair: [u32; 2], times: u32) -> Option<f64> {
        let [left, right] = pair.map(|symbol| symbol as usize);
        let times = if left == right { times.min(self.counts[left] / 2) } else { times };
        if times < 2 || u32::from(self.spans[left] + self.spans[right]) > MAX_SPAN {
            return None;
        }
        let fall = |count: u32| weight(count) - weight(count - times);
        let saved =
            fall(self.total) + weight(times) - fall(self.counts[left]) - fall(self.counts[right]);
        // A run of one symbol has no entropy to save, but each of its symbols takes a bit.
        Some(if left == right { saved.max(times.into()) } else { saved })
    }
}
