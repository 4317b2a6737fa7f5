//! `grep --all-versions`.

use serde_json::json;

use crate::harness::Scratch;

#[test]
fn each_match_is_shown_once_with_the_versions_that_have_it() {
    let scratch = Scratch::new();
    scratch.put("list", "buy eggs\nsleep\n");
    scratch.put("gone", "buy time\n");
    scratch.put("list", "buy milk\nbuy eggs\n");
    scratch.put("list", "buy milk\n");
    scratch.ok("rm gone");
    scratch.put("list", "buy eggs\nsleep\n");
    for (words, expected) in [
        ("buy", "gone@2-4:buy time\nlist@1-3,6:buy eggs\nlist@3-5:buy milk\n"),
        ("-n eggs", "list@1-3,6:1:buy eggs\n"),
        ("-h buy gone", "2-4:buy time\n"),
        ("-l buy --glob !gone", "list@1-6\n"),
        ("-l0 time", "gone\u{0}2-4\n"),
        ("-c buy list", "list@1-2,4-6:1\nlist@3:2\n"),
        ("--files-without-match eggs", "gone@2-4\nlist@4-5\n"),
        ("-A1 eggs", "list@1-2,6:buy eggs\nlist@1-2,6-sleep\n--\nlist@3:buy eggs\n"),
        ("-q time", ""),
    ] {
        assert_eq!(scratch.ok(&format!("grep --all-versions {words}")), expected, "{words}");
    }
    assert_eq!(
        scratch.run("grep --all-versions --json -l milk").json(),
        json!({ "key": "list", "versions": [3, 4, 5], "gone_in": 6 })
    );
    assert_eq!(scratch.run("grep --all-versions --json sleep").json()["gone_in"], json!(null));
    scratch.run("grep --all-versions absent").exits(1);
    scratch.run("grep --all-versions buy nothing").fails(1, "no key starts with");
    scratch.run("grep --all-versions --at 1 buy").exits(2);

    scratch.ok("forget --keep-last 2");
    assert_eq!(scratch.ok("grep --all-versions buy"), "list@5:buy milk\nlist@6:buy eggs\n");
}

#[test]
fn a_gap_in_an_old_version_is_named() {
    let scratch = Scratch::new();
    for content in ["\0one", "\0two", "text"] {
        scratch.put("k", content);
    }
    scratch.run("grep --all-versions one").exits(1).says("in 1 document (k); --binary");
}
