//! A block's symbols account for all of its text and all of its bits.

use docstore_codec::{Codec, StoredSymbol, SymbolKind};
use docstore_dict::{Flag, Kind};
use fastrand::Rng;

use crate::samples::{BENGALI, LATIN, Language, log, medley};
use crate::store::TestStore;

#[test]
fn symbols_add_up_to_their_block_under_new_and_old_models() {
    let (mut random, mut store) = (Rng::with_seed(1), TestStore::default());
    let (latin, bengali) = (Language::new(LATIN, 1), Language::new(BENGALI, 2));
    let mut first = latin.documents(&mut random, 200, 1000);
    first.extend([log(&mut random, 500), bengali.prose(&mut random, 9000), vec![0; 5000]]);
    let mixed = |_| [latin.prose(&mut random, 900), medley(&mut random, 10)].concat();
    let later: Vec<Vec<u8>> = (0..20).map(mixed).chain([vec![1, 2, 3]]).collect();

    let mut all: Vec<StoredSymbol> = Vec::new();
    for texts in [first, later] {
        let added = store.add(&texts);
        for (block, text) in added.coded.blocks.iter().zip(&texts) {
            let symbols = added.decoder.inspect(block.codec, &block.bytes, text.len()).unwrap();
            let joined: Vec<u8> = symbols.iter().flat_map(|symbol| symbol.text.clone()).collect();
            assert!(joined == *text, "{}", text.escape_ascii());
            // A block of frames ends in a one bit and zeros.
            let end = block.bytes.last().unwrap().trailing_zeros() + 1;
            let overhead = if block.codec == Codec::Frames { u64::from(end) } else { 0 };
            let bits: u64 = symbols.iter().map(|symbol| symbol.bits).sum();
            assert_eq!(bits + overhead, 8 * block.bytes.len() as u64);
            all.extend(symbols);
        }
    }

    let has = |wanted: fn(&StoredSymbol) -> bool| all.iter().any(wanted);
    assert!(has(|one| one.kind == SymbolKind::Phrase && one.frames.len() > 2));
    assert!(has(|one| matches!(one.kind, SymbolKind::Copy { symbols: 2.., .. })));
    assert!(has(|one| one.kind == SymbolKind::Frame && one.is_escaped));
    assert!(has(|one| one.kind == SymbolKind::Literal && one.frames.len() == 1));
    assert!(has(|one| one.kind == SymbolKind::Literal && one.text == [1, 2, 3]));
    assert!(has(|one| one.kind == SymbolKind::Zstd));

    let dictionary = store.dictionary();
    for frame in all.iter().flat_map(|symbol| &symbol.frames) {
        let has_address = dictionary.frame(frame.piece()).flag() != Flag::Literal;
        assert_eq!(has_address, frame.kind != Kind::Literal, "{frame:?}");
    }
}
