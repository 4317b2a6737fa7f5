//! `grep` in text as people keep it: each form is searched, or is named with the flag that would.

use crate::archives::{compressed, gzip};
use crate::harness::{Scratch, prose};

const MODES: [&str; 7] = ["-n", "-o", "-l", "-c", "-co", "-q", "--json"];

#[test]
fn what_was_passed_over_is_named_once_in_every_mode() {
    let utf16: Vec<u8> = "le café\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (saved, flag, line) in [
        (gzip("le café\n".as_bytes()), "-z", "le café\n"),
        ("\0\nle café\n".into(), "-a", "le café\n"),
        (b"le caf\xe9\n".into(), "--encoding latin1", "le café\n"),
        (utf16, "--encoding utf-16le", "le café\n"),
        ("le café\rthé\n".into(), "--crlf", "le café\rthé\n"),
        ("le café\r\n".into(), "--crlf", "le café\r\n"),
    ] {
        let scratch = Scratch::new();
        scratch.write("d/one", &saved);
        scratch.write("d/two", &saved);
        // Enough text for documents to be ruled out without being decoded.
        scratch.write("d/a", prose(1, 300_000));
        scratch.ok("add -C d .");
        for mode in MODES {
            let ran = scratch.run(&format!("grep {mode} café$")).exits(1);
            let ran = ran.says("in 2 documents (one, ...)").says(flag);
            assert_eq!((ran.stderr.lines().count(), &ran.text()[..]), (1, ""), "{flag} {mode}");
        }
        let ran = scratch.run(&format!("grep -h {flag} café$")).succeeds();
        assert_eq!((ran.text(), &ran.stderr[..]), (line.repeat(2), ""), "{flag}");
    }
}

#[test]
fn a_search_that_was_cut_short_says_so_once() {
    let scratch = Scratch::new();
    scratch.put("late", format!("dog\n{}\0dog\n", prose(1, 100_000)));
    for mode in ["-n", "-c", "--json"] {
        let ran = scratch.run(&format!("grep {mode} ^dog$")).says("late").says("-a");
        assert_eq!(ran.stderr.lines().count(), 1, "{mode}");
    }
    assert_eq!(scratch.run("grep -l ^dog$").succeeds().stderr, "");
    scratch.run("grep -aM2 ^dog$").succeeds().says("-M cut 1 long line");
    scratch.put("zip", b"PK\x03\x04\x14\0\0\0");
    scratch.run("grep -az absent").exits(1).says("(zip); -z cannot read the format");
}

#[test]
fn every_compression_is_searched_by_its_content() {
    let (scratch, text) = (Scratch::new(), format!("{}\nNEEDLE\n", prose(1, 200_000)));
    let expected = format!("{}:NEEDLE\n", text.lines().count());
    for (form, bytes) in compressed(text.as_bytes()) {
        scratch.put("log", bytes);
        let ran = scratch.run("grep -zhn NEEDLE");
        match form {
            "zstd --long=31" => ran.fails(2, "too much memory"),
            _ => assert_eq!((&ran.text(), &ran.stderr[..]), (&expected, ""), "{form}"),
        }
    }
    scratch.put("log", "BZh91AY&SY is how bzip2 starts\n");
    assert_eq!(scratch.ok("grep -zc starts"), "log:1\n");
}

#[test]
fn broken_compression_is_an_error_and_the_text_before_it_is_searched() {
    let (scratch, whole) = (Scratch::new(), gzip(b"NEEDLE\n"));
    scratch.put("later", "NEEDLE\n");
    for (bytes, cause) in [
        (whole[..whole.len() - 3].to_vec(), "its gzip data is cut short"),
        ([&whole[..], b"appended"].concat(), "other bytes follow"),
    ] {
        scratch.put("cut", bytes);
        let ran =
            scratch.run("grep -z NEEDLE").exits(2).says("cannot search all of cut").says(cause);
        assert_eq!(ran.text(), "cut:NEEDLE\nlater:NEEDLE\n");
        assert_eq!(scratch.run("grep -z --files-without-match absent").exits(2).text(), "later\n");
        scratch.run("grep -zq NEEDLE").succeeds();
    }
}

#[test]
fn damage_within_a_compressed_document_ends_its_search() {
    let scratch = Scratch::local();
    let text = format!("NEEDLE first\n{}NEEDLE last\n", prose(1, 4_000_000));
    scratch.put("k", gzip(text.as_bytes()));
    scratch.damage_store();
    let ran = scratch.run("grep -zh NEEDLE").exits(3).says("nothing after the damage");
    assert_eq!(ran.text(), "NEEDLE first\n");
}

#[test]
fn a_mark_overrides_the_named_encoding_unless_that_is_none() {
    let scratch = Scratch::new();
    scratch.put("marked", "\u{feff}日本\n");
    scratch.put("plain", b"\x93\xfa\x96\x7b\n");
    assert_eq!(scratch.ok("grep --encoding Shift_JIS ^日本"), "marked:日本\nplain:日本\n");
    assert_eq!(scratch.ok("grep --encoding none 日本"), "marked:\u{feff}日本\n");
    scratch.run("grep --encoding latin-1 absent").exits(1);
    scratch.run("grep --encoding klingon x").exits(2).says("unknown encoding klingon");
}
