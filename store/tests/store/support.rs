//! Stores and documents to test with.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use docstore::storage::{Folder, Memory, Storage};
use docstore::{Options, Snapshot, Store, Summary, Warning};
use fastrand::Rng;
use tempfile::TempDir;

pub type Documents = BTreeMap<Vec<u8>, Vec<u8>>;

/// Somewhere for a store, with a cache of its own. Any warning of trouble fails the test.
pub struct Site {
    pub storage: Arc<dyn Storage>,
    scratch: TempDir,
}

impl Site {
    /// Writers queue for a lock, and readers hold files open.
    pub fn folder() -> Site {
        let scratch = tempfile::tempdir().unwrap();
        Site { storage: Arc::new(Folder::new(scratch.path().join("store"))), scratch }
    }

    /// Writers race, and files vanish under readers.
    pub fn bucket() -> Site {
        Site { storage: Arc::new(Memory::new()), scratch: tempfile::tempdir().unwrap() }
    }

    pub fn both() -> [Site; 2] {
        [Site::folder(), Site::bucket()]
    }

    pub fn cache(&self) -> PathBuf {
        self.scratch.path().join("cache")
    }

    pub fn options(&self) -> Options {
        Options::new().cache(Some(self.cache())).on_warning(|warning| {
            assert!(matches!(warning, Warning::Waiting | Warning::Upgraded { .. }), "{warning}");
        })
    }

    pub fn open(&self) -> Store {
        self.open_with(self.options())
    }

    pub fn open_with(&self, options: Options) -> Store {
        options.open_storage(self.storage.clone()).unwrap()
    }

    pub fn files(&self) -> usize {
        self.storage.list().unwrap().len()
    }

    pub fn bytes(&self) -> u64 {
        self.storage.list().unwrap().iter().map(|file| file.len).sum()
    }
}

/// A made-up language: a vocabulary of which a few words do most of the work, in stock phrases.
pub struct Language {
    phrases: Vec<String>,
    pub rng: Rng,
}

impl Language {
    pub fn new(seed: u64, letters: &str) -> Language {
        let (mut rng, letters) = (Rng::with_seed(seed), letters.chars().collect::<Vec<_>>());
        let word = |_| (0..rng.usize(2..10)).map(|_| rng.choice(&letters).unwrap()).collect();
        let words: Vec<String> = (0..3000).map(word).collect();
        let phrase = |_| {
            (0..rng.usize(1..5)).map(|_| skewed(&mut rng, &words)).collect::<Vec<_>>().join(" ")
        };
        Language { phrases: (0..3000).map(phrase).collect(), rng }
    }

    pub fn latin(seed: u64) -> Language {
        Language::new(seed, "aaabcdeeefghiiklmnnooprrssttuvwy")
    }

    /// Whole lines, at least `len` bytes of them.
    pub fn text(&mut self, len: usize) -> Vec<u8> {
        let mut text = String::new();
        while text.len() < len {
            for _ in 0..self.rng.usize(2..7) {
                text.extend([skewed(&mut self.rng, &self.phrases), " "]);
            }
            text.pop();
            text.push_str(".\n");
        }
        text.into_bytes()
    }

    /// `text` with `count` of its lines replaced.
    pub fn edited(&mut self, text: &[u8], count: usize) -> Vec<u8> {
        let mut lines: Vec<Vec<u8>> =
            text.split_inclusive(|&byte| byte == b'\n').map(Vec::from).collect();
        for _ in 0..count.min(lines.len()) {
            let at = self.rng.usize(..lines.len());
            lines[at] = self.text(1);
        }
        lines.concat()
    }

    pub fn documents(&mut self, folder: &str, count: usize, len: usize) -> Documents {
        (0..count).map(|n| (format!("{folder}/{n:05}").into_bytes(), self.text(len))).collect()
    }
}

/// The chance of an item is about inverse to its rank.
fn skewed<'a>(rng: &mut Rng, items: &'a [String]) -> &'a str {
    &items[(items.len() as f64).powf(rng.f64()) as usize - 1]
}

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

pub fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

pub fn add(store: &Store, documents: &Documents) -> Summary {
    let mut batch = store.batch().unwrap();
    documents.iter().for_each(|(key, content)| batch.put(key, content).unwrap());
    batch.commit().unwrap()
}

pub fn contents(snapshot: &Snapshot) -> Documents {
    let mut documents = Documents::new();
    for piece in snapshot.read_all(snapshot.list("")) {
        let piece = piece.unwrap();
        let content = documents.entry(piece.entry.key.clone()).or_default();
        assert_eq!(piece.offset, content.len() as u64);
        content.extend(piece.text.unwrap());
        assert_eq!(piece.last, content.len() as u64 == piece.entry.size);
    }
    documents
}

/// Names the first key that differs, where `assert_eq!` would print megabytes.
#[track_caller]
pub fn assert_holds(snapshot: &Snapshot, expected: &Documents) {
    let found = contents(snapshot);
    let wrong = found.keys().chain(expected.keys()).find(|&k| found.get(k) != expected.get(k));
    assert_eq!(wrong.map(|key| key.escape_ascii().to_string()), None, "in {snapshot:?}");
}
