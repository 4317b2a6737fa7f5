//! Parsing the batch anew with the phrases that are left.

use rayon::prelude::*;

use super::Learner;
use crate::parse::{Parse, PhraseIndex, parse};

/// A phrase is *firm*, and is not taken apart before parsing, if it has `FIRM_SPAN` terminals and
/// `FIRM_USES` uses, or `LONG_SPAN` terminals. Such phrases are seldom better cut elsewhere.
/// Leaving them whole halves the work on markup, and costs half a percent of size.
const FIRM_SPAN: u32 = 3;
const FIRM_USES: u32 = 32;
const LONG_SPAN: u32 = 32;

impl Learner {
    pub(super) fn reparse(&mut self) {
        let mut spans = vec![1u32; self.terminals];
        for &[stem, ending] in &self.phrases {
            spans.push(spans[stem as usize] + spans[ending as usize]);
        }
        let is_firm = |(&span, &uses): (&u32, &u32)| {
            span == 1 || (span >= FIRM_SPAN && uses >= FIRM_USES) || (span >= LONG_SPAN && uses > 0)
        };
        let firm: Vec<bool> = spans.iter().zip(&self.counts).map(is_firm).collect();
        let parses = std::mem::take(&mut self.parses).into_par_iter();
        let (loose, (phrase_index, costs)) = rayon::join(
            || parses.map(|parse| self.loosen(parse, &firm)).collect::<Vec<_>>(),
            || {
                rayon::join(
                    || PhraseIndex::new(self.terminals, &self.phrases),
                    || self.cost_table(),
                )
            },
        );
        self.parses =
            parse(&loose.iter().map(Vec::as_slice).collect::<Vec<_>>(), &phrase_index, &costs);
        self.count();
    }

    /// Takes the symbols of a parse apart, down to firm ones.
    fn loosen(&self, parse: Parse, firm: &[bool]) -> Vec<u32> {
        let mut loose = Vec::with_capacity(parse.symbols.len() * 2);
        let mut pending = parse.symbols;
        pending.reverse();
        while let Some(mut symbol) = pending.pop() {
            while !firm[symbol as usize] {
                let [stem, ending] = self.phrases[symbol as usize - self.terminals];
                pending.push(ending);
                symbol = stem;
            }
            loose.push(symbol);
        }
        loose
    }
}
