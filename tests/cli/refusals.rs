//! A destination that refuses a system call, as NFS, quotas, FUSE mounts and FAT do.
//!
//! A seccomp filter makes the call fail in the binary, so these tests need no special mount.

use std::process::Output;
use std::thread;

use seccompiler::{
    BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter,
    SeccompRule,
};

use crate::harness::{Ran, Scratch, files_under};

/// Runs the binary with `call` failing.
fn run_failing(scratch: &Scratch, words: &str, call: i64, error: i32) -> Ran {
    // The standard library panics if a folder's listing cannot be closed, so the lowest
    // descriptors are spared, up to the one that lists the store.
    let mut runs = (3..16).map(|spared| run_filtered(scratch, words, call, error, spared));
    runs.find(|ran| !String::from_utf8_lossy(&ran.stderr).contains("closedir")).unwrap().into()
}

fn run_filtered(scratch: &Scratch, words: &str, call: i64, error: i32, spared: u64) -> Output {
    let own_files =
        SeccompCondition::new(0, SeccompCmpArgLen::Dword, SeccompCmpOp::Gt, spared).unwrap();
    let rules = match call {
        libc::SYS_close => vec![SeccompRule::new(vec![own_files]).unwrap()],
        _ => Vec::new(),
    };
    let (fail, machine) = (SeccompAction::Errno(error as u32), std::env::consts::ARCH);
    let machine = machine.try_into().unwrap();
    let filter = SeccompFilter::new([(call, rules)].into(), SeccompAction::Allow, fail, machine);
    let program = BpfProgram::try_from(filter.unwrap()).unwrap();
    // A filter binds the thread that applies it, and the processes which that thread starts.
    let mut command = scratch.command(words);
    let (stdout, stderr) = (scratch.path("stdout"), scratch.path("stderr"));
    command.stdout(std::fs::File::create(stdout).unwrap());
    command.stderr(std::fs::File::create(stderr).unwrap());
    let status = thread::spawn(move || {
        seccompiler::apply_filter(&program).unwrap();
        command.status().unwrap()
    });
    let status = status.join().unwrap();
    Output { status, stdout: scratch.read("stdout"), stderr: scratch.read("stderr") }
}

#[test]
fn an_error_at_sync_or_close_fails_the_command_and_keeps_the_old_file() {
    let scratch = Scratch::local();
    scratch.put("a", "new");
    scratch.write("out/a", "old");
    for call in [libc::SYS_fsync, libc::SYS_close] {
        for words in [
            "extract out --overwrite",
            "extract out/new",
            "export out/a --overwrite",
            "export out/b",
            "get a -o out/a",
            "get a -o out/b --range 0-1",
        ] {
            run_failing(&scratch, words, call, libc::EDQUOT).exits(2).says("cannot write");
            assert_eq!(files_under(&scratch.path("out")), [scratch.path("out/a")], "{words}");
            assert_eq!(scratch.read("out/a"), b"old", "{words}");
        }
    }
    let ran = run_failing(&scratch, "extract out --overwrite", libc::SYS_close, libc::EIO);
    ran.exits(4).says("skipped a: Input/output error");
    for words in ["get a", "export -"] {
        run_failing(&scratch, words, libc::SYS_close, libc::EIO).exits(2).says("standard output");
    }
}

#[test]
fn metadata_and_links_that_are_refused_are_named() {
    let scratch = Scratch::local();
    scratch.shell("echo text > a; ln a b; docstore add a b").succeeds();
    for (words, call, warning) in [
        ("extract one", libc::SYS_fchmod, "a: its mode was not restored"),
        ("extract two", libc::SYS_linkat, "b: it was restored as a copy"),
        ("get a -o three", libc::SYS_utimensat, "three: its time was not restored"),
    ] {
        run_failing(&scratch, words, call, libc::EPERM).succeeds().says(warning);
    }
    assert_eq!(["one/a", "two/b", "three"].map(|name| scratch.read(name)), [b"text\n"; 3]);
}
