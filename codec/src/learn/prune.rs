//! Dropping the phrases that cost more to describe than they save.

use std::f64::consts::LOG2_E;

use foldhash::HashMap;
use rayon::prelude::*;

use super::Learner;
use crate::logarithm::{log2, weight};
use crate::model::NONE;
use crate::parse::Parse;

/// About what the model spends on a phrase, besides its ending.
const SHAPE_BITS: f64 = 7.0;

/// The same for a phrase whose stem has no other use.
const LINK_BITS: f64 = 3.0;

/// The same for a phrase that stays in any case, as the stem of another.
const LEVEL_BITS: f64 = 2.0;

impl Learner {
    pub(super) fn prune(&mut self) {
        let kept = self.judge();
        self.rebuild(&kept);
    }

    /// Whether each symbol keeps its code. Longer phrases are judged first, and the uses of a
    /// dropped phrase pass to its parts. The counts of those parts can only rise later, so the
    /// estimate errs towards keeping a phrase, and the next pass can still drop it.
    fn judge(&mut self) -> Vec<bool> {
        let affinity = self.affinity();
        let (counts, labels) = (&mut self.counts, &self.labels);
        let mut children = vec![0u32; counts.len()];
        self.phrases.iter().for_each(|&[stem, _]| children[stem as usize] += 1);
        let event_bits = log2(counts.iter().sum::<u32>().max(1).into()) + LOG2_E;
        let mut kept = vec![true; counts.len()];
        for (index, &[stem, ending]) in self.phrases.iter().enumerate().rev() {
            let (phrase, stem, ending) = (self.terminals + index, stem as usize, ending as usize);
            let (uses, is_leaf) = (counts[phrase], children[phrase] == 0);
            // Dropping a leaf also drops its definition, which wrote the ending once.
            let more = uses.saturating_sub(is_leaf.into());
            let pays = || {
                let rise =
                    |symbol: usize, by: u32| weight(counts[symbol] + by) - weight(counts[symbol]);
                let (context, class) = (labels.contexts[stem], labels.classes[ending]);
                let each = event_bits - affinity[usize::from(context)][usize::from(class)];
                let saved =
                    weight(uses) - rise(stem, uses) - rise(ending, more) + f64::from(more) * each;
                let saved = if stem == ending { saved.max(more.into()) } else { saved };
                saved
                    > match children[stem] {
                        _ if !is_leaf => LEVEL_BITS,
                        1 if counts[stem] == 0 => LINK_BITS,
                        // Endings are stored sorted, so each is cheaper the more there are.
                        siblings => SHAPE_BITS - (log2(siblings.into()) - 1.0).max(0.0),
                    }
            };
            if more > 0 && pays() {
                continue;
            }
            kept[phrase] = false;
            counts[phrase] = 0;
            counts[stem] += uses;
            counts[ending] = counts[ending] + uses - u32::from(is_leaf);
            children[stem] -= u32::from(is_leaf);
        }
        kept
    }

    /// Numbers the kept phrases anew, with endings that are all kept, and rewrites the blocks.
    fn rebuild(&mut self, kept: &[bool]) {
        let mut trie = Trie {
            old: &self.phrases,
            terminals: self.terminals as u32,
            kept,
            symbols: (0..self.terminals as u32).collect(),
            phrases: Vec::new(),
            by_parts: HashMap::default(),
        };
        trie.symbols.resize(kept.len(), NONE);
        trie.by_parts.reserve(kept.iter().filter(|&&kept| kept).count());
        for symbol in (self.terminals..kept.len()).filter(|&symbol| kept[symbol]) {
            trie.node(symbol as u32);
        }

        self.parses.par_iter_mut().for_each(|parse| {
            let mut symbols = Vec::with_capacity(parse.symbols.len());
            parse.symbols.iter().for_each(|&symbol| trie.expand(symbol, &mut symbols));
            let copies = std::mem::take(&mut parse.copies);
            let copies = if symbols.len() == parse.symbols.len() { copies } else { Vec::new() };
            *parse = Parse { symbols, copies };
        });

        let Trie { symbols, phrases, .. } = trie;
        let mut origins = vec![NONE; self.terminals + phrases.len()];
        let mut counts = vec![0; origins.len()];
        for (old, &new) in symbols.iter().enumerate().filter(|&(old, _)| kept[old]) {
            origins[new as usize] = old as u32;
            counts[new as usize] += self.counts[old];
        }
        self.labels.renumber(&origins, &phrases);
        (self.phrases, self.counts) = (phrases, counts);
    }
}

/// The new phrases. Equal stems become one, so phrases that start alike share their start.
struct Trie<'a> {
    old: &'a [[u32; 2]],
    terminals: u32,
    kept: &'a [bool],
    /// The new symbol for each old one, once it is needed.
    symbols: Vec<u32>,
    phrases: Vec<[u32; 2]>,
    by_parts: HashMap<(u32, u32), u32>,
}

impl Trie<'_> {
    fn parts(&self, old: u32) -> [u32; 2] {
        self.old[(old - self.terminals) as usize]
    }

    fn node(&mut self, old: u32) -> u32 {
        if self.symbols[old as usize] == NONE {
            let [stem, ending] = self.parts(old);
            let stem = self.node(stem);
            self.symbols[old as usize] = self.extend(stem, ending);
        }
        self.symbols[old as usize]
    }

    /// The new `stem` followed by the old `ending`.
    fn extend(&mut self, stem: u32, ending: u32) -> u32 {
        if !self.kept[ending as usize] {
            return self.parts(ending).into_iter().fold(stem, |stem, part| self.extend(stem, part));
        }
        let parts = [stem, self.node(ending)];
        *self.by_parts.entry(parts.into()).or_insert_with(|| {
            self.phrases.push(parts);
            self.terminals + self.phrases.len() as u32 - 1
        })
    }

    fn expand(&self, old: u32, out: &mut Vec<u32>) {
        if self.kept[old as usize] {
            out.push(self.symbols[old as usize]);
        } else {
            self.parts(old).into_iter().for_each(|part| self.expand(part, out));
        }
    }
}
