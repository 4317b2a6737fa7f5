//! Random operations on a store agree with the same on a `BTreeMap` for each version.

use std::collections::{BTreeMap, BTreeSet};

use docstore::{Change, Error, Metadata, Retention, Snapshot, Store, Version};
use fastrand::Rng;

use crate::support::{Documents, Language, Site, assert_holds, noise};

struct Trial {
    site: Site,
    /// Two handles, so that each also meets commits that it did not make.
    stores: [Store; 2],
    kept: BTreeMap<Version, Documents>,
    /// Snapshots taken along the way.
    held: Vec<Snapshot>,
    /// Contents that come up again and again, to be shared, dropped and stored anew.
    stock: Vec<Vec<u8>>,
    language: Language,
    rng: Rng,
}

impl Trial {
    fn new(site: Site, seed: u64) -> Trial {
        let mut language = Language::latin(seed);
        let long = language.text(400_000);
        let mut stock = vec![vec![], noise(seed, 3000), long[..350_000].to_vec(), long];
        stock.extend((0..20).map(|_| language.text(500)));
        let (stores, rng) = ([site.open(), site.open()], Rng::with_seed(seed));
        Trial { site, stores, kept: BTreeMap::new(), held: Vec::new(), stock, language, rng }
    }

    fn newest(&self) -> (Version, Documents) {
        self.kept.last_key_value().map(|(&v, all)| (v, all.clone())).unwrap_or_default()
    }

    fn key(&mut self) -> Vec<u8> {
        (0..self.rng.usize(1..4)).map(|_| b"ab/"[self.rng.usize(..3)]).collect()
    }

    fn version(&mut self) -> Option<Version> {
        self.rng.choice(self.kept.keys().copied())
    }

    fn step(&mut self) {
        let handle = self.rng.usize(..2);
        let store = self.stores[handle].clone();
        match self.rng.u32(..40) {
            0..28 => self.write(&store),
            28..31 => self.forget(&store),
            31..33 => drop(store.compact().unwrap()),
            33 => drop(store.purge().unwrap()),
            34..37 => self.stores[handle] = self.site.open(),
            _ => self.held.push(store.snapshot().unwrap()),
        }
        assert_eq!(store.refresh().unwrap(), self.newest().0);
        self.check_reads(&store);
        self.check_history(&store);
    }

    fn write(&mut self, store: &Store) {
        let ((version, before), mut batch) = (self.newest(), store.batch().unwrap());
        let mut after = before.clone();
        for _ in 0..self.rng.usize(1..5) {
            let (key, other) = (self.key(), self.key());
            let content = match self.rng.u32(..14) {
                0..2 => {
                    assert_eq!(batch.remove(&key).unwrap(), after.remove(&key).is_some());
                    continue;
                }
                2 => {
                    let copied = batch.copy(&other, &key, Metadata::default()).unwrap();
                    assert_eq!(copied, after.contains_key(&other));
                    after.extend(after.get(&other).cloned().map(|content| (key, content)));
                    continue;
                }
                3..5 => self.rng.choice(&self.stock).unwrap().clone(),
                // Deltas: against the key's own past, or by resemblance to another key.
                edit @ 8.. => {
                    let source = after.get(if edit < 13 { &key } else { &other });
                    let source = source.or(after.values().next()).unwrap_or(&self.stock[3]);
                    self.language.edited(source, 2)
                }
                _ => self.language.text(self.rng.usize(..4000)),
            };
            batch.put(&key, &content).unwrap();
            after.insert(key, content);
        }
        match self.rng.u32(..12) {
            0 => return,
            // The blocks that the batch refers to are renumbered or dropped under it.
            1 => {
                self.forget(store);
                store.compact().unwrap();
            }
            _ => {}
        }
        let (summary, changes) = (batch.commit().unwrap(), changes(&before, &after));
        let count = |kind| changes.iter().filter(|(_, change)| *change == kind).count() as u64;
        assert_eq!(summary.version, (!changes.is_empty()).then_some(Version(version.0 + 1)));
        assert_eq!(
            [summary.added, summary.changed, summary.removed],
            [Change::Added, Change::Content, Change::Removed].map(count)
        );
        self.kept.extend(summary.version.map(|version| (version, after)));
    }

    fn forget(&mut self, store: &Store) {
        let count = self.rng.usize(1..12);
        let forgotten = store.forget(&Retention::new().last(count as u32)).unwrap();
        let expected: Vec<Version> = self.kept.keys().rev().skip(count).copied().collect();
        assert!(forgotten.iter().map(|info| &info.version).eq(&expected));
        for version in expected {
            self.kept.remove(&version);
            assert!(matches!(store.at(version), Err(Error::NoSuchVersion(v)) if v == version));
        }
    }

    fn check_reads(&mut self, store: &Store) {
        let (Some(version), key) = (self.version(), self.key()) else { return };
        let (snapshot, expected) = (store.at(version).unwrap(), &self.kept[&version]);
        assert!(snapshot.get(&key).unwrap().as_ref() == expected.get(&key));
        let listed = snapshot.list(&key[..1]).map(|entry| entry.unwrap().key);
        assert!(listed.eq(expected.keys().filter(|other| other[0] == key[0]).cloned()));
        let info = snapshot.info().unwrap();
        let bytes = expected.values().map(|content| content.len() as u64).sum();
        assert_eq!((info.documents, info.bytes), (expected.len() as u64, bytes));

        self.held.retain(|snapshot| self.kept.contains_key(&snapshot.version()));
        if let Some(held) = self.rng.choice(&self.held) {
            assert!(held.get(&key).unwrap().as_ref() == self.kept[&held.version()].get(&key));
        }
    }

    fn check_history(&mut self, store: &Store) {
        let log = store.log().unwrap();
        assert!(log.iter().map(|info| &info.version).eq(self.kept.keys().rev()));
        let (Some(from), Some(to), key) = (self.version(), self.version(), self.key()) else {
            return;
        };
        let found = store.diff(from, to).unwrap().map(|d| d.map(|d| (d.key, d.change)).unwrap());
        assert_eq!(found.collect::<Vec<_>>(), changes(&self.kept[&from], &self.kept[&to]));

        let (mut last, mut expected) = (None, Vec::new());
        for (&version, documents) in &self.kept {
            if std::mem::replace(&mut last, documents.get(&key)) != last {
                expected.insert(0, (version, last.map(|content| content.len() as u64)));
            }
        }
        let found = store.history(&key).unwrap().into_iter();
        let found = found.map(|revision| (revision.version, revision.entry.map(|e| e.size)));
        assert_eq!(found.collect::<Vec<_>>(), expected);
    }
}

fn changes(before: &Documents, after: &Documents) -> Vec<(Vec<u8>, Change)> {
    let change = |key: &Vec<u8>| match (before.get(key), after.get(key)) {
        (None, _) => Some((key.clone(), Change::Added)),
        (_, None) => Some((key.clone(), Change::Removed)),
        (old, new) => (old != new).then(|| (key.clone(), Change::Content)),
    };
    let keys: BTreeSet<_> = before.keys().chain(after.keys()).collect();
    keys.into_iter().filter_map(change).collect()
}

/// `DOCSTORE_TRIALS` asks for more seeds than the one that keeps the suite quick.
fn run(site: fn() -> Site, first_seed: u64) {
    let trials = std::env::var("DOCSTORE_TRIALS").map_or(1, |count| count.parse().unwrap());
    for seed in (first_seed..).take(trials) {
        println!("seed {seed}");
        let mut trial = Trial::new(site(), seed);
        let deltas = (0..15).map(|_| {
            (0..10).for_each(|_| trial.step());
            trial.site.open().stats().unwrap().deltas
        });
        assert!(deltas.max() > Some(5), "the trial must meet deltas");
        for (&version, documents) in &trial.kept {
            assert_holds(&trial.site.open().at(version).unwrap(), documents);
        }
        for snapshot in &trial.held {
            assert_holds(snapshot, &trial.kept[&snapshot.version()]);
        }
    }
}

#[test]
fn in_a_folder() {
    run(Site::folder, 1);
}

#[test]
fn in_a_bucket() {
    run(Site::bucket, 1001);
}
