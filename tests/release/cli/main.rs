//! Scripts written against a release keep working: its flags, exit statuses, JSON fields and data.
//!
//! The text files beside this one were taken from the binary of release 0.1.0. Lines may be added
//! to them, but none may change. `../README.md` says how they are made.

mod transcript;

use std::fs;
use std::path::{Path, PathBuf};

use transcript::{Session, Transcript};

fn beside(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/release/cli").join(name)
}

/// The parser stops at the first argument that it rejects, so `--help` succeeds only after flags
/// that it accepts.
#[test]
fn every_released_flag_is_accepted() {
    let (session, flags) = (Session::new(), fs::read_to_string(beside("flags.txt")).unwrap());
    let is_accepted = |line: &str| session.run(&format!("docstore {line} --help")).status == 0;
    assert!(!is_accepted("ls --no-such-flag") && !is_accepted("grep --color=purple"));
    let rejected: Vec<&str> = flags.lines().filter(|line| !is_accepted(line)).collect();
    assert!(flags.lines().count() > 30 && rejected.is_empty(), "{rejected:#?}");
}

#[test]
fn commands_give_the_released_statuses_fields_and_data() {
    Transcript::read(&beside("commands.txt")).check(&Session::new());
}

#[test]
fn damage_gives_the_released_statuses_and_fields() {
    Transcript::read(&beside("damage.txt")).check(&Session::new());
}

#[test]
fn the_golden_store_gives_the_released_answers_also_after_a_write_and_a_compact() {
    let (answers, session) = (Transcript::read(&beside("golden.txt")), Session::new());
    session.must(COPY_GOLDEN);
    answers.check(&session);
    session.must("diff -r \"$GOLDEN\" .docstore");

    // An edit of a stored document, with one new word.
    session.must("{ docstore get long; echo zyzzyva; } > edited; docstore put long edited");
    let check_all = || {
        answers.check(&session);
        session.must("docstore get long | cmp - edited; docstore dict lookup zyzzyva");
    };
    check_all();
    session.must("docstore compact");
    check_all();
}

const COPY_GOLDEN: &str = "cp -R \"$GOLDEN\" .docstore";

#[test]
#[ignore = "rewrites the transcripts; see tests/release/README.md"]
fn record() {
    let binary = std::env::var_os("DOCSTORE_RELEASE").expect("DOCSTORE_RELEASE names a binary");
    for (name, setup) in [("commands.txt", ""), ("damage.txt", ""), ("golden.txt", COPY_GOLDEN)] {
        let session = Session::with_binary(Path::new(&binary));
        session.must(setup);
        fs::write(beside(name), Transcript::read(&beside(name)).record(&session)).unwrap();
    }
}
