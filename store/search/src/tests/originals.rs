//! A search of the store finds what a scan of the original text finds, however that was saved.

use std::collections::{BTreeMap, BTreeSet};

use docstore_engine::Retention;
use grep_matcher::Matcher;
use grep_regex::RegexMatcherBuilder;

use super::*;

const PATTERNS: [&str; 12] = [
    "harbour$", "^$", r"\s$", "straße", "^the", r"\.$", "x.$", r"e\z", "[^a-z]$", "x*", "kelvin",
    "^.*$",
];

/// Lines with mixed ends, all of whose characters are in `encoding`.
fn original(random: &mut Rng, len: usize, encoding: &str) -> String {
    let text = text(random, len, true).replace('\t', ["\n\n", "\r\n\r\n"][random.usize(..2)]);
    text.chars().filter(|&one| encoding != "latin1" || one <= 'ÿ').collect()
}

/// The bytes of `text` in `encoding` or behind a mark, and whether they are then compressed.
fn saved(random: &mut Rng, text: &str, encoding: &str) -> (Vec<u8>, bool) {
    let marked = format!("\u{feff}{text}");
    let bytes: Vec<u8> = match (random.u8(..8), encoding) {
        (0, _) => marked.into(),
        (1, _) => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        (_, "latin1") => text.chars().map(|one| one as u8).collect(),
        (_, "utf-16be") => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into(),
    };
    let (one, other) = bytes.split_at(random.usize(..=bytes.len()));
    match random.u8(..10) {
        0 => (gzip(&bytes, 0), true),
        1 => ([gzip(one, 1), gzip(other, 9)].concat(), true),
        2 => (zstd::encode_all(&bytes[..], 1).unwrap(), true),
        _ => (bytes, false),
    }
}

/// The number and the text of each line that `grep` should select.
fn scan(grep: &Grep, text: &str) -> Vec<(u64, String)> {
    let mut builder = RegexMatcherBuilder::new();
    builder.case_insensitive(grep.syntax.ignore_case).word(grep.syntax.whole_words);
    let matcher = builder.build(&grep.patterns[0]).unwrap();
    let is_selected = |line: &str| {
        let body = line.strip_suffix('\r').filter(|_| grep.syntax.crlf).unwrap_or(line);
        matcher.is_match(body.as_bytes()).unwrap() != grep.rules.invert
    };
    let lines = (1..).zip(text.split_terminator('\n')).filter(|(_, line)| is_selected(line));
    lines.map(|(number, line)| (number, line.to_owned())).collect()
}

fn any_search(random: &mut Rng) -> Grep {
    Grep::new(random.choice(PATTERNS))
        .ignore_case(random.u8(..4) == 0)
        .invert(random.u8(..5) == 0)
        .crlf(random.bool())
}

fn numbered(line: &Line<'_>) -> (u64, String) {
    (line.number.unwrap(), String::from_utf8(line.text.to_vec()).unwrap())
}

#[test]
fn every_line_is_found_or_its_document_is_named_as_a_gap() {
    let (mut lines, mut gaps) = (0, 0);
    for (seed, encoding) in (0..).zip(["auto", "latin1", "utf-16be"]) {
        let (mut random, store) = (Rng::with_seed(seed), new_store());
        let (mut batch, mut originals) = (store.batch().unwrap(), BTreeMap::new());
        for index in 0..40 {
            let len = if index == 5 { 140_000 } else { random.usize(..8) * 100 };
            let text = original(&mut random, len, encoding);
            let (bytes, is_compressed) = saved(&mut random, &text, encoding);
            batch.put([index], bytes).unwrap();
            originals.insert(index, (text, is_compressed));
        }
        batch.commit().unwrap();
        for _ in 0..20 {
            let grep = any_search(&mut random).encoding(encoding.parse().unwrap());
            let grep = grep.decompress(random.bool());
            let (mut found, mut unmatched) = (BTreeMap::<u8, Vec<_>>::new(), BTreeSet::new());
            let mut passed_over = BTreeSet::new();
            for grep in [grep.clone(), grep.clone().detail(Detail::KeysWithoutMatch)] {
                let listener = |key: &[u8], event: Event<'_>| {
                    match event {
                        Event::Line(_) if originals[&key[0]].1 && !grep.rules.decompress => {}
                        Event::Line(line) => found.entry(key[0]).or_default().push(numbered(&line)),
                        Event::Unmatched => drop(unmatched.insert(key[0])),
                        Event::Gap(gap) => drop(passed_over.insert((key[0], gap))),
                        _ => {}
                    }
                    ControlFlow::Continue(())
                };
                grep.run(&store.snapshot().unwrap(), listener).unwrap();
            }
            for (key, (text, is_compressed)) in &originals {
                let (case, has) = (format!("seed {seed}, key {key}: {grep:?}"), |gap| {
                    passed_over.contains(&(*key, gap))
                });
                assert_eq!(
                    has(Gap::Compressed),
                    *is_compressed && !grep.rules.decompress,
                    "{case}"
                );
                if has(Gap::Compressed) {
                    assert!(!unmatched.contains(key), "{case}");
                    continue;
                }
                let expected = scan(&grep, text);
                assert!(found.remove(key).unwrap_or_default() == expected, "{case}");
                assert_eq!(unmatched.contains(key), expected.is_empty(), "{case}");
                let matching = |crlf| scan(&grep.clone().invert(false).crlf(crlf), text);
                let plain = BTreeSet::from_iter(matching(grep.syntax.crlf));
                let is_hidden = matching(true).iter().any(|line| !plain.contains(line));
                assert_eq!(has(Gap::Crlf), is_hidden, "{case}");
                (lines, gaps) = (lines + expected.len(), gaps + usize::from(is_hidden));
            }
        }
    }
    assert!(lines > 10_000 && gaps > 50, "{lines} lines, {gaps} gaps");
}

#[test]
fn all_versions_hold_what_each_version_holds() {
    for seed in 0..3 {
        let (mut random, store) = (Rng::with_seed(seed), new_store());
        let texts: Vec<_> = (0..4).map(|_| original(&mut random, 300, "auto") + "\n").collect();
        let (mut now, mut history) = (BTreeMap::new(), BTreeMap::new());
        for _ in 0..30 {
            let key = random.u8(..3);
            let text = [0, 2].map(|from| &texts[random.usize(from..from + 2)][..]).concat();
            if random.u8(..5) == 0 && now.remove(&key).is_some() {
                store.remove([key]).unwrap();
            } else {
                store.put([key], &text).unwrap();
                now.insert(key, text);
            }
            history.insert(store.snapshot().unwrap().version(), now.clone());
        }
        if seed > 0 {
            for forgotten in store.forget(&Retention::new().last(15)).unwrap() {
                history.remove(&forgotten.version);
            }
        }
        if seed > 1 {
            store.compact().unwrap();
        }
        for _ in 0..10 {
            let (grep, mut found, mut reported) = (any_search(&mut random), Vec::new(), 0);
            let listener = |key: &[u8], versions: &Versions, event: Event<'_>| {
                if let Event::Line(line) = event {
                    let (number, text) = numbered(&line);
                    let newest = &history[&versions.last().unwrap()][&key[0]];
                    assert_eq!(newest.split('\n').nth(number as usize - 1), Some(&text[..]));
                    found.extend(versions.iter().map(|version| (version, key[0], text.clone())));
                    reported += 1;
                }
                ControlFlow::Continue(())
            };
            let report = grep.run_all_versions(&store, listener).unwrap();
            let (mut expected, mut distinct) = (Vec::new(), BTreeSet::new());
            for (&version, documents) in &history {
                for (&key, text) in documents {
                    let lines = scan(&grep, text).into_iter().map(|(_, line)| line);
                    for (line, count) in lines.counts() {
                        expected.extend(vec![(version, key, line.clone()); count]);
                        distinct.extend((0..count).map(|nth| (key, line.clone(), nth)));
                    }
                }
            }
            found.sort();
            expected.sort();
            assert_eq!((found, reported), (expected, distinct.len()), "seed {seed}: {grep:?}");
            let contents: BTreeSet<_> = history.values().flat_map(BTreeMap::values).collect();
            assert_eq!(report.decoded + report.ruled_out, contents.len() as u64, "seed {seed}");
            assert!(report.repeated > 0);
        }
    }
}
