//! Finding similar blocks by the features of their sketches.

use docstore_codec::Sketch;
use foldhash::HashMap;
use itertools::Itertools;

/// A shorter text is not worth its entries in an index.
pub const MIN_SKETCHED_LEN: usize = 512;

/// Texts of one kind often share one feature, and seldom two.
pub const MIN_VOTES: usize = 2;

/// The values that `look_up` gives for `min_votes` or more of the features, most often first.
pub fn elect(
    sketch: Sketch,
    min_votes: usize,
    look_up: impl FnMut(u64) -> Option<u64>,
) -> Vec<u64> {
    let votes = sketch.features().filter_map(look_up).sorted_unstable().dedup_with_count();
    votes
        .filter(|&(votes, _)| votes >= min_votes)
        .sorted_unstable()
        .rev()
        .map(|(_, value)| value)
        .collect()
}

/// `similar` blocks, and then the neighbours of the likeliest: a block of a large document may lie
/// across two, and the smaller part has few features.
pub fn with_neighbours(mut similar: Vec<u64>, text_len: usize) -> Vec<u64> {
    if let Some(&first) = similar.first().filter(|_| text_len >= crate::chunker::MIN_BLOCK_LEN) {
        similar.extend([first + 1, first.saturating_sub(1)]);
    }
    similar
}

/// From features to blocks, in memory. Of the blocks with a feature, the last one added stands.
#[derive(Default)]
pub struct SketchTable(HashMap<u64, u64>);

impl SketchTable {
    /// Enters `block` under each of its features.
    pub fn add(&mut self, sketch: Sketch, block: u64) {
        self.0.extend(sketch.features().map(|feature| (feature, block)));
    }

    /// The blocks that share `min_votes` or more features with `sketch`, the likeliest first.
    pub fn similar(&self, sketch: Sketch, min_votes: usize) -> Vec<u64> {
        elect(sketch, min_votes, |feature| self.0.get(&feature).copied())
    }
}
