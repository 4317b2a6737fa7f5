//! Skipping, blocks and parts of lines are ways of working, and must never show in a result.

mod originals;

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use docstore_engine::{Options, Store};
use docstore_storage::Memory;
use fastrand::Rng;

use super::*;

/// Chosen to try the sieve: case that does not fold simply, marks, no spaces, digits and noise.
const WORDS: [&str; 24] = [
    "the",
    "The",
    "THE",
    "harbour",
    "Harbour",
    "harbourmaster",
    "McDonald",
    "straße",
    "STRASSE",
    "İstanbul",
    "\u{212a}elvin",
    "kelvin",
    "ſalt",
    "ΟΔΟΣ",
    "οδος",
    "বাংলাদেশ",
    "র\u{200d}্যাব",
    "中华人民",
    "共和国",
    "3.14159",
    "a1b2c3d4e5f6a7b8",
    "don't",
    "x",
    "(see)",
];
const GAPS: [&str; 10] = [" ", " ", " ", " ", "  ", ", ", ".\n", "\r\n", "", "\t"];

fn new_store() -> Store {
    Options::new().cache(None).open_storage(Arc::new(Memory::default())).unwrap()
}

fn text(random: &mut Rng, len: usize, has_lines: bool) -> String {
    let mut text = String::new();
    while text.len() < len {
        match random.u8(..40) {
            0 => text.extend((0..random.usize(3..12)).map(|_| random.alphanumeric())),
            _ => text += WORDS[random.usize(..WORDS.len())],
        }
        let gap = GAPS[random.usize(..GAPS.len())];
        text += if has_lines || !gap.contains('\n') { gap } else { " " };
    }
    text
}

fn gzip(bytes: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::new(level));
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A document's text, and the bytes that it is saved as.
fn document(random: &mut Rng, is_large: bool) -> (String, Vec<u8>) {
    let (len, has_lines) = (if is_large { 300_000 } else { random.usize(1..1500) }, random.bool());
    let text = text(random, len, has_lines);
    let marked = || "\u{feff}".encode_utf16().chain(text.encode_utf16());
    let noise: Vec<u8> = (0..3000).map(|_| random.u8(1..0xfe)).collect();
    let bytes = match random.u8(..20) {
        0 => marked().flat_map(u16::to_le_bytes).collect(),
        1 => marked().flat_map(u16::to_be_bytes).collect(),
        2 => ["\u{feff}", &text].concat().into(),
        3 => [text.as_bytes(), b"\0", text.as_bytes()].concat(),
        4 => [&noise, text.as_bytes()].concat(),
        // Level 0 leaves the text as it is, so that frames suit it.
        5 => gzip(text.as_bytes(), 0),
        6 => gzip(text.as_bytes(), 6),
        7 => encoding_rs::WINDOWS_1252.encode(&text).0.into(),
        8 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => text.clone().into(),
    };
    (text, bytes)
}

/// A search for something cut out of `text`, anywhere but within a character.
fn search(random: &mut Rng, text: &str) -> Grep {
    let mut cut = || {
        let start = text.floor_char_boundary(random.usize(..text.len()));
        let piece: String = text[start..].chars().take(random.usize(3..40)).collect();
        regex_syntax::escape(piece.trim_start_matches('\n').split('\n').next().unwrap())
    };
    let (one, other) = (cut(), cut());
    let patterns = match random.u8(..8) {
        0 => vec![one, other],
        1 => vec![format!("{one}|{other}")],
        2 => vec![format!("({other})?{one}")],
        3 => vec![format!("{one}.*|^(?i:{other})+")],
        _ => vec![one],
    };
    let encodings = ["auto", "auto", "auto", "auto", "none", "latin1", "utf-8", "utf-16le"];
    let details = [
        Detail::Lines,
        Detail::MatchCounts,
        Detail::Counts,
        Detail::Keys,
        Detail::KeysWithoutMatch,
    ];
    Grep::new(&patterns)
        .crlf(random.bool() && !patterns.concat().contains('\r'))
        .encoding(random.choice(encodings).unwrap().parse().unwrap())
        .decompress(random.bool())
        .ignore_case(random.u8(..3) == 0)
        .whole_words(random.u8(..5) == 0)
        .invert(random.u8(..20) == 0)
        .context(random.usize(..2), random.usize(..2))
        .binary([Binary::Skip, Binary::Search, Binary::Text][random.usize(..3)])
        .detail(details[random.usize(..7) % 5])
}

/// Every event, as a line of text.
fn transcript(grep: &Grep, store: &Store, may_skip: bool) -> (Vec<String>, Report) {
    let mut pattern = Pattern::new(&grep.patterns, grep.syntax, grep.rules.binary).unwrap();
    pattern.required = pattern.required.filter(|_| may_skip);
    let mut events = Vec::new();
    let mut note = |key: &[u8], event: Event<'_>| {
        let event = match event {
            Event::Line(line) => {
                format!("{:?} {} {}", line.number, line.is_selected, line.text.len())
            }
            other => format!("{other:?}"),
        };
        events.push(format!("{} {event}", key.escape_ascii()));
        ControlFlow::Continue(())
    };
    let report = grep.run_compiled(&pattern, &store.snapshot().unwrap(), &mut note);
    (events, report.unwrap())
}

#[test]
fn skipping_finds_just_what_decoding_everything_finds() {
    let (mut ruled_out, mut matched) = (0, 0);
    for seed in 0..2 {
        let (mut random, store, mut texts) = (Rng::with_seed(seed), new_store(), Vec::new());
        // Later batches reuse the model, and spell their new words by escapes.
        for count in [120, 10, 1] {
            let mut batch = store.batch().unwrap();
            for index in 0..count {
                let (text, bytes) = document(&mut random, index == 5);
                batch.put(format!("{:08x}", random.u32(..)), bytes).unwrap();
                texts.push(text);
            }
            batch.commit().unwrap();
        }
        for _ in 0..60 {
            let text = &texts[random.usize(..texts.len())];
            let grep = search(&mut random, text);
            let (quick, report) = transcript(&grep, &store, true);
            assert_eq!(quick, transcript(&grep, &store, false).0, "seed {seed}: {grep:?}");
            (ruled_out, matched) = (ruled_out + report.ruled_out, matched + report.matched);
        }
    }
    assert!(ruled_out > 1000 && matched > 100, "{ruled_out} ruled out, {matched} matched");
}

#[test]
fn a_match_across_the_border_of_two_blocks_is_found() {
    let (store, line) = (new_store(), text(&mut Rng::with_seed(1), 600_000, false));
    store.put("line", &line).unwrap();
    let snapshot = store.snapshot().unwrap();
    let blocks =
        docstore_engine::internal::blocks(&snapshot, &snapshot.entry("line").unwrap().unwrap())
            .unwrap();
    let border = blocks[0].len();
    let across = &line[line.floor_char_boundary(border - 14)..line.ceil_char_boundary(border + 60)];
    let grep = Grep::new([across]).fixed_strings(true);
    assert_eq!(transcript(&grep, &store, true).1.matched, 1);
}

#[test]
fn a_marked_document_is_searched_as_utf16_however_it_was_coded() {
    // Its bytes read as ordinary words, so frames suit it.
    let (store, words) = (new_store(), "the harbour is quiet tonight. ".repeat(4));
    let mut batch = store.batch().unwrap();
    for index in 0..1100 {
        batch.put(index.to_string(), format!("{words} {index}")).unwrap();
    }
    batch.put("marked", [b"\xff\xfe", words.as_bytes()].concat()).unwrap();
    batch.commit().unwrap();
    let units =
        words.as_bytes().chunks(2).take(4).map(|pair| u16::from_le_bytes([pair[0], pair[1]]));
    let grep = Grep::new([String::from_utf16(&units.collect::<Vec<_>>()).unwrap()]);
    let (_, report) = transcript(&grep, &store, true);
    assert_eq!((report.matched, report.ruled_out), (1, 1100));
}

/// The number of each selected line, with the text of each match in it.
fn matches(grep: &Grep, store: &Store) -> (Vec<(u64, Vec<u8>)>, u64, usize) {
    let (mut found, mut count, mut longest) = (Vec::new(), 0, 0);
    let listener = |_: &[u8], event: Event<'_>| {
        match event {
            Event::Line(line) => {
                let with_number = |at: Range<usize>| (line.number.unwrap(), line.text[at].to_vec());
                found.extend(line.matches().into_iter().map(with_number));
                longest = longest.max(line.text.len());
            }
            Event::Matched { count: lines, .. } => count = lines,
            Event::Damaged(damage) => panic!("{damage}"),
            Event::Gap(_) | Event::Unmatched => {}
        }
        ControlFlow::Continue(())
    };
    grep.run(&store.snapshot().unwrap(), listener).unwrap();
    (found, count, longest)
}

#[test]
fn a_line_searched_in_parts_has_the_matches_of_the_whole() {
    let (store, mut random) = (new_store(), Rng::with_seed(2));
    let lines = [100, 400_000, 50, 300_000].map(|len| text(&mut random, len, false));
    store.put("long", lines.join("\n")).unwrap();
    for pattern in ["harbour", r"(?-u:\b)[a-z]+(?-u:\b)", "^.", ".$", "absent"] {
        for invert in [false, true] {
            let whole = Grep::new([pattern]).invert(invert);
            let mut parted = whole.clone();
            parted.rules.max_line_len = 64 << 10;
            let ((found, count, longest), expected) =
                (matches(&parted, &store), matches(&whole, &store));
            assert!((found, count) == (expected.0, expected.1), "{pattern}, inverted: {invert}");
            assert!(longest <= 2 * parted.rules.max_line_len);
        }
    }
}

#[test]
fn nothing_matches_within_a_windows_line_end() {
    let store = new_store();
    store.put("k", "a\r\nbc\r\n").unwrap();
    assert_eq!(matches(&Grep::new([r"\B"]).crlf(true), &store).1, 1);
}
