//! Writing parsed blocks in the codes of a model.

use super::tokens::Tokens;
use crate::bits::{Bucket, Codeword, Writer};
use crate::copy::Distance;
use crate::model::{Codes, ESCAPE, NONE, START, Traits};
use crate::parse::{BIT, CostTable, Parse, SymbolCost};
use crate::parts::each;
use crate::terminal::Terminal;

/// A model's codes for the symbols of a batch.
pub(super) struct Emitter<'a> {
    terminals: &'a [Terminal],
    /// The words in the batch's lexicon.
    words: u32,
    /// By context and class.
    classes: Vec<Codeword>,
    members: Vec<Member>,
}

/// How a symbol of the batch is written. One that has no code has the escape's.
#[derive(Clone, Copy)]
struct Member {
    bits: u32,
    len: u8,
    class: u8,
    context: u8,
    escaped: bool,
}

impl<'a> Emitter<'a> {
    /// `symbols` has the model's symbol for each of the batch's, or [`NONE`].
    pub(super) fn new(
        codes: &Codes,
        traits: &[Traits],
        symbols: &[u32],
        tokens: &'a Tokens,
    ) -> Emitter<'a> {
        let slots = codes.slot_of_each(traits.len());
        let member = |&symbol: &u32| {
            let escaped = slots.get(symbol as usize).is_none_or(|&slot| slot == NONE);
            let coded = if escaped { ESCAPE } else { symbol } as usize;
            let Traits { class, context, .. } = traits[coded];
            let Codeword { bits, len } = codes.member_codeword(class, slots[coded]);
            Member { bits: bits as u32, len: len as u8, class, context, escaped }
        };
        let mut members: Vec<Member> = symbols.iter().map(member).collect();
        members[START as usize].context = traits[START as usize].context;
        Emitter {
            terminals: &tokens.terminals,
            words: tokens.vocabulary.len(),
            classes: codes.class_codewords(),
            members,
        }
    }

    /// The exact price of everything.
    pub(super) fn cost_table(&self) -> CostTable {
        let price = |(symbol, member): (usize, &Member)| {
            let bits = match self.terminals.get(symbol) {
                _ if !member.escaped => Some(u32::from(member.len)),
                Some(terminal) if terminal.is_text() => {
                    Some(u32::from(member.len) + terminal.spelled_len(self.words))
                }
                _ => None,
            };
            let cost = bits.map_or(SymbolCost::BARRED, |bits| (bits * BIT) as u16);
            SymbolCost { member: cost, class: member.class, context: member.context }
        };
        let mut costs = CostTable::new(self.members.iter().enumerate().map(price).collect());
        let prices = costs.transitions.as_flattened_mut().iter_mut();
        prices.zip(&self.classes).for_each(|(price, class)| *price = (class.len * BIT) as u16);
        costs
    }

    pub(super) fn emit_all(&self, parses: &[Parse]) -> Vec<Vec<u8>> {
        each(parses, || (), |(), parse| self.emit(parse))
    }

    fn emit(&self, parse: &Parse) -> Vec<u8> {
        let mut out = Writer::default();
        parse.for_each(|before, symbol, copy| {
            let (context, member) =
                (self.members[before as usize].context, self.members[symbol as usize]);
            let class = self.classes[usize::from(context) << 8 | usize::from(member.class)];
            out.codeword(class.then(Codeword { bits: member.bits.into(), len: member.len.into() }));
            if let Some(copy) = copy {
                out.bits((copy.len - 1).into(), Bucket::of(copy.len - 1).extra());
                out.bits(copy.distance.into(), Distance::of(copy.distance).extra());
            } else if member.escaped {
                self.terminals[symbol as usize].spell(self.words, &mut out);
            }
        });
        out.bits(1, 1);
        out.finish()
    }
}
