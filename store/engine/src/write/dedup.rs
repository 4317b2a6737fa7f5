//! The dedup index: finding a stored block by its signature.
//!
//! Every signature is in a block table. The sled index has a copy of those at the bottom of the
//! stack, so only the tables above them have to be read. For a small store, all tables are read.

use std::ops::Range;

use docstore_format::block_table::Signature;
use docstore_format::wire;
use foldhash::HashMap;

use crate::cache::{Index, Table};
use crate::pack::Stack;
use crate::state::State;

/// Reading the tables of this many blocks is quicker than opening the sled index.
pub(super) const MAX_UNINDEXED: u64 = 1 << 15;

/// Blocks that enter the index at once. More rewrites its values less often, and takes memory.
const INDEXING_BLOCKS: usize = 1 << 21;

/// What the index covers: the numbering, how many blocks, and the signature of the last of them.
type Coverage = ([u8; 8], u64, u64);

pub(super) struct DedupIndex {
    /// Blocks below this number are in the index.
    indexed: u64,
    others: HashMap<u64, u64>,
}

impl DedupIndex {
    pub fn new(state: &State, index: &mut Index) -> DedupIndex {
        let (indexed, mut others) = (update_index(state, index), HashMap::default());
        scan(&state.stack, indexed..state.stack.blocks(), |signature, number| {
            others.insert(signature, number);
        });
        DedupIndex { indexed, others }
    }

    /// A block that may have this signature. It is for the caller to compare the text.
    pub fn find(&self, index: &mut Index, signature: Signature) -> Option<u64> {
        self.find_bits(index, signature.to_bits())
    }

    /// The same, for a signature as an index holds it.
    pub fn find_bits(&self, index: &mut Index, key: u64) -> Option<u64> {
        let in_index = || (self.indexed > 0).then(|| index.get(Table::Blocks, key))?;
        self.others.get(&key).copied().or_else(in_index)
    }
}

/// Brings the index close to `state`, and returns how many blocks it covers.
pub(super) fn update_index(state: &State, index: &mut Index) -> u64 {
    let (stack, total) = (&state.stack, state.stack.blocks());
    if total <= MAX_UNINDEXED || !index.is_usable() {
        return 0;
    }
    let coverage = |blocks: u64| -> Option<Coverage> {
        let last = stack.locate(blocks.checked_sub(1)?).ok()?;
        Some((state.manifest.numbering, blocks, last.info.signature.to_bits()))
    };
    let noted = index.note(Table::Blocks).and_then(|note| wire::from_record::<Coverage>(&note));
    let covered =
        noted.filter(|noted| Some(*noted) == coverage(noted.1)).map_or(0, |noted| noted.1);
    if total - covered <= MAX_UNINDEXED {
        return covered;
    }
    if covered == 0 {
        index.clear(Table::Blocks);
    }
    let mut entries = Vec::new();
    scan(stack, covered..total, |signature, number| {
        entries.push((signature, number));
        if entries.len() == INDEXING_BLOCKS {
            index.insert(Table::Blocks, std::mem::take(&mut entries));
        }
    });
    index.insert(Table::Blocks, entries);
    coverage(total).inspect(|note| index.set_note(Table::Blocks, wire::to_record(note)));
    if index.is_usable() { total } else { 0 }
}

/// A table that cannot be read is passed over: that costs a second copy of a block at worst.
fn scan(stack: &Stack, blocks: Range<u64>, mut visit: impl FnMut(u64, u64)) {
    for position in
        (0..stack.packs().len()).filter(|&position| stack.blocks_of(position).end > blocks.start)
    {
        let _ = stack.scan(position, |place| {
            if blocks.contains(&place.number) {
                visit(place.info.signature.to_bits(), place.number);
            }
        });
    }
}
