//! What symbols would cost, if a model were made of the present counts.

use docstore_dict::Case;

use super::Learner;
use crate::copy::RECENT;
use crate::logarithm::log2;
use crate::parse::{BIT, CostTable, SymbolCost};
use crate::terminal::Terminal;

/// A class takes a whole bit however likely it is. Pricing it a little lower leaves room for the
/// next clustering to gain.
const LEAST_CLASS_BITS: f64 = 0.8;

/// What a phrase costs in the model. It is spread over the phrase's uses, so that the parser drops
/// a rare phrase where a copy or another phrase would do.
const UPKEEP_BITS: f64 = 7.0;

/// The share of all symbols that copies are assumed to be, before any have been counted.
const FIRST_COPY_SHARE: f64 = 0.15;

/// The share of the counted copies that is added for lengths and distances not yet seen.
const UNSEEN_COPY_SHARE: f64 = 1.0 / 32.0;

impl Learner {
    /// How often each class is written.
    fn class_sizes(&self) -> Vec<f64> {
        let size = |class| self.transitions.iter().map(|row| f64::from(row[class])).sum::<f64>();
        (0..self.labels.class_count).map(|class| size(class) + 1.0).collect()
    }

    /// The bits that each class takes, by context and class.
    fn class_bits(&self) -> impl Iterator<Item = Vec<f64>> {
        let classes = self.labels.class_count;
        let least = if classes > 1 { LEAST_CLASS_BITS } else { 0.0 };
        self.transitions[..self.labels.context_count].iter().map(move |row| {
            let total = f64::from(row.iter().sum::<u32>()) + 1.0;
            let bits = |&count: &u32| log2(total / f64::from(count).max(0.25)).max(least);
            row[..classes].iter().map(bits).collect()
        })
    }

    /// The bits that each context saves on each class.
    pub(super) fn affinity(&self) -> Vec<Vec<f64>> {
        let sizes = self.class_sizes();
        let total: f64 = sizes.iter().sum();
        let alone: Vec<f64> = sizes.iter().map(|size| log2(total / size)).collect();
        let saved =
            |row: Vec<f64>| alone.iter().zip(row).map(|(alone, bits)| alone - bits).collect();
        self.class_bits().map(saved).collect()
    }

    pub(super) fn cost_table(&self) -> CostTable {
        let sizes = self.class_sizes();
        let unseen_copies = match self.counts[..Terminal::INSTRUCTIONS as usize].iter().sum() {
            0u32 => sizes.iter().sum::<f64>() * FIRST_COPY_SHARE,
            copies => f64::from(copies) * UNSEEN_COPY_SHARE,
        };
        let sizes: Vec<f64> = sizes.into_iter().map(log2).collect();
        let in_parts = |bits: f64| (bits.clamp(0.0, 64.0) * f64::from(BIT) + 0.5) as u16;

        let price = |symbol: usize| {
            let (class, context) = (self.labels.classes[symbol], self.labels.contexts[symbol]);
            let count = f64::from(self.counts[symbol]);
            let bits = |count: f64| sizes[usize::from(class)] - log2(count);
            let member = match Terminal::from_id(symbol as u32, Case::LOWER) {
                Terminal::Copy(len, distance) => {
                    // Short copies are the likeliest, and recent distances.
                    let share = if usize::from(distance.0) < RECENT { 0.1 } else { 0.015 };
                    in_parts(bits(
                        count + unseen_copies * share / f64::from((u32::from(len.0) + 1).pow(2)),
                    ))
                }
                _ if symbol < self.terminals => in_parts(bits(count.max(0.5))),
                _ if count == 0.0 => SymbolCost::BARRED,
                _ => in_parts(bits(count) + UPKEEP_BITS / count),
            };
            SymbolCost { member, class, context }
        };
        let mut costs = CostTable::new((0..self.counts.len()).map(price).collect());
        for (prices, row) in costs.transitions.iter_mut().zip(self.class_bits()) {
            prices.iter_mut().zip(row).for_each(|(price, bits)| *price = in_parts(bits));
        }
        costs
    }
}
