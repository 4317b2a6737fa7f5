//! `add`: what it takes, what it leaves, and what a second run costs.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::os::unix::net::UnixListener;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use serde_json::{Value, json};

use crate::harness::{Ran, Run, Scratch, prose};
use crate::oddities::{assert_same_tree, plant, set_time};

fn add(scratch: &Scratch, words: &str) -> Value {
    scratch.run(&format!("add --json {words}")).succeeds().json()
}

#[test]
fn keys_are_paths_as_tar_would_name_them() {
    let scratch = Scratch::new();
    let absolute = scratch.write("top/sub/file", "text");
    scratch.ok("add ./top//sub/ top/sub/file");
    scratch.ok("add -C top .");
    scratch.ok("add -C top/sub ../sub/file --prefix /v1");
    assert_eq!(scratch.ok("ls"), "sub/file\ntop/sub/file\nv1/sub/file\n");
    scratch.command("add").arg(&absolute).ran().succeeds();
    assert_eq!(scratch.get(&absolute.to_str().unwrap()[1..]), b"text");
}

#[test]
fn it_ends_with_one_line() {
    let scratch = Scratch::new();
    scratch.write("notes/a", "12345");
    let ran = scratch.run("add notes").succeeds().says("1 document, 5 B in, ").says(" stored, ");
    assert_eq!((ran.stdout.len(), ran.stderr.lines().count()), (0, 1));
    assert_eq!(scratch.run("add -q notes").succeeds().stderr, "");
}

#[test]
fn a_run_that_changes_nothing_makes_no_version_with_a_cache_or_without() {
    let scratch = Scratch::new();
    plant(&scratch);
    let first = add(&scratch, "tree");
    for _ in 0..2 {
        let again = add(&scratch, "tree --delete");
        assert_eq!((&again["version"], &again["unchanged"]), (&Value::Null, &first["documents"]));
        fs::remove_dir_all(scratch.path("cache")).unwrap();
    }
    assert_eq!(scratch.versions(), [1]);
}

#[cfg(target_os = "linux")]
#[test]
fn an_unchanged_file_is_not_opened() {
    use rustix::fs::inotify::{self, CreateFlags, WatchFlags};

    let scratch = Scratch::new();
    let file = scratch.write("notes/a", "text");
    let watcher = inotify::init(CreateFlags::NONBLOCK).unwrap();
    inotify::add_watch(&watcher, &file, WatchFlags::OPEN).unwrap();
    let opens = || {
        add(&scratch, "notes");
        rustix::io::read(&watcher, &mut [0; 1024]).is_ok()
    };
    assert!(opens());
    // Where times are whole seconds, a file is vouched for only once its second is well past.
    if file.metadata().unwrap().ctime_nsec() == 0 {
        thread::sleep(std::time::Duration::from_secs(2));
        opens();
    }
    assert!(!opens());
}

#[test]
fn an_edit_is_seen_though_size_and_time_are_put_back() {
    let scratch = Scratch::new();
    for content in ["first", "other", "third"] {
        set_time(&scratch.write("file", content), 1_000_000, 0);
        add(&scratch, "file");
        assert_eq!(scratch.get("file"), content.as_bytes());
    }
}

#[test]
fn an_edit_costs_about_its_block_and_a_rename_almost_nothing() {
    let scratch = Scratch::new();
    let mut random = fastrand::Rng::with_seed(1);
    let mut noise: Vec<u8> = (0..4 << 20).map(|_| random.u8(..)).collect();
    let cost = |words| add(&scratch, words)["bytes_stored"].as_u64().unwrap();
    scratch.write("dir/old", &noise);
    assert!(cost("dir") > 4 << 20);
    noise.splice(2 << 20..2 << 20, *b"an insertion");
    scratch.write("dir/old", &noise);
    assert!(cost("dir") < 600 << 10);
    fs::rename(scratch.path("dir/old"), scratch.path("dir/new")).unwrap();
    assert!(cost("dir --delete") < 20 << 10);
    assert!(scratch.get("dir/new") == noise);
}

#[test]
fn delete_removes_only_what_is_gone_from_under_its_paths() {
    let scratch = Scratch::new();
    for name in ["notes/gone", "notes/kept", "notes/skip.tmp", "notes/sub/gone", "notes2/other"] {
        scratch.write(name, name);
    }
    scratch.ok("add notes notes2");
    scratch.shell("rm -r notes/gone notes/sub notes/skip.tmp notes2; echo > notes/sub").succeeds();

    let words = "add notes --delete --exclude *.tmp";
    let planned = scratch.ok(&format!("{words} --dry-run"));
    assert!(planned.contains("removed  notes/gone\n") && planned.contains("added    notes/sub\n"));
    assert_eq!(scratch.versions(), [1]);
    assert_eq!(scratch.ok(&format!("{words} -v")), planned);
    assert_eq!(scratch.ok("ls"), "notes/kept\nnotes/skip.tmp\nnotes/sub\nnotes2/other\n");
}

#[test]
fn a_folder_takes_the_place_of_the_file_it_has_replaced() {
    let scratch = Scratch::new();
    scratch.write("notes/plan", "a file");
    scratch.shell("docstore add notes; rm notes/plan").succeeds();
    scratch.write("notes/plan/first", "in a folder");
    assert_eq!(add(&scratch, "notes")["removed"], 1);
    scratch.ok("extract out");
    assert_eq!(scratch.read("out/notes/plan/first"), b"in a folder");
}

#[test]
fn a_folder_displaces_a_file_however_it_comes_in() {
    for words in ["add n", "add n/a/y --delete", "add -C n/a y --prefix n/a", "import n.tar"] {
        let scratch = Scratch::new();
        let script = "mkdir -p n/a; docstore add n; rmdir n/a; echo file > n/a; docstore add n
                      rm n/a; mkdir n/a; echo new > n/a/y; tar -cf n.tar n";
        scratch.shell(script).succeeds();
        assert_eq!(scratch.run(&format!("{words} --json")).json()["removed"], 1, "{words}");
        scratch.ok("extract out");
        assert_eq!(scratch.read("out/n/a/y"), b"new\n");
    }
}

#[test]
fn a_folder_that_has_become_a_link_keeps_its_backup() {
    let scratch = Scratch::new();
    scratch.write("n/file", "text");
    scratch.shell("docstore add n; mv n big; ln -s big n").succeeds();
    scratch.run("add n --delete").exits(4).says("skipped n: it is stored as a folder");
    assert_eq!(add(&scratch, "n/ --delete")["unchanged"], 1);
    assert_eq!(scratch.versions(), [1]);
}

#[test]
fn a_backup_of_nothing_does_not_pass_for_a_success() {
    let scratch = Scratch::new();
    scratch.write("top/notes/file", "text");
    scratch.run("add top/notes --exclude top").fails(2, "each path is excluded");
    scratch.run("add top --exclude=").fails(2, "bad glob ''");
}

#[test]
fn a_folder_that_has_become_the_cache_keeps_what_it_had() {
    let scratch = Scratch::new();
    let file = scratch.write("top/home/file", "text");
    scratch.ok("add top");
    let with_cache =
        |words| scratch.command(words).env("DOCSTORE_CACHE", file.parent().unwrap()).ran();
    with_cache("add top/home --delete").fails(2, "or is the store or its cache");
    with_cache("add top --delete").succeeds();
    assert_eq!(scratch.ok("ls"), "top/home/file\n");
}

#[test]
fn a_path_is_excluded_as_it_was_typed() {
    let scratch = Scratch::new();
    for name in ["t/n/kept", "t/n/private/file", "t/here/file"] {
        scratch.write(name, name);
    }
    scratch.ok("add -C t/here ../n --exclude ../n/private");
    scratch.shell("docstore add -C $PWD/t n --exclude $PWD/t/n/private").succeeds();
    scratch.shell("cd -P t; docstore add n --exclude $PWD/n/private").succeeds();
    assert_eq!(scratch.ok("ls"), "n/kept\n");
}

#[test]
fn a_path_is_excluded_however_it_is_spelled_and_nothing_else_is() {
    let scratch = Scratch::new();
    for name in ["t[1]/n/kept", "t[1]/n/private/file", "t[1]/here/file"] {
        scratch.write(name, name);
    }
    scratch.shell("ln -s 't[1]' link").succeeds();
    let adds_private = |words: &str| {
        let script = format!("set -f; T=$PWD/t[1]; cd $T/here; docstore add -n {words}");
        let listed = scratch.shell(&script).succeeds().text().to_owned();
        assert!(listed.contains("kept"), "{words}");
        listed.contains("private")
    };
    for words in [
        "../n --exclude $T/n/private",
        "../n --exclude ../*/priv*/",
        "../n --exclude ../**/private",
        "-C ../n . --exclude $T/n/private",
        "-C .. $T/n --exclude ./n/private",
        "-C .. n --exclude $T/../link/n/private",
        "-C ../../link n --exclude $T/*/private",
        "../n/kept ../n/private --exclude $T/n/private",
    ] {
        assert!(!adds_private(words), "{words}");
    }
    for words in ["../private", "$T/private", "$T", "$T/n", "../n/private/file/"] {
        assert!(adds_private(&format!("-C ../n . --exclude {words}")), "{words}");
    }
}

#[test]
fn two_files_that_would_have_one_key_are_a_clash() {
    let scratch = Scratch::new();
    scratch.write("name", "outer");
    scratch.write("in/name", "inner");
    scratch.run("add -C in name ./name ../name").exits(4).says("skipped name: it clashes");
    assert_eq!(scratch.ok("ls"), "name\n");
}

#[test]
fn a_tree_of_many_files_large_and_small_comes_back_equal() {
    let scratch = Scratch::new();
    for seed in 0..600 {
        let len = if seed % 100 < 3 { 400_000 } else { seed % 50 };
        scratch.write(
            format!("tree/{}/{seed}", seed / 200),
            "line\n".repeat(len / 5) + &seed.to_string(),
        );
    }
    scratch.shell("docstore add tree; docstore extract out").succeeds();
    assert_same_tree(&scratch, "tree", "out/tree");
}

#[test]
fn excluded_files_and_folders_are_left_out() {
    let scratch = Scratch::new();
    for name in ["p/a.o", "p/a.c", "p/target/x", "p/src/target", "p/doc/x", "p/src/doc/x"] {
        scratch.write(name, name);
    }
    scratch.ok("add p --exclude *.o --exclude target/ --exclude /p/doc");
    assert_eq!(scratch.ok("ls"), "p/a.c\np/src/doc/x\np/src/target\n");
    scratch.run("add p --exclude [").fails(2, "bad glob [");
}

#[test]
fn the_store_and_its_cache_are_left_out_of_the_tree_they_lie_in() {
    let scratch = Scratch::local();
    scratch.write("file", "text");
    scratch.ok("add .");
    scratch.ok("add .");
    assert_eq!((scratch.ok("ls --folders").as_str(), scratch.versions()), ("file\n", vec![1]));
}

#[test]
fn what_cannot_be_read_is_named_and_keeps_what_it_had() {
    let scratch = Scratch::local();
    for name in ["t/closed/inside", "t/plain", "t/unreadable"] {
        scratch.write(name, "old");
    }
    scratch.ok("add t");
    let _socket = UnixListener::bind(scratch.path("t/socket")).unwrap();
    let script =
        "mkfifo t/fifo; echo new | tee t/plain t/unreadable; chmod 0 t/closed t/unreadable";
    scratch.shell(script).succeeds();

    let ran = scratch.unprivileged("add t --delete").ran().exits(4);
    ran.says("t/fifo: it is a FIFO")
        .says("t/socket: it is a socket")
        .says("t/unreadable: Permission denied")
        .says("t/closed/: Permission denied");
    assert_eq!(
        ["t/closed/inside", "t/plain", "t/unreadable"].map(|key| scratch.get(key)),
        [&b"old"[..], b"new\n", b"old"]
    );
    scratch.unprivileged("put k t/unreadable").ran().fails(2, "t/unreadable: Permission denied");
}

#[test]
fn a_file_that_changes_while_it_is_read_is_stored_whole_or_named() {
    let scratch = Scratch::new();
    scratch.write("dir/calm", prose(1, 100));
    let file = File::create(scratch.path("dir/busy")).unwrap();
    let (stop, last) = (AtomicBool::new(false), 2 << 20);
    // The end is written first, so in no state of the file is it more than one ahead of the start.
    let stamp = |round: u64| {
        for at in [last, 0] {
            file.write_all_at(&round.to_le_bytes(), at).unwrap();
        }
    };
    stamp(0);
    let output = thread::scope(|scope| {
        scope.spawn(|| (1..).take_while(|_| !stop.load(Ordering::Relaxed)).for_each(stamp));
        let output = scratch.command("add dir --json").output();
        stop.store(true, Ordering::Relaxed);
        output
    });
    let ran = Ran::from(output.unwrap());
    if ran.status == Some(0) {
        let stored = scratch.get("dir/busy");
        let round = |at: usize| u64::from_le_bytes(stored[at..at + 8].try_into().unwrap());
        assert!(round(last as usize) - round(0) <= 1);
    } else {
        let skipped =
            json!([{ "key": "dir/busy", "reason": "it kept changing while it was read" }]);
        assert_eq!(ran.exits(4).json()["skipped"], skipped);
        assert_eq!(scratch.ok("ls"), "dir/calm\n");
    }
}

#[test]
fn a_log_that_is_appended_to_all_the_time_is_stored_as_a_prefix() {
    let scratch = Scratch::new();
    let start = "request served in time\n".repeat(100_000);
    let mut log = File::options().append(true).open(scratch.write("app.log", &start)).unwrap();
    let stop = AtomicBool::new(false);
    let output = thread::scope(|scope| {
        scope.spawn(|| {
            for number in (0..).take_while(|_| !stop.load(Ordering::Relaxed)) {
                log.write_all(format!("request {number}\n").as_bytes()).unwrap();
                thread::sleep(std::time::Duration::from_micros(100));
            }
        });
        let output = scratch.command("add app.log").output();
        stop.store(true, Ordering::Relaxed);
        output
    });
    Ran::from(output.unwrap()).succeeds();
    let stored = scratch.get("app.log");
    assert!(stored.len() >= start.len() && scratch.read("app.log").starts_with(&stored));
    scratch.ok("add app.log");
    assert!(scratch.get("app.log") == scratch.read("app.log"));
}

#[test]
fn a_skipped_file_is_named_by_its_path_too() {
    let scratch = Scratch::new();
    scratch.shell("mkdir -p home/n; mkfifo home/n/fifo").succeeds();
    let ran = scratch.run("add -C home n --prefix p --json").exits(4).says("(path: home/n/fifo)");
    let skipped = &ran.json()["skipped"][0];
    assert_eq!([&skipped["key"], &skipped["path"]], ["p/n/fifo", "home/n/fifo"]);
}

#[test]
fn a_file_that_a_folder_displaces_is_counted_once() {
    let scratch = Scratch::new();
    scratch.shell("touch n; docstore add n; rm n; mkdir n; touch n/a").succeeds();
    assert_eq!(add(&scratch, "n ./n n/a")["removed"], 1);
}
