//! `log`, `diff`, `--at`, and the steps from `rm` to `purge`.

use std::fs;

use serde_json::json;

use crate::harness::{Scratch, files_under, prose};
use crate::oddities::{set_time, survey};

#[test]
fn every_night_comes_back_before_and_after_compaction() {
    let (scratch, mut nights) = (Scratch::new(), Vec::new());
    for night in 1..=5 {
        scratch.write(format!("notes/{night}"), prose(night, 2000));
        scratch.write("notes/diary", prose(0, 1000 * night as usize));
        if night > 2 {
            fs::remove_file(scratch.path(format!("notes/{}", night - 2))).unwrap();
        }
        scratch.ok("add notes --delete");
        nights.push(survey(&scratch.path("notes")));
    }
    for stage in ["before", "after"] {
        for (version, night) in (1..).zip(&nights) {
            scratch.ok(&format!("extract {stage}{version} --at {version}"));
            assert_eq!(&survey(&scratch.path(format!("{stage}{version}/notes"))), night);
        }
        scratch.ok("compact");
    }
}

#[test]
fn every_read_command_takes_a_version_or_a_time() {
    let scratch = Scratch::new();
    scratch.put("key", "early\n");
    scratch.put("key", "later\n");
    let time = scratch.run("log --json").json_lines()[1]["time"].as_str().unwrap().to_owned();
    for at in ["1", &time] {
        for words in ["get key", "grep .", "export -", "frames key"] {
            let output = scratch.ok(&format!("{words} --at {at}"));
            assert!(output.contains("early") && !output.contains("later"), "{words} --at {at}");
        }
        for words in ["ls", "stats", "log"] {
            assert_eq!(scratch.run(&format!("{words} --json --at {at}")).json()["version"], 1);
        }
    }
    assert_eq!(scratch.ok("get key --at 2999-01-01"), "later\n");
    scratch.run("get key --at 1999-01-01").fails(2, "no version as old");
    scratch.run("get key --at 3").fails(2, "no version 3; `docstore log`");
}

#[test]
fn log_and_diff_tell_what_changed() {
    let scratch = Scratch::new();
    for name in ["d/edited", "d/gone", "d/same", "d/touched"] {
        scratch.write(name, name);
    }
    scratch.ok("add d");
    scratch.shell("echo more >> d/edited; mv d/gone d/new").succeeds();
    set_time(&scratch.path("d/touched"), 5, 0);
    scratch.ok("add d --delete");

    let changes = "changed  d/edited\nremoved  d/gone\nadded    d/new\nmetadata d/touched\n";
    assert_eq!(
        [scratch.ok("diff 1 2"), scratch.ok("diff 1"), scratch.ok("diff 1 now d/")],
        [changes; 3]
    );
    assert_eq!(
        scratch.run("diff 2 1 d/g --json").json(),
        json!({ "change": "added", "key": "d/gone" })
    );
    let newest = scratch.run("log --json -n 1").json();
    assert_eq!(["version", "added", "changed", "removed"].map(|name| &newest[name]), [2, 1, 2, 1]);
    let gone = scratch.run("log d/gone --json").json_lines();
    assert_eq!((&gone[0]["entry"], &gone[1]["entry"]["size"]), (&json!(null), &json!(6)));
    assert_eq!(scratch.ok("log d/same").lines().count(), 2);
    scratch.run("log d/never").fails(1, "no kept version has the key");
}

#[test]
fn forget_drops_versions_and_compact_frees_their_space() {
    let scratch = Scratch::new();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..3 {
        scratch.put("noise", (0..100_000).map(|_| random.u8(..)).collect::<Vec<_>>());
    }
    let figure = |name: &str| scratch.run("stats --json").json()[name].as_u64().unwrap();
    assert!(figure("history_bytes") >= 200_000);
    assert_eq!(scratch.run("forget --keep-last 2 --dry-run --json").json()["version"], 1);
    assert_eq!(scratch.versions(), [3, 2, 1]);
    scratch.run("forget --keep-last 1").succeeds().says("Forgot 2 versions");
    scratch.ok("compact");
    assert_eq!((scratch.versions(), figure("history_bytes")), (vec![3], 0));
    assert!(figure("bytes_on_disk") < 150_000);
}

#[test]
fn purge_erases_a_word_from_the_dictionary_and_the_cache() {
    let scratch = Scratch::new();
    for seed in 0..20 {
        scratch.write(format!("d/{seed}"), prose(seed, 2000));
    }
    scratch.write("d/zanzibar", prose(99, 2000).replace(".\n", " zanzibar.\n"));
    scratch.ok("add d");
    scratch
        .shell("docstore rm d/zanzibar; docstore forget --keep-last 1; docstore compact")
        .succeeds();
    scratch.ok("dict lookup zanzibar");

    assert!(!files_under(&scratch.path("cache")).is_empty());
    scratch.ok("purge");
    let mut left = files_under(&scratch.path("cache"));
    // Of an encrypted store, the height of the newest commit is kept, to notice a rollback by.
    left.retain(|file| !file.ends_with("encrypted"));
    assert_eq!(left, [""; 0].map(|name| scratch.path(name)));
    assert!(!scratch.ok("dict list").contains("zanzibar"));
    assert_eq!(scratch.get("d/7"), scratch.read("d/7"));
}

#[test]
fn purge_warns_of_what_a_repair_has_set_aside() {
    let scratch = Scratch::local();
    scratch.put("secret", prose(1, 100_000));
    scratch.damage_store();
    scratch.run("repair").exits(3);
    scratch.run("purge").succeeds().says("*.damaged");
}

#[test]
fn a_date_says_which_version_it_stands_for() {
    let scratch = Scratch::new();
    scratch.put("key", "text");
    scratch.run("get key --at 2999-01-01").succeeds().says("reading version 1, of 2");
    assert_eq!(scratch.run("get key --at 1").stderr, "");
}

#[test]
fn log_and_diff_do_not_pass_a_slip_for_no_change() {
    let scratch = Scratch::new();
    scratch.put("early", "text");
    scratch.put("late", "text");
    scratch.run("diff 1 2 nope/").fails(1, "no key starts with nope/");
    scratch.run("diff 1 2 -g *.zz").fails(1, "no key matches *.zz");
    scratch.run("log late --at 1").fails(1, "no kept version has the key");
    assert_eq!(scratch.ok("diff 2 1 early late"), "removed  late\n");
}

#[test]
fn a_small_file_that_is_renamed_and_edited_is_a_delta_also_after_a_purge() {
    let (scratch, text) = (Scratch::new(), prose(1, 30_000));
    let deltas = || scratch.run("stats --json").json()["deltas"].clone();
    scratch.write("tree/monday", &text);
    scratch.ok("add tree");
    // A purge clears the index, and the next `add` reads the file again.
    scratch.ok("purge");
    scratch.ok("add tree");
    std::fs::remove_file(scratch.write("tree/monday", "")).unwrap();
    scratch.write("tree/tuesday", format!("{text}and one more line\n"));
    scratch.ok("add tree --delete");
    assert_eq!(deltas(), 1);
    scratch.write("tree/tuesday", format!("a first line\n{text}"));
    scratch.shell("tar -C tree -c tuesday | docstore import -").succeeds();
    assert_eq!(deltas(), 2);
}
