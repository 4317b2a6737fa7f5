//! Damage to the base of a delta is healed, or else named with all that it takes along.

use std::collections::BTreeMap;

use docstore::testing::{ScriptBug, SimulatedDisk, set_script_bug};
use docstore::{Depth, Error, Loss, Version};

use crate::support::*;

/// The bottom pack with `len` bytes of its unprotected data overwritten, from `start` on.
fn overwritten(start: usize, len: usize) -> Files {
    let mut files = EDITED.files.clone();
    let pack = files.get_mut(&EDITED.bottom).unwrap();
    let start = protected_len(pack) + start;
    pack[start..].iter_mut().take(len).for_each(|byte| *byte ^= 0x55);
    files
}

fn bare_len() -> usize {
    let pack = &EDITED.files[&EDITED.bottom];
    pack.len() - protected_len(pack)
}

#[test]
fn a_base_survives_the_loss_of_any_sectors_worth_of_bytes() {
    assert!(bare_len() > 4 * SECTOR);
    for start in (0..bare_len()).step_by(3001) {
        let (disk, copy) = (disk(&overwritten(start, SECTOR)), disk(&Files::new()));
        let store = open(&disk);
        assert!(view(&store).as_ref() == Some(&EDITED.view), "{start}");
        let found = store.verify(Depth::Quick).unwrap();
        assert!(found.lost.is_empty() && found.findings.len() == 1 && found.findings[0].mendable);

        store.sync_to(&open(&copy)).unwrap();
        assert!(copy.files()[&EDITED.bottom] == EDITED.files[&EDITED.bottom]);
        assert_eq!(store.repair(None).unwrap().mended, [&*EDITED.bottom]);
        assert!(disk.files() == EDITED.files);
    }
}

#[test]
fn a_base_survives_a_sector_that_the_disk_will_not_read() {
    let disk = disk(&EDITED.files);
    disk.spoil(&EDITED.bottom, (EDITED.files[&EDITED.bottom].len() / SECTOR - 2) as u64);
    assert!(view(&open(&disk)).as_ref() == Some(&EDITED.view));
    assert_eq!(open(&disk).repair(None).unwrap().lost, []);
    assert_sound(&open(&disk));
}

#[test]
fn a_delta_survives_damage_to_any_sector_of_its_pack() {
    for at in (0..EDITED.files[&EDITED.middle].len()).step_by(SECTOR) {
        let files = flipped(&EDITED.files, &EDITED.middle, [at + 99]);
        assert!(view(&open(&disk(&files))).as_ref() == Some(&EDITED.view), "{at}");
    }
}

#[test]
fn a_base_beyond_healing_is_named_with_every_version_that_it_takes_and_the_rest_is_saved() {
    let store = open(&disk(&overwritten(0, 3 * SECTOR)));
    let found = view(&store).unwrap();
    let is_lost = |version: u64, key: &String| found[&Version(version)][key].is_none();
    let keys = || found[&Version(1)].keys();
    assert!(keys().all(|key| is_lost(1, key) == is_lost(2, key)));
    let lost: Vec<_> = keys()
        .filter(|key| is_lost(1, key))
        .flat_map(|key| {
            let newest = if key == "doc/0000" { 3 } else { 2 };
            (1..=newest).rev().map(move |version| format!("{key} (version {version})"))
        })
        .collect();
    assert!((2..110).contains(&lost.len()));

    let names = |lost: Vec<Loss>| lost.iter().map(Loss::to_string).collect::<Vec<_>>();
    for depth in [Depth::Quick, Depth::Full] {
        assert_eq!(names(store.verify(depth).unwrap().lost), lost);
    }
    assert_eq!(names(store.repair(None).unwrap().lost), lost);
    assert_sound(&store);
    let mut saved = found.clone();
    saved.values_mut().for_each(|documents| documents.retain(|_, content| content.is_some()));
    assert!(view(&store) == Some(saved));
}

#[test]
fn a_compacted_copy_lends_what_a_lost_base_took() {
    let (store, copy) =
        (open(&disk(&without(&EDITED.files, &[&EDITED.bottom]))), open(&disk(&EDITED.files)));
    copy.compact().unwrap();
    assert_eq!(store.repair(Some(&copy)).unwrap().lost, []);
    assert!(view(&store).as_ref() == Some(&EDITED.view));
}

#[test]
fn a_damaged_block_is_no_base_so_storing_an_edit_of_it_works() {
    let store = open(&disk(&overwritten(0, bare_len())));
    let text = edited(EDITED.view[&Version(3)]["doc/0050"].as_ref().unwrap(), 600);
    assert!(store.get("doc/0050").unwrap_err().is_damage());
    store.put("doc/0050", &text).unwrap();
    assert!(store.get("doc/0050").unwrap().unwrap() == text);
}

/// The newest text moves down to the first pack, with a word that arrived after those of the second.
#[test]
fn no_address_moves_when_a_compaction_of_several_packs_turns_chains_around() {
    let store = open(&disk(&Files::new()));
    let first = text(1, 2000);
    store.put("edited", &first).unwrap();
    store.put("other", [&text(2, 2000)[..], b"zzearly"].concat()).unwrap();
    store.put("edited", [&first[..], b"zzlater"].concat()).unwrap();
    let addresses = || {
        let dictionary = store.dictionary().unwrap();
        dictionary
            .iter()
            .map(|(word, address)| (word.to_vec(), address))
            .collect::<BTreeMap<_, _>>()
    };
    let before = addresses();
    in_small_packs(|| store.compact()).unwrap();
    assert!(store.stats().unwrap().deltas == 1 && addresses() == before);
}

#[test]
fn a_wrong_script_is_never_committed() {
    let bugs: [ScriptBug; 3] =
        [|script| script[1] ^= 0x10, |script| script.push(0), |script| _ = script.pop()];
    let (disk, text) =
        (disk(&EDITED.files), EDITED.view[&Version(3)]["doc/0009"].as_ref().unwrap());
    for bug in bugs {
        set_script_bug(Some(bug));
        for outcome in [
            open(&disk).put("doc/0009", edited(text, 600)).map(drop),
            open(&disk).compact().map(drop),
        ] {
            assert!(matches!(outcome, Err(Error::Encoder(_))), "{outcome:?}");
        }
        assert!(disk.files() == EDITED.files);
    }
}

/// The percent of parity of each pack that has document data or deltas of any size.
fn parities(disk: &SimulatedDisk) -> Vec<u8> {
    disk.files().values().filter(|file| file.len() > 5 * SECTOR).map(|file| file[36]).collect()
}

#[test]
fn deltas_never_lower_the_parity_that_was_asked_for() {
    let (first, second) = (text(1, 300_000), edited(&text(1, 300_000), 50_000));
    let with = |disk: &SimulatedDisk, percent| {
        options().parity(percent).open_storage(disk.storage()).unwrap()
    };

    let kept = disk(&Files::new());
    with(&kept, 30).put("key", &first).and_then(|_| open(&kept).put("key", &second)).unwrap();
    open(&kept).compact().unwrap();
    assert!(open(&kept).stats().unwrap().deltas > 0);
    assert!(parities(&kept).iter().all(|&percent| percent == 30), "{:?}", parities(&kept));

    let raised = disk(&Files::new());
    open(&raised).put("key", &first).and_then(|_| with(&raised, 30).put("key", &second)).unwrap();
    assert_eq!(open(&raised).stats().unwrap().deltas, 0);
}

#[test]
fn a_fault_elsewhere_in_a_pack_neither_stops_an_edit_nor_spoils_its_guard() {
    let sound = changed(&Files::new(), |store| fill(store, 0..60, 1400));
    let pack = sound.keys().next_back().unwrap();
    let (garbled, unreadable) = (disk(&with_bad_data(&sound, pack)), disk(&sound));
    unreadable.spoil(pack, (sound[pack].len() / SECTOR - 1) as u64);
    for disk in [garbled, unreadable] {
        let text = edited(&text(30, 1400), 700);
        open(&disk).put("doc/0030", &text).unwrap();
        assert!(open(&disk).get("doc/0030").unwrap().unwrap() == text);
        assert_eq!(open(&disk).stats().unwrap().deltas, 0);
    }
}
