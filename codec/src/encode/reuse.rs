//! Coding a batch with a model that was learned from other text.

use foldhash::HashMap;

use super::emit::Emitter;
use super::tokens::Tokens;
use crate::error::Result;
use crate::model::{Model, NONE};
use crate::parse::{CostTable, PhraseIndex, parse};
use crate::terminal::Terminal;

/// The part of a model that a batch can use, in the batch's own symbols.
pub(super) struct ReusedModel<'a> {
    emitter: Emitter<'a>,
    phrase_index: PhraseIndex,
    costs: CostTable,
    /// The share of the model's phrases whose terminals the batch has.
    pub(super) usable_share: f64,
}

impl<'a> ReusedModel<'a> {
    pub(super) fn new(model: &Model, tokens: &'a Tokens) -> Result<ReusedModel<'a>> {
        let (terminals, vocabulary) = (&tokens.terminals, &tokens.vocabulary);
        let words: Vec<&[u8]> = vocabulary.words.iter().map(|(word, _)| &**word).collect();
        let numbers = vocabulary.words.iter().zip(model.words.find(&words)?);
        let numbers: HashMap<u32, u32> =
            numbers.filter_map(|(&(_, ours), theirs)| Some((ours, theirs?))).collect();

        let find = |&terminal: &Terminal| {
            let terminal = match terminal {
                Terminal::Word(number, case) => Terminal::Word(*numbers.get(&number)?, case),
                other => other,
            };
            model.terminals.binary_search(&terminal).ok().map(|index| model.roots[index])
        };
        // The model's symbol for each of the batch's, and the other way round.
        let mut theirs: Vec<u32> =
            terminals.iter().map(|terminal| find(terminal).unwrap_or(NONE)).collect();
        let mut ours = vec![NONE; model.nodes.len()];
        for (terminal, &symbol) in (0..).zip(&theirs).filter(|&(_, &symbol)| symbol != NONE) {
            ours[symbol as usize] = terminal;
        }
        let mut phrases = Vec::new();
        for [phrase, stem, ending] in model.definitions() {
            if ours[stem].max(ours[ending]) != NONE {
                phrases.push([ours[stem], ours[ending]]);
                ours[phrase] = theirs.len() as u32;
                theirs.push(phrase as u32);
            }
        }

        let emitter = Emitter::new(&model.codes, &model.traits, &theirs, tokens);
        let phrase_index = PhraseIndex::new(terminals.len(), &phrases);
        let usable_share = phrases.len() as f64 / model.phrase_count().max(1) as f64;
        Ok(ReusedModel { costs: emitter.cost_table(), emitter, phrase_index, usable_share })
    }

    pub(super) fn code(&self, blocks: &[&[u32]]) -> Vec<Vec<u8>> {
        self.emitter.emit_all(&parse(blocks, &self.phrase_index, &self.costs))
    }
}
