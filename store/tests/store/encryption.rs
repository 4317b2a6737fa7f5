//! Encrypted stores: opening them, their keys, their copies, and what this machine remembers.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, Mutex};
use std::{fs, thread};

use docstore::storage::{Memory, Storage};
use docstore::{
    Depth, ErrorKind, KeyKind, Options, Remove, Result, Retention, Secret, Store, Version, Warning,
};

use crate::support::*;

fn password(text: &str) -> Secret {
    Secret::password(text).unwrap().with_cost(32, 1).unwrap()
}

fn key_file() -> Secret {
    Secret::key_file([7; 32]).unwrap()
}

/// A place for a store, and the ways to open it from a machine without a cache.
#[derive(Clone)]
struct Place(Arc<dyn Storage>);

impl Place {
    fn new() -> Place {
        Place(Arc::new(Memory::new()))
    }

    /// An encrypted store with one document.
    fn with_store(secret: Secret) -> Place {
        let place = Place::new();
        place.creating(secret).put("a", "first").unwrap();
        place
    }

    fn try_open(&self, options: Options) -> Result<Store> {
        options.cache(None).open_storage(self.0.clone())
    }

    fn creating(&self, secret: Secret) -> Store {
        self.try_open(Options::new().secret(secret).encrypt(true)).unwrap()
    }

    fn open(&self, secret: Secret) -> Result<Store> {
        self.try_open(Options::new().secret(secret))
    }

    fn locked(&self) -> Store {
        self.try_open(Options::new().allow_locked(true)).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let mut names: Vec<_> = self.0.list().unwrap().into_iter().map(|file| file.name).collect();
        names.sort();
        names
    }

    fn read(&self, name: &str) -> Vec<u8> {
        self.0.open(name).unwrap().read_at(0..1 << 24).unwrap()
    }

    fn delete(&self, prefix: &str) {
        let names = self.names().into_iter().filter(|name| name.starts_with(prefix));
        names.for_each(|name| self.0.delete(&name).unwrap());
    }

    /// Puts the files of `other` in the place of all that are here.
    fn become_copy_of(&self, other: &Place) {
        self.delete("");
        other.names().iter().for_each(|name| self.0.create(name, &other.read(name)).unwrap());
    }
}

#[track_caller]
fn kind<T>(result: Result<T>) -> ErrorKind {
    result.err().expect("a refusal").kind()
}

/// Three versions, with deltas, a removal, and a document of many pieces.
fn fill(store: &Store) {
    let mut language = Language::latin(1);
    let mut documents = language.documents("notes", 40, 2000);
    documents.insert("noise".into(), noise(2, 50_000));
    add(store, &documents);
    documents.values_mut().step_by(3).for_each(|text| *text = language.edited(text, 2));
    add(store, &documents);
    store.remove("noise").unwrap();
    assert!(store.stats().unwrap().deltas > 0);
}

#[track_caller]
fn assert_same(copy: &Store, original: &Store) {
    assert_eq!(copy.log().unwrap(), original.log().unwrap());
    for info in original.log().unwrap() {
        assert_holds(
            &copy.at(info.version).unwrap(),
            &contents(&original.at(info.version).unwrap()),
        );
    }
    assert!(copy.verify(Depth::Full).unwrap().is_sound());
}

#[test]
fn an_encrypted_store_holds_what_a_plain_one_does_through_all_upkeep() {
    for site in Site::both() {
        let open = || site.open_with(site.options().secret(key_file()).encrypt(true));
        let plain = Place::new().try_open(Options::new()).unwrap();
        fill(&plain);
        fill(&open());
        let upkeep: [fn(&Store) -> Result<()>; 4] = [
            |_| Ok(()),
            |store| store.compact().map(drop),
            |store| store.forget(&Retention::new().last(2)).map(drop),
            |store| store.purge().map(drop),
        ];
        for step in upkeep {
            step(&plain).and_then(|()| step(&open())).unwrap();
            for version in plain.log().unwrap().into_iter().map(|info| info.version) {
                assert_holds(&open().at(version).unwrap(), &contents(&plain.at(version).unwrap()));
            }
            assert!(open().verify(Depth::Full).unwrap().is_sound());
            assert_eq!(open().stats().unwrap().deltas, plain.stats().unwrap().deltas);
        }
    }
}

#[test]
fn a_second_compaction_finds_nothing_to_do_even_if_no_parity_is_wanted() {
    let place = Place::with_store(key_file());
    let store = place.try_open(Options::new().secret(key_file()).parity(0)).unwrap();
    store.compact().unwrap();
    let before = place.names();
    store.compact().unwrap();
    assert_eq!(place.names(), before);
}

#[test]
fn the_golden_store_opens_with_each_of_its_secrets() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/encryption");
    let file = |name: &str| fs::read(format!("{folder}/{name}")).unwrap();
    for secret in [
        Secret::password("café au lait"),
        Secret::key_file(file("golden.key")),
        Secret::password_file(file("golden.recovery")),
    ] {
        let options = Options::new().cache(None).read_only(true).secret(secret.unwrap());
        let store = options.open(format!("{folder}/golden")).unwrap();
        assert_eq!(store.get("greeting").unwrap().unwrap(), b"Hello, sealed world.\n");
        assert_eq!(store.get("noise").unwrap().unwrap().len(), 10_000);
        assert!(store.verify(Depth::Full).unwrap().is_sound());
    }
}

#[test]
fn a_wrong_or_missing_secret_is_no_damage_even_where_the_commit_is_gone() {
    let place = Place::with_store(password("right"));
    let other = Place::with_store(key_file()).open(key_file()).unwrap().recovery_key().unwrap();
    for gone in ["nothing", "commit"] {
        place.delete(gone);
        assert_eq!(kind(place.try_open(Options::new())), ErrorKind::SecretNeeded);
        for secret in [password("wrong"), key_file(), Secret::password(&*other).unwrap()] {
            assert_eq!(kind(place.open(secret)), ErrorKind::WrongSecret);
        }
    }
}

#[test]
fn with_a_secret_set_nothing_is_plain() {
    let (place, plain) = (Place::new(), Place::new().try_open(Options::new()).unwrap());
    plain.put("a", "b").unwrap();
    let store = place.open(key_file()).unwrap();
    for refusal in [kind(store.put("a", "b")), kind(store.init()), kind(plain.sync_to(&store))] {
        assert_eq!(refusal, ErrorKind::NotEncrypted);
    }
    assert_eq!(kind(plain.sync_to(&place.creating(key_file()))), ErrorKind::NotEncrypted);
    assert_eq!(place.names(), [""; 0]);

    // The store appears after the handle was opened.
    place.try_open(Options::new()).unwrap().put("a", "b").unwrap();
    assert_eq!(kind(store.put("c", "d")), ErrorKind::NotEncrypted);
    assert_eq!(kind(place.open(key_file())), ErrorKind::NotEncrypted);
    assert_eq!(kind(place.try_open(Options::new().encrypt(true))), ErrorKind::NotEncrypted);
}

#[test]
fn the_prompt_is_asked_once_and_only_for_an_encrypted_store() {
    let asked = Arc::new(AtomicUsize::new(0));
    let count = asked.clone();
    let options = Options::new().on_prompt(move |prompt| {
        assert_eq!(prompt.is_new, count.fetch_add(1, Ordering::Relaxed) == 0);
        Ok(Some(password("typed")))
    });
    Place::new().try_open(options.clone()).unwrap().put("a", "b").unwrap();
    let place = Place::new();
    place.try_open(options.clone().encrypt(true)).unwrap().put("a", "b").unwrap();
    let store = place.try_open(options).unwrap();
    assert!(store.put("c", "d").and_then(|_| store.verify(Depth::Full)).unwrap().is_sound());
    assert_eq!(asked.load(Ordering::Relaxed), 2);
}

#[test]
fn a_locked_store_is_never_taken_for_an_empty_one() {
    let place = Place::with_store(key_file());
    let (store, before) = (place.locked(), place.names());
    let all = Retention::new().last(1);
    for refusal in [
        kind(store.get("a")),
        kind(store.list("")),
        kind(store.at(Version(1))),
        kind(store.log()),
        kind(store.history("a")),
        kind(store.diff(Version(0), Version(1))),
        kind(store.stats()),
        kind(store.dictionary()),
        kind(store.put("b", "c")),
        kind(store.remove("a")),
        kind(Remove::new(["a"]).run(&store)),
        kind(store.expired(&all)),
        kind(store.forget(&all)),
        kind(store.compact()),
        kind(store.purge()),
        kind(store.migrate()),
        kind(store.keys()),
        kind(store.add_key(&key_file(), "")),
        kind(store.recovery_key()),
        kind(store.recorded_losses()),
        kind(store.encrypt_into(&Place::new().creating(key_file()))),
    ] {
        assert_eq!(refusal, ErrorKind::SecretNeeded);
    }
    assert_eq!(place.names(), before);
}

#[test]
fn keys_come_and_go_without_a_new_version_and_one_always_stays() {
    let place = Place::new();
    let store = place.creating(password("old"));
    store.init().unwrap();
    let first = store.keys().unwrap()[0].id;
    assert!(store.remove_key(first).unwrap_err().to_string().contains("last key"));
    let second = store.add_key(&key_file(), "laptop").unwrap();
    assert!(store.remove_key(first).unwrap_err().to_string().contains("in use"));
    assert_eq!(store.put("a", "b").unwrap().version, Some(Version(1)));

    let record = place.read(&format!("key-{first}"));
    let third = store.change_key(&password("new")).unwrap();
    let keys = store.keys().unwrap();
    let listed: Vec<_> = keys.iter().map(|k| (k.id, k.kind, &*k.label, k.is_in_use)).collect();
    assert_eq!(
        listed,
        [(second, KeyKind::KeyFile, "laptop", false), (third, KeyKind::Password, "", true)]
    );
    // No file shows the old record any more, and putting its file back does not help.
    let shows_record =
        |name: &String| place.read(name).windows(48).any(|part| *part == record[65..113]);
    assert!(!place.names().iter().any(shows_record));
    place.0.create(&format!("key-{first}"), &record).unwrap();
    assert_eq!(kind(place.open(password("old"))), ErrorKind::WrongSecret);

    place.open(password("new")).unwrap().remove_key(second).unwrap();
    assert_eq!(kind(place.open(key_file())), ErrorKind::WrongSecret);
    assert_eq!(place.names().iter().filter(|name| name.starts_with("key-")).count(), 1);
    assert_eq!(
        (store.refresh().unwrap(), store.get("a").unwrap()),
        (Version(1), Some(b"b".into()))
    );
    assert!(store.verify(Depth::Full).unwrap().is_sound());
}

#[test]
fn the_seventeenth_key_is_refused_and_leaves_nothing() {
    let store = Place::with_store(key_file()).open(key_file()).unwrap();
    let add = |n| store.add_key(&Secret::key_file(format!("{n:064}")).unwrap(), "");
    (1..16).for_each(|n| _ = add(n).unwrap());
    assert!(add(16).unwrap_err().to_string().contains("at most 16"));
    assert_eq!(store.keys().unwrap().len(), 16);
}

#[test]
fn two_writers_cannot_remove_each_others_key() {
    let place = Place::with_store(password("a"));
    place.open(password("a")).unwrap().add_key(&password("b"), "").unwrap();
    let [a, b] = ["a", "b"].map(|text| place.open(password(text)).unwrap());
    let keys = a.keys().unwrap();
    a.remove_key(keys[1].id).unwrap();
    assert!(b.remove_key(keys[0].id).unwrap_err().to_string().contains("last key"));
}

#[test]
fn a_store_outlives_its_commit_or_its_key_files_and_with_the_recovery_key_both() {
    for gone in [&["commit"][..], &["key"], &["commit", "key"]] {
        let place = Place::with_store(password("right"));
        let (recovery, before) =
            (place.open(password("right")).unwrap().recovery_key(), place.names());
        gone.iter().for_each(|prefix| place.delete(prefix));
        let mut store = place.open(password("right"));
        if gone.len() == 2 {
            assert!(store.unwrap_err().to_string().contains("recovery key"));
            assert_eq!(kind(place.try_open(Options::new())), ErrorKind::SecretNeeded);
            store = place.open(Secret::password(&*recovery.unwrap()).unwrap());
        }
        let store = store.unwrap();
        assert!(!store.verify(Depth::Quick).unwrap().is_sound());
        assert_eq!(store.repair(None).unwrap().lost, []);
        assert_eq!(place.names(), before);
        assert_eq!(place.open(password("right")).unwrap().get("a").unwrap().unwrap(), b"first");
    }
}

#[test]
fn a_key_whose_commit_was_lost_still_opens_the_store_and_is_listed() {
    let (place, later) = (Place::with_store(password("forgotten")), Place::new());
    later.become_copy_of(&place);
    let id = later.open(password("forgotten")).unwrap().change_key(&password("new")).unwrap();
    let name = format!("key-{id}");
    place.0.create(&name, &later.read(&name)).unwrap();

    let store = place.open(password("new")).unwrap();
    store.put("b", "second").and_then(|_| store.purge()).unwrap();
    assert!(matches!(&store.keys().unwrap()[..], [_, stray] if stray.id == id && stray.is_stray));
    place.open(password("forgotten")).unwrap().remove_key(id).unwrap();
    assert_eq!(kind(place.open(password("new"))), ErrorKind::WrongSecret);
}

#[test]
fn writers_that_race_to_create_a_store_end_up_in_one() {
    for _ in 0..10 {
        let site = Site::bucket();
        let open = || site.open_with(site.options().cache(None).secret(key_file()).encrypt(true));
        let (stores, barrier) = ([open(), open(), open()], Barrier::new(3));
        thread::scope(|scope| {
            for (number, store) in stores.iter().enumerate() {
                let barrier = &barrier;
                scope.spawn(move || {
                    barrier.wait();
                    store.put(number.to_string(), "text").unwrap();
                });
            }
        });
        assert_eq!(
            (contents(&open().snapshot().unwrap()).len(), open().keys().unwrap().len()),
            (3, 1)
        );
        assert!(open().verify(Depth::Full).unwrap().is_sound());
    }
}

#[test]
fn sync_needs_the_key_on_neither_side_and_carries_the_keys_along() {
    for (has_source_key, has_copy_key) in
        [(false, false), (true, false), (false, true), (true, true)]
    {
        let (source, copy) = (Place::with_store(key_file()), Place::new());
        let side = |place: &Place, has_key| match has_key {
            true => place.open(key_file()).unwrap(),
            false => place.locked(),
        };
        let sync = || side(&source, has_source_key).sync_to(&side(&copy, has_copy_key));
        let store = source.open(key_file()).unwrap();
        let old = store.add_key(&password("old"), "label").unwrap();
        sync().unwrap();
        assert_same(&copy.open(password("old")).unwrap(), &store);

        store.put("b", "second").and_then(|_| store.remove_key(old)).unwrap();
        store.purge().unwrap();
        assert_eq!(kind(copy.locked().sync_to(&source.locked())), ErrorKind::CopyAhead);
        assert_eq!(sync().unwrap().version, Version(2));
        assert!(sync().unwrap().was_up_to_date);
        assert_same(&copy.open(key_file()).unwrap(), &store);
        assert_eq!(kind(copy.open(password("old"))), ErrorKind::WrongSecret);
        assert_eq!(copy.names()[1..], source.names()[1..]);

        copy.open(key_file()).unwrap().put("c", "theirs").unwrap();
        (0..2).for_each(|n| _ = store.put("c", n.to_string()).unwrap());
        assert_eq!(kind(sync()), ErrorKind::CopyDiverged);
    }
}

#[test]
fn a_keyless_sync_does_not_spread_what_a_repair_gave_up() {
    let (source, copy) = (Place::with_store(key_file()), Place::new());
    let first = source.names().pop().unwrap();
    source.open(key_file()).unwrap().put("b", noise(1, 99)).unwrap();
    source.locked().sync_to(&copy.locked()).unwrap();
    source.delete(&first);
    let store = source.open(key_file()).unwrap();
    let lost = store.repair(None).unwrap().lost;
    assert_eq!(store.recorded_losses().unwrap(), [lost[0].to_string()]);
    assert_eq!(kind(source.locked().sync_to(&copy.locked())), ErrorKind::CopyDiverged);
}

#[test]
fn a_copy_that_is_too_far_behind_needs_the_key() {
    let (source, copy) = (Place::with_store(key_file()), Place::new());
    let store = source.open(key_file()).unwrap();
    store.sync_to(&copy.locked()).unwrap();
    (0..512).for_each(|_| _ = store.change_key(&key_file()).unwrap());
    assert_eq!(kind(source.locked().sync_to(&copy.locked())), ErrorKind::SecretNeeded);
    store.sync_to(&copy.locked()).unwrap();
    assert_same(&copy.open(key_file()).unwrap(), &store);
}

#[test]
fn a_store_is_encrypted_and_rekeyed_with_all_its_versions() {
    let (plain, first, second) =
        (Place::new().try_open(Options::new()).unwrap(), Place::new(), Place::new());
    fill(&plain);
    plain.forget(&Retention::new().last(2)).unwrap();
    assert_eq!(kind(plain.encrypt_into(&first.locked())), ErrorKind::NotEncrypted);
    assert_eq!(plain.encrypt_into(&first.creating(key_file())).unwrap().version, Version(3));
    let sealed = first.open(key_file()).unwrap();
    assert_same(&sealed, &plain);
    assert!(plain.encrypt_into(&sealed).unwrap_err().to_string().contains("in use"));

    sealed.encrypt_into(&second.creating(password("new"))).unwrap();
    let old_key = Secret::password(&*sealed.recovery_key().unwrap()).unwrap();
    assert_eq!(kind(second.open(old_key)), ErrorKind::WrongSecret);
    second.delete("commit");
    let rekeyed = second.open(password("new")).unwrap();
    assert_eq!(rekeyed.repair(None).unwrap().lost, []);
    assert_same(&rekeyed, &plain);
    assert_eq!(rekeyed.put("later", "text").unwrap().version, Some(Version(4)));
    assert!(rekeyed.compact().and_then(|_| rekeyed.verify(Depth::Full)).unwrap().is_sound());
}

#[test]
fn a_store_of_the_first_format_can_be_encrypted() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/faults/format-1");
    let (old, place) =
        (Options::new().cache(None).read_only(true).open(folder).unwrap(), Place::new());
    old.encrypt_into(&place.creating(key_file())).unwrap();
    assert_same(&place.open(key_file()).unwrap(), &old);
}

#[test]
fn a_machine_that_has_only_read_a_commit_notices_a_rollback_a_fork_and_a_swap() {
    let (place, old, cache) =
        (Place::with_store(key_file()), Place::new(), tempfile::tempdir().unwrap());
    let rollbacks = Arc::new(Mutex::new(0));
    let count = rollbacks.clone();
    let machine = Options::new().cache(Some(cache.path().into())).on_warning(move |warning| {
        *count.lock().unwrap() += usize::from(matches!(warning, Warning::RolledBack { .. }));
    });
    let open = || machine.clone().secret(key_file()).open_storage(place.0.clone());
    let warns = || open().map(|_| std::mem::take(&mut *rollbacks.lock().unwrap()) > 0).unwrap();
    old.become_copy_of(&place);
    assert!(!warns());
    // This commit makes no version.
    place.open(key_file()).unwrap().add_key(&password("p"), "").unwrap();
    assert!(!warns());

    place.become_copy_of(&old);
    assert!(warns() && warns());
    (0..3).for_each(|n| _ = place.open(key_file()).unwrap().put("fork", n.to_string()).unwrap());
    assert!(warns());
    open().and_then(|store| store.purge()).unwrap();
    assert!(warns() && !warns(), "a write accepts the store as it is");

    place.become_copy_of(&Place::with_store(key_file()));
    assert_eq!(kind(open()), ErrorKind::Replaced);
    place.delete("");
    let without_secret = || machine.clone().open_storage(place.0.clone());
    assert_eq!(kind(without_secret().unwrap().put("a", "b")), ErrorKind::Replaced);
    place.try_open(Options::new()).unwrap().put("a", "planted").unwrap();
    assert_eq!(kind(without_secret()), ErrorKind::Replaced);
    place.delete("");
    assert!(without_secret().unwrap().init().unwrap());
}
