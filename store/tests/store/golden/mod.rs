//! Stores that earlier releases wrote stay readable and writable, for good.
//!
//! `format-N/` is such a store, and `format-N.txt` describes all that it holds. Neither ever changes.

mod make;

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use docstore::{Depth, Entry, Format, Kind, Retention, Store, VersionInfo};
use xxhash_rust::xxh3::Xxh3;

use crate::support::{Site, add, assert_holds, contents};

fn folder_of(format: Format) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/store/golden/format-{format}"))
}

fn formats() -> impl Iterator<Item = Format> {
    (Format::OLDEST.0..=Format::CURRENT.0).map(Format)
}

fn open(format: Format) -> Store {
    let heedful = docstore::Options::new().on_warning(|warning| panic!("{warning}"));
    heedful.read_only(true).cache(None).open(folder_of(format)).unwrap()
}

/// Puts the files of a golden store in an empty `site`.
pub fn copy_of(format: Format, site: Site) -> Site {
    for file in fs::read_dir(folder_of(format)).unwrap().map(Result::unwrap) {
        let (name, bytes) = (file.file_name(), fs::read(file.path()).unwrap());
        site.storage.create(name.to_str().unwrap(), &bytes).unwrap();
    }
    site
}

pub fn description_of(format: Format) -> String {
    fs::read_to_string(folder_of(format).with_extension("txt")).unwrap()
}

/// Every version with a digest of each of its top folders, and a digest of every word's address.
pub fn describe(store: &Store) -> String {
    let mut out = String::new();
    for info in store.log().unwrap() {
        let VersionInfo { version, time, documents, bytes, added, changed, removed, .. } = info;
        let (time, counts) = ((time.seconds, time.nanos), [added, changed, removed]);
        writeln!(out, "version {version} at {time:?}: {documents} in {bytes} bytes, {counts:?}")
            .unwrap();
        let snapshot = store.at(version).unwrap();
        let entries: Vec<Entry> = snapshot.list("").map(Result::unwrap).collect();
        for group in entries.chunk_by(|a, b| top_of(a) == top_of(b)) {
            let mut digest = Xxh3::new();
            for entry in group {
                digest.update(facts_of(entry).as_bytes());
                digest.update(&snapshot.get(&entry.key).unwrap().unwrap());
            }
            let (top, count) = (top_of(&group[0]).escape_ascii(), group.len());
            writeln!(out, "  {top}: {count} entries, {:032x}", digest.digest128()).unwrap();
        }
    }
    let (dictionary, mut digest) = (store.dictionary().unwrap(), Xxh3::new());
    let mut words: Vec<_> = dictionary.iter().collect();
    words.sort_by_key(|&(word, _)| word);
    for (word, address) in &words {
        let (ic, nc, pos) = (address.row.ic.map_or(0, u32::from), address.row.nc, address.pos);
        digest.update(format!("{} {ic} {nc} {pos}\n", word.escape_ascii()).as_bytes());
    }
    out + &format!("dictionary: {} words, {:032x}\n", words.len(), digest.digest128())
}

fn top_of(entry: &Entry) -> &[u8] {
    entry.key.split(|&byte| byte == b'/').next().unwrap()
}

/// Field by field, so that a field added later changes no description.
fn facts_of(Entry { key, size, version, metadata, .. }: &Entry) -> String {
    let kind = match &metadata.kind {
        Kind::File => "file".into(),
        Kind::Folder => "folder".into(),
        Kind::Symlink { target } => format!("symlink to {}", target.escape_ascii()),
        Kind::HardLink { target } => format!("hard link to {}", target.escape_ascii()),
        other => panic!("{other:?}"),
    };
    let time = metadata.mtime.map(|time| (time.seconds, time.nanos));
    let owner = metadata.owner.map(|owner| (owner.uid, owner.gid));
    let (key, mode, sparse) = (key.escape_ascii(), metadata.mode, metadata.sparse);
    format!("{key} {size} {version} {kind} {mode:?} {time:?} {owner:?} {sparse}\n")
}

#[test]
fn every_golden_store_reads_back_whole() {
    for format in formats() {
        assert_eq!(describe(&open(format)), description_of(format));
        assert!(open(format).verify(Depth::Full).unwrap().is_sound());
    }
}

#[test]
fn a_copy_of_every_golden_store_takes_writes() {
    for format in formats() {
        let site = copy_of(format, Site::folder());
        let store = site.open();
        let migration = store.migrate().unwrap();
        assert_eq!((migration.from, migration.to), (format, Format::CURRENT));
        assert_eq!(describe(&site.open()), description_of(format));
        store.compact().unwrap();
        assert_eq!(describe(&site.open()), description_of(format));
    }
}

#[test]
fn new_text_is_written_on_top_of_the_old_files() {
    for format in formats() {
        let site = Site::bucket();
        open(format).sync_to(&site.open()).unwrap();
        let store = site.open();
        store.migrate().unwrap();
        let mut documents = contents(&store.snapshot().unwrap());
        for (key, content) in documents.iter_mut().filter(|(key, _)| key.starts_with(b"code/")) {
            content.extend(key.iter().chain(b" was here\n"));
        }
        add(&store, &documents);
        assert_holds(&site.open().snapshot().unwrap(), &documents);
        store.forget(&Retention::new().last(1)).unwrap();
        store.purge().unwrap();
        assert_holds(&site.open().snapshot().unwrap(), &documents);
    }
}

/// The golden store doubles as text that never changes. Lower the ceiling when the codec improves.
#[test]
fn the_projects_own_text_takes_no_more_space_than_it_did() {
    const CEILING: u64 = 98_000;
    let mut documents = contents(&open(Format(1)).snapshot().unwrap());
    documents.retain(|key, _| key.starts_with(b"code/") || key.starts_with(b"lines/"));
    let site = Site::bucket();
    add(&site.open(), &documents);
    let parts = site.open().stats().unwrap().parts;
    assert!(parts.words + parts.models + parts.data + parts.catalog <= CEILING, "{parts:?}");
}
