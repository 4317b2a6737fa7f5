//! A delta as it is stored, symbol by symbol.

use super::script::{Script, is_separated};
use crate::decode::{StoredSymbol, SymbolKind};

impl Script {
    /// The symbols of the delta for `text`: its copies, and between them the symbols of its `new`
    /// text. A phrase that spans two pieces of new text stands where the first piece does.
    pub fn symbols(&self, text: &[u8], new: Vec<StoredSymbol>) -> Vec<StoredSymbol> {
        let (mut symbols, mut new) = (Vec::new(), new.into_iter());
        let (mut done, mut due, mut listed, mut last) = (0, 0, 0, None);
        for (copy, bits) in self.copies.iter().zip(self.write_and_count().1) {
            if let piece @ [first, ..] = &text[done..copy.at as usize] {
                due +=
                    piece.len() + usize::from(last.is_some_and(|last| is_separated(last, *first)));
                last = piece.last().copied();
            }
            while listed < due
                && let Some(symbol) = new.next()
            {
                listed += symbol.text.len();
                symbols.push(symbol);
            }
            done = copy.end() as usize;
            let kind = SymbolKind::Base { offset: copy.from.into() };
            symbols.push(StoredSymbol::new(kind, text[copy.at as usize..done].to_vec(), bits));
        }
        symbols.extend(new.filter(|symbol| symbol.bits > 0));
        symbols
    }
}
