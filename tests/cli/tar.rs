//! `import` and `export`, against GNU tar.

use std::io::{Read, Write};
use std::os::unix::fs::MetadataExt;

use crate::harness::{Run, Scratch, files_under, prose};
use crate::oddities::{assert_same_tree, plant};

#[test]
fn a_tree_with_every_oddity_survives_export_and_import() {
    let scratch = Scratch::new();
    plant(&scratch);
    scratch.shell("docstore add tree; docstore export - | docstore -s other import -").succeeds();
    scratch.ok("-s other extract out");
    assert_same_tree(&scratch, "tree", "out/tree");
}

#[test]
fn gnu_tar_finds_no_difference_in_an_export() {
    let scratch = Scratch::new();
    plant(&scratch);
    scratch.shell("docstore add tree; docstore export all.tar").succeeds();
    assert_eq!(scratch.shell("tar --compare -f all.tar").succeeds().text(), "");
    scratch.shell("mkdir out; tar -xpf all.tar -C out").succeeds();
    assert_same_tree(&scratch, "tree", "out/tree");
    assert!(scratch.read("all.tar").len() < 1 << 20, "the holes were written out");
}

#[test]
fn every_format_of_gnu_tar_is_imported_as_tar_would_extract_it() {
    let scratch = Scratch::local();
    plant(&scratch);
    let short_names = "tree/a tree/a.b tree/secret tree/to-file --owner 0 --group 0";
    for (index, flags) in [
        "--format=posix --sparse tree",
        "--format=posix --sparse --sparse-version=0.0 tree",
        "--format=posix --sparse --sparse-version=0.1 tree",
        "--format=gnu --sparse tree",
        &format!("--format=ustar --no-recursion tree {short_names}"),
        &format!("--format=v7 --no-recursion tree {short_names}"),
    ]
    .iter()
    .enumerate()
    {
        let script = format!(
            "mkdir {index}; tar -cf {index}.tar {flags}; tar -xpf {index}.tar -C {index}
             docstore -s {index}/store import {index}.tar; docstore -s {index}/store extract {index}/ours"
        );
        scratch.shell(&script).succeeds();
        assert_same_tree(&scratch, &format!("{index}/tree"), &format!("{index}/ours/tree"));
    }
}

/// A small archive: plain, and in each kind of compression.
fn archives(scratch: &Scratch) -> [Vec<u8>; 5] {
    scratch.write("dir/one", prose(1, 700));
    scratch.write("dir/two", prose(2, 700));
    let plain = scratch.shell("tar -b 1 --sort=name -cf - dir").succeeds().stdout;
    let all = |mut encoder: Box<dyn Read + '_>| {
        let mut bytes = Vec::new();
        encoder.read_to_end(&mut bytes).unwrap();
        bytes
    };
    // Two streams end to end, as a parallel compressor writes them.
    let gzip = plain.chunks(3000).flat_map(|part| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        encoder.write_all(part).unwrap();
        encoder.finish().unwrap()
    });
    [
        plain.clone(),
        gzip.collect(),
        all(Box::new(bzip2::read::BzEncoder::new(&plain[..], Default::default()))),
        all(Box::new(liblzma::read::XzEncoder::new(&plain[..], 1))),
        zstd::encode_all(&plain[..], 1).unwrap(),
    ]
}

#[test]
fn compression_is_recognised_by_content() {
    let scratch = Scratch::new();
    for (index, archive) in archives(&scratch).iter().enumerate() {
        scratch
            .command(&format!("import - --prefix {index} --exclude one"))
            .fed(archive)
            .succeeds();
        assert_eq!(scratch.ok(&format!("ls {index}")), format!("{index}/dir/two\n"));
        assert_eq!(scratch.get(format!("{index}/dir/two")), scratch.read("dir/two"));
    }
}

#[test]
fn a_stream_cut_short_anywhere_commits_nothing() {
    let scratch = Scratch::new();
    scratch.put("before", "text");
    let archives = archives(&scratch);
    for archive in &archives {
        let step = if archive == &archives[0] { 256 } else { archive.len() / 4 };
        for len in (0..archive.len()).step_by(step).chain([archive.len() - 1]) {
            scratch.command("import -").fed(&archive[..len]).fails(2, "nothing was stored");
        }
    }
    assert_eq!(scratch.versions(), [1]);
}

#[test]
fn members_that_climb_or_are_no_files_are_named_and_left_out() {
    let scratch = Scratch::new();
    let script = "mkdir in; echo text | tee up in/abs in/plain; mkfifo in/fifo; cd in
                  tar -cPf ../odd.tar --transform s,abs,/etc/abs, ../up abs fifo plain";
    scratch.shell(script).succeeds();
    scratch
        .run("import odd.tar")
        .exits(4)
        .says("../up: its name is not a safe")
        .says("fifo: it is a FIFO");
    assert_eq!(scratch.ok("ls"), "etc/abs\nplain\n");
}

#[test]
fn every_key_survives_export_and_import_under_a_name_that_does_not_climb() {
    let scratch = Scratch::new();
    scratch.shell("mkdir both; docstore add both").succeeds();
    let keys: [&[u8]; 12] = [
        b"https://example.org/",
        b"https://example.org/blog/",
        b"https://example.org/blog",
        b"../up",
        b"%2E%2E/up",
        b"/root",
        b"/plain",
        b"plain",
        b"./plain",
        b".",
        b"/\xfe%41\n",
        b"both",
    ];
    keys.iter().for_each(|key| scratch.put(key, key));
    let import = "docstore export out.tar; docstore -s other import out.tar";
    scratch.shell(import).succeeds();
    assert_eq!(
        scratch.run("-s other ls -0 --folders").stdout,
        scratch.run("ls -0 --folders").stdout
    );
    assert_eq!(scratch.ok("-s other get ../up"), "../up");

    let unpacked = scratch.shell("mkdir out; tar -xPf out.tar -C out --exclude both").succeeds();
    assert_eq!((unpacked.stderr.as_str(), files_under(&scratch.path("out")).len()), ("", 11));
    assert_eq!([scratch.read("out/root"), scratch.read("out/plain")], [b"/root", b"plain"]);
}

#[test]
fn a_long_name_that_is_not_utf8_is_declared_binary() {
    let scratch = Scratch::new();
    for (byte, is_binary) in [(b'a', false), (0xfe, true)] {
        scratch.put([byte; 200], "text");
        let archive = scratch.run("export -").succeeds().stdout;
        let record = b"21 hdrcharset=BINARY\n";
        assert_eq!(archive.windows(record.len()).any(|bytes| bytes == record), is_binary);
    }
}

#[test]
fn a_hard_link_is_the_file_that_it_names_whatever_its_own_header_says() {
    let scratch = Scratch::new();
    let mut archive = tar::Builder::new(Vec::new());
    let mut header = tar::Header::new_ustar();
    header.set_size(4);
    header.set_mode(0o600);
    archive.append_pax_extensions([("mtime", &b"1e-05"[..]), ("uid", b"-1")]).unwrap();
    archive.append_data(&mut header, "z", &b"text"[..]).unwrap();
    header.set_size(0);
    header.set_mode(0o644);
    header.set_entry_type(tar::EntryType::Link);
    for (name, target) in [("m", "z"), ("a", "m")] {
        archive.append_link(&mut header, name, target).unwrap();
    }
    let archive = archive.into_inner().unwrap();
    scratch.command("import -").fed(archive).succeeds();
    scratch.ok("extract out");
    let found = scratch.path("out/a").metadata().unwrap();
    assert_eq!((found.nlink(), found.mode() & 0o777, found.len()), (3, 0o600, 4));
}
