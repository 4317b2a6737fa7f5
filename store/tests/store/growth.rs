//! A store looks after itself: few files, models that follow the text, reads of what is needed.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use docstore::storage::{FileInfo, ReadAt, Storage};
use docstore::{Retention, Store};

use crate::support::{Documents, Language, Site, add, assert_holds, noise};

fn size_of_one_add(documents: &Documents) -> u64 {
    let site = Site::bucket();
    add(&site.open(), documents);
    site.bytes()
}

#[test]
fn many_small_puts_are_merged_as_they_come() {
    let (site, documents) = (Site::bucket(), Language::latin(1).documents("a", 300, 3000));
    let (store, at_once) = (site.open(), size_of_one_add(&documents));
    for (key, content) in &documents {
        store.put(key, content).unwrap();
        assert!(site.files() <= 20);
    }
    assert!(site.bytes() < at_once * 2, "{} against {at_once}", site.bytes());
    assert_eq!(store.log().unwrap().len(), 300);

    store.forget(&Retention::new().last(1)).unwrap();
    let compaction = store.compact().unwrap();
    assert_eq!((compaction.files_after, compaction.bytes_after), (2, site.bytes()));
    assert!(site.bytes() < at_once * 105 / 100, "{} against {at_once}", site.bytes());
    assert_holds(&site.open().snapshot().unwrap(), &documents);

    let files = site.storage.list().unwrap();
    store.compact().unwrap();
    assert_eq!(site.storage.list().unwrap(), files, "there was nothing left to do");
}

#[test]
fn a_model_is_reused_while_it_fits_and_another_is_learned_when_the_text_drifts() {
    let (site, mut latin) = (Site::bucket(), Language::latin(2));
    let models = |documents: Documents| {
        add(&site.open(), &documents);
        site.open().stats().unwrap().models
    };
    assert_eq!(models(latin.documents("a", 300, 2000)), 1);
    assert_eq!(models(latin.documents("b", 20, 2000)), 1);
    assert_eq!(models(Language::new(3, "αβγδεικλμνοπρστ").documents("c", 100, 2000)), 2);
    assert_eq!(models(latin.documents("d", 20, 2000)), 2);
}

#[test]
fn parity_stays_with_data_that_is_recoded_until_other_parity_is_asked_for() {
    let (site, mut language) = (Site::bucket(), Language::latin(4));
    let with = |percent| site.options().parity(percent).open_storage(site.storage.clone()).unwrap();
    let parity = || site.open().stats().unwrap().parts.parity;
    add(&with(50), &language.documents("a", 100, 4000));
    site.open().put("b", "more").unwrap();
    site.open().compact().unwrap();
    assert!(parity() > site.open().stats().unwrap().parts.data / 2);
    with(0).compact().unwrap();
    assert!(parity() < 10_000);
}

#[test]
fn compaction_leaves_a_large_pack_and_its_catalog_as_they_are() {
    let site = Site::bucket();
    let (store, mut documents) = (site.open(), Language::latin(6).documents("a", 200, 1));
    documents.insert("large".into(), noise(6, 17 << 20));
    add(&store, &documents);
    let large = site.storage.list().unwrap().into_iter().max_by_key(|file| file.len).unwrap();
    store.put("small", "dropped").unwrap();
    let compaction = store.compact().unwrap();
    assert_eq!(compaction.bytes_after, compaction.bytes_before);

    // Blocks above it are renumbered.
    store.put("small", "kept").unwrap();
    store.forget(&Retention::new().last(1)).unwrap();
    store.compact().unwrap();
    documents.insert("small".into(), "kept".into());
    assert_eq!(store.stats().unwrap().unused_bytes, 0);
    assert!(site.storage.list().unwrap().contains(&large));
    assert_holds(&site.open().snapshot().unwrap(), &documents);
}

/// Counts the bytes that are read through it.
struct Metered<T: ?Sized>(Arc<T>, Arc<AtomicU64>);

impl Storage for Metered<dyn Storage> {
    fn location(&self) -> String {
        self.0.location()
    }
    fn list(&self) -> io::Result<Vec<FileInfo>> {
        self.0.list()
    }
    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        Ok(Box::new(Metered::<dyn ReadAt>(self.0.open(name)?.into(), self.1.clone())))
    }
    fn create(&self, _: &str, _: &[u8]) -> io::Result<()> {
        panic!("a reader wrote")
    }
    fn replace(&self, _: &str, _: &[u8]) -> io::Result<()> {
        panic!("a reader wrote")
    }
    fn delete(&self, _: &str) -> io::Result<()> {
        panic!("a reader deleted")
    }
}

impl ReadAt for Metered<dyn ReadAt> {
    fn read_at(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        self.0.read_at(range).inspect(|bytes| {
            self.1.fetch_add(bytes.len() as u64, Ordering::Relaxed);
        })
    }
}

#[test]
fn a_one_off_get_reads_little_of_a_large_catalog() {
    let (site, mut language) = (Site::bucket(), Language::latin(5));
    let key = |n: u64| noise(n, 64);
    let documents: Documents = (0..20_000).map(|n| (key(n), language.text(1))).collect();
    add(&site.open(), &documents);

    let read = Arc::new(AtomicU64::new(0));
    let store = site.options().open_storage(Arc::new(Metered(site.storage.clone(), read.clone())));
    assert_eq!(store.unwrap().get(key(777)).unwrap().as_ref(), documents.get(&key(777)));
    let read = read.load(Ordering::Relaxed);
    assert!(read < site.bytes() / 4, "{read} of {}", site.bytes());
}

#[test]
fn documents_of_many_models_are_read_in_key_order() {
    let (site, mut all) = (Site::bucket(), Documents::new());
    for (place, letters) in
        ["abcdefg", "hijklmn", "opqrstu", "αβγδεικ", "абвгдек"].iter().enumerate()
    {
        let mut language = Language::new(place as u64, letters);
        let some = (0..40).map(|n| (format!("{n}/{place}").into(), language.text(1500))).collect();
        add(&site.open(), &some);
        all.extend(some);
    }
    let snapshot = site.open().snapshot().unwrap();
    assert_eq!(site.open().stats().unwrap().models, 5);
    let texts = snapshot.read_all(snapshot.list("")).map(|piece| piece.unwrap().text.unwrap());
    assert!(texts.eq(all.into_values()));
}

/// Three versions, the second of which has a large mistake and this `note`. Only the last is kept.
fn with_a_dead_pack(store: &Store, note: &str, kept_len: usize) -> Documents {
    let mut all = Documents::from([("before".into(), noise(1, kept_len))]);
    add(store, &all);
    add(store, &[("mistake".into(), noise(2, 1 << 20)), ("note".into(), note.into())].into());
    all.extend([("after".into(), noise(3, kept_len)), ("note".into(), "zzother".into())]);
    let mut batch = store.batch().unwrap();
    all.iter().for_each(|(key, content)| batch.put(key, content).unwrap());
    assert!(batch.remove("mistake").unwrap());
    batch.commit().and_then(|_| store.forget(&Retention::new().last(1))).unwrap();
    all
}

#[test]
fn a_pack_that_is_wholly_dead_goes_without_recoding_those_around_it() {
    let site = Site::bucket();
    // The packs that stay are too large to be joined.
    let (store, all) = (site.open(), with_a_dead_pack(&site.open(), "", 17 << 20));
    let longer_than = |len: u64| {
        let files = site.storage.list().unwrap().into_iter().filter(|file| file.len > len);
        files.map(|file| file.name).collect::<Vec<_>>()
    };
    let kept = longer_than(2 << 20);
    store.compact().unwrap();
    assert_eq!((kept.len(), longer_than(1 << 20)), (2, kept));
    assert_holds(&site.open().snapshot().unwrap(), &all);
}

#[test]
fn the_words_of_a_dead_pack_keep_their_addresses() {
    let store = Site::bucket().open();
    let all = with_a_dead_pack(&store, "zzxxxxx", 1000);
    store.compact().unwrap();
    let dictionary = store.dictionary().unwrap();
    let words: Vec<_> = dictionary.iter().map(|(word, address)| (word, address.pos)).collect();
    assert_eq!(words, [(&b"zzxxxxx"[..], 0), (b"zzother", 1)]);
    assert_holds(&store.snapshot().unwrap(), &all);
}
