//! Every kind of write, each with a store to start from, for the sweeps to interrupt.

use std::fs;

use docstore::backup::{self, Add};
use docstore::testing::{Lacks, SimulatedDisk};
use docstore::{Depth, Options, Result, Retention, Store, Version};

use crate::support::*;

type Write = Box<dyn Fn(&Store) -> Result<()>>;

/// The file systems that a folder must cope with, beside the usual one.
pub const ODD_FILE_SYSTEMS: [Lacks; 2] = [
    // NFS
    Lacks { locks: true, exclusive_rename: true, folder_sync: false, links: false },
    // FAT
    Lacks { locks: false, exclusive_rename: false, folder_sync: true, links: true },
];

pub struct Scenario {
    pub files: Files,
    pub old: Option<View>,
    pub new: Option<View>,
    /// Damaged files that a repair must not destroy.
    evidence: Vec<Vec<u8>>,
    was_sound: bool,
    write: Write,
}

impl Scenario {
    fn new(files: Files, write: impl Fn(&Store) -> Result<()> + 'static) -> Scenario {
        let (before, after) = (open(&disk(&files)), changed(&files, &write));
        assert!(files != after, "the write does nothing");
        let findings = before.verify(Depth::Full).unwrap().findings;
        let unmendable = findings.iter().filter(|finding| !finding.mendable);
        Scenario {
            evidence: unmendable
                .filter_map(|found| files.get(&found.damage.file).cloned())
                .collect(),
            was_sound: findings.is_empty(),
            old: view(&before),
            new: view(&open(&disk(&after))),
            write: Box::new(write),
            files,
        }
    }

    /// Opens the store and writes, as one command does.
    pub fn run(&self, disk: &SimulatedDisk) -> Result<()> {
        self.run_with(&options(), disk)
    }

    pub fn run_with(&self, options: &Options, disk: &SimulatedDisk) -> Result<()> {
        (self.write)(&options.open_storage(disk.storage())?)
    }

    /// Asserts that the store is whole at the old or the new version, and returns what it holds.
    pub fn assert_whole(&self, disk: &SimulatedDisk) -> Option<View> {
        let (store, files) = (open(disk), disk.files());
        let found = view(&store);
        assert!(found == self.old || found == self.new, "neither the old nor the new version");
        if self.was_sound {
            assert_sound(&store);
        }
        let is_kept = |bytes| files.values().any(|kept| kept == bytes);
        assert!(self.evidence.iter().all(is_kept), "evidence was destroyed");
        found
    }

    /// Asserts that the write is done, and nothing is left to mend.
    pub fn assert_done(&self, disk: &SimulatedDisk) {
        assert!(self.assert_whole(disk) == self.new, "an acknowledged write is not there");
        if !self.was_sound {
            assert_sound(&open(disk));
        }
    }
}

/// A store with a version for each of `count` short documents.
fn small(count: u64) -> Files {
    changed(&Files::new(), |store| (0..count).try_for_each(|n| fill(store, n..n + 1, 60)))
}

/// Two versions, the second of which no longer needs the first one's block.
fn overwritten() -> Files {
    changed(&small(1), |store| store.put("doc/0000", "written over"))
}

fn forgotten() -> Files {
    changed(&overwritten(), |store| store.forget(&Retention::new().last(1)))
}

/// Two packs, the first with its last document garbled; and a sound copy.
fn garbled() -> (Files, Files) {
    let noise = |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        std::iter::repeat_with(|| random.u8(..)).take(3000).collect::<Vec<u8>>()
    };
    let first = changed(&Files::new(), |store| {
        let mut batch = store.batch()?;
        (0..2).try_for_each(|number| batch.put(format!("noise/{number}"), noise(number)))?;
        batch.commit()
    });
    let sound = changed(&first, |store| store.put("note", "kept"));
    (with_bad_data(&sound, first.keys().next_back().unwrap()), sound)
}

pub fn first_put() -> Scenario {
    Scenario::new(Files::new(), |store| store.put("new", "a first word").map(drop))
}

pub fn put() -> Scenario {
    Scenario::new(small(2), |store| store.put("doc/0001", "other words").map(drop))
}

pub fn merging_put() -> Scenario {
    let scenario = Scenario::new(small(7), |store| store.put("new", "an eighth pack").map(drop));
    assert_eq!(changed(&scenario.files, &scenario.write).len(), 2, "the packs are merged");
    scenario
}

pub fn add() -> Scenario {
    let tree = tempfile::tempdir().unwrap();
    fs::create_dir(tree.path().join("doc")).unwrap();
    (1..4).for_each(|n| fs::write(tree.path().join(format!("doc/{n:04}")), text(n, 200)).unwrap());
    Scenario::new(small(2), move |store| {
        match Add::new(["doc"]).directory(tree.path()).delete(true).run(store) {
            Err(backup::Error::Store(error)) => Err(error),
            other => {
                assert!(other.unwrap().skipped.is_empty());
                Ok(())
            }
        }
    })
}

pub fn compact() -> Scenario {
    Scenario::new(forgotten(), |store| store.compact().map(drop))
}

pub fn forget() -> Scenario {
    Scenario::new(overwritten(), |store| store.forget(&Retention::new().last(1)).map(drop))
}

pub fn purge() -> Scenario {
    Scenario::new(forgotten(), |store| store.purge().map(drop))
}

/// The disk is the destination's, and every file on it is to be replaced.
pub fn sync() -> Scenario {
    let old = small(2);
    let source = changed(&old, |store| store.compact().and_then(|_| store.put("new", "news")));
    Scenario::new(old, move |copy| open(&disk(&source)).sync_to(copy).map(drop))
}

pub fn repair_from_parity() -> Scenario {
    let sound = small(2);
    let files = sound.keys().fold(sound.clone(), |files, name| flipped(&files, name, [50]));
    Scenario::new(files, |store| store.repair(None).map(drop))
}

pub fn repair_from_a_copy() -> Scenario {
    let (files, sound) = garbled();
    Scenario::new(files, move |store| store.repair(Some(&open(&disk(&sound)))).map(drop))
}

pub fn repair_of_a_commit() -> Scenario {
    let mut files = small(2);
    files.first_entry().unwrap().get_mut().fill(7);
    Scenario::new(files, |store| store.repair(None).map(drop))
}

pub fn salvage() -> Scenario {
    Scenario::new(garbled().0, |store| store.repair(None).map(drop))
}

/// A document whose data reaches past the sectors of its pack, so that a delta has to guard it.
fn long_text() -> Vec<u8> {
    text(7, 9000)
}

fn with_a_delta() -> Files {
    let first = changed(&Files::new(), |store| store.put("long", long_text()));
    let files = changed(&first, |store| store.put("long", edited(&long_text(), 4000)));
    assert_eq!(open(&disk(&files)).stats().unwrap().deltas, 1);
    files
}

pub fn put_of_a_delta() -> Scenario {
    let files = changed(&Files::new(), |store| store.put("long", long_text()));
    Scenario::new(files, |store| store.put("long", edited(&long_text(), 4000)).map(drop))
}

pub fn compact_of_deltas() -> Scenario {
    Scenario::new(with_a_delta(), |store| store.compact().map(drop))
}

/// A forgotten document that is large enough for its pack to be dropped first, in a commit of its own.
pub fn compact_with_a_dead_pack() -> Scenario {
    let mut noise = vec![0; 300_000];
    fastrand::Rng::with_seed(1).fill(&mut noise);
    let files = changed(&small(1), |store| {
        store.put("mistake", &noise).and_then(|_| store.remove("mistake"))?;
        store.forget(&Retention::new().last(1))
    });
    Scenario::new(files, |store| store.compact().map(drop))
}

/// Two versions, as the first release wrote them.
fn of_format_1() -> Files {
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/format-1")).unwrap();
    let read = |file: fs::DirEntry| {
        (file.file_name().into_string().unwrap(), fs::read(file.path()).unwrap())
    };
    files.map(|file| read(file.unwrap())).collect()
}

pub fn migrate() -> Scenario {
    Scenario::new(of_format_1(), |store| store.migrate().map(drop))
}

pub fn upgrading_put() -> Scenario {
    let text = open(&disk(&of_format_1())).get("licence").unwrap().unwrap();
    Scenario::new(of_format_1(), move |store| store.put("licence", edited(&text, 500)).map(drop))
}

pub fn upgrading_sync() -> Scenario {
    let source = changed(&of_format_1(), Store::migrate);
    Scenario::new(of_format_1(), move |copy| open(&disk(&source)).sync_to(copy).map(drop))
}

/// One version in three packs, of which only the last has a spare manifest.
fn of_three_packs() -> Files {
    changed(&Files::new(), |store| in_small_packs(|| fill(store, 0..3, 300)))
}

pub fn put_of_several_packs() -> Scenario {
    let scenario = Scenario::new(small(1), |store| in_small_packs(|| fill(store, 1..4, 300)));
    assert_eq!(changed(&scenario.files, &scenario.write).len(), 5, "the batch has three packs");
    scenario
}

pub fn compact_of_several_packs() -> Scenario {
    let files = changed(&of_three_packs(), |store| {
        store.remove("doc/0000").and_then(|_| store.forget(&Retention::new().last(1)))
    });
    Scenario::new(files, |store| in_small_packs(|| store.compact().map(drop)))
}

pub fn sync_of_several_packs() -> Scenario {
    let old = small(1);
    let source = changed(&old, |store| in_small_packs(|| fill(store, 1..4, 300)));
    Scenario::new(old, move |copy| open(&disk(&source)).sync_to(copy).map(drop))
}

/// The lowest pack is gone, and a copy that has no file in common lends its document.
pub fn salvage_of_several_packs() -> Scenario {
    let sound = of_three_packs();
    let copy = changed(&sound, Store::purge);
    let files = without(&sound, &[sound.keys().nth(1).unwrap()]);
    Scenario::new(files, move |store| {
        in_small_packs(|| store.repair(Some(&open(&disk(&copy)))).map(drop))
    })
}

/// The new key has the same secret, so the store must open whichever of the two it has.
pub fn change_of_key() -> Scenario {
    Scenario::new(small(1), |store| store.change_key(&secret()).map(drop))
}

pub fn first_sync() -> Scenario {
    let source = small(1);
    Scenario::new(Files::new(), move |copy| open(&disk(&source)).sync_to(copy).map(drop))
}

pub fn copy_under_a_new_key() -> Scenario {
    let source = small(2);
    Scenario::new(Files::new(), move |copy| match copy.refresh()? {
        Version(0) => open(&disk(&source)).encrypt_into(copy).map(drop),
        _ => copy.compact().map(drop),
    })
}

pub fn salvage_of_a_missing_pack() -> Scenario {
    let first = changed(&Files::new(), |store| store.put("lost", [0xfe, 1, 0x80]));
    let files = changed(&first, |store| store.put("note", "kept"));
    let files = without(&files, &[first.keys().next_back().unwrap()]);
    Scenario::new(files, |store| store.repair(None).map(drop))
}

/// A test for each scenario, which calls `$sweep` with it on the usual file system; and one that
/// goes through some of them on the odd ones. Those in the module `encrypted` use encrypted stores.
macro_rules! for_each_scenario {
    ($sweep:ident) => {
        for_each_scenario!(
            $sweep: first_put, put, merging_put, add, compact, forget, purge, sync,
            repair_from_parity, repair_from_a_copy, repair_of_a_commit, salvage,
            put_of_several_packs, compact_of_several_packs, sync_of_several_packs,
            salvage_of_several_packs, put_of_a_delta, compact_of_deltas, migrate, upgrading_put,
            upgrading_sync, compact_with_a_dead_pack
        );

        mod encrypted {
            crate::scenarios::for_each_scenario!(
                encrypted $sweep: first_put, put, compact, first_sync, sync, repair_from_parity,
                repair_of_a_commit, salvage_of_a_missing_pack, change_of_key, copy_under_a_new_key
            );
        }

        #[test]
        fn on_odd_file_systems() {
            use crate::scenarios::{ODD_FILE_SYSTEMS, compact, put, salvage};
            for scenario in [put(), compact(), salvage()] {
                ODD_FILE_SYSTEMS.iter().for_each(|&lacks| $sweep(&scenario, lacks));
            }
        }
    };
    (encrypted $sweep:ident: $($name:ident),*) => {$(
        #[test]
        fn $name() {
            crate::support::encrypted(|| {
                super::$sweep(&crate::scenarios::$name(), Default::default())
            });
        }
    )*};
    ($sweep:ident: $($name:ident),*) => {$(
        #[test]
        fn $name() {
            $sweep(&crate::scenarios::$name(), Default::default());
        }
    )*};
}
pub(crate) use for_each_scenario;
