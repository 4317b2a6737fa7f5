//! The dictionary and the models look after themselves.

use docstore_codec::ModelUse;
use docstore_dict::Frame;
use fastrand::Rng;

use crate::samples::{BENGALI, CYRILLIC, LATIN, Language, medley};
use crate::store::{TestStore, alone};

#[test]
fn a_model_is_reused_while_it_fits_and_replaced_when_the_text_drifts() {
    let (mut random, mut store) = (Rng::with_seed(1), TestStore::default());
    let (latin, cyrillic) = (Language::new(LATIN, 1), Language::new(CYRILLIC, 2));
    let mut add = |language: &Language, count| {
        let texts = language.documents(&mut random, count, 2000);
        (store.add(&texts), alone(&texts).len())
    };
    assert!(matches!(add(&latin, 300).0.coded.model, ModelUse::Learned(_)));
    assert!(matches!(add(&cyrillic, 300).0.coded.model, ModelUse::Learned(_)));
    for (language, model) in [(&latin, 0), (&cyrillic, 1)] {
        for count in [1, 20] {
            let (added, unaided) = add(language, count);
            assert_eq!(added.coded.model, ModelUse::Reused(model));
            assert!(added.len() * 4 < unaided * 3, "{} against {unaided}", added.len());
        }
    }
}

#[test]
fn a_word_newer_than_the_model_joins_the_dictionary() {
    let (mut random, mut store, language) =
        (Rng::with_seed(2), TestStore::default(), Language::new(LATIN, 2));
    store.add(&language.documents(&mut random, 100, 2000));
    let text = [&language.prose(&mut random, 2000)[..], b" McZebra zqxj ZQXJ"].concat();
    let added = store.add(std::slice::from_ref(&text));
    assert_eq!(added.coded.model, ModelUse::Reused(0));
    assert!(added.coded.blocks[0].codec.needs_model());
    let frames = store.dictionary().known_frames(&text);
    assert!(!frames.iter().any(|frame| matches!(frame, Frame::Literal(_))));
}

#[test]
fn a_batch_imports_two_lists_however_many_have_its_words() {
    let (mut random, mut store) = (Rng::with_seed(6), TestStore::default());
    let word = |_| (0..8).map(|_| random.lowercase()).chain([' ']).collect::<String>();
    let words: Vec<String> = (0..500).map(word).collect();
    for some in words.chunks(100) {
        store.add(&[some.concat().into_bytes()]);
    }
    assert_eq!(store.add(&[words.concat().into_bytes()]).coded.imports.len(), 2);
    assert_eq!(store.dictionary().len(), words.len());
}

#[test]
fn no_address_changes_as_lists_are_added_and_merged() {
    for seed in 0..6 {
        let (mut random, mut store) = (Rng::with_seed(seed), TestStore::default());
        let languages =
            [Language::new(LATIN, 0), Language::new(LATIN, 1), Language::new(CYRILLIC, 2)];
        for _ in 0..40 {
            let before = store.dictionary();
            let texts =
                [languages[random.usize(..3)].prose(&mut random, 600), medley(&mut random, 30)];
            let merged = if random.u8(..5) == 0 { random.usize(..=store.lists.len()) } else { 0 };
            let lists = store.lists.split_off(store.lists.len() - merged);
            let carried: Vec<_> =
                lists.iter().flat_map(|list| list.in_arrival_order().unwrap()).collect();
            store.add_carrying(&texts, &carried);

            let after = store.dictionary();
            assert!(after.len() > before.len());
            assert!(before.iter().all(|(word, address)| after.address(word) == Some(address)));
        }
    }
}

#[test]
fn a_block_unlike_the_rest_does_not_cost_them_their_model() {
    let mut random = Rng::with_seed(3);
    let mut texts = Language::new(LATIN, 3).documents(&mut random, 80, 3000);
    texts.insert(0, (0..600_000).map(|_| random.lowercase() as u8).collect());
    let apart = alone(&texts[..1]).len() + alone(&texts[1..]).len();
    let together = alone(&texts);
    assert!(together.model.is_some());
    assert!(together.len() < apart + apart / 20, "{} against {apart}", together.len());
}

#[test]
fn a_long_run_is_small_under_a_model_that_never_saw_one() {
    let (mut random, mut store, language) =
        (Rng::with_seed(4), TestStore::default(), Language::new(LATIN, 4));
    store.add(&language.documents(&mut random, 300, 2000));
    let added = store.add(&[language.prose(&mut random, 2000), vec![b' '; 6000]]);
    assert_eq!(added.coded.model, ModelUse::Reused(0));
    assert!(added.coded.blocks[1].bytes.len() < 30);
}

#[test]
fn a_model_of_mixed_text_gives_way_to_one_of_a_single_kind() {
    let (mut random, mut store) = (Rng::with_seed(5), TestStore::default());
    let mut mixed = Language::new(LATIN, 5).documents(&mut random, 300, 3000);
    let bengali = Language::new(BENGALI, 6);
    mixed.extend(bengali.documents(&mut random, 30, 3000));
    store.add(&mixed);
    let more = bengali.documents(&mut random, 400, 3000);
    let (added, unaided) = (store.add(&more).len(), alone(&more).len());
    assert!(added <= unaided + unaided / 50, "{added} against {unaided}");
}
