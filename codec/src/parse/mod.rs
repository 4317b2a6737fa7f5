//! Optimal parsing: the cheapest way to write a block with given phrases and costs.
//!
//! Symbols here are a batch's own: first every instruction, in the order of
//! [`Terminal::id`](crate::terminal::Terminal::id), then its other terminals, then phrases.

mod copies;
mod phrases;

use crate::bits::Bucket;
use crate::copy::Distance;
use crate::model::START;
use crate::parts::each;
use crate::terminal::Terminal;
pub(crate) use copies::CopyFinder;
pub(crate) use phrases::{PhraseFinder, PhraseIndex};

/// Costs are in this many parts of a bit.
pub(crate) const BIT: u32 = 16;

/// What a symbol costs within its class.
#[derive(Clone, Copy)]
pub(crate) struct SymbolCost {
    pub(crate) member: u16,
    pub(crate) class: u8,
    pub(crate) context: u8,
}

impl SymbolCost {
    /// The `member` of a symbol that cannot be written. No terminal of text has it.
    pub(crate) const BARRED: u16 = u16::MAX;
}

/// The cost of every symbol and of every class, which is all that the parser knows of a model.
pub(crate) struct CostTable {
    /// By symbol.
    pub(crate) symbols: Vec<SymbolCost>,
    /// By context and class.
    pub(crate) transitions: Box<[[u16; 256]; 256]>,
}

impl CostTable {
    pub(crate) fn new(symbols: Vec<SymbolCost>) -> CostTable {
        let transitions = vec![[0; 256]; 256].try_into().expect("there are 256 rows");
        CostTable { symbols, transitions }
    }

    #[inline]
    fn cost(&self, context: u8, price: SymbolCost) -> u32 {
        let class = self.transitions[usize::from(context)][usize::from(price.class)];
        u32::from(class) + u32::from(price.member)
    }
}

/// An LZ77 back reference: symbols that repeat earlier symbols of their block.
#[derive(Clone, Copy)]
pub(crate) struct Copy {
    pub(crate) at: u32,
    pub(crate) len: u32,
    /// The distance as it is written; see [`RecentDistances`](crate::copy::RecentDistances).
    pub(crate) distance: u32,
}

#[inline]
fn copy_symbol(len: u32, distance: u32) -> u32 {
    Terminal::Copy(Bucket::of(len - 1), Distance::of(distance)).id()
}

/// A block as symbols.
#[derive(Default)]
pub(crate) struct Parse {
    /// Every symbol, including those that a copy stands for.
    pub(crate) symbols: Vec<u32>,
    pub(crate) copies: Vec<Copy>,
}

impl Parse {
    /// Visits what is written: the symbol that gives the context, the symbol or instruction, and
    /// the copy if it is one.
    #[inline]
    pub(crate) fn for_each(&self, mut visit: impl FnMut(u32, u32, Option<Copy>)) {
        let (mut before, mut at) = (START, 0);
        for copy in self.copies.iter().copied().map(Some).chain([None]) {
            let end = copy.map_or(self.symbols.len(), |copy| copy.at as usize);
            for &symbol in &self.symbols[at..end] {
                visit(std::mem::replace(&mut before, symbol), symbol, None);
            }
            if let Some(copy) = copy {
                visit(before, copy_symbol(copy.len, copy.distance), Some(copy));
                at = end + copy.len as usize;
                before = self.symbols[at - 1];
            }
        }
    }
}

/// Parses blocks of terminals.
pub(crate) fn parse(
    blocks: &[&[u32]],
    phrase_index: &PhraseIndex,
    costs: &CostTable,
) -> Vec<Parse> {
    let finders = <(PhraseFinder, CopyFinder)>::default;
    let parse = |(phrases, copies): &mut (PhraseFinder, CopyFinder), terminals: &&[u32]| {
        let symbols = phrases.cheapest(terminals, phrase_index, costs);
        Parse { copies: copies.cheapest(&symbols, costs), symbols }
    };
    each(blocks, finders, parse)
}
