//! Damaged bytes give an error or text of the stated length, and never a panic.

use std::sync::Arc;

use docstore_codec::{Decoder, Lexicon, Model, ModelUse, Needle, Result, Sieve, WordList};
use fastrand::Rng;

use crate::samples::{LATIN, Language, log, medley, utf16};
use crate::store::alone;

fn spoil(random: &mut Rng, bytes: &mut Vec<u8>) {
    let at = random.usize(..bytes.len());
    let stretch = at..bytes.len().min(at + 8);
    match random.u8(..6) {
        0 => bytes.truncate(at),
        1 => bytes[stretch].fill(if random.bool() { 0 } else { 0xFF }),
        _ => bytes[at] ^= 1 << random.u8(..8),
    }
}

#[test]
fn spoiled_words_models_and_blocks_are_survived() {
    let mut random = Rng::with_seed(1);
    let mut texts = Language::new(LATIN, 1).documents(&mut random, 30, 700);
    let wide = utf16(&texts[0], u16::to_le_bytes);
    texts.extend([log(&mut random, 60), medley(&mut random, 300), wide, vec![0; 99]]);
    let coded = alone(&texts).coded;
    let ModelUse::Learned(model) = &coded.model else { panic!("no model") };

    let mut refused = [0; 3];
    for round in 0..4500 {
        let at = random.usize(texts.len() - 5..texts.len());
        let (codec, text_len) = (coded.blocks[at].codec, texts[at].len());
        let mut parts = [coded.words.clone(), model.clone(), coded.blocks[at].bytes.clone()];
        spoil(&mut random, &mut parts[round % 3]);
        let [words, model, block] = parts;

        let read = || -> Result<()> {
            let list = Arc::new(WordList::new(coded.word_count, Box::new(words)));
            let lexicon = Lexicon::new(vec![list.clone()]);
            let model = Arc::new(Model::open(&model, lexicon.clone())?);
            let decoder = Decoder::new(Some(model.clone()), lexicon);
            for _ in 0..4 {
                let mut out = Vec::new();
                let result = decoder.decode(codec, &block, text_len, &mut out);
                assert_eq!(out.len(), if result.is_ok() { text_len } else { 0 });
                result?;
            }
            decoder.may_contain(&Sieve::new(&model, &Needle::new(b"zz", true))?, codec, &block)?;
            list.in_arrival_order().map(drop)
        };
        refused[round % 3] += usize::from(read().is_err());
    }
    assert!(refused.iter().all(|&count| count > 500), "{refused:?}");
}

#[test]
fn a_false_count_of_words_is_refused() {
    let coded = alone(&Language::new(LATIN, 2).documents(&mut Rng::with_seed(2), 10, 1000)).coded;
    assert!(WordList::new(u32::MAX, Box::new(coded.words)).in_arrival_order().is_err());
}
