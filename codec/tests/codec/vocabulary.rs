//! No vocabulary is too large.

use docstore_codec::{Codec, Encoded};
use fastrand::Rng;

use crate::samples::{LATIN, Language};
use crate::store::TestStore;

/// The `number`th word of five letters, in an order that looks random.
fn word(number: u64) -> Vec<u8> {
    let scattered = number * 7_368_787 % 26u64.pow(5);
    (0..5).map(|place| b'a' + (scattered / 26u64.pow(place) % 26) as u8).collect()
}

/// Blocks with a line for each of so many different words.
fn word_list(count: u64) -> Vec<Vec<u8>> {
    let text: Vec<u8> = (0..count).flat_map(|n| word(n).into_iter().chain([b'\n'])).collect();
    text.chunks(120_000).map(<[u8]>::to_vec).collect()
}

#[test]
fn more_words_than_a_model_has_symbols_come_back_and_prose_beside_them_stays_frames() {
    let mut texts = word_list(4_300_000);
    let lists = texts.len();
    texts.extend(Language::new(LATIN, 1).documents(&mut Rng::with_seed(1), 2000, 200));
    let Encoded { blocks, word_count, .. } = TestStore::default().add(&texts).coded;
    assert!(word_count <= 1 << 20, "{word_count}");
    assert!(blocks[..lists].iter().any(|block| block.codec == Codec::Zstd));
    assert!(blocks[lists..].iter().all(|block| block.codec == Codec::Frames));
}

/// Each of four threads meets all 300,000 words, which together looks like too many.
#[test]
fn a_large_vocabulary_that_fits_is_coded_alike_on_any_number_of_threads() {
    let texts = [(); 4].map(|()| word_list(300_000)).concat();
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| TestStore::default().add(&texts).coded)
    };
    let alone = on(1);
    assert_eq!(alone.word_count, 300_000);
    assert!(alone == on(4));
}

/// Every pair of syllables is followed by one certain third, so each pair would pay for a table,
/// and a reader accepts only 262,144 tables.
#[test]
fn carried_words_in_a_huge_alphabet_can_be_read_back() {
    let syllable = |number: u32| char::from_u32(0xAC00 + number).unwrap();
    let word = |number: u32| {
        let (mut random, mut word) = (Rng::with_seed(number.into()), String::new());
        let (mut far, mut near) = (random.u32(..600), random.u32(..600));
        for _ in 0..64 {
            word.push(syllable(far));
            (far, near) = (near, (far + Rng::with_seed(near.into()).u32(..600)) % 600);
        }
        word.into_bytes()
    };
    let mut carried: Vec<Vec<u8>> = (0..40_000).map(word).collect();
    let mut store = TestStore::default();
    store.add_carrying(&[], &carried);
    carried.sort();
    carried.dedup();
    let mut found = store.lists[0].in_arrival_order().unwrap();
    found.sort();
    assert!(found == carried);
}
