//! Two writers on a mount where the lock always succeeds. The second does all its work between any
//! two system calls of the first.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use docstore::testing::{SimulatedDisk, Verdict};
use docstore::{Options, Result, Store};

use crate::scenarios::{self, Scenario};
use crate::support::*;

/// What the second writer does. It stores the key `theirs` if it succeeds.
type Rival = fn(&Store) -> Result<()>;

fn puts(store: &Store) -> Result<()> {
    store.put("theirs", "the other writer's").map(drop)
}

/// Its clean-ups free the number of the commit that the first writer is about to make.
fn puts_and_purges(store: &Store) -> Result<()> {
    puts(store).and_then(|()| store.purge()).map(drop)
}

/// `disk`, on which `act` happens just before call number `moment`.
fn interrupted(
    disk: &SimulatedDisk,
    moment: usize,
    act: impl Fn() + Send + Sync + 'static,
) -> SimulatedDisk {
    let calls = AtomicUsize::new(0);
    disk.intercepted(move |_, _| {
        if calls.fetch_add(1, Ordering::Relaxed) == moment {
            act();
        }
        Verdict::Pass
    })
}

/// Whether the store has the newest documents of the scenario's write.
fn has_outcome(scenario: &Scenario, store: &Store) -> bool {
    let (_, documents) = scenario.new.as_ref().unwrap().last_key_value().unwrap();
    documents.iter().all(|(key, content)| store.get(key).unwrap() == *content)
}

fn sweep(scenario: &Scenario, rival: Rival) {
    let moments = calls_of(&disk(&scenario.files), |disk| scenario.run(disk)).len();
    let mut both_won = 0;
    for moment in 0..moments {
        // They share a cache, as two processes of one machine do.
        let cache = tempfile::tempdir().unwrap();
        let options = Options::new().cache(Some(cache.path().into()));
        let disk = disk(&scenario.files).granting_every_lock();
        let second = Arc::new(OnceLock::new());
        let (outcome, storage, their_options) = (second.clone(), disk.storage(), options.clone());
        let act = move || {
            outcome.get_or_init(|| rival(&their_options.open_storage(storage.clone()).unwrap()));
        };
        let first = scenario.run_with(&options, &interrupted(&disk, moment, act));
        case((moment, &first, &second), || {
            let store = open(&disk);
            assert_sound(&store);
            assert!(first.is_err() || has_outcome(scenario, &store));
            if let Some(second) = second.get() {
                second.as_ref().unwrap();
                assert!(store.get("theirs").unwrap().is_some());
                both_won += usize::from(first.is_ok());
            }
        });
    }
    assert!(both_won > moments / 2, "only {both_won} of {moments} writes got through");
}

#[test]
fn a_batch_of_several_packs_loses_nothing_to_a_second_writer() {
    sweep(&scenarios::put_of_several_packs(), puts);
    sweep(&scenarios::put_of_several_packs(), puts_and_purges);
}

#[test]
fn a_merge_loses_nothing_to_a_second_writer() {
    sweep(&scenarios::merging_put(), puts);
    sweep(&scenarios::merging_put(), puts_and_purges);
}

#[test]
fn a_compaction_loses_nothing_to_a_second_writer() {
    sweep(&scenarios::compact_of_several_packs(), puts);
    sweep(&scenarios::compact_of_several_packs(), puts_and_purges);
}

/// An older release that believes it holds the lock deletes every pack that no commit names.
#[test]
fn a_write_whose_packs_were_deleted_is_neither_acknowledged_nor_left_as_the_newest() {
    let scenario = scenarios::put_of_several_packs();
    let moments = calls_of(&disk(&scenario.files), |disk| scenario.run(disk)).len();
    let mut refusals = 0;
    for moment in 0..moments {
        let disk = disk(&scenario.files);
        let (storage, before) = (disk.storage(), scenario.files.clone());
        let clean_up = move || {
            let mut names: Vec<_> = storage.list().unwrap().into_iter().map(|f| f.name).collect();
            names.retain(|name| !before.contains_key(name) && !name.ends_with(".tmp"));
            if names.iter().all(|name| name.starts_with("pack")) {
                names.iter().for_each(|name| storage.delete(name).unwrap());
            }
        };
        let outcome = scenario.run(&interrupted(&disk, moment, clean_up));
        case((moment, &outcome), || match outcome {
            Ok(()) => scenario.assert_done(&disk),
            Err(_) => assert!(scenario.assert_whole(&disk) == scenario.old),
        });
        refusals += usize::from(outcome.is_err());
    }
    assert!(refusals > 0);
}
