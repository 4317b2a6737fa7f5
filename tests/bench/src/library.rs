//! A `get` on an open store, against the `zstd` crate with a prepared dictionary, on one thread.
//!
//! zstd has the easier task: its documents are in a hash map in memory, and carry no checksum.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use zstd::bulk::{Compressor, Decompressor};

use crate::collection::Collection;
use crate::timing::{Times, race};

pub const ZSTD_LEVEL: i32 = 19;

/// zstd's default.
const DICTIONARY_LEN: usize = 110 << 10;

/// Text read in one pass. More is more like the whole, and slower to prepare at level 19.
const SAMPLE_LEN: u64 = 4 << 20;

/// zstd learns from pieces, and needs several even of a collection of one document.
const PIECE_LEN: usize = 128 << 10;

const PASSES: usize = 9;

/// A dictionary from a hundred times as much text, as zstd advises. It is empty where there is too
/// little to train on.
pub fn train(collection: &Collection, len: usize) -> Result<Vec<u8>> {
    let contents = collection.contents(100 * len as u64)?;
    let pieces: Vec<_> = contents.iter().flat_map(|(_, text)| text.chunks(PIECE_LEN)).collect();
    Ok(zstd::dict::from_samples(&pieces, len).unwrap_or_default())
}

/// Seconds for each document, over a sample in shuffled order.
pub fn time_gets(store: &docstore::Store, collection: &Collection) -> Result<Times> {
    let sample = sample(collection)?;
    let dictionary = train(collection, DICTIONARY_LEN)?;
    let mut compressor = Compressor::with_dictionary(ZSTD_LEVEL, &dictionary)?;
    let mut compressed = HashMap::new();
    for (key, content) in &sample {
        compressed.insert(*key, (compressor.compress(content)?, content.len()));
    }

    let mut zstd = Decompressor::with_dictionary(&dictionary)?;
    let ours = |key: &[u8]| store.get(key)?.context("a document went missing");
    race_gets(&sample, ours, |key| {
        let (bytes, len) = &compressed[key];
        Ok(zstd.decompress(bytes, *len)?)
    })
}

/// Keys, each with its content.
type Sample<'a> = Vec<(&'a [u8], Vec<u8>)>;

/// Evenly spaced documents, in shuffled order.
pub fn sample(collection: &Collection) -> Result<Sample<'_>> {
    let contents = collection.contents(SAMPLE_LEN)?.into_iter();
    let mut sample: Sample =
        contents.map(|(one, text)| (one.path.as_os_str().as_encoded_bytes(), text)).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut sample);
    Ok(sample)
}

/// Seconds for each document, for two ways to get a sample, on one thread.
pub fn race_gets(
    sample: &Sample,
    mut ours: impl FnMut(&[u8]) -> Result<Vec<u8>> + Send,
    mut theirs: impl FnMut(&[u8]) -> Result<Vec<u8>> + Send,
) -> Result<Times> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    pool.install(|| race(0..PASSES, |_| pass(sample, &mut ours), |_| pass(sample, &mut theirs)))
}

/// Gets each document once. The clock stops while a result is compared.
fn pass(sample: &Sample, mut get: impl FnMut(&[u8]) -> Result<Vec<u8>>) -> Result<f64> {
    let mut total = Duration::ZERO;
    for (key, content) in sample {
        let start = Instant::now();
        let found = get(key)?;
        total += start.elapsed();
        ensure!(found == *content, "{} came back wrong", key.escape_ascii());
    }
    Ok(total.as_secs_f64() / sample.len() as f64)
}
