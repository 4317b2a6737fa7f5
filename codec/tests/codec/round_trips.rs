//! Any bytes come back, and are coded alike everywhere.

use docstore_codec::{Batch, Codec, Error, MAX_BLOCK_LEN, ModelUse, encode};
use fastrand::Rng;

use crate::samples::{BENGALI, LATIN, Language, log, medley, noise, utf16};
use crate::store::{TestStore, alone, total_len};

#[test]
fn medleys_come_back_under_new_and_old_models() {
    let (mut learned, mut reused) = (0, 0);
    for seed in 0..25 {
        let (mut random, mut store) = (Rng::with_seed(seed), TestStore::default());
        for count in [60, 1, 4] {
            let pieces: Vec<usize> = (0..count).map(|_| random.usize(..400)).collect();
            let texts: Vec<_> = pieces.iter().map(|&pieces| medley(&mut random, pieces)).collect();
            match store.add(&texts).coded.model {
                ModelUse::Learned(_) => learned += 1,
                ModelUse::Reused(_) => reused += 1,
                ModelUse::None => {}
            }
        }
    }
    assert!(learned >= 15 && reused >= 15, "{learned} learned, {reused} reused");
}

#[test]
fn odd_blocks_come_back_beside_prose() {
    let mut random = Rng::with_seed(1);
    let mut texts = Language::new(LATIN, 1).documents(&mut random, 100, 1000);
    let prose = texts[0].clone();
    texts.extend([
        vec![],
        vec![b' '],
        vec![b' '; 5000],
        vec![b'\n'; 5000],
        vec![0; 5000],
        [b"\xEF\xBB\xBF", &prose[..]].concat(),
        [b"\xFF\xFE", &prose[..]].concat(),
        [&utf16(&prose, u16::to_be_bytes)[..], b"\xD8"].concat(),
        prose
            .iter()
            .map(|&byte| if byte.is_ascii_alphabetic() { byte | 0x80 } else { byte })
            .collect(),
        String::from_utf8_lossy(&prose).replace('\n', "\r\n").into(),
        prose.to_ascii_uppercase(),
    ]);
    assert!(alone(&texts).model.is_some());
    assert!(alone(&[]).coded.blocks.is_empty());
}

#[test]
fn long_runs_and_repeats_come_back_small() {
    let mut random = Rng::with_seed(2);
    let page = Language::new(LATIN, 2).prose(&mut random, 20_000);
    let (mut shorter, mut fibonacci) = (b"a ".to_vec(), b"a b ".to_vec());
    while fibonacci.len() < MAX_BLOCK_LEN {
        (fibonacci, shorter) = ([&fibonacci[..], &shorter].concat(), fibonacci);
    }
    for unit in [&b"w"[..], b" ", b"\n", b"7", b"ab ", "中".as_bytes(), &page, &fibonacci] {
        let text: Vec<u8> = unit.iter().copied().cycle().take(MAX_BLOCK_LEN).collect();
        let len = alone(&[text]).len();
        assert!(len < MAX_BLOCK_LEN / 100, "{len} bytes for a unit of {}", unit.len());
    }
}

#[test]
fn noise_is_stored_as_it_is_and_adds_no_word() {
    let mut random = Rng::with_seed(3);
    let texts: Vec<_> = (0..20).map(|_| noise(&mut random, 10_000)).collect();
    let added = alone(&texts);
    assert_eq!((added.len(), added.coded.word_count), (total_len(&texts), 0));
}

#[test]
fn utf16_costs_about_what_its_text_does_in_utf8() {
    let texts = Language::new(BENGALI, 4).documents(&mut Rng::with_seed(4), 100, 2000);
    let plain = alone(&texts).len();
    let orders: [(_, fn(u16) -> _); 2] =
        [(Codec::Utf16Le, u16::to_le_bytes), (Codec::Utf16Be, u16::to_be_bytes)];
    for (codec, unit) in orders {
        let added = alone(&texts.iter().map(|text| utf16(text, unit)).collect::<Vec<_>>());
        assert!(added.coded.blocks.iter().all(|block| block.codec == codec));
        assert!(added.len() <= plain + plain / 100, "{} against {plain}", added.len());
    }
}

#[test]
fn the_number_of_threads_changes_no_byte() {
    let (mut random, language) = (Rng::with_seed(5), Language::new(LATIN, 5));
    let mut first = language.documents(&mut random, 300, 3000);
    first.extend((0..10).map(|_| log(&mut random, 300)));
    let second = language.documents(&mut random, 20, 3000);
    let with = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mut store = TestStore::default();
            [store.add(&first).coded, store.add(&second).coded]
        })
    };
    let one = with(1);
    assert!(one == with(2) && one == with(7));
}

#[test]
fn a_block_over_the_limit_is_refused() {
    let text = vec![b'a'; MAX_BLOCK_LEN + 1];
    let refusal = encode(&Batch { texts: &[&text], ..Batch::default() }).unwrap_err();
    assert!(matches!(refusal, Error::Limit { found, .. } if found == text.len() as u64));
}
