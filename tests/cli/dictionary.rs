//! `dict` and `frames`.

use serde_json::{Value, json};

use crate::harness::{Scratch, prose};

fn stocked() -> Scratch {
    let scratch = Scratch::new();
    for seed in 0..10 {
        scratch.write(format!("d/{seed}"), prose(seed, 3000) + "The harbour harbours বাংলা, ===.\n");
    }
    scratch.write("d/line", "The  HARBOUR,\n");
    scratch.ok("add d");
    scratch
}

#[test]
fn the_address_of_a_word_leads_back_to_it() {
    let scratch = stocked();
    for (word, ic, nc) in
        [("Harbour", json!("h"), 7), ("বাংলা", json!("ব"), 5), (",", Value::Null, 1)]
    {
        let found = scratch.run(&format!("dict lookup {word} --json")).succeeds().json();
        assert_eq!((&found["ic"], &found["nc"]), (&ic, &json!(nc)));
        let words = format!("dict at {} {nc} {}", ic.as_str().unwrap_or("-"), found["pos"]);
        assert_eq!(scratch.ok(&words).trim_end(), word.to_lowercase());
    }
    scratch.run("dict lookup zanzibar").fails(1, "no such word: zanzibar");
    scratch.run("dict at 7 2 0").fails(1, "no word is at 7 2 0");
    scratch.run("dict at h 7 99999").fails(1, "no word is at h 7 99999");
}

#[test]
fn the_first_words_of_an_empty_store_enter_the_dictionary() {
    let scratch = Scratch::new();
    scratch.put("note", "water the plants\n");
    assert_eq!(scratch.ok("dict at w 5 0"), "water\n");
}

#[test]
fn words_are_found_by_their_start_or_a_near_spelling() {
    let scratch = stocked();
    assert_eq!(scratch.ok("dict search Harbo"), "harbour\nharbours\n");
    assert_eq!(scratch.ok("dict search --edits 1 harbor"), "harbour\n");
    assert!(scratch.ok("dict search --fuzzy harbor").contains("harbours\n"));
    scratch.run("dict search zanzibar").fails(1, "no word starts with zanzibar");
    let listed = scratch.run("dict list --json").json_lines().len();
    assert_eq!(scratch.run("dict stats --json").json()["words"], listed);
}

#[test]
fn frames_spell_the_document_by_its_addresses() {
    let scratch = stocked();
    let frames = scratch.run("frames d/line --json").succeeds().json_lines();
    let column = |name: &str| frames.iter().map(|frame| frame[name].clone()).collect::<Value>();
    assert_eq!(column("text"), json!(["The", "  ", "HARBOUR", ",", "\n"]));
    assert_eq!(column("f"), json!(["11", "00", "11", "10", "01"]));
    assert_eq!(column("cs"), json!(["100", null, "1111111", null, null]));
    assert_eq!(frames[2]["pos"], scratch.run("dict lookup harbour --json").json()["pos"]);
    let table = scratch.ok("frames d/line");
    assert!(table.split_whitespace().take(6).eq(["Text", "F", "NC", "CS", "Ic", "Pos"]));
}

#[test]
fn stored_symbols_spell_every_block_and_add_up_to_its_size() {
    let scratch = Scratch::new();
    let text = prose(1, 400_000);
    scratch.put("long", &text);
    let symbols = scratch.run("frames --stored long --json").succeeds().json_lines();
    let spelled: String = symbols.iter().map(|symbol| symbol["text"].as_str().unwrap()).collect();
    assert!(spelled == text);

    let number = |symbol: &Value, name: &str| symbol[name].as_u64().unwrap();
    let blocks: Vec<&[Value]> = symbols.chunk_by(|a, b| a["block"] == b["block"]).collect();
    for block in &blocks {
        let bits: u64 = block.iter().map(|symbol| number(symbol, "bits")).sum();
        let overhead = number(&block[0], "overhead_bits");
        assert!((1..=8).contains(&overhead));
        assert_eq!(bits + overhead, 8 * number(&block[0], "block_bytes"));
    }
    let bytes: u64 = blocks.iter().map(|block| number(&block[0], "block_bytes")).sum();
    assert!(blocks.len() > 1);
    assert_eq!(scratch.run("stats --json").json()["parts"]["data"], bytes);
}

#[test]
fn stored_symbols_show_binary_and_empty_documents_safely() {
    let scratch = Scratch::new();
    scratch.put("binary", b"\x1b[2J\0\xff");
    let symbol = scratch.run("frames --stored binary --json").succeeds().json();
    assert_eq!((&symbol["kind"], &symbol["bits"]), (&json!("literal"), &json!(48)));
    assert!(!scratch.ok("frames --stored binary").contains('\x1b'));
    scratch.put("empty", "");
    assert_eq!(scratch.ok("frames --stored empty --json"), "");
    scratch.run("frames --stored missing").fails(1, "no such key");
}

#[test]
fn stored_symbols_of_a_damaged_block_are_not_shown() {
    let scratch = Scratch::local();
    scratch.put("long", prose(1, 1_500_000));
    scratch.damage_store();
    scratch.run("frames --stored long --json").exits(3);
}

/// The page's commands give its table, and its bits are the bytes in the store.
#[test]
fn the_worked_example_of_the_codec_is_true() {
    let (scratch, page) = (Scratch::local(), include_str!("../../docs/codec.md"));
    let between = |open: &str, close: &str| {
        page.split_once(open).and_then(|(_, rest)| rest.split_once(close)).unwrap().0
    };
    let printed = scratch.shell(between("```sh\n", "```")).succeeds().text();
    assert_eq!(printed, between("```text\n", "```"));

    let rows = between("| Symbol | Bits | Why |\n|---|---|---|\n", "\n\n").lines();
    let code = |row: &str| row.split('|').nth(2).unwrap().replace(['`', ' '], "");
    let codes: Vec<String> = rows.map(code).collect();
    let symbols = scratch.run("frames --stored note --json").json_lines();
    let lens = symbols.iter().map(|symbol| &symbol["bits"]).chain([&symbols[0]["overhead_bits"]]);
    assert!(lens.map(|len| len.as_u64().unwrap() as usize).eq(codes.iter().map(String::len)));

    let byte = |hex| u8::from_str_radix(hex, 16).unwrap();
    let bytes: Vec<u8> = between("the bytes `", "`").split(' ').map(byte).collect();
    assert_eq!(bytes.iter().map(|byte| format!("{byte:08b}")).collect::<String>(), codes.concat());
    let mut files = scratch.store_files().into_iter().map(|file| std::fs::read(file).unwrap());
    assert!(files.any(|file| file.windows(bytes.len()).any(|stored| stored == bytes)));
}
