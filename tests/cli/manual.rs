//! The commands in the manual, run as they are written.

use crate::harness::Scratch;

/// Runs the shell blocks of `page` as one script, in a home folder that has some notes.
fn run_page(page: &str) {
    let scratch = Scratch::local();
    scratch.write("notes/todo.txt", "water the plants\n");
    scratch.write("notes/secret.txt", "the key is under the mat\n");
    let blocks = page.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    let script: String = blocks.collect();
    assert!(script.contains("docstore "));
    scratch.shell(&format!("HOME=$PWD; unset DOCSTORE_STORE; set -x\n{script}")).succeeds();
}

#[test]
fn the_page_on_the_command_line_works() {
    run_page(include_str!("../../docs/cli.md"));
}

#[test]
fn the_page_on_encryption_works() {
    run_page(include_str!("../../docs/encryption.md"));
}

#[test]
fn the_page_on_backups_works() {
    run_page(include_str!("../../docs/backup.md"));
}
