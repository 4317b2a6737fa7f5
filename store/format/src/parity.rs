//! Making Reed-Solomon parity.

use docstore_common::{Error, Result};
use reed_solomon_simd::engine::{DefaultEngine, Engine, Naive};
use reed_solomon_simd::rate::{DefaultRateEncoder, RateEncoder};

/// Below this many shards, building the vector engine's tables takes longer than it saves.
const VECTOR_ENGINE_SHARDS: usize = 512;

/// `count` parity shards for `bytes`, which are whole shards of `shard_len` bytes.
pub(crate) fn encode_parity(bytes: &[u8], shard_len: usize, count: usize) -> Result<Vec<Vec<u8>>> {
    let parity = if bytes.len() < VECTOR_ENGINE_SHARDS * shard_len {
        encode_on(Naive::new(), bytes, shard_len, count)
    } else {
        encode_on(DefaultEngine::new(), bytes, shard_len, count)
    };
    parity.map_err(|cause| Error::Encoder(cause.to_string()))
}

fn encode_on(
    engine: impl Engine,
    bytes: &[u8],
    shard_len: usize,
    count: usize,
) -> Result<Vec<Vec<u8>>, reed_solomon_simd::Error> {
    let mut encoder =
        DefaultRateEncoder::new(bytes.len() / shard_len, count, shard_len, engine, None)?;
    for shard in bytes.chunks(shard_len) {
        encoder.add_original_shard(shard)?;
    }
    Ok(encoder.encode()?.recovery_iter().map(<[u8]>::to_vec).collect())
}
