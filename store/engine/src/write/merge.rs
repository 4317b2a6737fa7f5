//! Merging the small packs that small commits leave on top of the stack.
//!
//! Packs are merged by size tiers, as the runs of an LSM tree are. So a store has few of them, and
//! each byte is recoded only a few times, each time with more text to learn from.

use std::sync::Arc;

use docstore_common::Error;
use docstore_format::PackInfo;

use super::rewrite::Rewrite;
use crate::options::Warning;
use crate::state::State;
use crate::transaction::Transaction;

/// Packs that make a merge worth its commit. Fewer keeps the store smaller and writes slower.
const MIN_PACKS: usize = 8;

/// Packs with less text than this count as equally small.
const SMALL_LEN: u64 = 16 << 10;

/// The most text that a write recodes: this much, or this many times its own up to a full pack.
/// More makes better models; less bounds the wait of a small write.
const MAX_MERGED_LEN: u64 = 8 << 20;
const MAX_MERGED_RATIO: u64 = 8;

/// Merges if that is due, and returns the state after. A failure is only a warning.
pub(super) fn merge_small_packs(transaction: &mut Transaction, state: Arc<State>) -> Arc<State> {
    let Some(from) = first_to_merge(&state.manifest.packs) else { return state };
    match Rewrite::merging(&state, from).commit(transaction, &state) {
        Ok(Some(merged)) => return merged,
        Ok(None) | Err(Error::Cancelled) => {}
        Err(error) => state.options().warn(Warning::Untidy(error)),
    }
    state
}

/// Goes down the stack for as long as each pack is no larger than all above it together.
fn first_to_merge(packs: &[PackInfo]) -> Option<usize> {
    // A pack whose text was freed may still have a long word list, which a merge must recode too.
    let weight = |pack: &PackInfo| SMALL_LEN.max(pack.text_len.max(pack.words).into());
    let top = weight(packs.last()?);
    let full = docstore_codec::MAX_BATCH_LEN as u64;
    let limit = (top * MAX_MERGED_RATIO).clamp(MAX_MERGED_LEN, full);
    let (mut from, mut total) = (packs.len() - 1, top);
    while let Some(next) = packs[..from].last().map(weight)
        && next <= total.max(2 * top)
        && total + next <= limit
    {
        (from, total) = (from - 1, total + next);
    }
    // If the top pack is most of the text, its model is already about as good as a merged one.
    (packs.len() - from >= MIN_PACKS && 2 * top <= total).then_some(from)
}
