//! `extract`: faithful, and never outside its destination or over what is there.

use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};

use crate::harness::{Run, Scratch, files_under, prose};
use crate::oddities::{assert_same_tree, plant};

#[test]
fn a_tree_with_every_oddity_comes_back_equal() {
    let scratch = Scratch::new();
    plant(&scratch);
    scratch.ok("add tree");
    scratch.ok("extract out");
    assert_same_tree(&scratch, "tree", "out/tree");
    scratch.ok("extract out --overwrite");
    assert_same_tree(&scratch, "tree", "out/tree");
}

#[test]
fn a_file_restored_alone_has_its_mode_and_time() {
    let scratch = Scratch::new();
    plant(&scratch);
    scratch.ok("add tree");
    scratch.ok("extract out tree/secret tree/closed/inside");
    scratch.ok("extract globbed --glob inside");
    scratch.ok("get tree/secret -o alone");
    scratch.ok("get tree/sparse -o sparse");
    for (original, copy) in [
        ("tree/secret", "out/tree/secret"),
        ("tree/closed", "out/tree/closed"),
        ("tree/closed", "globbed/tree/closed"),
        ("tree/secret", "alone"),
        ("tree/sparse", "sparse"),
    ] {
        assert_same_tree(&scratch, original, copy);
    }
    scratch.run("get tree/to-file").fails(2, "is a symbolic link to a/b");
    scratch.run("get tree/a").fails(1, "tree/a is a folder");
    scratch.run("put tree/a/ alone").fails(2, "tree/a/ is a folder");
    scratch.run("extract alone").fails(2, "cannot write to alone: Not a directory");
    scratch.run("extract out --glob *.none").fails(1, "no key matches *.none");
    scratch.run("extract two -g secret -g *.none").succeeds().says("no key matches *.none");
    scratch.run("extract out ./tree").fails(1, "without a leading / or ./");
}

#[test]
fn a_hard_link_keeps_its_content_when_its_first_name_changes() {
    let scratch = Scratch::new();
    scratch.shell("echo old > a; ln a b; ln a c; docstore add a b c").succeeds();
    scratch.put("a", "new\n");
    scratch.ok("extract out");
    let inode = |name| scratch.path(name).metadata().unwrap().ino();
    assert_eq!([scratch.read("out/a"), scratch.read("out/b")], [b"new\n", b"old\n"]);
    assert_eq!(inode("out/b"), inode("out/c"));
}

#[test]
fn nothing_is_overwritten_unless_that_is_asked_for() {
    let scratch = Scratch::new();
    scratch.put("a", "stored");
    scratch.put("b", "stored");
    scratch.write("out/a", "mine");
    scratch.run("extract out").exits(4).says("skipped a: it already exists; --overwrite");
    assert_eq!((scratch.read("out/a"), scratch.read("out/b")), (b"mine".into(), b"stored".into()));
    scratch.ok("extract out --overwrite");
    assert_eq!(scratch.read("out/a"), b"stored");
}

#[test]
fn no_key_leads_outside_the_destination() {
    let scratch = Scratch::new();
    fs::create_dir_all(scratch.path("yard/outside")).unwrap();
    fs::create_dir(scratch.path("yard/out")).unwrap();
    symlink("../outside", scratch.path("stored-link")).unwrap();
    symlink("../outside", scratch.path("yard/out/old-link")).unwrap();
    symlink("../outside/file", scratch.path("yard/out/file")).unwrap();
    scratch.ok("add stored-link");
    let absolute = scratch.path("yard/outside/absolute").into_os_string().into_string().unwrap();
    for key in
        ["../outside/up", "a/../../outside/up", "stored-link/x", "old-link/x", "file", &absolute]
    {
        scratch.put(key, "text");
    }
    let report = scratch.run("extract yard/out --overwrite --json").exits(4).json();
    assert_eq!(report["skipped"].as_array().unwrap().len(), 4);
    let mut inside =
        [format!("yard/out{absolute}"), "yard/out/file".into()].map(|name| scratch.path(name));
    inside.sort();
    assert_eq!(files_under(&scratch.path("yard")), inside);
}

#[test]
fn a_clash_is_named_and_the_rest_is_written() {
    let scratch = Scratch::new();
    // `./c` and `c` are one file, as `C` and `c` are on a disk that ignores case.
    for key in ["a", "a/b", "./c", "c", "d"] {
        scratch.put(key, key);
    }
    for (words, clash) in
        [("extract out", "c: it already exists"), ("extract out --overwrite", "c: it clashes")]
    {
        scratch.run(words).exits(4).says("skipped a/b: it clashes with a").says(clash);
        assert_eq!(
            ["out/a", "out/c", "out/d"].map(|name| scratch.read(name)),
            [&b"a"[..], b"./c", b"d"]
        );
    }
}

#[test]
fn a_damaged_document_is_named_and_no_part_of_it_is_written() {
    let scratch = Scratch::local();
    for (name, len) in [("d/a", 100), ("d/b", 1_000_000), ("d/c", 200)] {
        scratch.write(name, prose(1, len));
    }
    scratch.ok("add d");
    scratch.damage_store();
    for words in ["extract out", "export out.tar"] {
        scratch.run(words).exits(3).says("skipped d/b: store file");
    }
    scratch.run("get d/b -o alone").fails(3, "is damaged");
    assert_eq!(
        files_under(&scratch.path("out")),
        ["out/d/a", "out/d/c"].map(|name| scratch.path(name))
    );
    assert_eq!(
        scratch.shell("tar -df out.tar; tar -tf out.tar").succeeds().text(),
        "d/\nd/a\nd/c\n"
    );
    assert!(!scratch.path("alone").exists());
}

#[test]
fn restoring_one_file_in_place_touches_nothing_else() {
    let scratch = Scratch::new();
    let script = "mkdir n; echo old | tee n/ch1 n/ch10; docstore add n
                  echo new | tee n/ch1 n/ch10; chmod 700 n";
    scratch.shell(script).succeeds();
    scratch.run("extract . n/ch1 --overwrite").fails(2, "n/ch1 would also overwrite n/ch10");
    scratch.ok("extract . --glob /n/ch1 --overwrite");
    assert_eq!([scratch.read("n/ch1"), scratch.read("n/ch10")], [b"old\n", b"new\n"]);
    assert_eq!(scratch.path("n").metadata().unwrap().mode() & 0o777, 0o700);
    for meant in ["n/ch1 n/ch10", "n/ch", "n"] {
        scratch.ok(&format!("extract . {meant} --overwrite"));
    }
}

#[test]
fn a_closed_folder_from_an_earlier_extraction_can_be_overwritten() {
    let scratch = Scratch::local();
    scratch.write("d/file", "text");
    scratch.shell("docstore add d; docstore extract out; chmod 0 out/d").succeeds();
    scratch.unprivileged("extract out d/file --overwrite").ran().succeeds();
    assert_eq!(scratch.path("out/d").metadata().unwrap().mode() & 0o777, 0);
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_gets_its_name_only_when_it_is_complete() {
    use rustix::fs::inotify::{self, CreateFlags, WatchFlags};

    let scratch = Scratch::new();
    scratch.put("final", "text");
    fs::create_dir(scratch.path("out")).unwrap();
    let watcher = inotify::init(CreateFlags::NONBLOCK).unwrap();
    inotify::add_watch(&watcher, scratch.path("out"), WatchFlags::CREATE | WatchFlags::MODIFY)
        .unwrap();
    scratch.ok("extract out");
    let mut events = [0; 4096];
    rustix::io::read(&watcher, &mut events).unwrap();
    assert!(!events.windows(5).any(|name| name == b"final"));
    assert_eq!(files_under(&scratch.path("out")), [scratch.path("out/final")]);
}

#[test]
fn a_file_behind_a_link_is_replaced_with_the_same_care() {
    let scratch = Scratch::local();
    scratch.write("large", prose(1, 100_000));
    let script = "echo private > secret; chmod 600 secret; docstore add large; docstore add secret
                  echo mine > real; ln -s real link; ln -s absent dangling";
    scratch.shell(script).succeeds();
    scratch.damage_store();
    scratch.run("get large -o link").fails(3, "is damaged");
    assert_eq!(scratch.read("real"), b"mine\n");
    scratch.ok("get secret -o dangling");
    assert_same_tree(&scratch, "secret", "absent");
    let script = "exec 3> opened; docstore get secret -o /dev/fd/3; echo more >> /dev/fd/3";
    scratch.shell(script).succeeds();
    assert_eq!(scratch.read("opened"), b"private\nmore\n");
}

#[test]
fn overwriting_undoes_a_swap_of_a_file_and_a_folder() {
    let scratch = Scratch::new();
    let script = "mkdir -p w/conf w/linked elsewhere; echo a | tee w/conf/a w/linked/a w/note w/full
                  docstore add w; cp -a w before; rm -r w/*
                  echo x > w/conf; ln -s ../elsewhere w/linked; mkdir w/note w/full; touch w/full/mine";
    scratch.shell(script).succeeds();
    scratch.run("extract .").exits(4);
    assert!(scratch.path("w/conf").is_file() && scratch.path("w/note").is_dir());
    scratch.run("extract . w/linked/a --overwrite").exits(4).says("clashes with w/linked");

    scratch.run("extract . --overwrite").exits(4).says("skipped w/full: it clashes with w/full/");
    fs::remove_file(scratch.path("w/full/mine")).unwrap();
    scratch.ok("extract . --overwrite");
    assert_same_tree(&scratch, "before", "w");
    assert!(files_under(&scratch.path("elsewhere")).is_empty());
}

#[test]
fn a_file_whose_document_is_damaged_does_not_give_way_to_a_folder() {
    let scratch = Scratch::local();
    scratch.put("a", prose(1, 100_000));
    scratch.damage_store();
    scratch.put("a/b", "");
    scratch.write("out/a", "the only copy");
    scratch.run("extract out --overwrite").exits(3);
    assert_eq!(scratch.read("out/a"), b"the only copy");
}
