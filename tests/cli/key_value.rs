//! `get --batch`, pages of `ls`, and conditional `put`s.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::harness::*;

#[test]
fn get_batch_answers_as_git_does() {
    let scratch = Scratch::new();
    let long = prose(1, 600_000);
    for (key, content) in [("a b", "one\n"), ("empty", ""), ("long", &long), ("in/x\ny", "two")] {
        scratch.put(key, content);
    }
    scratch.write("keys", "a b\r\nnone\n\nlong\nin/\nempty\na b");
    let expected = format!(
        "a b blob 4\none\n\nnone missing\n missing\nlong blob {}\n{long}\nin/ missing\n\
         empty blob 0\n\na b blob 4\none\n\n",
        long.len()
    );
    assert!(scratch.shell("docstore get --batch < keys").succeeds().text() == expected);
    let listed = scratch.shell("docstore ls -0 in/ | docstore get --batch -0").succeeds();
    assert_eq!(listed.text(), "in/x\ny blob 3\0two\0");
    scratch
        .shell("head -c 70000 /dev/zero | docstore get --batch")
        .fails(2, "more than 65535 bytes");
}

#[test]
fn get_batch_answers_each_key_before_it_waits_for_the_next() {
    let scratch = Scratch::new();
    scratch.put("key", "value");
    let mut command = scratch.command("get --batch");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut keys, mut lines) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    for _ in 0..2 {
        keys.write_all(b"key\n").unwrap();
        assert_eq!([(); 2].map(|()| lines.next().unwrap().unwrap()), ["key blob 5", "value"]);
    }
    drop(keys);
    assert!(child.wait().unwrap().success());
}

#[test]
fn ls_gives_a_listing_page_by_page() {
    let scratch = Scratch::new();
    ["a", "n/1", "n/2.txt", "n/3/x", "z.txt"]
        .iter()
        .for_each(|key| drop(scratch.write(format!("t/{key}"), key)));
    scratch.ok("add -C t .");
    assert_eq!(scratch.ok("ls n/ --limit 2"), "n/1\nn/2.txt\n");
    assert_eq!(scratch.ok("ls n/ --limit 1 --after n/2.txt"), "n/3/x\n");
    assert_eq!(scratch.ok("ls n/ --after n/3/x"), "");
    assert_eq!(scratch.ok("ls *.txt --after n/2.txt"), "z.txt\n");
    assert_eq!(scratch.ok("ls --limit 0"), "");
    scratch.run("ls none --after a").fails(1, "no key matches");
}

#[test]
fn of_racing_conditional_puts_exactly_one_wins() {
    let scratch = Scratch::new();
    scratch.put("first", "version 1");
    for (round, condition) in ["--if-absent", "--if-version 2"].into_iter().enumerate() {
        let start = |racer| {
            scratch.write(format!("{racer}"), format!("{round} {racer}"));
            let mut command = scratch.command(&format!("put key {racer} {condition}"));
            command.stderr(Stdio::null()).spawn().unwrap()
        };
        let racers: Vec<_> = (0..5).map(start).collect();
        let mut statuses: Vec<_> =
            racers.into_iter().map(|mut racer| racer.wait().unwrap().code()).collect();
        let winner = statuses.iter().position(|&status| status == Some(0)).unwrap();
        assert_eq!(scratch.get("key"), format!("{round} {winner}").as_bytes());
        statuses.remove(winner);
        assert_eq!(statuses, [Some(1); 4]);
    }
    scratch.run("put key 0 --if-version 2").fails(1, "\"key\" is at version 3, not 2");
    scratch.run("put none 0 --if-version 3").fails(1, "does not exist");
}
