//! Learning a model from a batch, and parsing the batch with it.
//!
//! Phrases, copies, classes and the parse each depend on the others, so they are improved in turn:
//! [`re_pair`] proposes phrases, [`cluster`] sorts symbols into classes and contexts, [`prune`]
//! drops the phrases that do not pay, and [`reparse`] finds the cheapest parse under the new
//! [`costs`].

mod assign;
mod cluster;
mod costs;
mod merge;
mod prune;
mod re_pair;
mod reparse;

use rayon::prelude::*;

use crate::model::{Draft, ESCAPE, Traits, commonest, level_of};
use crate::parse::{CopyFinder, Parse};
use crate::parts::parts;
use crate::terminal::Terminal;
use assign::JointCounts;
use cluster::Labels;

struct Learner {
    terminals: usize,
    /// The stem and the ending of each phrase. Both have lower numbers than the phrase.
    phrases: Vec<[u32; 2]>,
    parses: Vec<Parse>,
    /// How often each symbol is written, in a block or as an ending.
    counts: Vec<u32>,
    labels: Labels,
    /// By context and class.
    transitions: JointCounts,
}

/// Learns from `blocks`, whose symbols are indexes into `terminals`.
pub(crate) fn learn<'a>(terminals: &'a [Terminal], blocks: &[&[u32]]) -> (Draft<'a>, Vec<Parse>) {
    let mut merged: Vec<Vec<u32>> = blocks.par_iter().map(|block| block.to_vec()).collect();
    let phrases = re_pair::grow(terminals.len(), &mut merged);
    let mut learner = Learner {
        terminals: terminals.len(),
        labels: Labels::uniform(terminals.len() + phrases.len()),
        phrases,
        parses: merged.into_iter().map(|symbols| Parse { symbols, copies: Vec::new() }).collect(),
        counts: Vec::new(),
        transitions: JointCounts::new(),
    };
    learner.count();
    learner.find_copies();
    learner.cluster(terminals, 2);
    for _ in 0..learner.rounds() {
        learner.prune();
        learner.reparse();
        learner.cluster(terminals, 2);
    }
    learner.prune();
    learner.find_copies();
    learner.cluster(terminals, 1);
    learner.finish(terminals)
}

/// Adds up the counts that several threads made.
fn sum(counts: Vec<Vec<u32>>) -> Vec<u32> {
    let add = |mut total: Vec<u32>, more: Vec<u32>| {
        total.iter_mut().zip(more).for_each(|(total, more)| *total += more);
        total
    };
    counts.into_iter().reduce(add).unwrap_or_default()
}

impl Learner {
    /// Brings `counts` and `transitions` up to date with the parses.
    fn count(&mut self) {
        let Labels { classes, contexts, .. } = &self.labels;
        let cell = |before: u32, symbol: u32| {
            usize::from(contexts[before as usize]) << 8 | usize::from(classes[symbol as usize])
        };
        let count = |part: &&[Parse]| {
            let (mut counts, mut cells) = (vec![0; classes.len()], vec![0; 1 << 16]);
            for parse in *part {
                parse.for_each(|before, symbol, _| {
                    counts[symbol as usize] += 1;
                    cells[cell(before, symbol)] += 1;
                });
            }
            (counts, cells)
        };
        let parts = parts(&self.parses, |parse| parse.symbols.len());
        let (counts, cells): (Vec<_>, Vec<_>) = parts.par_iter().map(count).unzip();
        let (mut counts, mut cells) = (sum(counts), sum(cells));
        for &[stem, ending] in &self.phrases {
            counts[ending as usize] += 1;
            cells[cell(stem, ending)] += 1;
        }
        (self.counts, self.transitions) = (counts, cells.as_chunks().0.to_vec());
    }

    fn find_copies(&mut self) {
        let costs = self.cost_table();
        self.parses.par_iter_mut().for_each_init(CopyFinder::default, |finder, parse| {
            parse.copies = finder.cheapest(&parse.symbols, &costs);
        });
        self.count();
    }

    /// How often to parse again. A second round saves a fraction of a percent on prose, but several
    /// times that where much is copied, as in logs.
    fn rounds(&self) -> usize {
        let copies: usize = self.parses.iter().map(|parse| parse.copies.len()).sum();
        if copies * 5 > self.counts.iter().sum::<u32>() as usize { 2 } else { 1 }
    }

    fn finish(mut self, terminals: &[Terminal]) -> (Draft<'_>, Vec<Parse>) {
        self.provide_for_escapes();
        let Labels { classes, contexts, class_count, context_count } = self.labels;
        let traits = (self.counts.iter().zip(classes).zip(contexts))
            .map(|((&count, class), context)| Traits { class, context, level: level_of(count) });
        let transitions =
            self.transitions[..context_count].iter().flat_map(|row| &row[..class_count]);
        let draft = Draft {
            terminals,
            phrases: self.phrases,
            traits: traits.collect(),
            classes: class_count,
            transitions: transitions.map(|&count| level_of(count)).collect(),
        };
        (draft, self.parses)
    }

    /// Gives the escape a count and labels. As in Good-Turing estimation, the words that this text
    /// uses once predict how often, and where, later text will have new words.
    fn provide_for_escapes(&mut self) {
        /// The escape counts once for so many words used once. A higher count would suit later
        /// text, and lengthen the codes of this text.
        const ESCAPE_SHARE: u32 = 16;
        let text = Terminal::INSTRUCTIONS as usize..self.terminals;
        let rare: Vec<usize> = text.filter(|&symbol| self.counts[symbol] == 1).collect();
        self.counts[ESCAPE as usize] = rare.len() as u32 / ESCAPE_SHARE + 1;
        for labels in [&mut self.labels.classes, &mut self.labels.contexts] {
            labels[ESCAPE as usize] = commonest(rare.iter().map(|&at| labels[at]));
        }
    }
}
