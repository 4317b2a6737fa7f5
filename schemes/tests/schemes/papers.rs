//! The papers' worked examples, bit for bit where a paper gives enough to tell.

use docstore_schemes::{Dictionary, Filter, Scheme, from_avro, to_avro};

use crate::support::{bits, codes, encoded, filter, word_list};

/// A dictionary with these words, commonest first.
fn listing(scheme: Scheme, words: &str) -> impl FnMut(&[u8]) -> Vec<u8> + use<> {
    let mut dictionary = Dictionary::trained(scheme, [words]);
    move |text| codes(Filter::new(scheme), &mut dictionary, text)
}

#[test]
fn indexed_finds_beam_at_2_4_2_and_puts_bulk_at_the_end_of_its_row() {
    let mut code = listing(Scheme::Indexed, "back beam");
    assert_eq!(code(b"beam"), bits("11 0100 0000 00010 00000010"));
    assert_eq!(code(b"Bulk"), bits("11 0100 1000 00010 00000011"));
}

#[test]
fn indexed_stores_any_at_position_51_of_index_1_and_sub_index_3() {
    let mut code = listing(Scheme::Indexed, &word_list(50, 3));
    assert_eq!(code(b"any"), bits("11 0011 000 00001 00110011"));
}

#[test]
fn indexed_has_a_case_bit_for_each_letter() {
    assert_eq!(listing(Scheme::Indexed, "")(b"ThiS"), bits("11 0100 1001 10100 00000001"));
}

#[test]
fn indexed_leaves_out_the_fields_that_a_frame_does_not_need() {
    let mut code = listing(Scheme::Indexed, "a12 a11 a@1");
    assert_eq!(code(b"   \n\n"), bits("00 0011  01 0010"));
    assert_eq!(code(b"a@1"), bits("10 0011 00000011"));
    // A comma and its space are a word of two characters.
    assert_eq!(code(b"Up, "), bits("11 0010 10 00000001  10 0010 00000010"));
}

#[test]
fn indexed_frames_the_first_line_of_the_poem() {
    let (space, comma) = ("00 0001", "10 0010 00000001");
    let (are, far) = ("11 0011 000 00001 00000001", "11 0011 000 00110 00000001");
    let friends = |case| format!("11 0111 {case} 00110 00000001");
    let (first, again, near) =
        (friends("1000000"), friends("0000000"), "11 0100 0000 01110 00000001");
    let frames = [&first, space, are, space, far, comma, &again, space, are, space, near];
    let line = b"Friends are far, friends are near";
    assert_eq!(listing(Scheme::Indexed, "")(line), bits(&frames.concat()));
}

#[test]
fn indexed_escapes_what_its_widths_cannot_hold() {
    let mut code = listing(Scheme::Indexed, &word_list(255, 3));
    assert_eq!(code(b"aju"), bits("11 0011 000 00001 11111111"));
    assert_eq!(code(b"azz"), bits("11 0000 1  11 0011 000 00001 00000000"));
    assert_eq!(code(&[b' '; 16]), bits("00 1111  00 0001"));
    assert_eq!(code(&[b'a'; 16]), bits(&format!("10 0000 000010000 {}", "01100001".repeat(16))));
}

#[test]
fn idbe_codes_the_papers_verse_as_printed() {
    let mut words: Vec<_> = word_list(700, 5).split_whitespace().map(str::to_owned).collect();
    let one = |digit: u8| usize::from(digit - 33);
    let two = |digit: u8| 218 + 218 * one(b'"') + one(digit);
    let ranks = [
        one(b'*'),
        one(b'N'),
        one(b'A'),
        two(0xBF),
        one(b']'),
        one(b'.'),
        two(b'\''),
        one(b'"'),
        one(b'5'),
    ];
    for (rank, word) in ranks.into_iter().zip("And God said Let there be light and was".split(' '))
    {
        words[rank] = word.to_owned();
    }
    let printed = "û*ûNûAÿ, ü\"¿û]û.ü\"'ÿ: û\"û]û5ü\"'ÿ.".chars().map(|latin1| latin1 as u8);
    let verse = b"And God said, Let there be light: and there was light.";
    assert_eq!(listing(Scheme::Idbe, &words.join(" "))(verse), Vec::from_iter(printed));
}

#[test]
fn idbe_tells_its_marker_from_a_doubled_255() {
    let mut code = listing(Scheme::Idbe, "the");
    assert_eq!(code(b"the \xff"), b"\xfb!\xff\xff");
    assert_eq!(code(b"the\xff"), b"\xfb!\xff\xff\xff");
    assert_eq!(code(b"\xfb! a cat"), b"\xfb\xfb! a cat");
}

#[test]
fn star_gives_the_commonest_words_the_most_stars() {
    let mut code = listing(Scheme::Star, "the and But It is in Sun she");
    assert_eq!(code(b"But the Sun and she, It is east"), b"B** *** S** a** s**, ** i* east");
    assert_eq!(code(b"in *the\\"), b"*n \\****\\\\");
}

#[test]
fn lipt_codes_a_words_length_and_its_place_among_its_like() {
    let mut code = listing(Scheme::Lipt, &format!("the of and {}", word_list(54, 5)));
    assert_eq!(code(b"The and OF oF cat"), b"*c~ *ca *b` oF cat");
    assert_eq!(code(b"aaaca aaacb"), b"*eZ *eaa");
    assert_eq!(code(b"the~ ~*"), b"*c\\~ ~\\*");
}

#[test]
fn textfilter_has_13924_codes_of_two_bytes_and_153164_in_all() {
    let words = word_list(153_165, 4);
    let mut code = listing(Scheme::TextFilter, &words);
    let mut code_at = |rank: usize| code(&words.as_bytes()[5 * rank..][..4]);
    assert_eq!(code_at(0), [128, 128]);
    assert_eq!(code_at(13_923), [245, 245]);
    assert_eq!(code_at(13_924), [246, 128, 128]);
    assert_eq!(code_at(153_163), [255, 245, 245]);
    assert_eq!(code_at(153_164)[0], 127);
}

#[test]
fn textfilter_flags_capitals_and_unknown_words_and_drops_a_space_between_words() {
    let mut code = listing(Scheme::TextFilter, "the cat");
    assert_eq!(code(b"The CAT sat on"), b"\x0c\x80\x80\x0b\x80\x81\x7fsat\x7fon");
    assert_eq!(code(b"the   cat"), b"\x80\x80  \x80\x81");
    assert_eq!(code(b"cat, cat ,cat"), b"\x80\x81, \x80\x81 ,\x80\x81");
    assert_eq!(code(b"\x06\x0c\x80"), b"\x06\x06\x06\x0c\x06\x80");
}

#[test]
fn huffman_takes_as_many_bits_as_table_3() {
    // The table's frequencies times its code lengths come to 145 bits. Eight copies make that
    // bytes.
    let text = "o amar deSer maTi, ami tomay valobasi.".repeat(8);
    let coded = codes(filter("huffman"), &mut Dictionary::new(Scheme::Huffman), text);
    let lengths_and_count = (256 + 6 * 18usize).div_ceil(8) + 2;
    assert_eq!(coded.len(), 145 + lengths_and_count);
}

#[test]
fn ada_writes_near_symbols_as_distances_from_the_last_codeword() {
    // 32 symbols, once each: every codeword has 5 bits, which is x + 2 for a threshold of 7.
    let text = b"CAJK@BDEFGHILMNO0123456789:;<=>?";
    let mut dictionary = Dictionary::new(Scheme::Ada);
    let near_c = "11010 10111 0";
    let near_k_and_at = "0  10010 10100 10101 10110 10111 0";
    let near_h = "10001 10100 10101 10110 10111 0";
    let digits = "10001 10010 10011 10100 10101 10110 10111 0";
    let adjacent = bits(&[near_c, near_k_and_at, near_h, digits, digits].concat());
    assert!(codes(filter("ada:7"), &mut dictionary, text).ends_with(&adjacent));
    // With 15 a distance would be longer than the codeword, so only separators are left.
    assert!(codes(filter("ada:15"), &mut dictionary, text).ends_with(&[0; 4]));
}

#[test]
fn bengali_is_typed_as_in_table_2() {
    for (bengali, typed) in [
        ("মোদের গরব, মোদের আশা আ-মরি বাংলা ভাষা।", "mOder gorob, mOder asha a-mori bangla vaSha."),
        ("মাগো তোমার কোলে, তোমার বোলে কতই শান্তি", "magO tOmar kOle, tOmar bOle kotoi shanti"),
        (
            "বিদ্যাপতি, চন্ডী-গোবিন, হেম-মধু, বঙ্কিম-নবীন",
            "bidZapoti, conDI-gObin, hem-modhu, boNgkim-nobIn",
        ),
        ("ঐ ফুলেরই মধুর রসে", "OI fuleroi modhur rose"),
        ("এবং রাষ্ট্রের সকল অর্থনৈতিক", "ebong raShTrer sokol orrthonOItik"),
        ("সৃষ্টি স্বাধীন চরণ-তীর্থে জগৎ দাঁ\u{9DC}", "srriShTi swadhIn coroN-tIrrthe jogot`` da^R"),
    ] {
        assert_eq!(str::from_utf8(&to_avro(bengali.as_bytes())), Ok(typed));
        assert_eq!(from_avro(typed.as_bytes()), bengali.as_bytes());
    }
}

#[test]
fn what_avro_would_confuse_is_kept_apart() {
    for (text, typed) in [("খ ক্হ কহ", "kh k`h koh"), ("ঐ ওঈ", "OI O`I"), ("১০ 10 ক", "10 \\10 \\k")]
    {
        assert_eq!(str::from_utf8(&to_avro(text.as_bytes())), Ok(typed));
    }
}

#[test]
fn the_envelope_is_as_documented() {
    let stream =
        encoded(filter("star"), &mut Dictionary::trained(Scheme::Star, ["the"]), b"the end");
    let (head, rest) = stream.split_at(6);
    assert_eq!(head, [0xD5, b'S', 1, 3 << 5, 2 * 7 + 1, 1]);
    assert_eq!((&rest[4..12], rest.len()), (&b"\x07*** end"[..], 16));
}
