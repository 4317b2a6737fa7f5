//! Reads fail with I/O errors, for a while or for good. That is never taken for damage.

use std::ops::ControlFlow;

use docstore::backup::Export;
use docstore::grep::Grep;
use docstore::testing::{Call, Lacks, SimulatedDisk, Verdict};
use docstore::{Depth, Error, Loss, RepairOptions, Version};
use rustix::io::Errno;

use crate::support::*;

#[track_caller]
fn assert_names_the_error(error: &Error, file: &str) {
    let message = error.to_string();
    assert!(matches!(error, Error::Storage { .. }), "{message}");
    assert!(message.contains(file) && message.contains("Input/output error"), "{message}");
}

/// `disk`, on which a file cannot even be opened.
fn unopenable(disk: &SimulatedDisk, file: &str) -> SimulatedDisk {
    let file = file.to_owned();
    disk.intercepted(move |call, name| match call == Call::Open && name == file {
        true => Verdict::Fail(Errno::IO.raw_os_error()),
        false => Verdict::Pass,
    })
}

/// The sample, with a bad sector in document data that has no parity.
fn with_bad_sector(lacks: Lacks) -> SimulatedDisk {
    let disk = SimulatedDisk::new(lacks, &SAMPLE.files);
    disk.spoil(&SAMPLE.bottom, ((SAMPLE.files[&SAMPLE.bottom].len() - 1) / SECTOR) as u64);
    disk
}

#[test]
fn while_a_file_cannot_be_read_nothing_is_called_damaged_or_given_up() {
    for name in SAMPLE.files.keys() {
        let disk = disk(&SAMPLE.files);
        for outage in [unreadable(&disk, name, Errno::IO), unopenable(&disk, name)] {
            let store = open(&outage);
            let found = store.verify(Depth::Full).unwrap();
            let [finding] = &found.findings[..] else { panic!("{found:?}") };
            let expected = format!("store file {name} could not be read: Input/output error");
            assert!(finding.damage.to_string().starts_with(&expected), "{found:?}");
            assert!(found.lost.is_empty() && !found.is_sound(), "{found:?}");
            assert_eq!(found.unreadable.is_empty(), *name == SAMPLE.commit);

            assert_names_the_error(&store.repair(None).unwrap_err(), name);
            assert_names_the_error(&store.purge().unwrap_err(), name);
            assert!(disk.files() == SAMPLE.files);
            let copy = open(&self::disk(&Files::new()));
            assert_names_the_error(&store.sync_to(&copy).unwrap_err(), name);
        }
    }
}

#[test]
fn a_stale_handle_or_a_copy_that_cannot_be_read_does_not_pass_for_a_lost_file() {
    let sound = disk(&SAMPLE.files);
    let error = open(&unreadable(&sound, &SAMPLE.bottom, Errno::STALE)).repair(None).unwrap_err();
    assert!(!error.is_damage() && sound.files() == SAMPLE.files, "{error}");

    let ruin = without(&SAMPLE.files, &[&SAMPLE.bottom]);
    let (damaged, copy) = (disk(&ruin), unreadable(&sound, &SAMPLE.bottom, Errno::IO));
    assert_names_the_error(&open(&damaged).repair(Some(&open(&copy))).unwrap_err(), &SAMPLE.bottom);
    assert!(damaged.files() == ruin);
}

#[test]
fn a_handle_reads_again_once_the_outage_is_over() {
    let disk = disk(&SAMPLE.files);
    let store = open(&disk);
    store.get("doc/0000").unwrap();
    let error = Errno::IO.raw_os_error();
    let (after, calls, takes_effect) = (disk.calls(), usize::MAX, false);
    disk.fail(Some(docstore::testing::Failure { after, calls, takes_effect, error }));
    assert_names_the_error(&store.get("doc/0001").unwrap_err(), &SAMPLE.middle);
    disk.fail(None);
    assert!(view(&store).as_ref() == Some(&SAMPLE.view));
}

#[test]
fn a_bad_sector_costs_a_reader_only_the_documents_in_it() {
    let store = open(&with_bad_sector(Lacks::default()));
    let (snapshot, mut unreadable) = (store.snapshot().unwrap(), Vec::new());
    for (key, content) in &SAMPLE.view[&Version(3)] {
        match store.get(key) {
            Ok(found) => assert!(found == *content),
            Err(error) => {
                assert_names_the_error(&error, &SAMPLE.bottom);
                unreadable.push(key.as_bytes());
            }
        }
    }
    assert!((1..20).contains(&unreadable.len()), "{unreadable:?}");
    let skipped = Export::new().run(&snapshot, std::io::sink()).unwrap().skipped;
    assert!(skipped.iter().map(|skipped| &skipped.key).eq(&unreadable));
    let searched = Grep::new(["no such words"]).run(&snapshot, |_, _| ControlFlow::Continue(()));
    assert_eq!(searched.unwrap().damaged, unreadable.len() as u64);
}

#[test]
fn a_sector_that_stays_unreadable_is_mended_from_a_copy_or_given_up_on_request() {
    let store = open(&with_bad_sector(Lacks::default()));
    assert_eq!(store.repair(Some(&open(&disk(&SAMPLE.files)))).unwrap().lost, []);
    assert!(view(&store).as_ref() == Some(&SAMPLE.view));

    for lacks in [Lacks::default(), Lacks { links: true, ..Lacks::default() }] {
        let disk = with_bad_sector(lacks);
        let store = open(&disk);
        let expected = store.verify(Depth::Full).unwrap().unreadable;
        let done = store.repair_with(&RepairOptions::new().accept_loss(true)).unwrap();
        assert!(done.lost == expected && matches!(done.lost[..], [Loss::Document { .. }, ..]));
        assert!(done.set_aside.iter().any(|name| name.starts_with(&SAMPLE.bottom)));
        assert!(!disk.files().contains_key(&SAMPLE.bottom));
        assert_sound(&store);
    }
}
