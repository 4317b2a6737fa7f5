//! Someone without the key changes an encrypted store, and makes all its checksums right again.

use docstore::testing::sealed::{self, content, with_checksums};
use docstore::{Depth, ErrorKind, Fault, Options, Store};

use crate::support::*;

const PAYLOAD: usize = SECTOR - 8;

/// The header of a sealed file.
const HEADER: usize = 43;

/// Asserts that nothing wrong is read, that `verify` names the file, and that a copy mends it.
fn assert_detected(sample: &Sample, name: &str, forged: Vec<u8>) {
    let mut files = sample.files.clone();
    files.insert(name.into(), forged);
    let disk = disk(&files);
    let store = open(&disk);
    for (version, documents) in view(&store).unwrap_or_default() {
        for (key, read) in documents.into_iter().filter(|(_, read)| read.is_some()) {
            assert!(read == sample.view[&version][&key], "{key} is wrong");
        }
    }
    let found = store.verify(Depth::Quick).unwrap();
    let [finding] = &found.findings[..] else { panic!("{found:?}") };
    assert_eq!(finding.damage.file, name);

    store.repair(Some(&open(&self::disk(&sample.files)))).unwrap();
    assert_sound(&store);
    assert!(view(&store).as_ref() == Some(&sample.view));
}

fn edited(sample: &Sample, name: &str, edit: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut content = content(name, &sample.files[name]);
    edit(&mut content);
    with_checksums(name, content)
}

#[test]
fn a_change_to_any_part_of_a_pack_is_detected() {
    encrypted(|| {
        let sample = Sample::new(0);
        let name = &sample.bottom;
        assert!(edited(&sample, name, |_| {}) == sample.files[name]);
        let len = content(name, &sample.files[name]).len();
        // The salt, and the text and the tag of each piece.
        let pieces = (0..len).step_by(PAYLOAD).flat_map(|start| [start + 99, start + PAYLOAD - 1]);
        for at in pieces.chain([HEADER]) {
            case(at, || assert_detected(&sample, name, edited(&sample, name, |c| c[at] ^= 1)));
        }
        let swap = |content: &mut Vec<u8>| content[len - 2 * PAYLOAD..].rotate_left(PAYLOAD);
        assert_detected(&sample, name, edited(&sample, name, swap));
        let cut = |content: &mut Vec<u8>| {
            let data_len = u32::from_le_bytes(content[24..28].try_into().unwrap());
            content[24..28].copy_from_slice(&(data_len - PAYLOAD as u32).to_le_bytes());
            content.truncate(len - PAYLOAD);
        };
        assert_detected(&sample, name, edited(&sample, name, cut));
    });
}

#[test]
fn a_forged_piece_costs_only_the_documents_in_it() {
    encrypted(|| {
        let Sample { mut files, bottom, view: all, .. } = Sample::new(0);
        let mut changed = content(&bottom, &files[&bottom]);
        *changed.last_mut().unwrap() ^= 1;
        files.insert(bottom.clone(), with_checksums(&bottom, changed));
        let store = open(&disk(&files));
        assert!(store.get("doc/0000").unwrap() == all.values().next().unwrap()["doc/0000"]);
        let docstore::Error::Damaged(damage) = store.get("doc/0039").unwrap_err() else { panic!() };
        assert_eq!(damage.fault, Fault::Forged);
    });
}

#[test]
fn a_change_to_any_part_of_a_commit_is_detected() {
    encrypted(|| {
        let sample = Sample::new(0);
        let name = &sample.commit;
        let len = content(name, &sample.files[name]).len();
        // The store's id, and then the key record, the rest of the outline and the manifest.
        for at in (HEADER..len).step_by(47).chain([12, len - 1]) {
            case(at, || assert_detected(&sample, name, edited(&sample, name, |c| c[at] ^= 1)));
        }
    });
}

#[test]
fn a_pack_under_another_name_or_of_another_store_is_detected() {
    let plain = Sample::new(1);
    encrypted(|| {
        let (ours, twin) = (Sample::new(0), Sample::new(0));
        let id = &ours.files[&ours.top][12..20];
        for (from, source) in [(&ours, &ours.top), (&twin, &twin.middle), (&plain, &plain.middle)] {
            let mut content = content(source, &from.files[source]);
            content[12..20].copy_from_slice(id);
            assert_detected(&ours, &ours.middle, with_checksums(&ours.middle, content));
        }
    });
}

/// The files of `plain`, with the id of `victim` in each and with a commit that outranks its own.
fn planted(plain: &Sample, victim: &Sample) -> Files {
    let disguise = |(name, file): (&String, &Vec<u8>)| {
        let mut content = content(name, file);
        content[12..20].copy_from_slice(&victim.files[&victim.top][12..20]);
        let name = if *name == plain.commit { "commit-000000000009" } else { name };
        (name.to_owned(), with_checksums(name, content))
    };
    plain.files.iter().map(disguise).collect()
}

#[test]
fn a_plain_commit_is_never_accepted_in_an_encrypted_store() {
    let (plain, ours) = (Sample::new(0), encrypted(|| Sample::new(0)));
    let planted = planted(&plain, &ours);
    assert!(view(&open(&disk(&planted))).is_some(), "the planted files make a sound store");
    let mixed = disk(&ours.files.clone().into_iter().chain(planted.clone()).collect());
    let refusal = options().open_storage(mixed.storage()).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::SecretNeeded);

    encrypted(|| {
        let refusal = options().open_storage(disk(&planted).storage()).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::NotEncrypted);
        let (store, before) = (open(&mixed), mixed.files());
        assert!(store.get("late").unwrap_err().is_damage());
        assert!(store.put("new", "secret").unwrap_err().is_damage());
        assert!(mixed.files() == before);
        store.repair(None).unwrap();
        assert!(view(&store).as_ref() == Some(&ours.view));
    });
}

#[test]
fn a_plain_store_with_the_same_id_is_no_copy() {
    let (plain, ours) = (Sample::new(0), encrypted(|| Sample::new(0)));
    let impostor = open(&disk(&planted(&plain, &ours)));
    let damaged = disk(&without(&ours.files, &[&ours.commit, &ours.top]));
    let (damaged, sound) = encrypted(|| (open(&damaged), open(&disk(&ours.files))));
    let refusals = [damaged.repair(Some(&impostor)).err(), impostor.sync_to(&sound).err()];
    assert!(refusals.iter().all(|e| e.as_ref().unwrap().kind() == ErrorKind::CopyUnrelated));
}

fn locked(disk: &docstore::testing::SimulatedDisk) -> Store {
    Options::new().cache(None).allow_locked(true).open_storage(disk.storage()).unwrap()
}

#[test]
fn a_machine_without_the_key_finds_and_heals_damage_in_every_file() {
    let sample = encrypted(|| Sample::new(0));
    for name in sample.files.keys() {
        let disk = disk(&flipped(&sample.files, name, [50]));
        let found = locked(&disk).verify(Depth::Quick).unwrap();
        assert!(matches!(&found.findings[..], [one] if one.mendable && one.damage.file == *name));
        assert_eq!(locked(&disk).repair(None).unwrap().mended, [name.as_str()]);
        assert!(disk.files() == sample.files);
    }
}

#[test]
fn a_machine_without_the_key_takes_files_from_a_copy_and_gives_nothing_up() {
    let sample = encrypted(|| Sample::new(0));
    for gone in [&sample.commit, &sample.bottom] {
        let files = without(&sample.files, &[gone]);
        let disk = disk(&files);
        assert!(!locked(&disk).verify(Depth::Quick).unwrap().is_sound());
        assert_eq!(locked(&disk).repair(None).unwrap_err().kind(), ErrorKind::SecretNeeded);
        assert!(disk.files() == files);
    }
    let disk = disk(&without(&sample.files, &[&sample.bottom]));
    locked(&disk).repair(Some(&locked(&self::disk(&sample.files)))).unwrap();
    assert!(disk.files() == sample.files);
}

#[test]
fn the_parsers_bear_any_one_changed_byte() {
    for sample in sealed::samples().unwrap() {
        sealed::parse(&sample);
        for at in 0..sample.len() {
            let mut changed = sample.clone();
            changed[at] ^= 1 << (at % 8);
            sealed::parse(&changed);
            sealed::parse(&sample[..at]);
        }
    }
}
