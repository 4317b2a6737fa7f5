//! Makes the golden store of the current format, out of this project's sources.

use std::fs;
use std::path::Path;

use docstore::{Format, Kind, Metadata, Options, Owner, Retention, Store, Timestamp};

use super::{describe, folder_of};
use crate::support::{Documents, add, assert_holds, noise, utf16};

/// The Rust files under a folder of the workspace, by their paths.
fn sources(folder: &str) -> Documents {
    let mut found = Documents::new();
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    for entry in fs::read_dir(root.join(folder)).unwrap().map(Result::unwrap) {
        let path = format!("{folder}/{}", entry.file_name().display());
        match path.ends_with(".rs") {
            true => {
                found.extend([(format!("code/{path}").into(), fs::read(entry.path()).unwrap())])
            }
            false => found.extend(sources(&path)),
        }
    }
    found
}

/// Enough short documents for several pages of catalog and of block table.
fn lines(text: &str) -> Documents {
    let comments = text.lines().filter_map(|line| line.trim().strip_prefix("/// "));
    let numbered = comments.take(1100).enumerate();
    numbered
        .map(|(n, line)| (format!("lines/{n:04}").into(), format!("{n}. {line}").into()))
        .collect()
}

/// A block for each codec but plain frames, and words that are not English.
fn oddities(text: &str) -> Documents {
    let start: String = text.chars().take(3000).collect();
    let scripts = "McDonald İstanbul STRAßE ΟΔΟΣ বাংলা লেখা 日本語の文書 ภาษาไทย 1,024.50\r\n";
    let documents = [
        ("empty", Vec::new()),
        ("stored", noise(1, 600)),
        ("zstd", noise(2, 300).repeat(9)),
        ("utf-16le", utf16(&format!("\u{feff}{start}"), u16::to_le_bytes)),
        ("utf-16be", utf16(&format!("\u{feff}{start}"), u16::to_be_bytes)),
        ("scripts", [start.as_bytes(), scripts.as_bytes(), b"caf\xe9"].concat()),
    ];
    documents.map(|(name, content)| (format!("odd/{name}").into(), content)).into()
}

/// A row of each kind, with each piece of metadata.
fn put_tree(store: &Store, all: &mut Documents) {
    let mut batch = store.batch().unwrap();
    let rows: [(&[u8], Kind, &str); 4] = [
        (b"tree/", Kind::Folder, ""),
        (b"tree/file", Kind::File, "holes\0\0\0\0"),
        (b"tree/hard", Kind::HardLink { target: "tree/file".into() }, "holes\0\0\0\0"),
        (b"tree/\xff", Kind::Symlink { target: b"../\xfe".into() }, ""),
    ];
    for (n, (key, kind, content)) in (0..).zip(rows) {
        let mut metadata = Metadata::default();
        (metadata.kind, metadata.sparse) = (kind, n == 1);
        metadata.mode = Some(0o640 + n);
        metadata.mtime =
            Some(Timestamp { seconds: (i64::from(n) - 1) << 33, nanos: 999_999_996 + n });
        metadata.owner = Some(Owner { uid: 1000 + n, gid: 100 });
        batch.put_with(key, metadata, content.as_bytes()).unwrap();
        all.insert(key.into(), content.into());
    }
    batch.commit().unwrap();
}

#[test]
#[ignore = "run once for each new format; see migrations/README.md"]
fn the_golden_store_of_this_format() {
    let folder = folder_of(Format::CURRENT);
    assert!(!folder.exists(), "a golden store is never made again");
    let options = Options::new().cache(None);
    let (store, mut all) = (options.open(&folder).unwrap(), Documents::new());
    let mut write = |store: &Store, documents: Documents| {
        add(store, &documents);
        all.extend(documents);
    };
    let text_of = |folder| String::from_utf8(sources(folder).into_values().flatten().collect());
    let (codec, engine) = (text_of("codec/src").unwrap(), text_of("store/engine/src").unwrap());

    // A merged pack, whose words did not arrive in sorted order, and a forgotten version.
    let mut short = lines(&(engine + &codec));
    write(&store, short.split_off(&b"lines/0500"[..]));
    write(&store, short);
    store.forget(&Retention::new().last(1)).unwrap();
    store.compact().unwrap();

    // A second model, with parity on its data; then packs that reuse it and import its words.
    let mut code = sources("codec/src");
    code.extend(sources("store/engine/src/write"));
    let mut long: Vec<u8> = codec.repeat(2).into();
    code.insert("long".into(), long.clone());
    write(&options.clone().parity(10).open(&folder).unwrap(), code);
    let mut more = sources("dict/src");
    more.extend(oddities(&codec));
    write(&store, more);

    // A document that shares blocks with its former self.
    long.truncate(long.len() - 1000);
    write(&store, [("long".into(), long)].into());

    // Deltas with guards for their bases, a chain, and rows that differ only in their metadata.
    for round in 0..2 {
        let mut edited = sources("dict/src");
        edited.values_mut().for_each(|text| {
            *text =
                str::from_utf8(text).unwrap().replacen(" the ", " this very ", 3 * round + 1).into()
        });
        write(&store, edited);
    }
    let mut metadata = Metadata::default();
    metadata.mode = Some(0o600);
    let mut batch = store.batch().unwrap();
    batch.copy("code/dict/src/lib.rs", "code/dict/src/lib.rs", metadata).unwrap();
    batch.commit().unwrap();
    put_tree(&store, &mut all);
    store.remove("lines/0007").unwrap();
    all.remove(&b"lines/0007"[..]);

    assert!(store.stats().is_ok_and(|stats| stats.models >= 2 && stats.deltas > 10));
    assert_holds(&store.snapshot().unwrap(), &all);
    fs::write(folder.with_extension("txt"), describe(&store)).unwrap();
}
