//! Stores to spoil, and a way to see all that one holds.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::process::Command;
use std::sync::{Arc, LazyLock, Mutex};
use std::{env, thread};

use docstore::testing::{Call, Lacks, SimulatedDisk, Verdict, with_pack_len};
use docstore::{Depth, Options, Result, Secret, Store, Version};
use rustix::io::Errno;
use rustix::process::{Resource, Rlimit, setrlimit};

pub const SECTOR: usize = 4096;

/// The files of a store.
pub type Files = BTreeMap<String, Vec<u8>>;

/// What each key reads as in each version; `None` where damage is reported instead.
pub type View = BTreeMap<Version, BTreeMap<String, Option<Vec<u8>>>>;

/// Real sentences, with made-up words to fill a dictionary and hashes that no model makes short.
pub fn text(seed: u64, len: usize) -> Vec<u8> {
    let lines: Vec<&str> = include_str!("../../LICENSE-APACHE").lines().map(str::trim).collect();
    let (mut random, mut text) = (fastrand::Rng::with_seed(seed), String::new());
    while text.len() < len {
        text += lines[random.usize(..lines.len())];
        text.push(' ');
        text.extend((0..7).map(|_| random.lowercase()));
        text += &format!(" {:x}\n", random.u128(..));
    }
    text.into_bytes()
}

/// `text` with a few words put in after every `step` bytes.
pub fn edited(text: &[u8], step: usize) -> Vec<u8> {
    text.chunks(step).collect::<Vec<_>>().join(&b" and an edit "[..])
}

thread_local! {
    static ENCRYPTS: Cell<bool> = const { Cell::new(false) };
}

/// Runs `test` with every store that this thread opens encrypted. It must not use [`SAMPLE`].
pub fn encrypted<T>(test: impl FnOnce() -> T) -> T {
    let before = ENCRYPTS.replace(true);
    let outcome = test();
    ENCRYPTS.set(before);
    outcome
}

pub fn secret() -> Secret {
    Secret::key_file([7; 32]).unwrap()
}

pub fn options() -> Options {
    let options = Options::new().cache(None);
    if ENCRYPTS.get() { options.secret(secret()).encrypt(true) } else { options }
}

pub fn disk(files: &Files) -> SimulatedDisk {
    SimulatedDisk::new(Lacks::default(), files)
}

pub fn open(disk: &SimulatedDisk) -> Store {
    options().open_storage(disk.storage()).unwrap()
}

/// The files after `change`.
pub fn changed<T>(files: &Files, change: impl FnOnce(&Store) -> Result<T>) -> Files {
    let disk = disk(files);
    change(&open(&disk)).unwrap();
    disk.files()
}

/// Commits a document of about `len` bytes for each of `numbers`.
pub fn fill(store: &Store, numbers: Range<u64>, len: usize) -> Result<()> {
    let mut batch = store.batch()?;
    numbers.into_iter().try_for_each(|n| batch.put(format!("doc/{n:04}"), text(n, len)))?;
    batch.commit().map(drop)
}

/// Runs `write` with packs so small that each document of 300 bytes fills one.
pub fn in_small_packs<T>(write: impl FnOnce() -> T) -> T {
    with_pack_len(256, write)
}

/// The system calls that `work` makes on `disk`.
pub fn calls_of(
    disk: &SimulatedDisk,
    work: impl FnOnce(&SimulatedDisk) -> Result<()>,
) -> Vec<Call> {
    let calls = Arc::new(Mutex::new(Vec::new()));
    let log = calls.clone();
    work(&disk.intercepted(move |call, _| {
        log.lock().unwrap().push(call);
        Verdict::Pass
    }))
    .unwrap();
    calls.lock().unwrap().clone()
}

/// `disk` during an outage, in which every read of one file fails.
pub fn unreadable(disk: &SimulatedDisk, file: &str, error: Errno) -> SimulatedDisk {
    let file = file.to_owned();
    disk.intercepted(move |call, name| match call == Call::Read && name == file {
        true => Verdict::Fail(error.raw_os_error()),
        false => Verdict::Pass,
    })
}

/// Sixty documents in one pack; a second version in which each is a delta; and a third in which
/// the first document is a delta against its delta.
pub static EDITED: LazyLock<Sample> = LazyLock::new(|| {
    let edit = |store: &Store, count: u64, step| {
        let mut batch = store.batch()?;
        for key in (0..count).map(|n| format!("doc/{n:04}")) {
            batch.put(&key, edited(&store.get(&key)?.unwrap(), step))?;
        }
        batch.commit()
    };
    let first = changed(&Files::new(), |store| fill(store, 0..60, 1400));
    let second = changed(&first, |store| edit(store, 60, 1000));
    let files = changed(&second, |store| edit(store, 1, 700));
    let added = |after: &Files, before: &Files| {
        after.keys().rfind(|&name| !before.contains_key(name)).unwrap().clone()
    };
    let (bottom, middle, top) =
        (added(&first, &Files::new()), added(&second, &first), added(&files, &second));
    let (store, commit) = (open(&disk(&files)), files.keys().next().unwrap().clone());
    assert_eq!(store.stats().unwrap().deltas, 61);
    Sample { view: view(&store).unwrap(), files, bottom, middle, top, commit }
});

/// A store of three packs and two runs, with the names of its files.
pub struct Sample {
    pub files: Files,
    pub view: View,
    /// Version 1: the model, most words, and a run of its own.
    pub bottom: String,
    /// Version 2: new content for `doc/0001`, in the words of the bottom pack.
    pub middle: String,
    /// Version 3: the run of versions 2 and 3, and the spare manifest.
    pub top: String,
    pub commit: String,
}

pub static SAMPLE: LazyLock<Sample> = LazyLock::new(|| Sample::new(0));

impl Sample {
    pub fn new(parity: u8) -> Sample {
        let disk = disk(&Files::new());
        let store = options().parity(parity).open_storage(disk.storage()).unwrap();
        let mut known = Vec::new();
        let mut newest_pack = || {
            let is_new = |name: &String| name.starts_with("pack") && !known.contains(name);
            let name = disk.files().into_keys().find(is_new).unwrap();
            known.push(name.clone());
            name
        };
        fill(&store, 0..40, 1400).unwrap();
        let bottom = newest_pack();
        store.put("doc/0001", text(100, 900)).unwrap();
        let middle = newest_pack();
        let mut batch = store.batch().unwrap();
        batch.remove("doc/0002").unwrap();
        batch.put("late", text(101, 900)).unwrap();
        batch.commit().unwrap();
        let top = newest_pack();
        let (files, view) = (disk.files(), view(&store).unwrap());
        let commit = files.keys().find(|name| name.starts_with("commit")).unwrap().clone();
        Sample { files, view, bottom, middle, top, commit }
    }
}

/// Where the sectors of a file end, and its unprotected document data begins.
pub fn protected_len(file: &[u8]) -> usize {
    let field = |at: usize| u32::from_le_bytes(file[at..at + 4].try_into().unwrap()) as usize;
    let (shared, data, payload) = (field(20), field(24), SECTOR - 8);
    file.len() - (shared + data).saturating_sub(shared.next_multiple_of(payload))
}

pub fn flipped(files: &Files, name: &str, offsets: impl IntoIterator<Item = usize>) -> Files {
    let mut files = files.clone();
    offsets.into_iter().for_each(|at| files.get_mut(name).unwrap()[at] ^= 1 << (at % 8));
    files
}

/// With the last coded block of a pack garbled.
pub fn with_bad_data(files: &Files, name: &str) -> Files {
    flipped(files, name, files[name].len() - 20..files[name].len())
}

pub fn without(files: &Files, names: &[&str]) -> Files {
    let mut files = files.clone();
    names.iter().for_each(|name| drop(files.remove(*name).unwrap()));
    files
}

/// `None` for damage. No other error is expected.
#[track_caller]
pub fn unless_damaged<T>(result: Result<T>) -> Option<T> {
    match result {
        Err(error) if error.is_damage() => None,
        other => Some(other.unwrap()),
    }
}

/// Reads every document of every version. `None` if damage hides which there are.
pub fn view(store: &Store) -> Option<View> {
    let mut view = View::new();
    for info in unless_damaged(store.log())? {
        let snapshot = store.at(info.version).unwrap();
        let documents = view.entry(info.version).or_default();
        let entries = unless_damaged(snapshot.list("").collect::<Result<Vec<_>>>())?;
        let mut totals = (0, 0);
        for entry in entries.into_iter().filter(|entry| entry.is_document()) {
            totals = (totals.0 + 1, totals.1 + entry.size);
            let content = unless_damaged(snapshot.get(&entry.key)).map(Option::unwrap);
            documents.insert(String::from_utf8(entry.key).unwrap(), content);
        }
        assert_eq!(totals, (info.documents, info.bytes), "the totals of version {}", info.version);
    }
    Some(view)
}

#[track_caller]
pub fn assert_sound(store: &Store) {
    let found = store.verify(Depth::Full).unwrap();
    assert!(found.is_sound(), "{found:?}");
}

/// Runs `check`, and names the case if it panics.
pub fn case<T>(name: impl std::fmt::Debug, check: impl FnOnce() -> T) -> T {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(check));
    outcome.unwrap_or_else(|_| panic!("in the case {name:?}"))
}

/// Runs the calling test again in a process of its own, where alone `test` is called.
pub fn with_limits(limits: &[(Resource, u64)], test: impl FnOnce()) {
    const FLAG: &str = "DOCSTORE_TEST_UNDER_LIMITS";
    if env::var_os(FLAG).is_some() {
        for &(resource, limit) in limits {
            setrlimit(resource, Rlimit { current: Some(limit), maximum: Some(limit) }).unwrap();
        }
        return test();
    }
    let mut child = Command::new(env::current_exe().unwrap());
    child.args(["--exact", "--nocapture", thread::current().name().unwrap()]);
    let ran = child.env(FLAG, "1").env("RAYON_NUM_THREADS", "2").output().unwrap();
    let [out, errors] = [ran.stdout, ran.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(out.contains("1 passed"), "{}\n{out}\n{errors}", ran.status);
}
