//! Files whose checksums are right and whose lengths are not, read with little memory and time.

use std::ops::ControlFlow;

use docstore::grep::Grep;
use docstore::testing::{BaseRef, DeltaInfo, Forge, Part};
use docstore::{Depth, Error, Result, Store, Version};
use rustix::process::Resource;

use crate::support::*;

/// Below every limit of the format that is meant for a large store.
const MEMORY_CAP: u64 = 200 << 20;

/// Many times what the tests take. It ends a hang, and is no measure of speed.
const CPU_SECONDS: u64 = 200;

/// Huge numbers, as the format writes them.
const HUGE: [&[u8]; 2] = [b"\xff\xff\xff\xff\x07", b"\xff\xff\xff\xff\xff\xff\xff\xff\x3f"];
const HUGE_IN_BINCODE: [&[u8]; 2] =
    [b"\xfc\xff\xff\xff\x7f", b"\xfd\xff\xff\xff\xff\xff\xff\xff\x3f"];

fn under_limits(test: impl FnOnce()) {
    with_limits(&[(Resource::Data, MEMORY_CAP), (Resource::Cpu, CPU_SECONDS)], test);
}

/// Ways in which a part may claim too much, at every place where it has lengths and some others.
fn lies(Part { kind, bytes }: &Part) -> Vec<Vec<u8>> {
    let (huge, head) = match kind.as_str() {
        "Manifest" => (HUGE_IN_BINCODE, bytes.len()),
        "Imports" => (HUGE_IN_BINCODE, 1),
        "Header" => (HUGE, bytes.len()),
        "Data" => (HUGE, 2),
        _ => (HUGE, 16),
    };
    let rest = (head..bytes.len()).step_by(1 + bytes.len() / 4);
    let mut lies = Vec::new();
    for at in (0..head.min(bytes.len())).chain(rest) {
        let mut overwritten = bytes.clone();
        overwritten[at..].iter_mut().take(4).for_each(|byte| *byte = 0xff);
        lies.extend((kind != "Manifest").then_some(overwritten));
        let spliced = huge.map(|number| [&bytes[..at], number, &bytes[at + 1..]].concat());
        lies.extend(spliced.into_iter().filter(|_| kind != "Header"));
    }
    lies
}

/// Reads in every way. Text that comes back is right, unless the catalog itself was the lie.
fn read(store: &Store, kind: &str) -> Result<()> {
    let snapshot = store.snapshot()?;
    let get = |key: &&str| {
        let is_right = snapshot.get(key)? == SAMPLE.view[&Version(3)][*key];
        assert!(is_right || ["Manifest", "PageIndex", "Pages"].contains(&kind));
        Ok(())
    };
    let outcomes = [
        ["doc/0000", "doc/0001", "late"].iter().try_for_each(get),
        snapshot.list("").try_for_each(|entry| entry.map(drop)),
        Grep::new(["no such words"]).run(&snapshot, |_, _| ControlFlow::Continue(())).map(drop),
        store.log().map(drop),
        store.stats().map(drop),
    ];
    outcomes.into_iter().collect()
}

/// Whether the lie was refused.
fn judge(files: &Files, kind: &str) -> bool {
    let store = match options().open_storage(disk(files).storage()) {
        Err(Error::Unsupported(_)) => return true,
        other => other.unwrap(),
    };
    let read = read(&store, kind);
    match store.verify(Depth::Full) {
        Ok(found) if found.is_sound() => read.map(|()| false).expect("what verifies can be read"),
        Ok(_) | Err(Error::Unsupported(_)) => true,
        Err(error) => panic!("{error}"),
    }
}

/// Each kind of part lies in the first file that has one. Every lie is refused, or changes no
/// document of any version.
fn sweep(kinds: &[&str]) {
    let forge = Forge::new(&open(&disk(&SAMPLE.files))).unwrap();
    let parts = forge.parts().unwrap();
    for kind in kinds {
        let number = parts.iter().position(|part| part.kind == *kind).unwrap();
        assert!(!judge(&forge.with(number, &parts[number].bytes).unwrap(), kind), "the truth");
        for (index, lie) in lies(&parts[number]).into_iter().enumerate() {
            // Some fields, such as a stamp or a time, can have any value, and then do no harm.
            let files = forge.with(number, &lie).unwrap();
            let is_harmless = || view(&open(&disk(&files))).as_ref() == Some(&SAMPLE.view);
            case((kind, index), || assert!(judge(&files, kind) || is_harmless()));
        }
    }
}

#[test]
fn a_header_or_a_manifest_that_lies_is_refused() {
    under_limits(|| sweep(&["Header", "Manifest"]));
}

#[test]
fn billions_of_blocks_in_packs_that_do_not_exist_take_no_memory() {
    under_limits(|| {
        let forge = Forge::new(&open(&disk(&SAMPLE.files))).unwrap();
        let store = open(&disk(&forge.with_phantoms(20_000).unwrap()));
        let found = store.verify(Depth::Full).unwrap();
        assert_eq!((found.findings.len(), found.lost.len()), (20_000, 0));
        assert!(store.stats().unwrap_err().is_damage() && store.compact().unwrap_err().is_damage());
    });
}

#[test]
fn a_pack_that_lies_is_refused() {
    under_limits(|| sweep(&["Imports", "BlockTable", "Model", "Words", "Data"]));
}

#[test]
fn a_catalog_that_lies_is_refused() {
    under_limits(|| sweep(&["PageIndex", "Pages", "History"]));
}

#[test]
fn a_frame_that_claims_to_expand_beyond_memory_is_refused() {
    under_limits(|| {
        let forge = Forge::new(&open(&disk(&SAMPLE.files))).unwrap();
        let history =
            forge.parts().unwrap().iter().position(|part| part.kind == "History").unwrap();
        for len in [MEMORY_CAP, 1 << 32, 1 << 62] {
            // No stamps, and then the header of a zstd frame.
            let lie =
                [b"\x00\x28\xb5\x2f\xfd\xe0", &len.to_le_bytes()[..], b"\x01\x00\x00"].concat();
            assert!(judge(&forge.with(history, &lie).unwrap(), "History"));
        }
    });
}

/// Asserts that each read gives the right text or an error, and returns how many gave an error.
fn refused_deltas(files: &Files) -> usize {
    let store = open(&disk(files));
    let read = |(key, text): (&String, &Option<Vec<u8>>)| {
        let found = unless_damaged(store.get(key));
        assert!(found.as_ref().is_none_or(|found| found == text), "{key}");
        found.is_none()
    };
    let refused =
        EDITED.view[&Version(3)].iter().map(read).filter(|&is_refused| is_refused).count();
    assert!(refused == 0 || !store.verify(Depth::Full).unwrap().is_sound());
    unless_damaged(store.stats());
    refused
}

#[test]
fn a_cycle_an_endless_chain_and_a_lying_length_are_refused() {
    type Lie = fn(u32, &mut DeltaInfo);
    let lies: [Lie; 7] = [
        |place, delta| delta.bases[0] = BaseRef { pack: 0, index: place },
        |place, delta| delta.bases[0] = BaseRef { pack: 0, index: (place + 1) % 60 },
        |_, delta| delta.bases[0].pack = 1 << 20,
        |_, delta| delta.bases[0].index = 1 << 20,
        |_, delta| delta.bases.insert(0, BaseRef { pack: 0, index: 59 }),
        |_, delta| delta.new_len += 1,
        |_, delta| delta.new_len = 1 << 24,
    ];
    under_limits(|| {
        let forge = Forge::new(&open(&disk(&EDITED.files))).unwrap();
        assert_eq!(refused_deltas(&forge.with_deltas(|_, _| {}).unwrap()), 0);
        for (index, lie) in lies.into_iter().enumerate() {
            assert_eq!(refused_deltas(&forge.with_deltas(lie).unwrap()), 60, "lie {index}");
        }
        let endless = forge.with_deltas(|place, delta| {
            place.checked_sub(1).inspect(|&index| delta.bases[0] = BaseRef { pack: 0, index });
        });
        let error = open(&disk(&endless.unwrap())).get("doc/0059").unwrap_err();
        assert!(error.to_string().contains("chain of deltas is malformed"), "{error}");
    });
}

#[test]
fn a_pack_of_deltas_that_lies_gives_no_wrong_text() {
    under_limits(|| {
        let forge = Forge::new(&open(&disk(&EDITED.files))).unwrap();
        let parts = forge.parts().unwrap();
        for kind in ["BasePacks", "Deltas"] {
            let number = parts.iter().position(|part| part.kind == kind).unwrap();
            let refused = |lie: &Vec<u8>| refused_deltas(&forge.with(number, lie).unwrap());
            assert!(lies(&parts[number]).iter().map(refused).sum::<usize>() > 0, "{kind}");
        }
    });
}
