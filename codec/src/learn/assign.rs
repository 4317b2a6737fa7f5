//! The assignment step of k-means: moving every symbol to the label under which it costs least.
//!
//! One step assigns either classes or contexts. The labels of the other kind stay fixed, and are
//! called *far* labels: a symbol's class is judged by the contexts before it, and its context by
//! the classes after it.

use multiversion::multiversion;
use rayon::prelude::*;

use crate::grouped::Grouped;
use crate::logarithm::log2;

/// Symbols that are judged as one job.
const JOB_SYMBOLS: usize = 512;

/// Costs are added this many at a time, which the compiler turns into vector instructions.
const LANES: usize = 32;

/// What it costs to say that a symbol has a label of its own, besides the label.
const OWN_LABEL_BITS: f32 = 2.0;

/// A symbol with fewer neighbours than this keeps its default label: they are too little evidence.
const MIN_NEIGHBOURS: usize = 3;

/// Absolute discounting, taken off each count. Otherwise a symbol's own occurrences would be
/// evidence for the label that it already has.
const DISCOUNT: f64 = 0.9;

/// Smoothing: pseudo-counts from the global distribution, added to each cluster.
const PRIOR: f64 = 150.0;

/// How often two labels are neighbours, by one label and then by the other.
pub(super) type JointCounts = Vec<[u32; 256]>;

/// What is needed to assign either classes or contexts.
pub(super) struct Side<'a> {
    /// Which part a phrase takes its default label from: 0 for the stem, 1 for the ending.
    pub(super) part: usize,
    /// The symbols on the far side of each symbol, once for each occurrence.
    pub(super) neighbours: &'a Grouped,
    pub(super) phrases: &'a [[u32; 2]],
    /// The stretch of each terminal. The terminals of a stretch share a default label.
    pub(super) stretches: &'a [u32],
}

/// A far label, and how many of a symbol's neighbours have it.
type LabelCount = (u8, u32);

/// The neighbour counts of some symbols, end to end, and the best label for each symbol.
#[derive(Default)]
struct Job {
    counts: Vec<LabelCount>,
    assignments: Vec<Assignment>,
}

struct Assignment {
    counts: u16,
    label: u8,
    cost: f32,
}

impl Job {
    fn iter(&self) -> impl Iterator<Item = (&[LabelCount], &Assignment)> {
        self.assignments.iter().scan(&self.counts[..], |rest, assignment| {
            Some((rest.split_off(..usize::from(assignment.counts))?, assignment))
        })
    }
}

impl Side<'_> {
    /// Relabels the symbols and updates `joint`, which is indexed by far label first.
    pub(super) fn assign(
        &self,
        labels: &mut [u8],
        count: usize,
        far: &[u8],
        joint: &mut JointCounts,
    ) {
        let costs = Costs::new(joint, count);
        let jobs = (0..labels.len()).into_par_iter().step_by(JOB_SYMBOLS);
        let jobs: Vec<Job> = jobs.map(|first| self.judge(first, far, &costs)).collect();
        let judged = || jobs.iter().flat_map(Job::iter);
        let defaults = self.defaults(judged().map(|(counts, _)| counts), &costs);

        let label_bits = OWN_LABEL_BITS + log2(count as f64) as f32;
        judged().enumerate().for_each(|(symbol, (counts, best))| {
            let default = match symbol.checked_sub(self.stretches.len()) {
                Some(phrase) => labels[self.phrases[phrase][self.part] as usize],
                None => defaults[self.stretches[symbol] as usize],
            };
            let pays = best.cost.is_finite()
                && best.label != default
                && best.cost + label_bits < costs.of(counts, default);
            let new = if pays { best.label } else { default };
            let old = std::mem::replace(&mut labels[symbol], new);
            if new != old {
                for &(far, times) in counts {
                    joint[usize::from(far)][usize::from(old)] -= times;
                    joint[usize::from(far)][usize::from(new)] += times;
                }
            }
        });
    }

    fn judge(&self, first: usize, far: &[u8], costs: &Costs) -> Job {
        let (mut job, mut seen, mut met) = (Job::default(), [0u32; 256], [0u8; 257]);

        for symbol in first..far.len().min(first + JOB_SYMBOLS) {
            let (neighbours, mut distinct) = (self.neighbours.get(symbol as u32), 0);
            for &neighbour in neighbours {
                let label = far[neighbour as usize];
                met[distinct] = label;
                distinct += usize::from(seen[usize::from(label)] == 0);
                seen[usize::from(label)] += 1;
            }
            let start = job.counts.len();
            let take = |&label: &u8| (label, std::mem::take(&mut seen[usize::from(label)]));
            job.counts.extend(met[..distinct].iter().map(take));
            let (label, cost) = if neighbours.len() < MIN_NEIGHBOURS {
                (0, f32::INFINITY)
            } else {
                cheapest(costs, &job.counts[start..])
            };
            job.assignments.push(Assignment { counts: distinct as u16, label, cost });
        }
        job
    }

    /// The best label for each stretch. All its terminals weigh the same, however often they occur.
    fn defaults<'m>(
        &self,
        counts: impl Iterator<Item = &'m [LabelCount]>,
        costs: &Costs,
    ) -> Vec<u8> {
        const WEIGHT: u32 = 1 << 8;
        let count = self.stretches.iter().max().map_or(0, |&last| last as usize + 1);
        let mut pools = vec![[0u32; 256]; count];
        for (&stretch, counts) in self.stretches.iter().zip(counts) {
            let share = WEIGHT / counts.iter().map(|&(_, times)| times).sum::<u32>().max(1);
            for &(far, times) in counts.iter().filter(|_| share > 0) {
                pools[stretch as usize][usize::from(far)] += times * share;
            }
        }
        let best = |pool: &[u32; 256]| {
            let counts: Vec<LabelCount> = (0..=255).zip(*pool).filter(|&(_, n)| n > 0).collect();
            cheapest(costs, &counts).0
        };
        pools.iter().map(best).collect()
    }
}

/// The bits that each far label takes, given a label of this side.
struct Costs {
    /// By far label. Labels past the last are too dear to be chosen.
    rows: Vec<[f32; 256]>,
    count: usize,
}

impl Costs {
    fn new(joint: &JointCounts, count: usize) -> Costs {
        let sum = |row: &[u32; 256]| f64::from(row.iter().sum::<u32>());
        let total = joint.iter().map(sum).sum::<f64>().max(1.0);

        let size = |label: usize| joint.iter().map(|row| f64::from(row[label])).sum::<f64>();
        let sizes: Vec<f64> = (0..count).map(|label| log2(size(label) + PRIOR)).collect();
        let row = |row: &[u32; 256]| {
            let (mut costs, share) = ([1e6; 256], sum(row) / total);
            if share > 0.0 {
                for ((cost, &met), size) in costs.iter_mut().zip(row).zip(&sizes) {
                    let met = (f64::from(met) - DISCOUNT).max(0.0) + PRIOR * share;
                    *cost = (size - log2(met)).max(0.0) as f32;
                }
            }
            costs
        };
        Costs { rows: joint.iter().map(row).collect(), count }
    }

    fn of(&self, counts: &[LabelCount], label: u8) -> f32 {
        let cost = |&(far, times): &LabelCount| {
            times as f32 * self.rows[usize::from(far)][usize::from(label)]
        };
        counts.iter().map(cost).sum()
    }
}

/// The label under which these neighbours cost least, and that cost. Each lane adds the same
/// numbers in the same order whatever the width of the vectors, so every processor gets the same
/// answer.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn cheapest(costs: &Costs, counts: &[LabelCount]) -> (u8, f32) {
    // The label replaces the lowest bits of its cost, so one minimum finds both.
    let mut least = [i32::MAX; LANES];
    for group in 0..costs.count.div_ceil(LANES) {
        let mut sums = [0f32; LANES];
        for &(far, times) in counts {
            let costs = &costs.rows[usize::from(far)].as_chunks::<LANES>().0[group];
            for lane in 0..LANES {
                sums[lane] += times as f32 * costs[lane];
            }
        }
        for lane in 0..LANES {
            let tagged = sums[lane].to_bits() & !0xFF | (group * LANES + lane) as u32;
            least[lane] = least[lane].min(tagged as i32);
        }
    }
    let least = least.into_iter().fold(i32::MAX, i32::min);
    (least as u8, f32::from_bits(least as u32))
}
