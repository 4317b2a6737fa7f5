//! The binary among other processes: pipes, terminals, signals, and others of its kind.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};
use std::thread;

use rustix::process::{Pid, Signal, kill_process};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::harness::{Ran, Scratch, prose};

/// Runs a command with a terminal for its output, and returns what the terminal was sent.
fn on_terminal(mut command: Command) -> String {
    let screen = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&screen).and_then(|()| unlockpt(&screen)).unwrap();
    let name = ptsname(&screen, Vec::new()).unwrap().into_string().unwrap();
    let terminal = || File::options().write(true).open(&name).unwrap();
    let mut child =
        command.env("TERM", "xterm").stdout(terminal()).stderr(terminal()).spawn().unwrap();
    drop(command);
    let mut shown = Vec::new();
    // Reading fails, rather than ends, when the other side is closed.
    let _ = File::from(screen).read_to_end(&mut shown);
    child.wait().unwrap();
    String::from_utf8(shown).unwrap()
}

#[test]
fn a_terminal_is_sent_no_control_characters_from_the_store() {
    let scratch = Scratch::new();
    scratch.put(b"a\n\x1b]0;title\x07\xff", "text \x1b[2J\n");
    let key = r"a\n\x1b]0;title\x07\xff";
    assert_eq!(on_terminal(scratch.command("ls")), format!("{key}\r\n"));
    assert_eq!(
        on_terminal(scratch.command("grep text")),
        format!("\x1b[35m{key}\x1b[0m:\x1b[1;31mtext\x1b[0m \\x1b[2J\r\n")
    );
    for words in ["ls -l", "ls -0", "diff 0 1", "diff -0 0 1", "ls a \x1b[31m", "dict list"] {
        assert!(!on_terminal(scratch.command(words)).contains('\x1b'), "{words}");
    }
    assert!(on_terminal(scratch.command("export -")).contains("will not write tar to a terminal"));
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let scratch = Scratch::new();
    scratch.put("key", prose(1, 20_000));
    for words in ["ls", "get key", "export -", "grep e", "dict list", "frames key", "log", "stats"]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let ran = Ran::from(scratch.command(words).stdout(writer).output().unwrap());
        assert_eq!((ran.status, ran.stderr.as_str()), (Some(0), ""), "{words}");
    }
}

#[test]
fn a_closed_pipe_does_not_hide_what_an_export_has_skipped() {
    let scratch = Scratch::local();
    scratch.put("damaged", prose(2, 100_000));
    scratch.damage_store();
    scratch.put("key", prose(1, 20_000));
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    Ran::from(scratch.command("export -").stdout(writer).output().unwrap()).exits(3);
}

#[test]
fn a_file_that_the_shell_appends_to_is_not_emptied() {
    let scratch = Scratch::new();
    scratch.put("key", "second\n");
    let script = "echo first > log; docstore get key -o /dev/stdout >> log; cat log";
    assert_eq!(scratch.shell(script).succeeds().text(), "first\nsecond\n");
}

#[cfg(target_os = "linux")]
#[test]
fn output_that_cannot_be_written_is_a_failure() {
    let scratch = Scratch::new();
    scratch.put("key", "text\n");
    for words in ["ls", "get key", "export -", "grep text"] {
        scratch.shell(&format!("docstore {words} > /dev/full")).fails(2, "No space left");
    }
}

#[test]
fn a_document_can_be_piped_from_the_store_into_itself() {
    let (scratch, text) = (Scratch::new(), prose(1, 300_000));
    scratch.put("a", &text);
    scratch.shell("docstore get a | docstore put b").succeeds();
    assert!(scratch.ok("get b") == text);
}

#[test]
fn ctrl_c_stops_a_writer_and_commits_nothing() {
    let scratch = Scratch::new();
    scratch.put("before", "text");
    // At Ctrl-C the writer's input may stay open, or end as the rest of the pipeline dies.
    for input_ends in [false, true] {
        let mut child = scratch.command("put half").stdin(Stdio::piped()).spawn().unwrap();
        let mut input = child.stdin.take();
        // More than a pipe holds, so the command is known to be reading.
        input.as_mut().unwrap().write_all(prose(1, 200_000).as_bytes()).unwrap();
        kill_process(Pid::from_child(&child), Signal::INT).unwrap();
        input.take_if(|_| input_ends);
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.signal(), Some(Signal::INT.as_raw()));
        Ran::from(output).says("interrupted");
    }
    scratch.put("after", "text");
    assert_eq!(scratch.ok("ls"), "after\nbefore\n");
}

#[test]
fn a_slow_reader_is_not_disturbed_by_a_purge() {
    let (scratch, text) = (Scratch::new(), prose(1, 1_000_000));
    scratch.put("book", &text);
    let mut reader = scratch.command("get book --range 0-").spawn().unwrap();
    let mut read = vec![0; 10];
    reader.stdout.as_mut().unwrap().read_exact(&mut read).unwrap();
    scratch.shell("echo note | docstore put note; docstore compact; docstore purge").succeeds();
    read.extend(Ran::from(reader.wait_with_output().unwrap()).succeeds().stdout);
    assert!(read == text.as_bytes());
}

#[test]
fn eight_writers_lose_nothing_and_a_reader_sees_only_whole_commits() {
    let scratch = &Scratch::new();
    scratch.put("first/a", "");
    scratch.put("first/b", "");
    thread::scope(|scope| {
        let write = |writer: u64| {
            for round in 0..3 {
                let folder = format!("{writer}-{round}");
                scratch.write(format!("{folder}/a"), prose(writer * 3 + round, 1000));
                scratch.write(format!("{folder}/b"), &folder);
                scratch.ok(&format!("add {folder}"));
            }
        };
        let writers: Vec<_> = (0..8).map(|writer| scope.spawn(move || write(writer))).collect();
        while !writers.iter().all(|writer| writer.is_finished()) {
            let listing = scratch.ok("ls");
            assert_eq!(listing.matches("/a\n").count(), listing.matches("/b\n").count());
        }
    });
    assert_eq!(scratch.versions(), Vec::from_iter((1..=26).rev()));
    scratch.ok("extract out");
    for name in scratch.ok("ls *-*").lines() {
        assert_eq!(scratch.read(format!("out/{name}")), scratch.read(name));
    }
    assert_eq!(scratch.ok("ls").lines().count(), 50);
}

#[test]
fn a_closed_pipe_does_not_hide_damage_or_skipped_files() {
    let scratch = Scratch::local();
    scratch.put("key", prose(1, 100_000));
    scratch.damage_store();
    scratch.shell("mkfifo fifo").succeeds();
    for (words, status) in
        [("verify", 3), ("verify --json", 3), ("extract out --json", 3), ("add fifo --json", 4)]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        Ran::from(scratch.command(words).stdout(writer).output().unwrap()).exits(status);
    }
}
