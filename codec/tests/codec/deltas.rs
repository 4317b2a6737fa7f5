//! Scripts give back their text, cost about their edits, and refuse what is malformed.

use docstore_codec::{Script, Sketch};
use fastrand::Rng;

use crate::samples::{Language, log};

/// `text` with `count` insertions, deletions, replacements and moves.
fn edited(text: &[u8], count: usize, random: &mut Rng) -> Vec<u8> {
    let mut text = text.to_vec();
    for _ in 0..count {
        let start = random.usize(..=text.len());
        let end = text.len().min(start + random.usize(..60));
        let new: Vec<u8> =
            (0..random.usize(..20)).map(|_| b"ab 1\n\xc3\xa9"[random.usize(..7)]).collect();
        let cut: Vec<u8> = text.splice(start..end, new).collect();
        if random.bool() {
            let at = random.usize(..=text.len());
            text.splice(at..at, cut);
        }
    }
    text
}

/// The bytes of the script and of the new text, after checking that they give `text`.
fn cost(base: &[u8], text: &[u8]) -> usize {
    let Some(script) = Script::between(base, text) else { return text.len() };
    let (mut bytes, new_text) = (script.write(), script.new_text(text));
    let script_len = bytes.len();
    bytes.extend([0xff; 9]);
    let (read, len) = Script::read(&bytes, text.len()).unwrap();
    assert_eq!((&read, len), (&script, script_len));
    let mut restored = b"kept".to_vec();
    read.apply(base, &new_text, &mut restored).unwrap();
    assert!(restored == [b"kept", text].concat());
    script_len + new_text.len()
}

#[test]
fn any_text_comes_back_from_any_base() {
    let (mut random, language) = (Rng::with_seed(1), Language::new("abcdeëνя", 1));
    for round in 0..600 {
        let len = random.usize(..3000);
        let base = match round % 4 {
            0 => language.prose(&mut random, len),
            1 => log(&mut random, len / 60),
            2 => (0..len).map(|_| random.u8(..)).collect(),
            _ => b"ab "[..random.usize(1..4)].repeat(len),
        };
        let text = edited(&base, random.usize(..12), &mut random);
        cost(&base, &text);
        cost(&text, &base);
    }
}

#[test]
fn a_delta_costs_about_its_edits_even_in_repetitive_text() {
    let mut random = Rng::with_seed(2);
    for base in [Language::new("abcdefghij", 2).prose(&mut random, 500_000), log(&mut random, 5000)]
    {
        let found = cost(&base, &edited(&base, 100, &mut random));
        assert!(found < 100 * 60, "{found}");
        let (first, second) = base.split_at(base.len() / 3);
        assert!(cost(&base, &[second, first].concat()) < 60);
    }
}

#[test]
fn the_new_text_is_whole_words_that_stay_apart() {
    let base = b"The keeper lights the lamp at dusk and trims the wicks at midnight, every night.";
    let text =
        b"The keepers lights the lamp at dusk and trims the sticks at midnight, every night.";
    assert_eq!(Script::between(base, text).unwrap().new_text(text), b"The keepers sticks");
}

#[test]
fn garbage_gives_an_error_or_the_length_asked_for() {
    let (mut random, base) = (Rng::with_seed(3), [b'.'; 500]);
    let mut applied = 0;
    for _ in 0..50_000 {
        let bytes: Vec<u8> = (0..random.usize(..12)).map(|_| random.u8(..)).collect();
        let (len, mut out) = (random.usize(..400), Vec::new());
        let Ok((script, _)) = Script::read(&bytes, len) else { continue };
        if script.apply(&base, &base[..len - script.copied_len()], &mut out).is_ok() {
            assert_eq!(out.len(), len);
            applied += 1;
        }
        assert!(script.apply(&base, &base[..len - script.copied_len() + 1], &mut out).is_err());
    }
    assert!(applied > 1000, "{applied}");
}

#[test]
fn near_copies_share_features_and_texts_of_one_kind_do_not() {
    let (mut random, language) = (Rng::with_seed(4), Language::new("abcdefghij", 4));
    let shared = |a: &[u8], b: &[u8]| {
        Sketch::of(a)
            .features()
            .filter(|&f| Sketch::of(b).features().any(|other| other == f))
            .count()
    };
    for len in [3000, 16_300, 100_000] {
        let (text, other) = (language.prose(&mut random, len), language.prose(&mut random, len));
        assert!(shared(&text, &[&edited(&text, 2, &mut random), &other[..200]].concat()) >= 2);
        assert_eq!(shared(&text, &other), 0);
    }
}
