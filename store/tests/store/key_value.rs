//! What users of other key-value stores expect: many gets at once, ranges, and compare-and-swap.

use std::collections::VecDeque;
use std::ops::{Bound, RangeBounds};
use std::thread;

use docstore::{Condition, ErrorKind, Store, Version};
use fastrand::Rng;

use crate::support::{Documents, Language, Site, add};

#[test]
fn get_many_answers_in_the_order_asked() {
    let (site, mut language) = (Site::bucket(), Language::latin(1));
    let (store, mut all) = (site.open(), Documents::from([("empty".into(), Vec::new())]));
    for folder in ["b", "a", "c"] {
        all.extend(language.documents(folder, 100, 300));
        add(&store, &all);
    }
    let mut keys: Vec<Vec<u8>> = all.keys().chain(all.keys().step_by(7)).cloned().collect();
    keys.push("absent".into());
    language.rng.shuffle(&mut keys);
    let expected: Vec<_> = keys.iter().map(|key| all.get(key).cloned()).collect();
    assert!(store.get_many(&keys).unwrap() == expected);
    assert_eq!(store.get_many(["a", ""]).unwrap_err().kind(), ErrorKind::InvalidKey);
}

#[test]
fn a_range_agrees_with_a_sorted_list_from_either_end_or_both() {
    let (site, mut rng) = (Site::bucket(), Rng::with_seed(2));
    let (store, mut all, mut versions) = (site.open(), Documents::new(), Vec::new());
    let key = |rng: &mut Rng| {
        (0..rng.usize(1..8)).map(|_| b"\0ab\xff"[rng.usize(..4)]).collect::<Vec<u8>>()
    };
    // Runs of several pages and of few rows, with removals.
    for count in [9000, 1500, 40] {
        let mut batch = store.batch().unwrap();
        for key in std::iter::repeat_with(|| key(&mut rng)).take(count) {
            match all.remove(&key) {
                Some(_) => assert!(batch.remove(&key).unwrap()),
                None => batch.put(&key, all.entry(key.clone()).or_default()).unwrap(),
            }
        }
        versions.push((batch.commit().unwrap().version.unwrap(), all.clone()));
    }
    for round in 0..90 {
        let (version, all) = &versions[round % 3];
        let mut bound = || match rng.u32(..3) {
            0 => Bound::Unbounded,
            1 => Bound::Included(key(&mut rng)),
            _ => Bound::Excluded(key(&mut rng)),
        };
        let bounds = (bound(), bound());
        let mut expected: VecDeque<_> =
            all.keys().filter(|&key| bounds.contains(key)).cloned().collect();
        let mut range =
            store.at(*version).unwrap().range::<Vec<u8>>(bounds).map(|entry| entry.unwrap().key);
        let backwards = [0.0, 1.0, 0.5][round / 3 % 3];
        for _ in 0..expected.len() + 4 {
            match rng.f64() < backwards {
                true => assert_eq!(range.next_back(), expected.pop_back()),
                false => assert_eq!(range.next(), expected.pop_front()),
            }
        }
    }
}

/// Whether a batch that requires `condition` commits, if `meanwhile` happens after it has begun.
fn commits(condition: Condition, meanwhile: fn(&Store)) -> bool {
    let site = Site::bucket();
    let store = site.open();
    store.put("key", "one").and_then(|_| store.put("other", "two")).unwrap();
    let mut batch = store.batch().unwrap();
    let early = batch.require(condition);
    batch.put("written", "yes").unwrap();
    meanwhile(&site.open());
    let outcome =
        batch.commit().map_err(|error| assert_eq!(error.kind(), ErrorKind::ConditionFailed));
    assert_eq!(site.open().get("written").unwrap().is_some(), outcome.is_ok());
    assert!(early.is_ok() || outcome.is_err());
    outcome.is_ok()
}

#[test]
fn a_condition_is_judged_by_the_state_that_the_commit_is_made_on() {
    let changes: [fn(&Store); 5] = [
        |_| {},
        |store| drop(store.compact().unwrap()),
        |store| _ = store.put("new", "three").unwrap(),
        |store| _ = store.put("key", "three").unwrap(),
        |store| _ = store.remove("key").unwrap(),
    ];
    let unchanged = |version| Condition::Unchanged("key".into(), Version(version));
    for (condition, expected) in [
        (Condition::Absent("new".into()), [true, true, false, true, true]),
        (unchanged(1), [true, true, true, false, false]),
        (unchanged(2), [true, true, true, false, false]),
        (unchanged(0), [false; 5]),
        (unchanged(9), [false; 5]),
        (Condition::Newest(Version(2)), [true, true, false, false, false]),
    ] {
        assert_eq!(
            changes.map(|change| commits(condition.clone(), change)),
            expected,
            "{condition:?}"
        );
    }
}

#[test]
fn racing_writers_lose_no_increment() {
    for site in Site::both() {
        site.open().put("count", [0]).unwrap();
        let increment = |store: &Store| {
            let mut batch = store.batch()?;
            batch.require(Condition::Unchanged("count".into(), batch.base().version()))?;
            batch.put("count", [batch.base().get("count")?.unwrap()[0] + 1])?;
            batch.commit()
        };
        thread::scope(|scope| {
            for store in [(); 4].map(|()| site.open()) {
                scope.spawn(move || {
                    for _ in 0..10 {
                        while let Err(error) = increment(&store) {
                            assert_eq!(error.kind(), ErrorKind::ConditionFailed, "{error}");
                        }
                    }
                });
            }
        });
        assert_eq!(site.open().get("count").unwrap().unwrap(), [40]);
    }
}
