//! Resemblance by one-permutation MinHash.
//!
//! Every stretch of 32 bytes has a rolling hash. The hashes fall into bins, and the least of each
//! bin is a *feature*. Two texts have a feature in common about as often as they share a stretch.

/// Bins for a long text. A shorter one joins them in pairs, so that it takes less room in an index.
const BINS: usize = 8;
const LONG_LEN: usize = 4 << 10;

/// Only hashes whose top bits are zero go into bins, which keeps the loop short.
const SAMPLING_BITS: u32 = 4;

/// The features of a text.
#[derive(Clone, Copy, Debug)]
pub struct Sketch([u64; BINS]);

/// Stands for an empty bin.
const NONE: u64 = u64::MAX;

/// A random number for each byte.
const GEAR: [u64; 256] = {
    let (mut table, mut byte) = ([0; 256], 0);
    while byte < table.len() {
        table[byte] = mix(byte as u64 + 1);
        byte += 1;
    }
    table
};

const fn mix(value: u64) -> u64 {
    let value = value.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (value ^ value >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93)
}

impl Sketch {
    /// Reads all of `text`.
    pub fn of(text: &[u8]) -> Sketch {
        let (mut least, mut hash) = ([NONE; BINS], 0u64);
        for &byte in text {
            hash = (hash << 2).wrapping_add(GEAR[usize::from(byte)]);
            if hash.leading_zeros() >= SAMPLING_BITS {
                let mixed = mix(hash);
                let bin = &mut least[(mixed >> 20) as usize % BINS];
                *bin = mixed.min(*bin);
            }
        }
        if text.len() < LONG_LEN {
            least.as_chunks_mut().0.iter_mut().for_each(|pair: &mut [u64; 2]| {
                *pair = [pair[0].min(pair[1]), NONE];
            });
        }
        Sketch(least)
    }

    /// Up to eight numbers, evenly spread.
    pub fn features(self) -> impl Iterator<Item = u64> {
        self.0.into_iter().filter(|&least| least != NONE).map(mix)
    }
}
