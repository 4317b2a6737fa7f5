//! Encrypted stores: where secrets come from, the key commands, and what the files show.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{LocalModes, tcgetattr};

use crate::harness::{Ran, Run, Scratch, files_under, prose};

/// A store that the file `key` opens, with one document.
fn with_store() -> Scratch {
    let scratch = Scratch::local();
    scratch.ok("key generate key");
    scratch.command("put a --encrypt --key-file key").fed("text").succeeds();
    scratch
}

fn snapshot(scratch: &Scratch) -> Vec<(PathBuf, Vec<u8>)> {
    scratch.store_files().into_iter().map(|file| (file.clone(), fs::read(file).unwrap())).collect()
}

#[test]
fn a_password_means_the_same_from_every_source() {
    let scratch = Scratch::local();
    let with = |variable, value, words| scratch.command(words).env(variable, value).fed("text");
    with("DOCSTORE_PASSWORD", "café", "init --encrypt").succeeds().says("recovery key");
    scratch.write("password", "\u{feff}cafe\u{301}\r\n");
    with("DOCSTORE_PASSWORD_COMMAND", "cat - password", "put a").succeeds();
    assert_eq!(with("DOCSTORE_PASSWORD_FILE", "password", "get a").succeeds().text(), "text");
    let flag_wins = with("DOCSTORE_PASSWORD", "wrong", "get a --password-file password");
    assert_eq!(flag_wins.succeeds().text(), "text");
    let wrong = with("DOCSTORE_PASSWORD", "hunter2", "get a");
    assert!(!wrong.stderr.contains("hunter2"));
    wrong.fails(2, "wrong password");
}

#[test]
fn a_wrong_or_missing_secret_has_status_2_and_writes_nothing() {
    let scratch = with_store();
    scratch.ok("key generate other");
    let before = snapshot(&scratch);
    for words in [
        "init",
        "get a",
        "ls",
        "put b",
        "rm a",
        "add key",
        "export -",
        "extract out",
        "grep x",
        "stats",
        "log",
        "compact",
        "purge",
        "verify",
        "migrate",
        "key list",
        "key export",
    ] {
        scratch.run(words).fails(2, "a password or key file is needed");
        scratch.run(&format!("{words} --key-file other")).fails(2, "wrong password or key");
    }
    for words in ["sync copy", "repair", "verify --quick"] {
        scratch.run(&format!("{words} --key-file other")).fails(2, "wrong password or key");
    }
    assert!(snapshot(&scratch) == before && !scratch.path("copy").exists());
}

#[test]
fn a_bad_source_of_a_secret_is_named_and_creates_nothing() {
    let scratch = Scratch::local();
    scratch.write("empty", "\n");
    scratch.write("short", "secret");
    for (flags, cause) in [
        ("", "a password or key file is needed"),
        (
            "--password-file missing",
            "--password-file: cannot read the file that it names: No such file",
        ),
        ("--password-file empty", "the password is empty"),
        ("--password-file /dev/zero", "at most 64 KiB"),
        ("--password-command false", "the command failed"),
        ("--password-command yes", "at most 64 KiB"),
        ("--key-file short", "at least 32 random bytes"),
        ("--key-file short --password-file short", "choose one"),
    ] {
        let mut command = scratch.command(&format!("init --encrypt {flags}"));
        let ran = command.ran().exits(2).says(cause);
        assert!(!ran.stderr.contains("secret"), "{}", ran.stderr);
    }
    scratch
        .command("put a")
        .env("DOCSTORE_PASSWORD", "")
        .ran()
        .fails(2, "DOCSTORE_PASSWORD is empty");
    scratch.run("put a --password-file short").fails(2, "init --encrypt");
    assert!(!scratch.path("store").exists());
    scratch.put("a", "plain");
    scratch.run("get a --password-file short").fails(2, "a plain store takes no password");
}

#[test]
fn keys_are_generated_added_changed_removed_and_exported() {
    let scratch = with_store();
    assert_eq!(scratch.path("key").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    scratch.run("key generate key").fails(2, "exists");
    scratch.shell("docstore key generate second; docstore key generate third").succeeds();
    scratch.run("key add --key-file key").fails(2, "DOCSTORE_NEW_PASSWORD");
    let label = "\x1b[2J laptop";
    scratch
        .command("key add --key-file key --new-key-file second --label")
        .arg(label)
        .ran()
        .succeeds();
    scratch.ok("key passwd --key-file second --new-key-file third");
    scratch.run("ls --key-file second").fails(2, "wrong password or key");
    assert!(!scratch.ok("key list --key-file third").contains('\x1b'));

    let keys = scratch.run("key list --json --key-file third").succeeds().json_lines();
    let [first, last] = &keys[..] else { panic!("{keys:?}") };
    assert!(first["in_use"] == false && last["in_use"] == true && last["label"] == label);
    let remove = |key: &serde_json::Value| {
        scratch.run(&format!("key remove {} --key-file third", key["id"].as_str().unwrap()))
    };
    remove(first).succeeds();
    remove(first).fails(2, "has no key");
    remove(last).fails(2, "the last key cannot be removed");

    scratch.write("paper", scratch.ok("key export --key-file third"));
    assert_eq!(scratch.ok("get a --password-file paper"), "text");
    assert_eq!(scratch.run("log --json --key-file third").succeeds().json_lines().len(), 1);
}

#[test]
fn a_machine_without_the_key_syncs_checks_and_heals() {
    let scratch = with_store();
    scratch.ok("sync copy");
    scratch.run("verify --quick --store copy").succeeds().says("without the key");
    scratch.damage_store();
    scratch.run("verify --quick").exits(3);
    scratch.ok("repair");
    let pack = scratch.store_files().pop().unwrap();
    fs::remove_file(pack).unwrap();
    scratch.run("repair").fails(2, "a password or key file is needed");
    scratch.ok("repair --from copy");
    scratch.ok("verify --key-file key");
}

#[test]
fn a_rollback_is_reported_to_a_reader() {
    let scratch = with_store();
    let script =
        "cp -R store old; echo new | docstore put a --key-file key; rm -rf store; mv old store";
    scratch.shell(script).succeeds();
    scratch.run("get a --key-file key").succeeds().says("rolled back");
}

/// Runs the binary with a terminal of its own, and types each answer once the echo is off.
fn typing(scratch: &Scratch, words: &str, answers: &[&str]) -> (Ran, String) {
    let screen = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&screen).and_then(|()| unlockpt(&screen)).unwrap();
    let name = ptsname(&screen, Vec::new()).unwrap().into_string().unwrap();
    let terminal = File::options().read(true).write(true).open(name).unwrap();
    let mut command = scratch.program("setsid");
    command.args(["--ctty", "--wait", crate::harness::BINARY]).args(words.split(' '));
    let child = command.stdin(terminal).spawn().unwrap();
    drop(command);
    let (mut screen, mut shown) = (File::from(screen), Vec::new());
    for answer in answers {
        let start = shown.len();
        while !shown[start..].ends_with(b": ") {
            shown.push(0);
            screen.read_exact(shown.last_chunk_mut::<1>().unwrap()).unwrap();
        }
        while tcgetattr(&screen).unwrap().local_modes.contains(LocalModes::ECHO) {
            std::thread::yield_now();
        }
        screen.write_all(format!("{answer}\n").as_bytes()).unwrap();
    }
    // Reading fails, rather than ends, when the other side is closed.
    let _ = screen.read_to_end(&mut shown);
    (child.wait_with_output().unwrap().into(), String::from_utf8(shown).unwrap())
}

#[test]
#[cfg(target_os = "linux")]
fn the_terminal_is_asked_without_echo_and_twice_for_a_new_password() {
    let scratch = Scratch::local();
    typing(&scratch, "init --encrypt", &["hunter2", "hunter3"]).0.fails(2, "differ");
    assert!(!scratch.path("store").exists());
    let (ran, shown) = typing(&scratch, "init --encrypt", &["hunter2", "hunter2"]);
    ran.succeeds();
    assert!(shown.contains("New password") && !shown.contains("hunter"), "{shown}");
    assert!(typing(&scratch, "key list", &["hunter2"]).0.succeeds().text().contains("password"));
    typing(&scratch, "sync copy", &[]).0.succeeds();
}

/// The marks that show in the names or the bytes of the files under `folders`.
fn marks_in(scratch: &Scratch, folders: &[&str], marks: &[Vec<u8>]) -> Vec<usize> {
    let files = folders.iter().flat_map(|folder| files_under(&scratch.path(folder)));
    let with_name = |file: PathBuf| [fs::read(&file).unwrap(), format!("{file:?}").into()].concat();
    let all: Vec<u8> = files.flat_map(with_name).collect();
    (0..marks.len()).filter(|&n| memchr::memmem::find(&all, &marks[n]).is_some()).collect()
}

/// The same commands run on a plain store, which shows that each mark would be found.
#[test]
fn no_command_leaves_text_keys_or_their_hashes_in_the_store_or_the_cache() {
    let mut random = fastrand::Rng::with_seed(1);
    let noise: Vec<u8> = std::iter::repeat_with(|| random.u8(..)).take(9000).collect();
    let hash_of_key = xxhash_rust::xxh3::xxh3_64(b"tree/quokka") >> 12;
    let marks = [b"quokka".into(), noise[..16].into(), hash_of_key.to_le_bytes()[..6].into()];
    for is_encrypted in [false, true] {
        let scratch = Scratch::local();
        scratch.ok("key generate key");
        scratch.write("tree/quokka", &noise);
        scratch.write("tree/text", prose(1, 40_000) + " quokka");
        let setup = "export DOCSTORE_ENCRYPT=1 DOCSTORE_KEY_FILE=key";
        let mut found = Vec::new();
        for command in [
            "mkdir tmp; docstore init",
            "docstore add tree; docstore add tree; test -d cache/*/index",
            "docstore sync copy; docstore export all.tar; docstore extract out; docstore grep -c quokka",
            "docstore get tree/text; docstore ls; docstore stats; docstore log; docstore dict list",
            "docstore frames tree/text; docstore diff 0 1; docstore verify; docstore migrate",
            "echo quokka | docstore put quokka; docstore rm tree/text; docstore import all.tar",
            "docstore forget --keep-last 1; docstore compact",
            "docstore purge; old=$(ls store/pack-*); echo quokka | docstore put later; rm $old",
            "docstore repair || [ $? = 3 ]; docstore repair --show-lost | grep quokka",
        ] {
            let setup = if is_encrypted { setup } else { "" };
            scratch.shell(&format!("export TMPDIR=$PWD/tmp; {setup}\n{command}")).succeeds();
            found.extend(marks_in(&scratch, &["store", "cache", "tmp"], &marks));
        }
        found.extend(marks_in(&scratch, &["copy"], &marks));
        found.sort();
        found.dedup();
        assert_eq!(found, if is_encrypted { vec![] } else { vec![0, 1, 2] });
    }
}

#[test]
fn a_plain_store_that_is_swapped_for_its_encrypted_copy_leaves_no_index_behind() {
    let scratch = Scratch::local();
    scratch.write("tree/a", prose(1, 5000));
    scratch.shell("docstore add tree; docstore key generate key").succeeds();
    scratch.run("encrypt sealed").fails(2, "a new password is needed");
    assert_eq!(
        scratch.run("encrypt sealed --new-key-file key --json").succeeds().json()["version"],
        1
    );
    scratch.run("encrypt sealed --new-key-file key").fails(2, "in use");
    let has_index = || files_under(&scratch.path("cache")).iter().any(|f| f.ends_with("index/db"));
    assert!(has_index());
    scratch.shell("rm -rf store; mv sealed store").succeeds();
    assert!(scratch.ok("get tree/a --key-file key").as_bytes() == scratch.read("tree/a"));
    assert!(!has_index());
}

#[test]
fn a_key_that_is_given_in_place_of_its_path_is_not_printed() {
    let scratch = with_store();
    let key = String::from_utf8(scratch.read("key")).unwrap();
    let ran = scratch.command("ls").env("DOCSTORE_KEY_FILE", key.trim()).ran().exits(2);
    assert!(!ran.stderr.contains(key.trim()), "{}", ran.stderr);
}

#[test]
fn encrypt_refuses_to_leave_an_acknowledged_write_behind() {
    let scratch = Scratch::local();
    scratch.ok("key generate key");
    scratch.put("a", "first");
    scratch.shell("mkdir old && cp store/commit-* old").succeeds();
    scratch.put("b", "second");
    scratch.shell("rm store/commit-* && cp old/* store").succeeds();
    scratch.run("encrypt sealed --new-key-file key").exits(3);
    scratch.ok("repair");
    scratch.ok("encrypt sealed --new-key-file key");
    assert_eq!(scratch.ok("get b --store sealed --key-file key"), "second");
}

#[test]
fn a_change_of_keys_that_loses_a_conflict_holds_after_the_repair() {
    let scratch = with_store();
    let script = "set -e; docstore key generate new; cp -a store other
        docstore key passwd --store other --key-file key --new-key-file new
        echo more | docstore put b --key-file key
        for commit in other/commit-*; do cp $commit store/${commit#other/}.sync-conflict-1; done
        for pack in other/pack-*; do test -e store/${pack#other/} || cp $pack store; done";
    scratch.shell(script).succeeds();
    scratch.run("encrypt sealed --key-file key --new-key-file new").exits(2).says("would lack");
    scratch.run("repair --key-file key").succeeds().says("changes of keys");
    scratch.run("ls --key-file key").fails(2, "wrong password or key");
    scratch.ok("sync copy");
    assert_eq!(scratch.ok("get b --store copy --key-file new"), "more\n");
}

#[test]
fn a_stray_key_is_warned_of_until_it_is_added() {
    let scratch = with_store();
    let script = "set -e; docstore key generate new; cp -a store other
        docstore key passwd --store other --key-file key --new-key-file new; cp other/key-* store";
    scratch.shell(script).succeeds();
    scratch.run("ls --key-file new").succeeds().says("opens no copy");
    scratch.ok("key add --key-file new --new-key-file new");
    assert_eq!(scratch.run("ls --key-file new").succeeds().stderr, "");
}

#[test]
fn the_key_file_of_another_store_gives_a_wrong_secret_and_no_damage() {
    let scratch = with_store();
    let script = "set -e; docstore key generate foreign
        docstore init --encrypt --store other --key-file foreign; cp other/key-* store";
    scratch.shell(script).succeeds();
    for words in ["get a", "repair", "key export"] {
        scratch.run(&format!("{words} --key-file foreign")).fails(2, "wrong password or key");
    }
}

#[test]
fn repair_takes_the_key_records_from_the_copy() {
    let scratch = with_store();
    scratch.ok("sync copy");
    scratch.shell("rm store/commit-* store/key-*").succeeds();
    scratch.ok("repair --from copy --key-file key");
    assert_eq!(scratch.ok("get a --key-file key"), "text");
}

#[test]
fn one_secret_has_one_key_and_a_removed_key_cannot_be_changed() {
    let scratch = with_store();
    scratch.run("key add --key-file key --new-key-file key").fails(2, "has that secret already");
    scratch.ok("key generate new");
    let overtake = r#""$PROGRAM" key passwd --key-file key --new-key-file new >&2; echo late"#;
    let mut late = scratch.command("key passwd --key-file key --new-password-command");
    late.arg(overtake)
        .env("PROGRAM", env!("CARGO_BIN_EXE_docstore"))
        .ran()
        .exits(2)
        .says("removed or changed meanwhile");
    assert_eq!(scratch.run("key list --json --key-file new").succeeds().json_lines().len(), 1);
}

#[test]
fn upkeep_that_commits_nothing_does_not_accept_a_rollback() {
    let scratch = with_store();
    let script = "set -e; export DOCSTORE_KEY_FILE=key; docstore compact; cp -a store old
        echo more | docstore put b; rm -r store; mv old store; docstore compact";
    scratch.shell(script).succeeds();
    assert!(!scratch.run("ls --key-file key").succeeds().stderr.is_empty());
}
