//! What becomes of the loser when two machines make the same commit, and of packs without one.

use std::sync::{Arc, Mutex};

use docstore::storage::{Memory, Storage};
use docstore::testing::{Call, SimulatedDisk, Verdict};
use docstore::{Depth, RepairOptions, Result, Retention, Store, UnclaimedPolicy, Version};
use rustix::io::Errno;
use tempfile::TempDir;

use crate::support::*;

/// A machine with a cache, which notes the warnings that it gets.
struct Machine {
    cache: TempDir,
    warnings: Arc<Mutex<Vec<String>>>,
}

impl Machine {
    fn new() -> Machine {
        Machine { cache: tempfile::tempdir().unwrap(), warnings: Arc::default() }
    }

    fn open(&self, disk: &SimulatedDisk) -> Store {
        let (options, heard) =
            (options().cache(Some(self.cache.path().into())), self.warnings.clone());
        let options = options.on_warning(move |w| heard.lock().unwrap().push(w.to_string()));
        options.open_storage(disk.storage()).unwrap()
    }

    fn changed<T>(&self, files: &Files, change: impl FnOnce(&Store) -> Result<T>) -> Files {
        let disk = disk(files);
        change(&self.open(&disk)).unwrap();
        disk.files()
    }

    #[track_caller]
    fn assert_warned(&self, text: &str) {
        let warnings = std::mem::take(&mut *self.warnings.lock().unwrap());
        assert!(warnings.iter().any(|warning| warning.contains(text)), "{warnings:?}");
    }
}

fn puts(changes: &'static [(&str, &str)]) -> impl Fn(&Store) -> Result<()> {
    move |store| changes.iter().try_for_each(|(key, text)| store.put(key, text).map(drop))
}

fn base() -> Files {
    changed(&Files::new(), puts(&[("both", "old"), ("theirs", "old"), ("removed", "old")]))
}

/// Both folders' files, with the `winner`'s where they have the same name.
fn overlaid(loser: &Files, winner: &Files) -> Files {
    loser.clone().into_iter().chain(winner.clone()).collect()
}

/// The same, with the loser's commit as a conflicted copy.
fn with_conflicted_copy(loser: &Files, winner: &Files) -> (Files, String) {
    let mut loser = loser.clone();
    let (name, commit) = loser.pop_first().unwrap();
    let copy = format!("{name} (Ann's conflicted copy 2025-03-31)");
    loser.insert(copy.clone(), commit);
    (overlaid(&loser, winner), copy)
}

/// The newest version, without the tags of conflicting keys.
fn contents(store: &Store) -> Vec<String> {
    let (_, newest) = view(store).unwrap().pop_last().unwrap();
    let line = |(key, text): (String, Option<Vec<u8>>)| {
        format!("{}={}", key.split('-').next().unwrap(), String::from_utf8(text.unwrap()).unwrap())
    };
    newest.into_iter().map(line).collect()
}

fn with_unclaimed(policy: UnclaimedPolicy) -> RepairOptions {
    RepairOptions::new().unclaimed(policy)
}

#[test]
fn a_conflicted_copy_is_named_outlives_every_clean_up_and_is_merged_by_key() {
    let base = base();
    let theirs = changed(&base, |store| {
        puts(&[("both", "them"), ("theirs", "draft"), ("theirs", "them"), ("same", "x")])(store)?;
        store.remove("removed")
    });
    let ours = changed(&base, puts(&[("both", "us"), ("same", "x")]));
    let (files, copy) = with_conflicted_copy(&theirs, &ours);
    let (machine, disk) = (Machine::new(), disk(&files));
    let store = machine.open(&disk);
    machine.assert_warned(&copy);
    assert!(!store.purge().unwrap().not_erased.is_empty());
    let found = store.verify(Depth::Quick).unwrap();
    assert!(!found.is_sound() && found.conflicts[0].file == copy, "{found:?}");

    let done = store.repair(None).unwrap();
    assert!(done.lost.is_empty() && done.conflicts.is_empty() && done.unclaimed.is_empty());
    assert_eq!(done.resolved, [copy]);
    assert_eq!(contents(&store), ["both=us", "both.conflict=them", "same=x", "theirs=them"]);
    let has_draft = |version: &Version| {
        store.at(*version).unwrap().get("theirs").unwrap() == Some("draft".into())
    };
    assert!(view(&store).unwrap().keys().any(has_draft));
    assert_sound(&store);

    // A mirror that deletes nothing brings the loser's files back. They are not recovered twice.
    let mended = disk.files();
    assert!(theirs.keys().all(|name| name.starts_with("key-") || !mended.contains_key(name)));
    let again = changed(&overlaid(&files, &mended), |store| {
        assert_eq!(store.repair(None)?.recovered, []);
        Ok(())
    });
    assert!(
        again.keys().filter(|name| !name.ends_with(".damaged")).all(|n| mended.contains_key(n))
    );
}

#[test]
fn a_lower_commit_of_the_other_side_is_no_ancestor() {
    let base = base();
    let ours = changed(&base, puts(&[("a", "us"), ("b", "us")]));
    // The two sides may even have created the store each on its own.
    for start in [&base, &Files::new()] {
        let loser = &changed(start, puts(&[("new", "them")]));
        let store = open(&disk(&overlaid(loser, &ours)));
        store.compact().unwrap();
        assert_eq!(store.verify(Depth::Quick).unwrap().conflicts.len(), 1);
        assert_eq!(store.repair(None).unwrap().recovered.len(), 1);
        assert_eq!(store.get("new").unwrap().unwrap(), b"them");
    }
}

#[test]
fn the_machine_whose_commit_was_overwritten_tells_all_others() {
    let (base, loser) = (base(), Machine::new());
    let theirs = loser.changed(&base, puts(&[("new", "them")]));
    let ours = changed(&base, puts(&[("both", "us")]));
    // `rsync --delete` takes the loser's pack too, of which its machine has a safety copy.
    for files in [overlaid(&theirs, &ours), ours.clone()] {
        let found = loser.open(&disk(&files)).verify(Depth::Quick).unwrap();
        assert_eq!(found.conflicts[0].version, Version(4));
    }
    let after = loser.changed(&overlaid(&theirs, &ours), puts(&[("later", "them")]));
    loser.assert_warned("conflicted copy");
    let elsewhere = open(&disk(&after));
    elsewhere.repair(None).unwrap();
    assert_eq!(elsewhere.get("new").unwrap().unwrap(), b"them");
}

#[test]
fn packs_without_a_commit_stay_until_the_user_recovers_or_discards_them() {
    let base = base();
    let theirs = changed(&base, |store| in_small_packs(|| fill(store, 0..3, 300)));
    let files = overlaid(&theirs, &changed(&base, puts(&[("both", "us")])));
    for policy in [UnclaimedPolicy::Recover, UnclaimedPolicy::Discard] {
        let (machine, disk) = (Machine::new(), disk(&files));
        let store = machine.open(&disk);
        let left = store.purge().unwrap().not_erased;
        machine.assert_warned("--unclaimed");
        assert!(theirs.keys().filter(|name| name.starts_with("pack-")).eq(&left));
        let found = store.verify(Depth::Quick).unwrap();
        assert!(found.is_sound() && found.unclaimed.iter().map(|pack| &pack.file).eq(&left));
        assert_eq!(store.repair(None).unwrap().unclaimed, found.unclaimed);

        assert_eq!(store.repair_with(&with_unclaimed(policy)).unwrap().unclaimed, []);
        let expected = (policy == UnclaimedPolicy::Recover).then(|| text(0, 300));
        assert_eq!(store.get("doc/0000").unwrap(), expected);
        assert!(left.iter().all(|name| !disk.files().contains_key(name)));
    }
}

/// The process loses the disk for good at one call, which leaves what a kill would.
#[test]
fn what_a_dead_writer_of_this_machine_left_goes_with_the_next_write() {
    let write = |store: &Store| in_small_packs(|| fill(store, 0..3, 300));
    let (machine, base) = (Machine::new(), base());
    let calls = calls_of(&disk(&base), |disk| write(&open(disk)));
    let mut with_garbage = 0;
    for last in (0..calls.len()).filter(|&at| matches!(calls[at], Call::Sync | Call::Rename)) {
        let (disk, count) = (disk(&base), Mutex::new(0..));
        let dying = disk.intercepted(move |_, _| match count.lock().unwrap().next() > Some(last) {
            true => Verdict::Fail(Errno::IO.raw_os_error()),
            false => Verdict::Pass,
        });
        let _ = write(&machine.open(&dying));
        with_garbage +=
            usize::from(!open(&disk).verify(Depth::Quick).unwrap().unclaimed.is_empty());
        machine.open(&disk).put("next", "write").unwrap();
        assert_eq!(machine.open(&disk).purge().unwrap().not_erased, [""; 0], "{last}");
        assert_eq!(disk.files().len(), 2, "{last}");
    }
    assert!(with_garbage > 5, "{with_garbage}");
}

#[test]
fn what_an_interrupted_sync_copied_goes_once_the_source_has_purged_it() {
    let (machine, old) = (Machine::new(), base());
    let source = disk(&changed(&old, |store| in_small_packs(|| fill(store, 0..3, 300))));
    let copy = disk(&old);
    let cut_off =
        copy.intercepted(|call, name| match call == Call::Rename && name.ends_with("-3") {
            true => Verdict::Fail(Errno::NOSPC.raw_os_error()),
            false => Verdict::Pass,
        });
    open(&source).sync_to(&machine.open(&cut_off)).unwrap_err();
    open(&source).purge().unwrap();
    open(&source).sync_to(&machine.open(&copy)).unwrap();
    assert!(copy.files().keys().skip(1).eq(source.files().keys().skip(1)));
}

#[test]
fn a_write_whose_words_the_other_side_merged_away_is_recovered_where_it_was_made() {
    let (first, second) = (Machine::new(), Machine::new());
    let base = first.changed(&Files::new(), |store| fill(store, 0..10, 2000));
    let theirs = second.changed(&base, |store| store.put("new", text(3, 1000)));
    let ours = first.changed(&base, Store::purge);
    let carried = |mut files: Files| {
        files.retain(|name, _| !base.contains_key(name));
        files
    };
    let lost_race = carried(with_conflicted_copy(&theirs, &ours).0);
    let won_race = carried(with_conflicted_copy(&ours, &theirs).0);

    let done = first.open(&disk(&lost_race)).repair(None).unwrap();
    assert!(done.conflicts.len() == 1 && !done.lost.is_empty(), "{done:?}");
    let refusal = first.open(&disk(&won_race)).repair(None).unwrap_err();
    assert!(refusal.to_string().contains("repair there first"), "{refusal}");
    for files in [&lost_race, &won_race] {
        let store = second.open(&disk(files));
        assert_eq!(store.repair(None).unwrap().lost, []);
        assert!(store.get("new").unwrap() == Some(text(3, 1000)));
        assert_sound(&store);

        // If that machine is gone, all but its write is saved.
        let store = open(&disk(files));
        store.repair_with(&RepairOptions::new().accept_loss(true)).unwrap();
        assert!(store.get("doc/0009").unwrap() == Some(text(9, 2000)));
        assert_sound(&store);
    }
}

#[test]
fn a_commit_that_arrives_before_its_packs_costs_nothing_that_it_replaces() {
    let base = base();
    let mut purged = changed(&base, Store::purge);
    let (name, pack) = purged.pop_last().unwrap();
    let missing = overlaid(&base, &purged);
    let partial = overlaid(&missing, &[(name, pack[..pack.len() - 1].to_vec())].into());
    for files in [&missing, &partial] {
        let disk = disk(files);
        let _ = open(&disk).forget(&Retention::new().last(9));
        let _ = open(&disk).put("new", "text");
        assert!(base.keys().all(|name| disk.files().contains_key(name)));
    }
    let disk = disk(&missing);
    let refusal = open(&disk).repair(None).unwrap_err().to_string();
    assert!(refusal.contains("Let the mirror finish") && disk.files() == missing, "{refusal}");
}

#[test]
fn a_stray_that_cannot_be_read_holds_up_the_clean_up_until_it_is_discarded() {
    let base = base();
    let (stray, pack) = changed(&Files::new(), puts(&[("new", "them")])).pop_last().unwrap();
    let (machine, disk) = (Machine::new(), disk(&overlaid(&base, &[(stray.clone(), pack)].into())));
    let store = machine.open(&unreadable(&disk, &stray, Errno::IO));
    store.compact().unwrap();
    machine.assert_warned("Input/output error");
    assert!(base.keys().all(|name| disk.files().contains_key(name)));
    let done = store.repair_with(&with_unclaimed(UnclaimedPolicy::Discard)).unwrap();
    assert_eq!(
        (done.discarded, disk.files().len()),
        (vec![stray], changed(&base, Store::compact).len())
    );
}

#[test]
fn a_reader_does_not_go_on_in_a_rivals_commit() {
    let base = base();
    let ours = changed(&base, puts(&[("new", "us")]));
    let theirs = changed(&base, puts(&[("new", "them"), ("last", "them")]));
    let memory = Arc::new(Memory::new());
    ours.iter().for_each(|(name, bytes)| memory.create(name, bytes).unwrap());
    let snapshot = options().open_storage(memory.clone()).unwrap().snapshot().unwrap();
    ours.keys().for_each(|name| memory.delete(name).unwrap());
    theirs.iter().for_each(|(name, bytes)| memory.create(name, bytes).unwrap());
    assert!(snapshot.get("new").unwrap_err().is_damage());
}

#[test]
fn an_encrypted_store_is_recovered_and_cleaned_up_in_the_same_ways() {
    encrypted(|| {
        a_conflicted_copy_is_named_outlives_every_clean_up_and_is_merged_by_key();
        the_machine_whose_commit_was_overwritten_tells_all_others();
        packs_without_a_commit_stay_until_the_user_recovers_or_discards_them();
    });
}

/// Each side has a master key of its own, so neither can merge the other's documents.
#[test]
fn an_encrypted_store_that_both_sides_created_loses_neither_sides_files() {
    encrypted(|| {
        let ours = changed(&Files::new(), puts(&[("a", "us"), ("b", "us")]));
        let theirs = changed(&Files::new(), puts(&[("new", "them")]));
        let mut left = changed(&overlaid(&theirs, &ours), |store| {
            store.purge().and_then(|_| store.repair(None))?;
            store.verify(Depth::Quick).map(|found| assert_eq!(found.unclaimed.len(), 1))
        });
        left.retain(|name, _| theirs.contains_key(name));
        let apart = open(&disk(&left));
        apart.repair(None).unwrap();
        assert_eq!(apart.get("new").unwrap().unwrap(), b"them");
    });
}
