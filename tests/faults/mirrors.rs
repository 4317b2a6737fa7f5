//! Two copies of one folder, each with a writer, and a tool that mirrors them file by file in any
//! order. Whatever either writer was told is stored can be had back with `repair`.

use std::collections::BTreeSet;

use docstore::{Options, RepairOptions, Result, Retention, Store, UnclaimedPolicy};
use fastrand::Rng;
use tempfile::TempDir;

use crate::support::*;

/// How a tool treats a file that both sides have changed, and one that a side has deleted.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Tool {
    /// Dropbox or Syncthing: deletions are carried, and the loser becomes a conflicted copy.
    KeepsBoth,
    /// Deletions are carried, and one side's file overwrites the other's.
    Overwrites,
    /// rsync both ways: files are overwritten, and deleted ones come back.
    NeverDeletes,
}

/// One machine.
struct Side {
    files: Files,
    cache: TempDir,
}

impl Side {
    fn new(files: Files) -> Side {
        Side { files, cache: tempfile::tempdir().unwrap() }
    }

    fn run<T>(&mut self, command: impl FnOnce(&Store) -> Result<T>) -> Result<T> {
        let (disk, cache) = (disk(&self.files), Some(self.cache.path().into()));
        let outcome = Options::new().cache(cache).open_storage(disk.storage());
        let outcome = outcome.and_then(|store| command(&store));
        self.files = disk.files();
        outcome
    }
}

struct Mirror {
    tool: Tool,
    sides: [Side; 2],
    /// Each file as it was when both sides last had it alike.
    agreed: Files,
    random: Rng,
    /// Each key and content that a writer was told is stored.
    acknowledged: Vec<(String, Vec<u8>)>,
}

impl Mirror {
    /// The first side makes the store, with so many packs that a merge is soon due.
    fn new(tool: Tool, seed: u64) -> Mirror {
        let sides = [(); 2].map(|()| Side::new(Files::new()));
        let (agreed, random) = (Files::new(), Rng::with_seed(seed));
        let mut mirror = Mirror { tool, sides, agreed, random, acknowledged: Vec::new() };
        (0..mirror.random.usize(3..8)).for_each(|_| mirror.write(0));
        mirror.settle();
        mirror
    }

    /// A side may refuse to write while files are on their way.
    fn write(&mut self, side: usize) {
        let number = self.random.u64(..1 << 32);
        let key =
            if number.is_multiple_of(4) { "contested".into() } else { format!("key/{number}") };
        let content = text(number, 300);
        if unless_damaged(self.sides[side].run(|store| store.put(&key, &content))).is_some() {
            self.acknowledged.push((key, content));
        }
    }

    /// Mirrors one file. False if the sides are alike.
    fn step(&mut self) -> bool {
        let [a, b] = self.sides.each_ref().map(|side| &side.files);
        let names: BTreeSet<_> =
            a.keys().chain(b.keys()).filter(|n| a.get(*n) != b.get(*n)).collect();
        let Some(name) = self.random.choice(names).cloned() else { return false };
        let found = [a, b].map(|files| files.get(&name).cloned());
        let is_unchanged = |side: usize| found[side].as_ref() == self.agreed.get(&name);
        let from = match (0..2).find(|&side| is_unchanged(side)) {
            Some(side) if self.tool != Tool::NeverDeletes => 1 - side,
            _ if found.contains(&None) => usize::from(found[0].is_none()),
            _ => {
                let from = self.random.usize(..2);
                if self.tool == Tool::KeepsBoth {
                    let copy = format!("{name}.sync-conflict-{}", self.random.u32(..));
                    self.sides[1 - from].files.insert(copy, found[1 - from].clone().unwrap());
                }
                from
            }
        };
        for files in [&mut self.sides[1 - from].files, &mut self.agreed] {
            files.remove(&name);
            files.extend(found[from].clone().map(|bytes| (name.clone(), bytes)));
        }
        true
    }

    fn settle(&mut self) {
        while self.step() {}
        self.agreed = self.sides[0].files.clone();
    }

    /// In each round the sides work apart for a while, and then the mirror gets some way. An
    /// impatient user repairs without waiting for it, and so gives up what is late.
    fn play(&mut self, is_impatient: bool) {
        for _ in 0..3 {
            for _ in 0..self.random.usize(3..8) {
                let side = self.random.usize(..2);
                match self.random.u8(..6) {
                    0 => _ = unless_damaged(self.sides[side].run(Store::compact)),
                    _ => self.write(side),
                }
            }
            (0..self.random.usize(..24)).for_each(|_| _ = self.step());
            // Even a command that changes nothing cleans up.
            let side = &mut self.sides[self.random.usize(..2)];
            let _ = side.run(|store| store.forget(&Retention::new().last(99)));
            if is_impatient {
                let _ = side.run(|store| store.repair(None));
            }
        }
        self.settle();
    }

    /// The step that the manual gives: `repair` on each machine in turn, until it has no complaint.
    fn recover(&mut self, unclaimed: UnclaimedPolicy) {
        let first = self.random.usize(..2);
        for side in [first, 1 - first, first] {
            // A side that lacks files says that the other should go first.
            let _ = self.sides[side]
                .run(|store| store.repair_with(&RepairOptions::new().unclaimed(unclaimed)));
            self.settle();
        }
    }

    fn assert_nothing_is_lost(&self) {
        let store = open(&disk(&self.sides[0].files));
        assert_sound(&store);
        let versions = view(&store).unwrap();
        let (_, newest) = versions.last_key_value().unwrap();
        for (key, content) in &self.acknowledged {
            // Of the contested key, the newest version has one content under each of its names.
            let mut documents = versions.values().filter(|v| key == "contested" || *v == newest);
            let is_there = documents.any(|documents| {
                let is_ours = |name: &str| name.split(".conflict-").next() == Some(key);
                documents
                    .iter()
                    .any(|(name, found)| is_ours(name) && found.as_ref() == Some(content))
            });
            assert!(is_there, "{key} is lost");
        }
    }
}

fn simulate(tool: Tool) {
    let seeds = std::env::var("DOCSTORE_TEST_SEEDS").map_or(12, |count| count.parse().unwrap());
    for seed in 0..seeds {
        case((tool, seed), || {
            let mut mirror = Mirror::new(tool, seed);
            let is_impatient = seed % 2 == 1;
            mirror.play(is_impatient);
            mirror.recover(if is_impatient {
                UnclaimedPolicy::Recover
            } else {
                UnclaimedPolicy::Keep
            });
            mirror.assert_nothing_is_lost();
        });
    }
}

#[test]
fn under_a_tool_that_makes_conflicted_copies_nothing_is_lost() {
    simulate(Tool::KeepsBoth);
}

#[test]
fn under_a_tool_that_overwrites_and_deletes_nothing_is_lost() {
    simulate(Tool::Overwrites);
}

#[test]
fn under_a_tool_that_brings_deleted_files_back_nothing_is_lost() {
    simulate(Tool::NeverDeletes);
}
