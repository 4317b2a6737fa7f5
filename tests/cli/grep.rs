//! `grep`. What is expected here is what ripgrep prints for the same files.

use serde_json::json;

use crate::harness::{Run, Scratch, prose};

fn stocked() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("d/a.txt", "one Cat\ntwo\nthree\nfour\nconcat cat\nsix");
    scratch.write("d/b.md", "a.c\ncat\r\n");
    scratch.write("d/c.txt", "আমার বাংলা\n中华人民共和国\n");
    scratch.ok("add -C d .");
    scratch
}

#[test]
fn flags_do_what_they_do_in_grep() {
    let scratch = stocked();
    for (words, expected) in [
        ("cat", "a.txt:concat cat\nb.md:cat\r\n"),
        ("-in cat a", "a.txt:1:one Cat\na.txt:5:concat cat\n"),
        ("-oh cat", "cat\ncat\ncat\n"),
        ("-ohw cat", "cat\ncat\n"),
        ("-x t.*", "a.txt:two\na.txt:three\n"),
        ("-F a.c", "b.md:a.c\n"),
        ("-vc cat", "a.txt:5\nb.md:1\nc.txt:2\n"),
        ("-co cat", "a.txt:2\nb.md:1\n"),
        ("-l cat", "a.txt\nb.md\n"),
        ("-l0 cat --glob !*.txt", "b.md\0"),
        ("-e six -e two a.txt", "a.txt:two\na.txt:six\n"),
        ("-im1 cat", "a.txt:one Cat\nb.md:cat\r\n"),
        ("-ihnA1 cat", "1:one Cat\n2-two\n--\n5:concat cat\n6-six\n--\n2:cat\r\n"),
        ("-hn -m1 -A2 ^t", "2:two\n3:three\n4-four\n"),
        ("-rEH six", "a.txt:six\n"),
        ("-B1 three", "a.txt-two\na.txt:three\n"),
        ("-hC1 three", "two\nthree\nfour\n"),
        ("-oh বাং|人民", "বাং\n人民\n"),
        ("-q cat", ""),
        ("--files-without-match cat", "c.txt\n"),
        ("-lc --files-without-match -0 two", "b.md\0c.txt\0"),
        ("--files-without-match -l two", "a.txt\n"),
        ("-hM5 -A1 three|^cat", "[Omitted long matching line]\nfour\n--\ncat\r\n"),
        ("-hM3 -B1 six", "[Omitted long context line]\nsix\n"),
        ("-hM0 three", "three\n"),
        ("-hM3 -o wo|concat", "wo\n[Omitted long matching line]\n"),
        ("-hM2 --max-columns-preview 人民", "中华 [... omitted end of long line]\n"),
        ("-hM5 --color always cat a", "[Omitted long line with 2 matches]\n"),
        (
            "-hM5 --max-columns-preview --color always cat a",
            "con\x1b[1;31mca\x1b[0m [... 1 more match]\n",
        ),
        ("-n --color always wo", "\x1b[35ma.txt\x1b[0m:\x1b[32m2\x1b[0m:t\x1b[1;31mwo\x1b[0m\n"),
    ] {
        assert_eq!(scratch.ok(&format!("grep {words}")), expected, "{words}");
    }
    let matches = json!([{ "start": 1, "end": 3, "text": "wo" }]);
    assert_eq!(
        scratch.run("grep --json wo").json(),
        json!({ "key": "a.txt", "line": 2, "text": "two", "context": false, "partial": false, "matches": matches })
    );
}

#[test]
fn documents_without_a_match_are_those_that_were_searched_to_the_end() {
    let scratch = Scratch::new();
    for (name, content) in [("binary", "\0"), ("empty", ""), ("in/cat", "cat"), ("in/dog", "dog")] {
        scratch.write(format!("d/{name}"), content);
    }
    scratch.ok("add -C d .");
    let ran = scratch.run("grep --files-without-match cat").succeeds().says("1 document (binary)");
    assert_eq!(ran.text(), "empty\nin/dog\n");
    assert_eq!(scratch.ok("grep --files-without-match --binary cat"), "binary\nempty\nin/dog\n");
    assert_eq!(
        scratch.run("grep --files-without-match --json cat in/").json(),
        json!({ "key": "in/dog" })
    );
    assert_eq!(scratch.ok("grep -q --files-without-match cat in/"), "");
    scratch.run("grep --files-without-match cat in/cat").exits(1);
    scratch.run("grep -q --files-without-match cat in/cat").exits(1);
}

#[test]
fn no_match_is_status_1_and_a_bad_pattern_status_2() {
    let scratch = stocked();
    for words in ["grep dog", "grep -q dog", "grep -m0 cat", "grep -f /dev/null"] {
        let ran = scratch.run(words).exits(1);
        assert_eq!(ran.text() + &ran.stderr, "", "{words}");
    }
    scratch.run("grep a(b").fails(2, "bad pattern a(b: unclosed group, at character 2");
    scratch.shell(r#"docstore grep "$(printf 'caf\351')""#).fails(2, "must be UTF-8; write");
    scratch.run(r"grep a\nb").fails(2, "it has a newline");
    scratch.run("grep (a{1000}){1000}{1000}").fails(2, "size limit");
    scratch.command("grep").arg(r"\w".repeat(30_000)).ran().fails(2, "the pattern is too large");
}

#[test]
fn a_file_of_patterns_may_be_saved_by_any_editor() {
    let (scratch, list) = (stocked(), "\u{feff}two\r\nsix\r\n");
    for saved in [list.into(), list.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()] {
        assert_eq!(scratch.command("grep -h -f -").fed(saved).text(), "two\nsix\n");
    }
    assert_eq!(scratch.command("grep -h -f -").fed("two\rsix\r").text(), "two\nsix\n");
    scratch
        .command("grep -f -")
        .fed("two\n\n")
        .succeeds()
        .says("line 2 of standard input is empty");
    scratch.command("grep -f -").fed(b"caf\xe9").fails(2, "save it as UTF-8");
}

#[test]
fn words_are_found_behind_any_byte_order_mark() {
    let (scratch, text) = (Scratch::new(), format!("\u{feff}Grüße\n{}", prose(1, 5000)));
    scratch.put("be", text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    scratch.put("le", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    scratch.put("utf8", &text);
    assert_eq!(scratch.ok("grep ^Grüße"), "be:Grüße\nle:Grüße\nutf8:Grüße\n");
}

#[test]
fn a_binary_document_is_searched_only_when_asked_for() {
    let scratch = Scratch::new();
    scratch.put("blob", "cat\n\0cat\n");
    scratch.run("grep cat").exits(1);
    let named = "blob: binary file matches (found \"\\0\" byte around offset 4)\n";
    assert_eq!([scratch.ok("grep cat blob"), scratch.ok("grep cat --binary")], [named; 2]);
    assert_eq!(scratch.ok("grep -co cat blob"), "blob:2\n");
    assert_eq!(scratch.ok("grep -ah cat"), "cat\n\0cat\n");

    scratch.put("late", format!("dog\n{}\0dog\n", prose(1, 100_000)));
    assert_eq!(scratch.run("grep ^dog$").says("late is binary from offset").text(), "late:dog\n");
}

#[test]
fn lines_of_a_document_of_many_blocks_keep_their_numbers() {
    let (scratch, text) = (Scratch::new(), prose(1, 2_200_000));
    scratch.put("large", &text);
    let lines = (1..).zip(text.lines()).filter(|(_, line)| line.contains("q "));
    let expected: String = lines.map(|(number, line)| format!("{number}:{line}\n")).collect();
    assert!(scratch.command("grep -hn").arg("q ").ran().text() == expected);
}

#[test]
fn damage_is_named_and_matches_elsewhere_are_printed() {
    let scratch = Scratch::local();
    scratch.write("d/a", "NEEDLE\n");
    scratch.write("d/b", format!("NEEDLE first\n{}NEEDLE last\n", prose(1, 1_500_000)));
    scratch.write("d/c", "NEEDLE too\n");
    scratch.ok("add d");
    scratch.damage_store();

    let ran = scratch.run("grep -n NEEDLE").exits(3).says("cannot search all of d/b: store file");
    assert_eq!(
        ran.text(),
        "d/a:1:NEEDLE\nd/b:1:NEEDLE first\nd/b:?:NEEDLE last\nd/c:1:NEEDLE too\n"
    );
    scratch.run("grep ABSENT").fails(3, "cannot search all of d/b");
}

#[test]
fn utf16_is_still_read_as_such_after_a_damaged_block() {
    let text = format!("\u{feff}NEEDLE first\n{}NEEDLE last\n", prose(1, 1_500_000));
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        let scratch = Scratch::local();
        scratch.put("k", text.encode_utf16().flat_map(order).collect::<Vec<u8>>());
        scratch.damage_store();
        assert_eq!(scratch.run("grep -h NEEDLE").exits(3).text(), "NEEDLE first\nNEEDLE last\n");
    }
}
