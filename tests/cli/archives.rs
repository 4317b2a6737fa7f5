//! `import` of archives that are unusual, and that GNU tar or bsdtar read all the same.

use std::io::Write;

use liblzma::stream::{LzmaOptions, Stream};
use liblzma::write::XzEncoder;

use crate::harness::{Run, Scratch};

const END_MARK: [u8; 1024] = [0; 1024];

/// A ustar header, with `patches` written over it at their offsets.
fn header(name: &str, flag: u8, size: u64, patches: &[(usize, &[u8])]) -> Vec<u8> {
    let mut header = tar::Header::new_ustar();
    header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
    header.as_old_mut().linkflag = [flag];
    header.set_mode(0o644);
    header.set_size(size);
    for (at, bytes) in patches {
        header.as_mut_bytes()[*at..][..bytes.len()].copy_from_slice(bytes);
    }
    header.set_cksum();
    header.as_bytes().to_vec()
}

fn padded(content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut bytes = content.as_ref().to_vec();
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    bytes
}

/// A member whose content is its name.
fn file(name: &str) -> Vec<u8> {
    [header(name, b'0', name.len() as u64, &[]), padded(name)].concat()
}

fn archive(parts: &[Vec<u8>]) -> Vec<u8> {
    [&parts.concat()[..], &END_MARK].concat()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn lzma(bytes: &[u8], stream: Stream) -> Vec<u8> {
    let mut encoder = XzEncoder::new_stream(Vec::new(), stream);
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Every form of compression that `import` reads.
pub fn compressed(bytes: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), Default::default());
    bzip2.write_all(bytes).unwrap();
    // From a pipe, zstd declares the whole window that it was asked for.
    let mut long = zstd::Encoder::new(Vec::new(), 1).unwrap();
    long.write_all(bytes).unwrap();
    let mut long = long.finish().unwrap();
    assert_eq!(long[4] & 0x20, 0, "the frame has a window descriptor");
    long[5] = (31 - 10) << 3;
    let alone =
        lzma(bytes, Stream::new_lzma_encoder(&LzmaOptions::new_preset(0).unwrap()).unwrap());
    // An lzip member is the same LZMA data between another header and a trailer.
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    let (data, sizes) = (&alone[13..], [bytes.len(), alone.len() + 13].map(|len| len as u64));
    let sizes = sizes.map(u64::to_le_bytes);
    let lzip = [b"LZIP\x01\x12", data, &crc.sum().to_le_bytes(), sizes.as_flattened()].concat();
    vec![
        ("gzip", gzip(bytes)),
        ("gzip twice", gzip(&gzip(bytes))),
        ("bzip2", bzip2.finish().unwrap()),
        ("xz", liblzma::encode_all(bytes, 0).unwrap()),
        ("lzma", alone),
        ("lzip", lzip),
        ("zstd --long=31", long),
        (
            "pzstd",
            [b"\x50\x2a\x4d\x18\x01\0\0\0x", &zstd::encode_all(bytes, 1).unwrap()[..]].concat(),
        ),
    ]
}

#[test]
fn compressed_streams_may_be_split_padded_or_followed_by_other_data() {
    let (scratch, plain) = (Scratch::new(), archive(&[file("a"), file("b")]));
    let halves = compressed(&plain[..700]).into_iter().zip(compressed(&plain[700..]));
    for (index, ((form, first), (_, second))) in halves.enumerate() {
        for (ending, has_trailer) in [(&[0; 1001][..], false), (b"signature", true)] {
            let prefix = format!("{index}-{has_trailer}");
            let input = [&first[..], &[0; 3], &second, ending].concat();
            let ran = scratch.command(&format!("import - --prefix {prefix}")).fed(input).succeeds();
            assert_eq!(ran.stderr.contains("other data follows"), has_trailer, "{form}");
            assert_eq!(scratch.get(format!("{prefix}/b")), b"b", "{form}");
        }
    }
}

#[test]
fn a_compressed_stream_that_lacks_its_last_byte_stores_nothing() {
    let scratch = Scratch::new();
    for (_, bytes) in compressed(&archive(&[file("a")])) {
        let cut = &bytes[..bytes.len() - 1];
        scratch.command("import - --lenient").fed(cut).fails(2, "nothing was stored");
    }
}

#[test]
fn another_format_is_named_with_the_way_round() {
    let scratch = Scratch::new();
    for (start, remedy) in [
        (&b"\x04\x22\x4d\x18"[..], "`lz4 -dc`"),
        (b"\x1f\x9d\x90", "`gzip -dc`"),
        (b"PK\x03\x04", "not tar but zip; convert it"),
        (&gzip(b"070701"), "not tar but cpio"),
    ] {
        scratch.command("import -").fed(start).fails(2, remedy);
    }
}

#[test]
fn any_padding_may_follow_the_end_mark_but_no_member_is_dropped_in_silence() {
    let (scratch, first) = (Scratch::new(), archive(&[file("a")]));
    let padded = [&first[..], &[b'x'; 5000]].concat();
    let report = scratch.command("import - --json").fed(padded).succeeds().says("follows").json();
    assert_eq!(report["warnings"].as_array().unwrap().len(), 1);

    let second = archive(&[file("b")]);
    for rest in [[&[b'x'; 512][..], &second].concat(), second[..512].to_vec()] {
        let input = [&first[..], &rest].concat();
        scratch.command("import -").fed(&input).fails(2, "--lenient");
        scratch.command("import - --lenient").fed(&input).succeeds().says("follows");
    }
    let wiped = [file("a"), vec![0; 512], vec![b'x'; 512]].concat();
    scratch.command("import -").fed(wiped).fails(2, "a header may have been wiped");
    assert_eq!(scratch.ok("ls"), "a\n");
    scratch.command("import -").fed([first, second].concat()).succeeds();
    assert_eq!(scratch.ok("ls"), "a\nb\n");
}

#[test]
fn a_missing_end_mark_is_named_and_can_be_done_without() {
    let (scratch, members) = (Scratch::new(), [file("a"), file("b")].concat());
    for zeros in [0, 512] {
        let input = [&members[..], &END_MARK[..zeros]].concat();
        scratch.command("import -").fed(&input).fails(2, "its end mark is missing");
        scratch.command("import - --lenient").fed(&input).succeeds();
    }
    let long_name = [file("c"), header("long", b'L', 1, &[]), padded("d")].concat();
    for cut in [&file("c")[..100], &file("c")[..512], &file("c")[..513], &long_name] {
        let input = [&members[..], cut].concat();
        scratch.command("import - --lenient").fed(input).fails(2, "it is cut short");
    }
    assert_eq!(scratch.ok("ls"), "a\nb\n");
}

#[test]
fn the_sparse_files_of_star_are_read_and_unknown_ones_are_named() {
    let scratch = Scratch::new();
    let octal = |numbers: &[u64]| numbers.iter().map(|n| format!("{n:011o} ")).collect::<String>();
    let (map, size, times) = (octal(&[0, 512, 8192, 512]), octal(&[9000]), octal(&[1, 1]));
    let star = [(452, size.as_bytes()), (476, times.as_bytes())];
    let data = [[b'A'; 512], [b'B'; 512]].concat();
    let input = archive(&[
        header("xstar", b'S', 512 + 1024, &star),
        padded(&map),
        data.clone(),
        header("star", b'S', 1024, &[star[0], star[1], (356, map.as_bytes())]),
        data.clone(),
        header("odd", b'S', 1024, &[]),
        data.clone(),
        header("pax", b'x', 22, &[]),
        padded("22 GNU.sparse.major=2\n"),
        file("future"),
    ]);
    let ran = scratch.command("import -").fed(input).exits(4);
    ran.says("odd: it is a sparse file in an unknown").says("future: it is a sparse file");
    let expected = [&data[..512], &[0; 8192 - 512], &data[512..], &[0; 9000 - 8704]].concat();
    assert!(scratch.get("xstar") == expected && scratch.get("star") == expected);
    assert_eq!(scratch.ok("ls"), "star\nxstar\n");
}

#[test]
fn no_odd_header_swallows_a_member_or_its_content() {
    let scratch = Scratch::new();
    let input = archive(&[
        header("link", b'2', 1024, &[(157, b"a")]),
        file("a"),
        header("hard", b'1', 4, &[(157, b"a")]),
        padded("data"),
        header("blank", b'0', 0, &[(124, &[0; 12])]),
        header("name", b'0', 0, &[(263, b"  "), (345, b"prefix")]),
        header("acl", b'A', 4, &[]),
        padded("user"),
        file("page/"),
    ]);
    scratch.command("import -").fed(input).exits(4).says("skipped page/");
    assert_eq!(scratch.ok("ls"), "a\nblank\nhard\nlink\nprefix/name\n");
    assert_eq!(scratch.get("hard"), b"data");
}

#[test]
fn a_member_that_comes_twice_is_counted_once() {
    let input = archive(&[file("a"), file("b"), file("./a"), header("b/", b'5', 0, &[])]);
    let report = Scratch::new().command("import - --json").fed(input).succeeds().json();
    assert_eq!([&report["documents"], &report["bytes"], &report["unchanged"]], [1, 3, 0]);
}
