//! Files are flipped, cut, deleted and swapped. Reads give the right bytes or an error, `verify`
//! names the file and exactly what is lost, and `repair` saves all the rest.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use docstore::backup::{Export, Extract};
use docstore::grep::{Event, Grep};
use docstore::{Depth, Fault, Loss, Store, Verification, Version, Warning};

use crate::support::*;

/// The keys of the newest version that cannot be read. All others are asserted to be right.
fn damaged_keys(store: &Store, sample: &Sample) -> BTreeSet<String> {
    let newest = &sample.view[&Version(3)];
    let mut unreadable = BTreeSet::new();
    for key in newest.keys().map(String::as_str).chain(["doc/0002"]) {
        match unless_damaged(store.get(key)) {
            Some(content) => {
                assert!(content == newest.get(key).cloned().flatten(), "{key} is wrong")
            }
            None => drop(unreadable.insert(key.to_owned())),
        }
    }
    let Some(snapshot) = unless_damaged(store.snapshot()) else { return unreadable };
    for entry in snapshot.list("").filter_map(unless_damaged) {
        let content = &newest[str::from_utf8(&entry.key).unwrap()];
        assert_eq!(entry.size, content.as_ref().unwrap().len() as u64);
    }
    unreadable
}

/// Judges `files`, in which only `name` is damaged, and repairs them.
fn judge(sample: &Sample, files: &Files, name: &str) -> Verification {
    let disk = disk(files);
    let store = open(&disk);
    let unreadable = damaged_keys(&store, sample);
    let found = store.verify(Depth::Full).unwrap();
    let [finding] = &found.findings[..] else { panic!("{found:?}") };
    assert!(finding.damage.file == name || finding.damage.file == "commit", "{found:?}");
    let quick = store.verify(Depth::Quick).unwrap();
    assert_eq!((&quick.findings, &quick.lost), (&found.findings, &found.lost));
    assert!(disk.files() == *files, "a reader wrote to the store");

    let done = store.repair(None).unwrap();
    assert_eq!(done.lost, found.lost);
    assert_sound(&store);
    if finding.mendable {
        let mut mended = disk.files();
        mended.retain(|name, _| !done.set_aside.contains(name));
        if store.is_encrypted() && name == sample.commit {
            // A commit that is rebuilt is sealed under a new salt.
            assert!(view(&store).as_ref() == Some(&sample.view));
            mended.get_mut(name).unwrap().clone_from(&sample.files[name]);
        }
        assert!(mended == sample.files, "the files are not as they were written");
    } else {
        let kept = disk.files();
        assert!(
            files.values().all(|old| kept.values().any(|bytes| bytes == old))
                || done.lost.is_empty()
        );
    }
    if done.lost.iter().all(|loss| matches!(loss, Loss::Document { .. })) && name != sample.commit {
        let expected = without_documents(&sample.view, &done.lost);
        let gone =
            sample.view[&Version(3)].keys().filter(|k| !expected[&Version(3)].contains_key(*k));
        assert_eq!(unreadable, gone.cloned().collect(), "verify and the reads disagree");
        assert!(view(&store) == Some(expected), "more is gone than was listed");
    }
    found
}

fn without_documents(view: &View, lost: &[Loss]) -> View {
    let mut left = view.clone();
    for loss in lost {
        let Loss::Document { key, version, .. } = loss else { continue };
        let key = str::from_utf8(key).unwrap();
        for documents in left.values_mut() {
            if documents.get(key) == view[version].get(key) {
                documents.remove(key);
            }
        }
    }
    left
}

#[test]
fn a_flipped_bit_in_what_documents_share_costs_nothing() {
    let mut random = fastrand::Rng::with_seed(1);
    for (name, bytes) in &SAMPLE.files {
        let end = protected_len(bytes);
        // Each field of the header, each end of each sector, and some of the rest.
        let edges = (SECTOR..end).step_by(SECTOR).flat_map(|edge| [edge - 1, edge]);
        let some: Vec<_> = (0..4).map(|_| random.usize(..end)).collect();
        for at in
            [0, 8, 10, 12, 20, 24, 28, 36, 37, 39, end - 1].into_iter().chain(edges).chain(some)
        {
            let found =
                case((name, at), || judge(&SAMPLE, &flipped(&SAMPLE.files, name, [at]), name));
            assert!(found.findings[0].mendable && found.lost.is_empty(), "{at}: {found:?}");
        }
    }
}

#[test]
fn a_flipped_bit_in_document_data_costs_one_document() {
    let (name, bytes) = (&SAMPLE.bottom, &SAMPLE.files[&SAMPLE.bottom]);
    let offsets = (protected_len(bytes)..bytes.len()).step_by(331);
    assert!(offsets.len() > 8, "the sample has too little data outside its sectors");
    for at in offsets {
        let found = case(at, || judge(&SAMPLE, &flipped(&SAMPLE.files, name, [at]), name));
        assert_eq!(found.findings[0].damage.fault, Fault::Data);
        assert!(found.lost.len() <= 1, "{found:?}");
    }
}

#[test]
fn any_one_sector_is_healed_with_a_warning_if_data_has_parity_too() {
    heal_each_sector(Sample::new(1));
}

#[test]
fn any_one_sector_of_an_encrypted_store_is_healed() {
    encrypted(|| heal_each_sector(Sample::new(0)));
}

fn heal_each_sector(sample: Sample) {
    for (name, bytes) in &sample.files {
        for sector in 0..bytes.len().div_ceil(SECTOR) {
            let mut files = sample.files.clone();
            files.get_mut(name).unwrap().chunks_mut(SECTOR).nth(sector).unwrap().fill(0);
            let warned = Arc::new(AtomicBool::new(false));
            let flag = warned.clone();
            let options = options().on_warning(move |warning| {
                flag.store(matches!(warning, Warning::Healed(_)), Ordering::Relaxed);
            });
            let store = options.open_storage(disk(&files).storage()).unwrap();
            assert!(view(&store).as_ref() == Some(&sample.view), "{name} {sector}");
            // The last sector is parity, which a read has no need of.
            assert!(warned.load(Ordering::Relaxed) || (sector + 1) * SECTOR >= bytes.len());
            assert!(case((name, sector), || judge(&sample, &files, name)).findings[0].mendable);
        }
    }
}

#[test]
fn a_sector_that_the_disk_cannot_read_is_healed_like_a_garbled_one() {
    for name in SAMPLE.files.keys() {
        let disk = disk(&SAMPLE.files);
        disk.spoil(name, 0);
        let store = open(&disk);
        assert!(view(&store).as_ref() == Some(&SAMPLE.view));
        assert_eq!(store.repair(None).unwrap().mended, [name.as_str()]);
        assert_sound(&store);
    }
}

#[test]
fn a_file_that_is_cut_short_or_has_grown_is_named() {
    for (name, bytes) in &SAMPLE.files {
        let whole = bytes.len();
        for len in [0, 11, 40, SECTOR - 1, SECTOR, whole / 2, whole - 1, whole + 1, whole + SECTOR]
        {
            let mut files = SAMPLE.files.clone();
            files.get_mut(name).unwrap().resize(len, 1);
            let found = case((name, len), || judge(&SAMPLE, &files, name));
            let fault = Fault::Length { expected: whole as u64, found: len as u64 };
            assert!(found.findings[0].damage.fault == fault || *name == SAMPLE.commit, "{found:?}");
        }
    }
}

#[test]
fn a_file_that_is_gone_is_named() {
    for name in SAMPLE.files.keys() {
        let found = case(name, || judge(&SAMPLE, &without(&SAMPLE.files, &[name]), name));
        assert_eq!(found.findings[0].damage.fault, Fault::Missing);
        assert_eq!(found.lost.is_empty(), *name == SAMPLE.commit);
    }
}

/// The twin has the same text, so its files have the same shape and nearly the same bytes.
#[test]
fn a_file_of_another_store_or_under_another_name_is_named() {
    let (ours, twin) = (&*SAMPLE, Sample::new(0));
    for (name, bytes) in [
        (&ours.bottom, &twin.files[&twin.bottom]),
        (&ours.middle, &twin.files[&twin.middle]),
        (&ours.top, &twin.files[&twin.top]),
        (&ours.commit, &twin.files[&twin.commit]),
        (&ours.middle, &ours.files[&ours.top]),
    ] {
        let mut files = ours.files.clone();
        files.insert(name.clone(), bytes.clone());
        let found = case(name, || judge(ours, &files, name));
        assert_eq!(found.findings[0].damage.fault, Fault::Foreign);
    }
}

#[test]
fn a_file_of_an_encrypted_store_that_is_cut_gone_foreign_or_beyond_parity_is_named() {
    encrypted(|| {
        let (ours, twin) = (Sample::new(0), Sample::new(0));
        for (name, bytes) in &ours.files {
            let with = |bytes: &[u8]| {
                let mut files = ours.files.clone();
                files.insert(name.clone(), bytes.into());
                files
            };
            let like = twin.files.iter().find(|(other, _)| other[..3] == name[..3]).unwrap().1;
            let (cut, grown) = (&bytes[..bytes.len() / 2], [bytes, &[1][..]].concat());
            let spoiled = [with(cut), with(&grown), with(like), without(&ours.files, &[name])];
            for (kind, files) in spoiled.iter().enumerate() {
                case((name, kind), || judge(&ours, files, name));
            }
        }
        // The last two pieces hold only document data, and one parity sector follows them.
        let (name, end) = (&ours.bottom, ours.files[&ours.bottom].len() - SECTOR);
        let found = judge(&ours, &flipped(&ours.files, name, [end - 1, end - SECTOR - 1]), name);
        assert!((1..30).contains(&found.lost.len()), "{found:?}");
    });
}

#[test]
fn a_write_to_a_damaged_store_destroys_nothing_that_a_copy_could_bring_back() {
    let twin = Sample::new(0);
    let mut foreign = SAMPLE.files.clone();
    foreign.insert(SAMPLE.commit.clone(), twin.files[&twin.commit].clone());
    let gone = SAMPLE.files.keys().map(|name| without(&SAMPLE.files, &[name]));
    for files in gone.chain([foreign, with_bad_data(&SAMPLE.files, &SAMPLE.bottom)]) {
        let disk = disk(&files);
        let store = open(&disk);
        unless_damaged(store.put("new", "words"));
        assert!(
            unless_damaged(store.compact()).is_none() && unless_damaged(store.purge()).is_none()
        );
        assert!(
            files.iter().all(|(name, _)| *name == SAMPLE.commit || disk.files().contains_key(name))
        );

        assert_eq!(store.repair(Some(&open(&self::disk(&SAMPLE.files)))).unwrap().lost, []);
        let mut found = view(&store).unwrap();
        found.remove(&Version(4));
        assert!(found == SAMPLE.view);
    }
}

#[test]
fn extract_export_and_grep_carry_on_past_a_damaged_block() {
    let store = open(&disk(&with_bad_data(&SAMPLE.files, &SAMPLE.bottom)));
    let (snapshot, folder) = (store.snapshot().unwrap(), tempfile::tempdir().unwrap());
    let newest = &SAMPLE.view[&Version(3)];
    let extracted = Extract::new(folder.path()).run(&snapshot).unwrap();
    for report in [extracted, Export::new().run(&snapshot, std::io::sink()).unwrap()] {
        assert_eq!((report.documents, report.skipped.len()), (newest.len() as u64 - 1, 1));
        assert_eq!(report.skipped[0].key, b"doc/0039");
    }
    for (key, content) in newest {
        let expected = content.as_ref().filter(|_| key != "doc/0039");
        assert!(std::fs::read(folder.path().join(key)).ok().as_ref() == expected, "{key}");
    }

    // The second pattern is in no document, and a search for it could skip them all.
    for (pattern, matched) in [(" ", newest.len() as u64 - 1), ("no such words", 0)] {
        let mut damaged = Vec::new();
        let report = Grep::new([pattern]).run(&snapshot, |key, event| {
            damaged.extend(matches!(event, Event::Damaged(_)).then(|| key.to_vec()));
            ControlFlow::Continue(())
        });
        assert_eq!((report.unwrap().matched, damaged), (matched, vec![b"doc/0039".to_vec()]));
    }
}

/// A search skips blocks without making their text, so their own checksums cannot vouch for them.
#[test]
fn grep_does_not_skip_a_damaged_block_in_silence() {
    let (name, bytes) = (&SAMPLE.bottom, &SAMPLE.files[&SAMPLE.bottom]);
    for at in (protected_len(bytes)..bytes.len()).step_by(331) {
        let snapshot = open(&disk(&flipped(&SAMPLE.files, name, [at]))).snapshot().unwrap();
        let is_lost = |key: &&String| snapshot.get(key).is_err();
        let lost = SAMPLE.view[&Version(3)].keys().filter(is_lost).count();
        let report = Grep::new(["no such words"]).run(&snapshot, |_, _| ControlFlow::Continue(()));
        assert_eq!(report.unwrap().damaged, lost as u64, "{at}");
    }
}
