//! Writers lose nothing to each other, and readers see only whole commits.

use std::collections::BTreeSet;
use std::io::Read;
use std::sync::RwLock;
use std::thread;

use docstore::{Error, Retention, Store, Version};

use crate::support::{Documents, Language, Site, add, assert_holds, contents, noise};

const WRITERS: u64 = 8;
const COMMITS: u64 = 6;

/// Each commit adds a pair of documents with words that no other writer has.
fn write_pairs(store: &Store, writer: u64, before_last: impl Fn()) -> Documents {
    let (mut language, mut all) = (Language::latin(writer), Documents::new());
    for commit in 0..COMMITS {
        if commit == COMMITS - 1 {
            before_last();
        }
        let pair = language.documents(&format!("{writer}/{commit}"), 2, 700);
        assert_eq!(add(store, &pair).added, 2);
        all.extend(pair);
    }
    all
}

/// Runs the writers, and `beside` again and again until they are done. No writer makes its last
/// commit before `beside` has once returned true, to say that it has had its effect.
fn crowd(site: &Site, handle: impl Fn() -> Store + Sync, mut beside: impl FnMut() -> bool) {
    let gate = RwLock::new(());
    let all: Documents = thread::scope(|scope| {
        let (handle, mut closed, wait) = (&handle, gate.write().ok(), || drop(gate.read()));
        let start = |writer| scope.spawn(move || write_pairs(&handle(), writer, wait));
        let writers: Vec<_> = (0..WRITERS).map(start).collect();
        while !writers.iter().all(|writer| writer.is_finished()) {
            let idle =
                closed.is_some() && site.open().refresh().unwrap().0 == WRITERS * (COMMITS - 1);
            let has_had_effect = beside();
            assert!(has_had_effect || !idle, "no effect, even with all writers waiting");
            closed.take_if(|_| has_had_effect);
        }
        writers.into_iter().flat_map(|writer| writer.join().unwrap()).collect()
    });
    let snapshot = site.open().snapshot().unwrap();
    assert_eq!(snapshot.version(), Version(WRITERS * COMMITS));
    assert_holds(&snapshot, &all);
}

/// Tells whether there was a commit to check.
fn assert_whole(store: &Store, last_seen: &mut Version) -> bool {
    let snapshot = store.snapshot().unwrap();
    assert!(snapshot.version() >= *last_seen);
    assert_eq!(contents(&snapshot).len() as u64, 2 * snapshot.version().0);
    *last_seen = snapshot.version();
    snapshot.version() > Version(0)
}

#[test]
fn writers_with_their_own_handles_lose_nothing_and_a_reader_sees_whole_commits() {
    for site in Site::both() {
        let mut seen = Version(0);
        crowd(&site, || site.open(), || assert_whole(&site.open(), &mut seen));
    }
}

#[test]
fn threads_share_one_handle() {
    for site in Site::both() {
        let (store, mut seen) = (site.open(), Version(0));
        crowd(&site, || store.clone(), || assert_whole(&store, &mut seen));
    }
}

#[test]
fn writers_lose_nothing_beside_compaction() {
    for site in Site::both() {
        let tidy = || {
            let store = site.open();
            match store.forget(&Retention::new().last(2)).and_then(|_| store.compact()) {
                Ok(_) => store.refresh().unwrap() > Version(WRITERS),
                Err(Error::Conflict(_)) => false,
                Err(error) => panic!("{error}"),
            }
        };
        crowd(&site, || site.open(), tidy);
    }
}

#[test]
fn a_batch_loses_nothing_to_a_compaction_that_replaces_all_it_builds_on() {
    for site in Site::both() {
        let (store, mut language) = (site.open(), Language::latin(1));
        let mut all = Documents::new();
        for round in 0..4 {
            let (kept, dropped) = (language.text(700), language.text(700));
            store.put("dropped", &dropped).unwrap();
            store.put("kept", &kept).unwrap();
            let mut new = language.documents(&format!("{round}"), 2, 700);
            new.insert(format!("copy/{round}").into(), dropped);
            let mut batch = site.open().batch().unwrap();
            new.iter().for_each(|(key, text)| batch.put(key, text).unwrap());

            store.remove("dropped").unwrap();
            store.forget(&Retention::new().last(1)).unwrap();
            assert!(store.stats().unwrap().unused_bytes > 0);
            store.compact().unwrap();
            assert_eq!(store.stats().unwrap().unused_bytes, 0, "the compaction has won");
            batch.commit().unwrap();
            all.extend(new.into_iter().chain([("kept".into(), kept)]));
            assert_holds(&site.open().snapshot().unwrap(), &all);
        }
    }
}

#[test]
fn a_slow_reader_outlives_the_files_it_started_on() {
    for site in Site::both() {
        let (store, mut language) = (site.open(), Language::latin(1));
        store.put("dropped", language.text(5000)).unwrap();
        store.remove("dropped").unwrap();
        let mut documents = language.documents("short", 2500, 1);
        documents.insert("long".into(), noise(1, 1 << 20));
        add(&store, &documents);

        let snapshot = site.open().snapshot().unwrap();
        let mut reader = snapshot.reader(&snapshot.entry("long").unwrap().unwrap());
        let (mut long, mut listing) = (vec![0; 10], snapshot.list(""));
        reader.read_exact(&mut long).unwrap();
        let first = listing.next();

        let names = || site.storage.list().unwrap().into_iter().map(|file| file.name);
        let before: BTreeSet<String> = names().collect();
        store.put("short/00007", "later").unwrap();
        store.forget(&Retention::new().last(2)).unwrap();
        store.purge().unwrap();
        assert!(names().all(|name| !before.contains(&name)));

        reader.read_to_end(&mut long).unwrap();
        assert!(long == documents[&b"long"[..]]);
        let keys = first.into_iter().chain(listing).map(|entry| entry.unwrap().key);
        assert!(keys.eq(documents.keys().cloned()));
        assert_holds(&snapshot, &documents);
    }
}

#[test]
fn a_document_streams_from_a_store_into_itself() {
    let (site, content) = (Site::folder(), noise(2, 600_000));
    let store = site.open();
    store.put("from", &content).unwrap();
    let snapshot = store.snapshot().unwrap();
    store.put_from("to", snapshot.reader(&snapshot.entry("from").unwrap().unwrap())).unwrap();
    assert!(store.get("to").unwrap() == Some(content));
}
