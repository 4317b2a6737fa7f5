//! A changed document costs its change, stays quick to read, and can still be forgotten.

use docstore::grep::{Event, Grep};
use docstore::{Depth, Metadata, Retention, Snapshot, Store, SymbolKind, Timestamp, Version};

use crate::support::{Documents, Language, Site, add, assert_holds, noise};

fn data_len(store: &Store) -> u64 {
    store.stats().unwrap().parts.data
}

/// The bytes of document data that `write` adds.
fn cost(store: &Store, write: impl FnOnce()) -> u64 {
    let before = data_len(store);
    write();
    data_len(store) - before
}

fn has_deltas(snapshot: &Snapshot, key: &str) -> bool {
    let blocks = snapshot.stored_blocks(&snapshot.entry(key).unwrap().unwrap()).unwrap();
    let mut symbols = blocks.flat_map(|block| block.unwrap().symbols);
    symbols.any(|symbol| matches!(symbol.kind, SymbolKind::Base { .. }))
}

#[test]
fn scattered_edits_and_shifts_cost_little_without_any_cache() {
    let (site, mut language) = (Site::bucket(), Language::latin(1));
    let store = site.options().cache(None).open_storage(site.storage.clone()).unwrap();
    let mut text = language.text(3_000_000);
    let full = cost(&store, || _ = store.put("dump", &text).unwrap());
    // Each cut drops the start, as a window over a log does; the last one several blocks of it.
    for cut in [0, 50_000, 1_400_000] {
        text = language.edited(&text[cut..], 60);
        let found = cost(&store, || _ = store.put("dump", &text).unwrap());
        assert!(found < full / 50, "{found} of {full} after a cut of {cut}");
        assert!(site.open().get("dump").unwrap().unwrap() == text);
    }
}

#[test]
fn a_near_copy_under_another_key_is_found_by_resemblance() {
    let (site, mut language) = (Site::folder(), Language::latin(2));
    let (store, mut all) = (site.open(), language.documents("notes", 60, 5000));
    all.insert("dump-1".into(), language.text(1_000_000));
    let full = cost(&store, || _ = add(&store, &all));
    let renamed = all.iter().map(|(key, text)| {
        ([b"renamed/", &key[..]].concat(), language.edited(text, 1 + text.len() / 20_000))
    });
    let renamed: Documents = renamed.collect();
    let found = cost(&store, || _ = add(&store, &renamed));
    assert!(found < full / 15, "{found} of {full}");

    all.extend(renamed);
    store.compact().and_then(|_| store.purge()).unwrap();
    assert!(data_len(&store) < full + full / 10, "a rewrite keeps the two as one");
    assert_holds(&site.open().snapshot().unwrap(), &all);
}

#[test]
fn near_copies_within_one_batch_become_deltas_and_other_text_does_not() {
    let (site, mut language) = (Site::bucket(), Language::latin(3));
    let (store, mut all) = (site.open(), language.documents("long", 4, 300_000));
    add(&store, &all);
    add(&store, &language.documents("long", 4, 300_000));
    assert_eq!(store.stats().unwrap().deltas, 0);

    let dump = language.text(600_000);
    all = [("a".into(), language.edited(&dump, 30)), ("b".into(), dump)].into();
    add(&store, &all);
    let snapshot = site.open().snapshot().unwrap();
    assert_eq!([has_deltas(&snapshot, "a"), has_deltas(&snapshot, "b")], [false, true]);
    assert!(snapshot.get("b").unwrap().as_ref() == all.get(&b"b"[..]));
}

#[test]
fn two_hundred_versions_stay_small_and_compact_makes_the_newest_plain() {
    let (site, mut language) = (Site::bucket(), Language::latin(4));
    let (store, mut versions) = (site.open(), vec![language.text(40_000)]);
    let full = cost(&store, || _ = store.put("draft", &versions[0]).unwrap());
    for _ in 1..200 {
        versions.push(language.edited(&versions[versions.len() - 1], 1));
        store.put("draft", &versions[versions.len() - 1]).unwrap();
    }
    let check = |is_newest_a_delta: bool| {
        let store = site.open();
        for (number, text) in (1..).zip(&versions) {
            assert!(
                store.at(Version(number)).unwrap().get("draft").unwrap().as_ref() == Some(text)
            );
        }
        assert!(data_len(&store) < 5 * full, "{} of {full}", data_len(&store));
        assert_eq!(has_deltas(&store.snapshot().unwrap(), "draft"), is_newest_a_delta);
        assert_eq!(has_deltas(&store.at(Version(1)).unwrap(), "draft"), !is_newest_a_delta);
    };
    check(true);
    store.compact().unwrap();
    check(false);

    let files = site.storage.list().unwrap();
    store.compact().unwrap();
    assert_eq!(site.storage.list().unwrap(), files, "a second compaction has nothing to do");
}

#[test]
fn a_forgotten_base_is_erased_though_kept_versions_were_deltas_against_it() {
    for erase in [Store::compact, Store::purge] {
        // Noise is stored as it is, so it can be looked for in the files.
        let (site, secret, rest) = (Site::folder(), noise(1, 64), noise(2, 30_000));
        let store = site.open();
        let texts = [[&rest[..], &secret].concat(), rest.clone(), [&rest[..], b"more"].concat()];
        texts.iter().for_each(|text| _ = store.put("key", text).unwrap());
        assert_eq!(store.stats().unwrap().deltas, 2);
        let is_on_disk = || {
            let read = |name: &str| site.storage.open(name).unwrap().read_at(0..1 << 30).unwrap();
            let mut files = site.storage.list().unwrap().into_iter().map(|file| read(&file.name));
            files.any(|bytes| {
                bytes.windows(24).any(|part| part == &secret[..24] || part == &secret[40..])
            })
        };
        store.forget(&Retention::new().last(2)).unwrap();
        assert!(is_on_disk() && store.stats().unwrap().unused_bytes > 30_000);
        erase(&store).unwrap();
        assert!(!is_on_disk());
        for version in [2, 3] {
            let found = site.open().at(Version(version)).unwrap().get("key").unwrap();
            assert!(found.as_ref() == Some(&texts[version as usize - 1]));
        }
        assert_eq!(store.stats().unwrap().deltas, 1);
    }
}

#[test]
fn the_words_of_an_edit_join_the_dictionary_and_a_purge_takes_them_out() {
    let (site, text) = (Site::folder(), Language::latin(5).text(20_000));
    let store = site.open();
    let with =
        |word: &str| [&text[..], word.as_bytes(), b" is the word.\n", &text[..3000]].concat();
    let has =
        |word: &str| store.dictionary().unwrap().iter().any(|(found, _)| found == word.as_bytes());
    ["zzalpha", "zzalphabet", "zzomega"]
        .iter()
        .for_each(|word| _ = store.put("key", with(word)).unwrap());
    assert_eq!(["zzalpha", "zzalphabet", "zzomega"].map(has), [true; 3]);

    let mut found = Vec::new();
    let search = Grep::new(["zzomega is"]).run(&store.snapshot().unwrap(), |_, event| {
        if let Event::Line(line) = event {
            found.push(line.text.to_vec());
        }
        std::ops::ControlFlow::Continue(())
    });
    search.unwrap();
    assert_eq!(found, [b"zzomega is the word."]);

    store.forget(&Retention::new().last(1)).and_then(|_| store.purge()).unwrap();
    assert_eq!(["zzalpha", "zzalphabet", "zzomega"].map(has), [false, false, true]);
}

#[test]
fn a_batch_whose_bases_are_moved_or_erased_meanwhile_still_commits() {
    let meanwhile: [fn(&Store); 3] = [
        |store| _ = store.put("other", "lies below the batch").unwrap(),
        |store| _ = store.put("other", "is merged").and_then(|_| store.compact()).unwrap(),
        |store| {
            store.remove("key").and_then(|_| store.forget(&Retention::new().last(1))).unwrap();
            store.compact().unwrap();
        },
    ];
    for (case, change) in meanwhile.into_iter().enumerate() {
        for site in Site::both() {
            let (store, mut language) = (site.open(), Language::latin(6));
            let first = language.text(20_000);
            store.put("key", &first).unwrap();
            let (second, mut batch) = (language.edited(&first, 2), store.batch().unwrap());
            batch.put("key", &second).unwrap();
            change(&site.open());
            batch.commit().unwrap();
            assert!(site.open().get("key").unwrap().unwrap() == second);
            assert_eq!(has_deltas(&store.snapshot().unwrap(), "key"), case < 2, "{case}");
            assert!(store.verify(Depth::Full).unwrap().is_sound());
        }
    }
}

#[test]
fn the_symbols_of_a_delta_add_up_to_its_size() {
    let (site, mut language) = (Site::bucket(), Language::latin(7));
    let (store, first) = (site.open(), language.text(50_000));
    let second = language.edited(&first, 30);
    store.put("key", first).and_then(|_| store.put("key", &second)).unwrap();
    let snapshot = store.snapshot().unwrap();
    let entry = snapshot.entry("key").unwrap().unwrap();
    let block = snapshot.stored_blocks(&entry).unwrap().next().unwrap().unwrap();
    let bits: u64 = block.symbols.iter().map(|symbol| symbol.bits).sum();
    assert!((8 * block.coded_len - 64..8 * block.coded_len).contains(&bits));

    let copies =
        block.symbols.iter().filter(|symbol| matches!(symbol.kind, SymbolKind::Base { .. }));
    let copied = copies.map(|symbol| symbol.text.len() as u64).sum::<u64>();
    assert!(copied >= store.stats().unwrap().delta_saved_bytes && copied > 45_000);
}

#[test]
fn a_new_time_on_every_file_costs_a_few_bytes_each() {
    const FILES: u64 = 6000;
    let (site, mut language) = (Site::bucket(), Language::latin(8));
    let (store, mut rng) = (site.open(), fastrand::Rng::with_seed(8));
    let mut name = || (0..12).map(|_| rng.alphabetic()).collect::<String>();
    let mut files: Vec<_> = (0..FILES).map(|_| (name(), language.text(60))).collect();
    files.sort();
    let mut sizes = Vec::new();
    for release in 0..4 {
        let mut batch = store.batch().unwrap();
        for (place, (key, text)) in (0..).zip(&files) {
            // As an unpacked archive has them: in order, and from a clock that ticks now and then.
            let (mut metadata, nanos) =
                (Metadata::default(), place / 50 * 4_000_001 + 77 * release);
            metadata.mtime =
                Some(Timestamp { seconds: 1_700_000_000 + 86_400 * i64::from(release), nanos });
            batch.put_with(key, metadata, &text[..]).unwrap();
        }
        batch.commit().unwrap();
        sizes.push(site.bytes());
    }
    assert!(sizes[3] - sizes[0] < 3 * 5 * FILES, "{sizes:?}");
    assert!(sizes[1] - sizes[0] < 3 * FILES, "{sizes:?}");
}
