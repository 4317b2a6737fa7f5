//! A mistyped argument or a missing drive destroys nothing, and does not pass for a success.

use std::fs;

use crate::harness::{Run, Scratch, prose};
use crate::oddities::set_time;

#[test]
fn export_replaces_only_a_tar_or_an_empty_file_unless_told_to() {
    let scratch = Scratch::new();
    scratch.put("key", "text");
    let image = [vec![0; 32 << 10], b"a disk image".to_vec()].concat();
    for content in [&b"an edit that is not stored yet"[..], &image] {
        scratch.write("file", content);
        scratch.shell("ln -sf file link").succeeds();
        for name in ["file", "link"] {
            scratch.run(&format!("export {name}")).fails(2, "not a tar archive; --overwrite");
        }
        assert!(scratch.read("file") == content);
        scratch.ok("export file --overwrite");
    }
    scratch.write("empty", "");
    for words in ["file", "empty", "file --at 0", "file", "/dev/null"] {
        scratch.ok(&format!("export {words}"));
    }
    assert_eq!(scratch.read("file"), scratch.read("empty"));
}

#[test]
fn an_incomplete_export_does_not_replace_an_archive() {
    let scratch = Scratch::local();
    scratch.put("key", prose(1, 100_000));
    scratch.ok("export old.tar");
    let old = scratch.read("old.tar");
    scratch.damage_store();
    scratch.run("export old.tar").exits(3).says("old.tar was kept");
    assert!(scratch.read("old.tar") == old);
}

#[test]
fn export_refuses_a_name_that_promises_another_format() {
    let scratch = Scratch::new();
    scratch.put("key", "text");
    for name in ["a.zip", "a.7z", "a.tar.lz4", "A.TAR.GZ", "a.tar.Z", "a.tar.gpg"] {
        scratch.run(&format!("export {name} --overwrite")).fails(2, "the archive is plain tar");
        assert!(!scratch.path(name).exists());
    }
}

#[test]
fn an_address_on_another_machine_does_not_become_a_folder() {
    let scratch = Scratch::local();
    scratch.put("key", "text");
    let place = "ada@backup.invalid:archive";
    for words in ["sync", "extract", "export", "init --store", "put key --store"] {
        scratch.run(&format!("{words} {place}")).fails(2, &format!("write ./{place}"));
        assert!(!scratch.path(place).exists());
    }
    scratch.ok(&format!("sync ./{place}"));
    assert_eq!(scratch.ok(&format!("-s {place} get key")), "text");
}

#[test]
fn no_create_makes_no_store_and_init_makes_one() {
    let scratch = Scratch::local();
    scratch.write("notes/a", "text");
    scratch.shell("tar -cf a.tar notes").succeeds();
    let run = |words: &str| scratch.command(words).env("DOCSTORE_NO_CREATE", "1").ran();
    for words in ["put key notes/a", "add notes", "add -n notes", "import a.tar"] {
        run(words).fails(2, "there is no store at");
        scratch.run(&format!("{words} --no-create")).fails(2, "`docstore init`");
    }
    assert!(!scratch.path("store").exists());

    assert_eq!(run("init --json").succeeds().json()["created"], true);
    assert_eq!((scratch.ok("ls").as_str(), scratch.versions()), ("", vec![]));
    scratch.ok("verify");
    run("add notes").succeeds();
    assert_eq!(run("init --json").succeeds().json()["created"], false);
    assert_eq!(scratch.versions(), [1]);
    scratch.run("init --store notes").fails(2, "is not a store");

    run("sync copy").fails(2, "make the first copy without --no-create");
    scratch
        .shell("docstore init -q -s empty; docstore sync empty")
        .fails(2, "delete this empty one");
    assert!(!scratch.path("copy").exists());
    scratch.command("sync copy").env("DOCSTORE_NO_CREATE", "0").ran().succeeds();
    run("sync copy").succeeds();
}

#[test]
fn max_delete_refuses_the_whole_run() {
    let scratch = Scratch::new();
    let script = "mkdir -p n/sub; touch n/a n/sub/b n/kept; docstore add n
                  rm -r n/a n/sub; touch n/new";
    scratch.shell(script).succeeds();
    scratch.run("add n --delete --max-delete 1").fails(2, "2 of the documents would be removed");
    assert!(scratch.run("add n --delete --max-delete 0 -n").exits(2).text().contains("n/sub/b"));
    assert_eq!(scratch.versions(), [1]);
    scratch.ok("add n --delete --max-delete 2");
    assert_eq!(scratch.ok("ls"), "n/kept\nn/new\n");
}

/// A store of `top`, after which the volume at `top/share` has given way to its mount point.
fn with_unmounted_share(words: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("top/share/letters/a", "text");
    scratch.ok(&format!("add {words}"));
    scratch.shell("mv top/share volume; mkdir top/share").succeeds();
    set_time(&scratch.path("top/share"), 1_000_000_000, 0);
    scratch
}

#[test]
fn a_volume_that_is_not_mounted_keeps_its_backup() {
    for words in ["top/share", "top", "-C top/share .", "-C top/share . --prefix p"] {
        let scratch = with_unmounted_share(words);
        let before = scratch.ok("ls");
        for _night in 0..2 {
            scratch.run(&format!("add {words} --delete")).exits(4).says("mount its volume");
            assert_eq!(scratch.ok("ls"), before, "{words}");
        }
        scratch.shell(&format!("touch top/share; docstore add {words} --delete")).succeeds();
        assert_eq!(scratch.ok("ls"), "", "{words}");
    }
}

#[test]
fn a_mount_point_is_known_with_a_marker_in_it_and_without_delete() {
    let scratch = with_unmounted_share("top");
    scratch.shell("mkdir top/share/letters; touch top/share/NOT_MOUNTED top/new").succeeds();
    set_time(&scratch.path("top/share"), 1_000_000_000, 0);
    for words in ["add top", "add top --delete"] {
        scratch.run(words).exits(4).says("skipped top/share/: ");
        assert_eq!(scratch.ok("ls"), "top/new\ntop/share/letters/a\n");
    }
}

#[test]
fn a_mount_point_is_known_when_the_volume_is_older_than_it() {
    let scratch = Scratch::new();
    fs::create_dir_all(scratch.path("bare/share")).unwrap();
    scratch.write("mounted/share/photo", "text");
    set_time(&scratch.path("mounted/share"), 1_000_000_000, 0);
    scratch.ok("add -C mounted share");
    scratch.run("add -C bare share --delete").exits(4).says("mount its volume");
    assert_eq!(scratch.ok("ls"), "share/photo\n");
}

#[test]
fn a_folder_that_was_emptied_or_rolled_back_loses_its_keys() {
    for (change, left) in [
        ("rm n/a", ""),
        ("rm -r n; mkdir n", ""),
        ("rm n/a; docstore add n", ""),
        ("rm n/a; echo old > n/b; touch -t 200001010000 n", "n/b\n"),
    ] {
        let scratch = Scratch::new();
        scratch.write("n/a", "text");
        scratch.shell(&format!("docstore add n; {change}; docstore add n --delete")).succeeds();
        assert_eq!(scratch.ok("ls"), left, "{change}");
    }
}

#[test]
fn an_unknown_time_zone_is_named_before_anything_is_forgotten_by_it() {
    let scratch = Scratch::new();
    ["one", "two", "three"].iter().for_each(|text| scratch.put("key", text));
    let run = |words| scratch.command(words).env("TZ", "Europe/Berln").ran();
    for words in ["forget --keep-daily 1", "forget --keep-last 1 --keep-monthly 1 --dry-run"] {
        run(words).fails(2, "TZ=Europe/Berln names no time zone");
    }
    run("log").succeeds().says("TZ=Europe/Berln");
    run("forget --keep-last 2").succeeds();
    assert_eq!(scratch.versions(), [3, 2]);
    scratch.command("forget --keep-daily 9").env("TZ", "CET-1").ran().succeeds();
}
