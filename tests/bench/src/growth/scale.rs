//! Time and memory when the tree, the document or the number of documents is very large.

use std::fs;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use xxhash_rust::xxh3::Xxh3;

use crate::collection::{Collection, excerpt};
use crate::figure::{Figure, figures, ratio};
use crate::peers::{Archive, Tool};
use crate::subject::{GETS, Subject, WRITE_MEMORY_MIB};
use crate::timing::race;

const GET_MEMORY_MIB: f64 = 128.0;
const TINY_LEN: usize = 200;
const RANDOM_LEN: usize = 100_000_000;

/// The huge document is made of excerpts this long: too short for any block to come twice.
const EXCERPT_LEN: usize = 1000;

/// The figures of one `add` into an empty store, and of reading from it.
struct Filled {
    subject: Subject,
    /// Some keys, each with its content.
    sample: Vec<(PathBuf, Vec<u8>)>,
    size: u64,
    bytes_per_second: f64,
    add_memory: f64,
    get_memory: f64,
}

fn fill(binary: &Path, collection: &Collection) -> Result<Filled> {
    let subject = Subject::watching_memory(binary)?;
    let bytes_per_second = collection.bytes as f64 / subject.add(collection)?;
    let (add_memory, mut get_memory) = (subject.peak_memory()?, 0.0);
    for document in collection.sample(GETS) {
        subject.get(collection, document)?;
        get_memory = subject.peak_memory()?.max(get_memory);
    }
    let subject = subject.unwatched();
    subject.check("extract", collection)?;
    let sample =
        collection.sample(GETS).map(|one| Ok((one.path.clone(), collection.content(one)?)));
    let sample = sample.collect::<Result<_>>()?;
    Ok(Filled { size: subject.size()?, subject, sample, bytes_per_second, add_memory, get_memory })
}

/// The time of a `get` from the `large` store, and its ratio to that from the `small` one.
fn time_gets(large: &Filled, small: &Filled) -> Result<(f64, f64)> {
    let get = |from: &Filled, turn: usize| {
        let (key, content) = &from.sample[turn % from.sample.len()];
        from.subject.get_with("", key, content)
    };
    let times = race(0..3 * GETS, |turn| get(large, turn), |turn| get(small, turn))?;
    Ok((times.ours, times.ratio()))
}

fn title(tree: &Collection) -> String {
    format!("{}, {} MB", tree.name, tree.bytes / 1_000_000)
}

pub fn tree(binary: &Path, tree: &Collection) -> Result<Vec<Figure>> {
    let tenth = fill(binary, &tree.copy(10, tempfile::tempdir()?.path())?)?;
    let whole = fill(binary, tree)?;
    let slowdown = tenth.bytes_per_second / whole.bytes_per_second;
    let (get_seconds, get_slowdown) = time_gets(&whole, &tenth)?;
    figures(
        &title(tree),
        [
            ("`add`, MB/s", whole.bytes_per_second / 1e6, None),
            ("`add` time per byte, over that for every tenth file", slowdown, Some(1.5)),
            ("`add` memory, MiB", whole.add_memory, Some(WRITE_MEMORY_MIB)),
            ("`get`, ms", 1e3 * get_seconds, None),
            ("`get` time, over that in the tenth", get_slowdown, Some(3.0)),
            ("`get` memory, MiB", whole.get_memory, Some(GET_MEMORY_MIB)),
            ("Bits per byte", 8.0 * ratio(whole.size, tree.bytes), None),
        ],
    )
}

pub fn tree_squashfs(tree: &Collection) -> Result<Vec<Figure>> {
    let size = Archive::pack(Tool::Squashfs, tree, tempfile::tempdir()?.path())?.size;
    figures(&title(tree), [("Bits per byte as SquashFS", 8.0 * ratio(size, tree.bytes), None)])
}

/// The one figure that needs both cases above, which may come from different runs.
pub fn against_squashfs(tree: &[Figure], squashfs: &[Figure]) -> Option<Figure> {
    let (ours, theirs) = tree.last().zip(squashfs.last()).filter(|(a, b)| a.case == b.case)?;
    let (case, measure) = (ours.case.clone(), "Size over that of SquashFS".into());
    Some(Figure { case, measure, value: ours.value / theirs.value, limit: Some(1.0) })
}

pub fn pipe(binary: &Path, source: &Collection, len: u64) -> Result<Vec<Figure>> {
    let (subject, text) = (Subject::watching_memory(binary)?, source.text()?);
    let (mut sent, mut received) = (Xxh3::new(), Xxh3::new());
    let rate = |start: Instant| len as f64 / 1e6 / start.elapsed().as_secs_f64();

    let start = Instant::now();
    let mut put = subject.writer("put huge").stdin(Stdio::piped()).stdout(Stdio::null()).spawn()?;
    let mut input = BufWriter::with_capacity(1 << 16, put.stdin.take().context("no pipe")?);
    for number in 0..len as usize / EXCERPT_LEN {
        let piece = excerpt(&text, number, EXCERPT_LEN);
        sent.update(&piece);
        input.write_all(&piece)?;
    }
    drop(input.into_inner().map_err(io::Error::from)?);
    ensure!(put.wait()?.success(), "the put failed");
    let (put_rate, put_memory) = (rate(start), subject.peak_memory()?);

    let start = Instant::now();
    let mut get = subject.reader("get huge").stdout(Stdio::piped()).spawn()?;
    let mut output = BufReader::with_capacity(1 << 16, get.stdout.take().context("no pipe")?);
    while !output.fill_buf()?.is_empty() {
        received.update(output.buffer());
        output.consume(output.buffer().len());
    }
    ensure!(get.wait()?.success() && sent.digest() == received.digest(), "it came back wrong");
    figures(
        &format!("One document of {} MB through a pipe", len / 1_000_000),
        [
            ("`put`, MB/s", put_rate, None),
            ("`put` memory, MiB", put_memory, Some(WRITE_MEMORY_MIB)),
            ("`get`, MB/s", rate(start), None),
            ("`get` memory, MiB", subject.peak_memory()?, Some(WRITE_MEMORY_MIB)),
        ],
    )
}

pub fn many(binary: &Path, source: &Collection, count: usize) -> Result<Vec<Figure>> {
    let (scratch, text) = (tempfile::tempdir()?, source.text()?);
    let fill_up_to = |start: usize, end: usize| {
        for number in start..end {
            let folder = scratch.path().join(format!("{:04}", number / 1000));
            if number % 1000 == 0 {
                fs::create_dir(&folder)?;
            }
            fs::write(folder.join(format!("{number:07}.txt")), excerpt(&text, number, TINY_LEN))?;
        }
        fill(binary, &Collection::read(scratch.path())?)
    };
    let (tenth, all) = (fill_up_to(0, count / 10)?, fill_up_to(count / 10, count)?);
    let (get_seconds, get_slowdown) = time_gets(&all, &tenth)?;
    figures(
        &format!("{count} documents of {TINY_LEN} bytes"),
        [
            ("`add`, documents a second", all.bytes_per_second / TINY_LEN as f64, None),
            ("`add` memory, MiB", all.add_memory, Some(WRITE_MEMORY_MIB)),
            ("`get`, ms", 1e3 * get_seconds, None),
            ("`get` time, over that with a tenth", get_slowdown, Some(3.0)),
        ],
    )
}

/// The store holds text first, so that there is a dictionary to flood.
pub fn random(binary: &Path, text: &Collection) -> Result<Vec<Figure>> {
    let subject = Subject::new(binary)?;
    let words = || anyhow::Ok(subject.open()?.stats()?.words as f64);
    subject.add(text)?;
    let (size_before, words_before) = (subject.size()?, words()?);

    let (folder, mut bytes) = (subject.path("random"), vec![0; RANDOM_LEN]);
    fastrand::Rng::with_seed(0).fill(&mut bytes);
    fs::create_dir(&folder)?;
    fs::write(folder.join("random-bytes"), bytes)?;
    let random = Collection::read(&folder)?;
    subject.add(&random)?;
    subject.check("extract", &random)?;
    figures(
        &format!("{} MB of random bytes", RANDOM_LEN / 1_000_000),
        [
            (
                "Growth over the input",
                ratio(subject.size()? - size_before, random.bytes),
                Some(1.01),
            ),
            ("New words", words()? - words_before, Some(0.0)),
        ],
    )
}
