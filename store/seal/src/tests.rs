use std::collections::HashSet;

use super::*;
use crate::key;

fn known(name: &str) -> &'static str {
    let mut lines = include_str!("../../../tests/encryption/vectors.txt").lines();
    lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')).unwrap()
}

fn vector(name: &str) -> Vec<u8> {
    let byte = |digits| u8::from_str_radix(str::from_utf8(digits).unwrap(), 16).unwrap();
    known(name).as_bytes().chunks(2).map(byte).collect()
}

fn key_of(name: &str) -> key::Key {
    let mut key = key::blank();
    key.copy_from_slice(&vector(name));
    key
}

fn master() -> MasterKey {
    MasterKey::new(key_of("master"))
}

fn opens(record: &str, secret: &Secret) -> bool {
    let opened = KeyRecord::decode(&vector(record)).unwrap().open(secret).unwrap();
    opened.is_some_and(|opened| opened.key == master().key)
}

#[test]
fn the_construction_gives_the_known_answers() {
    assert_eq!(master().store()[..], vector("store_id"));
    assert_eq!(*master().recovery_key(), known("recovery_key"));
    assert_eq!(
        master().open(vector("name"), &vector("ad"), &vector("message")),
        Some(vector("text"))
    );
    let mut sealer = Sealer::new(&key_of("file_key"));
    for (expected, is_last) in [("piece_0", false), ("piece_1_last", true)] {
        let mut piece = [&vector("text")[..], &[0; TAG_LEN]].concat();
        sealer.seal(&mut piece, is_last, &[]);
        assert_eq!(piece, vector(expected));
    }
    assert!(opens("password_record", &Secret::password(vector("password")).unwrap()));
    assert!(opens("key_file_record", &Secret::key_file(vector("key_file")).unwrap()));
}

#[test]
fn a_piece_opens_only_in_its_own_place() {
    let salt = vector("salt").try_into().unwrap();
    let opens = |name: &[u8], number, is_last| {
        master().opener(name, &salt).open(number, &mut vector("piece_0"), is_last, &[]).is_some()
    };
    let name = vector("name");
    assert!(opens(&name, 0, false));
    assert!(!opens(&name, 1, false) && !opens(&name, 0, true) && !opens(b"other", 0, false));
}

#[test]
fn sealing_the_same_again_takes_a_new_key() {
    let sealed = (0..100).map(|_| master().seal("commit", &[], b"the same").unwrap());
    let ciphertexts: HashSet<_> = sealed.map(|message| message[SALT_LEN..].to_vec()).collect();
    assert_eq!(ciphertexts.len(), 100);
}

#[test]
fn a_record_with_any_byte_changed_does_not_open() {
    let secret = Secret::key_file(vector("key_file")).unwrap();
    for place in 0..RECORD_LEN {
        let mut bytes = vector("key_file_record");
        bytes[place] ^= 1;
        assert!(KeyRecord::decode(&bytes).is_none_or(|r| r.open(&secret).unwrap().is_none()));
    }
}

#[test]
fn a_record_that_asks_too_much_is_refused_before_any_work() {
    let with = |memory_kib: u32, passes: u32| {
        let mut bytes = vector("password_record");
        bytes[25..33].copy_from_slice(&[memory_kib.to_le_bytes(), passes.to_le_bytes()].concat());
        KeyRecord::decode(&bytes).is_some()
    };
    assert!(with(256 << 10, 8) && with(32, 1));
    assert!(!with((256 << 10) + 1, 1) && !with(64, 9) && !with(31, 1) && !with(64, 0));
}

#[test]
fn a_password_means_the_same_however_it_was_saved() {
    let utf16 =
        |unit: fn(u16) -> [u8; 2]| "\u{feff}café\r\n".encode_utf16().flat_map(unit).collect();
    let texts = ["café", "café\n", "café\r\n", "\u{feff}café\r\n", "cafe\u{301}\n"].map(Vec::from);
    for file in texts.into_iter().chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]) {
        assert!(opens("password_record", &Secret::password_file(&file).unwrap()), "{file:?}");
    }
    for other in ["cafe", "café ", " café", "Café"] {
        assert!(!opens("password_record", &Secret::password_file(other).unwrap()), "{other}");
    }
}

#[test]
fn a_key_file_of_text_survives_an_editor_and_one_of_bytes_is_taken_whole() {
    let same = |a: &[u8], b: &[u8]| {
        let record = KeyRecord::new(&master(), &Secret::key_file(a).unwrap(), 0).unwrap();
        record.open(&Secret::key_file(b).unwrap()).unwrap().is_some()
    };
    let text = Secret::generate_key_file().unwrap();
    assert!(same(text.as_bytes(), format!("\u{feff}{} \r\n\t\n", text.trim()).as_bytes()));
    assert!(!same(&vector("key_file"), &[&vector("key_file")[..], b"\n"].concat()));
}

#[test]
fn secrets_that_are_empty_short_or_huge_are_refused() {
    assert!(Secret::password("").is_err() && Secret::password_file("\u{feff}\r\n").is_err());
    assert!(Secret::key_file("x".repeat(31) + "\n").is_err());
    assert!(Secret::password("x".repeat(Secret::MAX_LEN + 1)).is_err());
}

#[test]
fn a_recovery_key_forgives_its_layout_and_no_wrong_digit() {
    let text = known("recovery_key");
    let retyped = format!(" {}{}\n", &text[..17].to_uppercase(), text[17..].replace('-', " \n"));
    assert!(Secret::password(retyped).unwrap().recovered().unwrap().key == master().key);
    for place in (17..text.len()).filter(|&place| text.as_bytes()[place] != b'-') {
        let mut slip = text.as_bytes().to_vec();
        slip[place] = if slip[place] == b'0' { b'1' } else { b'0' };
        assert!(Secret::password(slip).unwrap_err().to_string().contains("typing error"));
    }
}

#[test]
fn debug_shows_no_secret() {
    let shown = format!("{:?} {:?}", Secret::password("hunter2").unwrap(), master());
    assert_eq!(shown, "Secret { .. } MasterKey { .. }");
}
