//! The dictionary only grows, until a purge.

use std::collections::HashMap;

use docstore::dict::Address;
use docstore::{Retention, Store};

use crate::support::{Documents, Language, Site, add, assert_holds, contents, noise};

/// Every address seen so far.
#[derive(Default)]
struct Witness(HashMap<Vec<u8>, Address>);

impl Witness {
    #[track_caller]
    fn check(&mut self, store: &Store) {
        let dictionary = store.dictionary().unwrap();
        for (word, &address) in &self.0 {
            assert_eq!(dictionary.address(word), Some(address), "{}", word.escape_ascii());
        }
        self.0.extend(dictionary.iter().map(|(word, address)| (word.to_vec(), address)));
    }
}

#[test]
fn an_address_never_changes_across_puts_merges_reopening_and_compaction() {
    let (site, mut witness) = (Site::bucket(), Witness::default());
    let mut languages = [Language::latin(1), Language::new(2, "абвгдеклмнопрст")];
    for step in 0..40 {
        let language = &mut languages[step / 7 % 2];
        let len = if step % 9 == 4 { 30_000 } else { 300 };
        site.open().put(format!("{}", step % 11), language.text(len)).unwrap();
        witness.check(&site.open());
        if step % 17 == 16 {
            site.open().forget(&Retention::new().last(1)).unwrap();
            site.open().compact().unwrap();
            witness.check(&site.open());
        }
    }
    assert_eq!(site.open().stats().unwrap().words, witness.0.len() as u64);

    // Every word of every document has one.
    let mut dictionary = site.open().dictionary().unwrap();
    contents(&site.open().snapshot().unwrap())
        .values()
        .for_each(|text| _ = dictionary.frames(text));
    assert_eq!(dictionary.len(), witness.0.len());
}

#[test]
fn the_loser_of_a_race_puts_its_words_after_the_winners() {
    for site in Site::both() {
        let (mut loser, mut witness) = (site.open().batch().unwrap(), Witness::default());
        loser.put("loser", "bake bike").unwrap();
        site.open().put("winner", "bike bulk").unwrap();
        witness.check(&site.open());
        loser.commit().unwrap();
        witness.check(&site.open());
        let places = [b"bike", b"bulk", b"bake"].map(|word| witness.0[&word[..]].pos);
        assert_eq!(places, [0, 1, 2]);
    }
}

#[test]
fn noise_adds_no_words_and_next_to_no_bytes() {
    let (site, len) = (Site::bucket(), 3 << 20);
    site.open().put("noise", noise(1, len)).unwrap();
    assert_eq!(site.open().stats().unwrap().words, 0);
    assert!(site.bytes() < len as u64 * 101 / 100);
}

#[test]
fn only_a_purge_erases_the_words_of_a_forgotten_document() {
    for site in Site::both() {
        let (store, mut language) = (site.open(), Language::latin(3));
        let has_secret = || site.open().dictionary().unwrap().address(b"xyzzyquux").is_some();
        let mut documents = language.documents("kept", 30, 1000);
        documents.insert("secret".into(), "the word is xyzzyquux\n".repeat(50).into());
        add(&store, &documents);
        store.remove("secret").unwrap();
        documents.remove(&b"secret"[..]);

        store.purge().unwrap();
        assert!(has_secret(), "version 1 still has it");
        store.forget(&Retention::new().last(1)).unwrap();
        store.compact().unwrap();
        assert!(has_secret());
        let old_files = site.storage.list().unwrap();
        store.purge().unwrap();
        assert!(!has_secret());
        assert!(site.storage.list().unwrap().iter().all(|file| !old_files.contains(file)));
        assert_eq!(store.stats().unwrap().cache_bytes, 0);
        assert_holds(&site.open().snapshot().unwrap(), &documents);
    }
}

/// Together the two lists have more words than a model has symbols.
#[test]
fn millions_of_words_can_be_compacted_and_purged() {
    let line = |number: u32| {
        let letters = (0..5).map(move |place| b'a' + (number / 26u32.pow(place) % 26) as u8);
        letters.chain([b'\n'])
    };
    let list = |first: u32| (first..first + 2_150_000).flat_map(line).collect::<Vec<u8>>();
    let documents: Documents =
        [(b"first".to_vec(), list(0)), (b"second".to_vec(), list(2_150_000))].into();
    let site = Site::bucket();
    let store = site.open();
    // Each pack gets a document to forget, so that the compaction has to recode it.
    for (key, content) in &documents {
        add(&store, &[(key.clone(), content.clone()), (b"spare".into(), key.clone())].into());
    }
    store.remove("spare").unwrap();
    store.forget(&Retention::new().last(1)).unwrap();

    let before = store.dictionary().unwrap();
    store.compact().unwrap();
    assert_eq!(store.stats().unwrap().unused_bytes, 0);
    let after = store.dictionary().unwrap();
    assert!(before.len() > 1 << 20);
    assert!(before.iter().all(|(word, address)| after.address(word) == Some(address)));
    store.purge().unwrap();
    assert_holds(&site.open().snapshot().unwrap(), &documents);
}
