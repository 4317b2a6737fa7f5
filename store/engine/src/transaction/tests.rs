//! Each part of a transaction on its own, on storage in memory or in a scratch folder.

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::SystemTime;

use docstore_common::Error;
use docstore_format::container::Contents;
use docstore_format::{LeaseName, Manifest, Name, PackId, WriterId};
use docstore_storage::{Folder, Memory, Storage};
use tempfile::TempDir;

use super::cleanup::{Cleanup, Outcome};
use super::commit::Committer;
use super::files::NewFiles;
use super::lease::LEASE_TIME;
use super::lock::WriteLock;
use crate::options::Options;
use crate::state::State;
use crate::store::Store;
use crate::strays::Proofs;

/// A store of one version, and the scratch folder that has its cache and perhaps its files.
fn store_on(storage: fn(&TempDir) -> Arc<dyn Storage>) -> (Store, TempDir) {
    let scratch = tempfile::tempdir().unwrap();
    let options = Options::new().cache(Some(scratch.path().join("cache")));
    let store = options.open_storage(storage(&scratch)).unwrap();
    store.put("key", "text").unwrap();
    (store, scratch)
}

fn folder(scratch: &TempDir) -> Arc<dyn Storage> {
    Arc::new(Folder::new(scratch.path().join("store")))
}

fn bucket(_: &TempDir) -> Arc<dyn Storage> {
    Arc::new(Memory::new())
}

fn has(store: &Store, name: impl ToString) -> bool {
    store.volume().list().unwrap().iter().any(|file| file.name == name.to_string())
}

/// A writer's lock and files.
fn writer(store: &Store) -> (WriteLock, NewFiles) {
    let lock = WriteLock::acquire(store.volume(), Some(1)).unwrap();
    let files = NewFiles::new(store.volume().clone(), lock.writer);
    (lock, files)
}

/// Writes a pack, and returns it with the manifest that adds it to `base`.
fn add_pack(files: &mut NewFiles, base: &State) -> (PackId, Manifest) {
    let id = files.next_id();
    let file = files.write(base.id, id, Contents::default(), 0).unwrap();
    let mut manifest = Manifest { height: base.manifest.height + 1, ..base.manifest.clone() };
    manifest.files.push((id, file.layout.geometry));
    (id, manifest)
}

mod lock {
    use super::*;

    #[test]
    fn a_second_writer_waits_until_the_first_lets_go() {
        let (store, scratch) = store_on(folder);
        let impatient = Options::new().cache(None).cancel(Arc::new(AtomicBool::new(true)));
        let second = impatient.open_storage(folder(&scratch)).unwrap();
        let first = WriteLock::acquire(store.volume(), None).unwrap();
        assert!(first.is_exclusive() && first.writer.held_lock());
        assert!(matches!(WriteLock::acquire(second.volume(), None), Err(Error::Cancelled)));
        assert!(WriteLock::lease_if_lockless(second.volume(), 1).unwrap().is_none());
        drop(first);
        assert!(WriteLock::acquire(second.volume(), None).is_ok());
    }

    #[test]
    fn without_a_lock_each_writer_has_a_lease_until_it_lets_go() {
        let (store, _scratch) = store_on(bucket);
        let [first, second] =
            [(); 2].map(|()| WriteLock::acquire(store.volume(), Some(1)).unwrap());
        let lease_of = |lock: &WriteLock| lock.lease_in(&store.volume().list().unwrap()).cloned();
        let name = lease_of(&first).unwrap().name;
        assert!(!first.is_exclusive() && name.ends_with("-0-1"));
        first.release().unwrap();
        assert!(!has(&store, name) && lease_of(&second).is_some());
    }
}

mod files {
    use super::*;

    #[test]
    fn files_that_were_never_committed_go_with_their_record() {
        let (store, _scratch) = store_on(bucket);
        let (base, (_lock, mut files)) = (store.state().unwrap(), writer(&store));
        let ids = [(); 2].map(|()| add_pack(&mut files, &base).0);
        let journal = store.volume().journal().unwrap();
        assert!(ids[0] != ids[1] && journal.packs() == ids);
        drop(files);
        assert!(!has(&store, ids[0]) && !has(&store, ids[1]) && journal.packs().is_empty());
    }

    #[test]
    fn a_file_stays_unless_its_commit_is_known_to_have_failed() {
        type Fate = fn(&mut NewFiles, Vec<PackId>);
        // Whether the file stays, and whether the journal still has it.
        let fates: [(Fate, _); 3] = [
            (|files, _| files.committed(), (true, false)),
            (|files, _| files.unconfirmed(), (true, true)),
            (NewFiles::refused, (false, false)),
        ];
        for (fate, expected) in fates {
            let (store, _scratch) = store_on(bucket);
            let (_lock, mut files) = writer(&store);
            let (id, manifest) = add_pack(&mut files, &store.state().unwrap());
            let named = files.protect(&manifest);
            fate(&mut files, named);
            drop(files);
            let is_noted = store.volume().journal().unwrap().packs().contains(&id);
            assert_eq!((has(&store, id), is_noted), expected);
        }
    }
}

mod commit {
    use super::*;

    /// Commits a further pack, after `meanwhile` has seen it. Tells whether the commit counts.
    fn commit_after(store: &Store, meanwhile: impl FnOnce(PackId)) -> Result<bool, Error> {
        let (base, (lock, mut files)) = (store.state().unwrap(), writer(store));
        let (id, manifest) = add_pack(&mut files, &base);
        meanwhile(id);
        let outcome =
            Committer::new(store.clone()).commit(&lock, &mut files, &base, base.id, manifest);
        outcome.map(|state| state.is_some())
    }

    #[test]
    fn a_commit_counts_unless_another_writer_was_first() {
        let (store, _scratch) = store_on(bucket);
        assert!(!commit_after(&store, |_| _ = store.put("other", "text").unwrap()).unwrap());
        assert!(commit_after(&store, |_| {}).unwrap() && has(&store, Name::of_commit(3)));
    }

    #[test]
    fn no_commit_is_made_that_names_a_missing_file() {
        let (store, _scratch) = store_on(folder);
        let delete = |id: PackId| store.volume().delete(&id.to_string()).unwrap();
        assert!(matches!(commit_after(&store, delete), Err(Error::Conflict(_))));
        let older = store.state().unwrap().manifest.files[0].0;
        assert!(commit_after(&store, |_| delete(older)).unwrap_err().is_damage());
        assert!(!has(&store, Name::of_commit(2)));
    }
}

mod cleanup {
    use super::*;

    /// Cleans up as if the files whose names start with `aged` were older than a lease lasts.
    fn clean(store: &Store, aged: &str, abandoned: &[PackId], discards: bool) -> Outcome {
        let (volume, (lock, _)) = (store.volume(), writer(store));
        let mut listing = volume.list().unwrap();
        let old = listing.iter_mut().filter(|file| file.name.starts_with(aged));
        old.for_each(|file| file.modified = SystemTime::now() - 2 * LEASE_TIME);
        let proofs = Proofs { bases: &[], abandoned };
        let cleanup = Cleanup { volume, lock: &lock, proofs, discards_unclaimed: discards };
        cleanup.run(&store.newest().unwrap(), listing).unwrap()
    }

    fn stray(store: &Store, held_lock: bool) -> PackId {
        let id = PackId { writer: WriterId::draw(held_lock).unwrap(), serial: 1 };
        store.volume().create(&id.to_string(), b"no spare manifest").unwrap();
        id
    }

    #[test]
    fn in_a_folder_age_proves_nothing_and_the_journal_or_the_user_decides() {
        let (store, _scratch) = store_on(folder);
        let [locked, leased] = [true, false].map(|held_lock| stray(&store, held_lock));
        let outcome = clean(&store, "pack", &[], false);
        assert!(outcome.deleted.is_empty() && outcome.has_old_unclaimed);
        assert_eq!(clean(&store, "pack", &[leased], false).deleted, [leased]);
        assert_eq!(clean(&store, "pack", &[], true).deleted, [locked]);
    }

    #[test]
    fn in_a_bucket_a_pack_goes_once_it_is_old_and_has_no_lease() {
        let (store, _scratch) = store_on(bucket);
        let [dead, alive] = [(); 2].map(|()| stray(&store, false));
        let lease = LeaseName { writer: alive.writer, renewals: 0, since: Some(1) };
        store.volume().create(&lease.to_string(), &[]).unwrap();
        assert_eq!(clean(&store, "nothing", &[], false).deleted, []);
        assert_eq!(clean(&store, "pack", &[], false).deleted, [dead]);
    }

    #[test]
    fn a_lease_keeps_the_files_of_its_commit_until_it_runs_out() {
        let (store, scratch) = store_on(folder);
        let replaced = store.state().unwrap().manifest.files[0].0;
        let lease =
            LeaseName { writer: WriterId::draw(false).unwrap(), renewals: 0, since: Some(1) };
        File::create(scratch.path().join("store").join(lease.to_string())).unwrap();
        assert_eq!(store.purge().unwrap().not_erased, [replaced.to_string()]);
        assert_eq!(clean(&store, "lease", &[], false).deleted, [replaced]);
        assert!(!has(&store, lease) && !has(&store, Name::of_commit(1)));
    }
}
