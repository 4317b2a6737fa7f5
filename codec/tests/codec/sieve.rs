//! Finding strings in frames agrees with finding them in text.

use docstore_codec::{Codec, Needle, Sieve};
use fastrand::Rng;

use crate::samples::{LATIN, Language, log, medley};
use crate::store::TestStore;

fn contains(text: &[u8], needle: &[u8], ignore_case: bool) -> bool {
    let equal = |part: &[u8]| part == needle || ignore_case && part.eq_ignore_ascii_case(needle);
    text.windows(needle.len()).any(equal)
}

#[test]
fn the_sieve_passes_exactly_the_blocks_that_hold_the_needle() {
    let (mut random, mut store, language) =
        (Rng::with_seed(1), TestStore::default(), Language::new(LATIN, 1));
    let mut answers = [0, 0];
    // The second batch reuses the model, so some of its words come by escape.
    for count in [150, 9] {
        let text = |at| match at % 3 {
            0 => medley(&mut random, 200),
            1 => language.prose(&mut random, 1000),
            _ => log(&mut random, 20),
        };
        let texts: Vec<Vec<u8>> = (0..count).map(text).collect();
        let added = store.add(&texts);
        assert_eq!(store.models.len(), 1);
        for _ in 0..200 {
            let source = &texts[random.usize(..texts.len())];
            let tail = &source[random.usize(..source.len())..];
            let mut literal = tail[..tail.len().min(random.usize(1..40))].to_vec();
            let (ignore_case, at) = (random.bool(), random.usize(..literal.len()));
            literal[at] ^= if random.u8(..4) == 0 { 0x20 } else { 0 };

            let needle = Needle::new(&literal, ignore_case);
            let sieve = Sieve::new(added.model.as_ref().unwrap(), &needle).unwrap();
            for (block, text) in added.coded.blocks.iter().zip(&texts) {
                let passed = added.decoder.may_contain(&sieve, block.codec, &block.bytes).unwrap();
                let holds = contains(text, &literal[..literal.len().min(32)], ignore_case);
                assert_eq!(passed, holds || block.codec != Codec::Frames, "{literal:?}");
                answers[usize::from(passed)] += 1;
            }
        }
    }
    assert!(answers.iter().all(|&count| count > 1000), "{answers:?}");
}
