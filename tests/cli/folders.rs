//! The store's folder as other users and programs meet it: modes, owners, foreign names, mirrors.

use std::fs;
use std::os::unix::fs::MetadataExt;

use crate::harness::{Run, Scratch, is_root};

#[test]
fn a_new_store_its_cache_and_its_copy_are_closed_to_other_users() {
    let scratch = Scratch::local();
    scratch.write("tree/secret", "pin 1234");
    let script = "umask 022; docstore add tree; docstore sync deep/copy; find store cache deep/copy -perm /077";
    assert_eq!(scratch.shell(script).succeeds().text(), "");
}

#[test]
fn new_files_follow_the_folder_whatever_the_umask() {
    let scratch = Scratch::local();
    scratch.shell("mkdir -m 750 store; umask 077; echo text | docstore put key").succeeds();
    assert_eq!(scratch.path("store").metadata().unwrap().mode() & 0o777, 0o750);
    assert!(
        scratch.store_files().iter().all(|file| file.metadata().unwrap().mode() & 0o777 == 0o640)
    );
}

#[test]
fn a_write_by_root_does_not_lock_the_owner_out() {
    let scratch = Scratch::local();
    scratch.write("tree/a", "the owner's");
    let [mut first, mut second] = ["add tree", "purge"].map(|words| scratch.unprivileged(words));
    first.ran().succeeds();
    scratch.shell("rm -r cache; echo root | docstore put b; docstore add tree").succeeds();
    let owner = scratch.path("store").metadata().unwrap().uid();
    assert!(owner != 0 || !is_root());
    assert_eq!(scratch.shell(&format!("find store cache ! -user {owner}")).succeeds().text(), "");
    second.ran().succeeds();

    // What root caches of a store of its own stays root's.
    let script = "touch before; docstore -s private add tree; find cache -type f -newer before";
    let users = scratch.shell(&format!("{script} ! -user $(id -u)")).succeeds();
    assert_eq!(users.text(), "");
}

#[test]
fn foreign_names_are_left_alone_and_not_counted() {
    let scratch = Scratch::local();
    scratch.write("store/.DS_Store", "");
    scratch.put("key", "text");
    let names = "ln -s loop loop; ln -s nowhere broken; mkfifo pipe; mkdir folder commit-000000000001.d
        touch \"$(printf 'odd\\377\\nname')\" pack-0123456789abcdef-1.tmp commit-000000000001.mine.tmp
        cp commit-000000000001 commit-000000000001.bak";
    scratch.shell(&format!("cd store; {names}")).succeeds();
    let count = || fs::read_dir(scratch.path("store")).unwrap().count();
    let before = count();
    for command in ["get key", "rm key", "verify", "repair", "compact", "sync copy", "purge"] {
        assert!(!scratch.run(command).succeeds().stderr.contains("warning"), "{command}");
    }
    assert_eq!(count(), before);
    assert_eq!(scratch.run("stats --json").succeeds().json()["files"], 2);
}

/// Each side makes version 2, and the other side's packs arrive.
fn after_a_race() -> Scratch {
    let scratch = Scratch::local();
    scratch.put("note", "old");
    let race = "cp -a store other; printf ours | docstore put note
        printf theirs | DOCSTORE_CACHE=elsewhere docstore -s other put note; cp other/pack-* store";
    scratch.shell(race).succeeds();
    scratch
}

#[test]
fn a_conflicted_copy_fails_verify_until_repair_has_recovered_its_documents() {
    let (scratch, copy) = (after_a_race(), "commit-000000000002.sync-conflict-20250331-ABCDEFG");
    scratch.shell(&format!("cp other/commit-* store/{copy}")).succeeds();
    assert_eq!(scratch.run("get note").succeeds().says(copy).text(), "ours");
    assert_eq!(scratch.run("verify --json").exits(3).json()["conflicts"][0]["file"], copy);
    let done = scratch.run("repair --json").succeeds().json();
    assert_eq!(scratch.get(done["recovered"][0]["stored_as"].as_str().unwrap()), b"theirs");
    assert!(!scratch.run("verify").succeeds().stderr.contains("conflict"));
}

#[test]
fn purge_names_what_it_had_to_leave_and_the_way_to_remove_it() {
    let scratch = after_a_race();
    assert!(scratch.run("verify").succeeds().says("--unclaimed").text().contains("version 2"));
    scratch.run("purge").exits(4).says("not erased: pack-").says("repair --unclaimed");
    scratch.ok("repair --unclaimed discard");
    assert_eq!(scratch.store_files().len(), 2);
    scratch.ok("purge");
}
