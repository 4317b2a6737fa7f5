//! Sorting symbols into classes, by what comes before them, and into contexts, by what follows.
//!
//! A *label* is a class or a context. This is k-means under relative entropy, for classes and for
//! contexts in turn. A symbol gets a label other than its default only where that saves more than
//! storing the label costs.

use std::cmp::Reverse;

use super::Learner;
use super::assign::{JointCounts, Side};
use crate::grouped::Grouped;
use crate::model::{MAX_LABELS, NONE, stretch_of};
use crate::terminal::Terminal;

/// Classes and contexts for each square root of the number of symbols written. More predict better,
/// but the table of transitions has their product.
const CLASSES_PER_ROOT: f64 = 0.11;
const CONTEXTS_PER_ROOT: f64 = 0.2;

/// The class and the context of each symbol.
pub(super) struct Labels {
    pub(super) classes: Vec<u8>,
    pub(super) contexts: Vec<u8>,
    pub(super) class_count: usize,
    pub(super) context_count: usize,
}

impl Labels {
    /// One class and one context for all.
    pub(super) fn uniform(symbols: usize) -> Labels {
        let labels = vec![0; symbols];
        Labels { classes: labels.clone(), contexts: labels, class_count: 1, context_count: 1 }
    }

    /// Follows a renumbering. A new phrase, which has no origin, inherits from its parts.
    pub(super) fn renumber(&mut self, origins: &[u32], phrases: &[[u32; 2]]) {
        let terminals = origins.len() - phrases.len();
        for (part, labels) in [&mut self.classes, &mut self.contexts].into_iter().enumerate() {
            let mut new = labels[..terminals].to_vec();
            for (&origin, parts) in origins[terminals..].iter().zip(phrases) {
                new.push(if origin == NONE {
                    new[parts[part] as usize]
                } else {
                    labels[origin as usize]
                });
            }
            *labels = new;
        }
    }
}

impl Learner {
    /// Makes the most frequent symbols the first centroids, with a label each.
    fn seed(&mut self) {
        let events = f64::from(self.counts.iter().sum::<u32>());

        let count = |scale: f64| ((events.sqrt() * scale) as usize).clamp(2, MAX_LABELS);
        let mut frequent: Vec<u32> = (0..self.counts.len() as u32).collect();
        frequent.retain(|&symbol| self.counts[symbol as usize] > 2);
        frequent.sort_unstable_by_key(|&symbol| (Reverse(self.counts[symbol as usize]), symbol));

        let mut labels = Labels::uniform(self.counts.len());
        (labels.class_count, labels.context_count) =
            (count(CLASSES_PER_ROOT), count(CONTEXTS_PER_ROOT));
        for (class, &symbol) in (1..labels.class_count).zip(&frequent) {
            labels.classes[symbol as usize] = class as u8;
        }
        frequent.retain(|&symbol| symbol >= Terminal::INSTRUCTIONS);
        for (context, &symbol) in (1..labels.context_count).zip(&frequent) {
            labels.contexts[symbol as usize] = context as u8;
        }
        self.labels = labels;
        self.count();
    }

    /// Visits each symbol that is written, after the symbol that gives its context.
    #[inline]
    fn for_each_pair(&self, mut visit: impl FnMut(u32, u32)) {
        self.phrases.iter().for_each(|&[stem, ending]| visit(stem, ending));
        for parse in &self.parses {
            parse.for_each(|before, symbol, _| visit(before, symbol));
        }
    }

    pub(super) fn cluster(&mut self, terminals: &[Terminal], rounds: usize) {
        if self.labels.class_count == 1 {
            self.seed();
        }
        let (before, after) = rayon::join(
            || Grouped::with_room(&self.counts, |add| self.for_each_pair(|a, b| add.push(b, a))),
            || {
                let mut counts = vec![0; self.counts.len()];
                self.for_each_pair(|before, _| counts[before as usize] += 1);
                Grouped::with_room(&counts, |add| self.for_each_pair(|a, b| add.push(a, b)))
            },
        );
        let stretches: Vec<u32> = (0..)
            .zip(terminals)
            .map(|(index, &terminal)| {
                stretch_of(u32::saturating_sub(index, Terminal::INSTRUCTIONS), terminal) as u32
            })
            .collect();
        let side = |part, neighbours| Side {
            part,
            neighbours,
            phrases: &self.phrases,
            stretches: &stretches,
        };
        let Labels { classes, contexts, class_count, context_count } = &mut self.labels;
        for _ in 0..rounds {
            side(0, &before).assign(classes, *class_count, contexts, &mut self.transitions);
            let mut by_class = transposed(&self.transitions);
            side(1, &after).assign(contexts, *context_count, classes, &mut by_class);
            self.transitions = transposed(&by_class);
        }
    }
}

fn transposed(joint: &JointCounts) -> JointCounts {
    (0..256).map(|column| std::array::from_fn(|row| joint[row][column])).collect()
}
