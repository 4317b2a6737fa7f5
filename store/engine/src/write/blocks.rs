//! The blocks that a batch refers to: stored ones where the text is there already, else new ones,
//! which are deltas where a similar text is there.
//!
//! A block is shared only after its text has been compared, so neither a checksum that collides nor
//! an index that lies can put wrong text in a document.

use std::sync::Arc;

use docstore_blocks::{
    ChainLimit, Found, Kinship, Lineage, MIN_BLOCK_LEN, MIN_SKETCHED_LEN, MIN_VOTES, Search,
    SketchTable, elect, with_neighbours,
};
use docstore_codec::Sketch;
use docstore_common::Result;
use docstore_format::block_table::Signature;
use docstore_format::limits::MAX_STORE_BLOCKS;
use foldhash::HashMap;

use super::budget::{Budgeted, ModelBudget};
use super::dedup::{DedupIndex, MAX_UNINDEXED};
use super::stage::{Stage, as_conflict};
use crate::cache::{Index, Table};
use crate::pack::Prefetch;
use crate::state::State;
use crate::store::Store;
use crate::transaction::Transaction;

/// New blocks have provisional numbers from here on, until the commit fixes their place in the stack.
const FIRST_NEW: u64 = MAX_STORE_BLOCKS / 2;

/// Opening the index takes longer than a small write does. So a batch opens it for the sake of
/// resemblance only once it has this much new text.
const MIN_INDEXED_LEN: u64 = 128 << 10;

/// Features that enter the index at once. More rewrites its values less often, and takes memory.
const MAX_UNSAVED_FEATURES: usize = 1 << 21;

pub(super) struct Blocks {
    /// The state that the numbers of stored blocks refer to.
    pub state: Arc<State>,
    pub stage: Stage,
    pub index: Index,
    /// Entries for the index of sources that are not yet saved.
    pub sources: Vec<(u64, u64)>,
    transaction: Option<Transaction>,
    store: Store,
    is_protected: bool,
    dedup: Option<DedupIndex>,
    budget: ModelBudget,
    /// The bytes of the new blocks.
    new_len: u64,
    /// From the features of the long new blocks to their places among the new blocks.
    sketches: SketchTable,
    /// From the features of the new blocks to their signatures, not yet saved in the index.
    features: Vec<(u64, u64)>,
    /// The signatures of the new blocks, in order.
    signatures: Vec<Signature>,
    /// From those signatures to the provisional numbers of the blocks.
    numbers: HashMap<Signature, u64>,
}

impl Blocks {
    pub fn new(store: Store, state: Arc<State>) -> Blocks {
        Blocks {
            stage: Stage::new(state.id, state.stack.clone()),
            index: Index::new(store.volume().cache.clone(), store.options().vault.clone()),
            sources: Vec::new(),
            state,
            transaction: None,
            store,
            is_protected: false,
            dedup: None,
            budget: ModelBudget::default(),
            new_len: 0,
            sketches: SketchTable::default(),
            features: Vec::new(),
            signatures: Vec::new(),
            numbers: HashMap::default(),
        }
    }

    /// Keeps the files of `state` from being deleted. Call this before referring to a stored block.
    ///
    /// Local files are held open, so the lock can wait until there is something to write.
    pub fn protect_base(&mut self) -> Result<()> {
        if let Some(since) = self.state.number.filter(|_| !self.is_protected) {
            self.transaction = Transaction::begin_if_lockless(&self.store, since)?;
            if let Some(transaction) = &mut self.transaction {
                self.state = transaction.newest()?;
                self.stage = Stage::new(self.state.id, self.state.stack.clone());
            }
        }
        self.is_protected = true;
        Ok(())
    }

    /// The writer's transaction, waited for if need be.
    pub fn transaction(&mut self) -> Result<(&mut Transaction, &mut Stage)> {
        let transaction = match self.transaction.take() {
            Some(transaction) => transaction,
            None => Transaction::begin(&self.store, Some(self.state.number.unwrap_or(0)))?,
        };
        Ok((self.transaction.insert(transaction), &mut self.stage))
    }

    /// Puts the new blocks on top of the newest state, and returns that.
    pub fn catch_up(&mut self) -> Result<Arc<State>> {
        let (transaction, stage) = self.transaction()?;
        let newest = transaction.newest()?;
        stage.restack(&mut transaction.files, newest.id, &newest.stack)?;
        Ok(newest)
    }

    /// The number of a block with this text. `likely` is a stored one to try first, and `lineage`
    /// has the blocks that the key had before.
    pub fn number_of(
        &mut self,
        text: &[u8],
        likely: Option<u64>,
        lineage: &mut Lineage,
    ) -> Result<u64> {
        let signature = Signature::of(text);
        self.budget.earn(text.len());
        if let Some(number) = self.find_equal(text, signature, likely)? {
            lineage.pass(number);
            self.relearn(text, signature);
            return Ok(number);
        }
        if self.stage.filling.is_full() {
            if self.stage.flushed() == 0 {
                self.catch_up()?;
            }
            let (transaction, stage) = self.transaction()?;
            stage.flush(&mut transaction.files)?;
        }
        let found = self.find_delta(text, signature, lineage);
        match self.store.options().avoiding_damage(found)?.flatten() {
            Some(found) => self.stage.filling.push_delta(found.delta, &found.new_text),
            None => self.stage.filling.push(text),
        }
        let number = FIRST_NEW + self.count();
        self.signatures.push(signature);
        self.numbers.insert(signature, number);
        Ok(number)
    }

    /// Enters a stored block into an index that lacks it, as a new or purged cache does.
    pub fn relearn(&mut self, text: &[u8], signature: Signature) {
        if text.len() >= MIN_SKETCHED_LEN && self.index.is_open() {
            let sketch = Sketch::of(text);
            if sketch
                .features()
                .take(1)
                .any(|first| self.index.get(Table::Features, first).is_none())
            {
                self.note_features(sketch, signature);
            }
        }
    }

    fn note_features(&mut self, sketch: Sketch, signature: Signature) {
        self.features.extend(sketch.features().map(|feature| (feature, signature.to_bits())));
        if self.features.len() >= MAX_UNSAVED_FEATURES {
            self.index.insert(Table::Features, std::mem::take(&mut self.features));
        }
    }

    fn find_equal(
        &mut self,
        text: &[u8],
        signature: Signature,
        likely: Option<u64>,
    ) -> Result<Option<u64>> {
        if let Some(number) = likely
            && self.is_stored_as(number, signature, text)?
        {
            return Ok(likely);
        }
        if let Some(&number) = self.numbers.get(&signature) {
            let staged = self.stage.first() + (number - FIRST_NEW);
            if self.budget.covers(&self.stage.stack, staged)
                && *self.stage.text_of(staged).map_err(as_conflict)? == *text
            {
                return Ok(Some(number));
            }
        }
        let dedup = self.dedup.get_or_insert_with(|| DedupIndex::new(&self.state, &mut self.index));
        let Some(number) = dedup.find(&mut self.index, signature).filter(|&n| Some(n) != likely)
        else {
            return Ok(None);
        };
        let is_equal = self.budget.covers(&self.state.stack, number)
            && self.is_stored_as(number, signature, text)?;
        Ok(is_equal.then_some(number))
    }

    /// Tries the key's earlier version, then a stored block that resembles the text, and then one
    /// of this batch. A number that has gone stale only names a poor base, since bases are read.
    fn find_delta(
        &mut self,
        text: &[u8],
        signature: Signature,
        lineage: &mut Lineage,
    ) -> Result<Option<Found>> {
        self.budget.earn_for_new(text.len());
        self.new_len += text.len() as u64;
        let (first, place) = (self.stage.first(), self.count());
        let source = &mut Budgeted { stage: &self.stage, budget: &mut self.budget };
        let mut search = Search { source, text, limit: self.stage.limit(ChainLimit::CURRENT, 0) };
        let mut found = lineage.find(&mut search)?;
        if text.len() < MIN_SKETCHED_LEN {
            return Ok(found);
        }
        let sketch = Sketch::of(text);
        if found.is_none()
            && first > 0
            && (self.index.is_open() || self.new_len >= MIN_INDEXED_LEN)
            && let Some(dedup) = &self.dedup
        {
            let similar =
                elect(sketch, MIN_VOTES, |feature| self.index.get(Table::Features, feature));
            let stored =
                similar.into_iter().filter_map(|bits| dedup.find_bits(&mut self.index, bits));
            found =
                search.run(&with_neighbours(stored.collect(), text.len()), Kinship::Resemblance)?;
        }
        // Short blocks of one batch are left to its model, which learns what they share.
        if text.len() >= MIN_BLOCK_LEN {
            if found.is_none() {
                let similar = self.sketches.similar(sketch, 2 * MIN_VOTES);
                let staged = similar.into_iter().map(|place| first + place).collect();
                found = search.run(&with_neighbours(staged, text.len()), Kinship::Resemblance)?;
            }
            self.sketches.add(sketch, place);
        }
        self.note_features(sketch, signature);
        Ok(found)
    }

    /// A damaged block is not shared, so storing a document again brings it back.
    fn is_stored_as(&self, number: u64, signature: Signature, text: &[u8]) -> Result<bool> {
        let stack = &self.state.stack;
        let compare = || {
            let place = stack.locate(number)?;
            Ok(place.info.signature == signature && stack.text(&place, &Prefetch::ANY)? == text)
        };
        Ok(number < stack.blocks()
            && self.store.options().avoiding_damage(compare())? == Some(true))
    }

    pub fn signature(&self, number: u64) -> Result<Signature> {
        match number.checked_sub(FIRST_NEW) {
            Some(index) => Ok(self.signatures[index as usize]),
            None => Ok(self.state.stack.locate(number)?.info.signature),
        }
    }

    /// How many blocks are new.
    pub fn count(&self) -> u64 {
        self.signatures.len() as u64
    }

    /// Takes back the new blocks after the first `count`, as far as they are not yet being coded.
    pub fn truncate(&mut self, count: u64) {
        let count = count.max(self.stage.flushed());
        self.stage.truncate((count - self.stage.flushed()) as usize);
        for signature in self.signatures.drain(count as usize..) {
            self.numbers.remove(&signature);
        }
    }

    /// Makes `newest` the state that stored blocks are numbered in. If its numbering differs,
    /// returns the old state, and each number in use must go through [`Blocks::carry_over`].
    pub fn move_to(&mut self, newest: &Arc<State>) -> Result<Option<Arc<State>>> {
        let old = std::mem::replace(&mut self.state, newest.clone());
        let is_kept = old.manifest.numbering == newest.manifest.numbering
            && (old.stack.blocks() == 0 || newest.continues(&old)?);
        if is_kept {
            return Ok(None);
        }
        self.dedup = None;
        Ok(Some(old))
    }

    /// The number that a block of the state `old` has now. If it was dropped, it is stored again.
    pub fn carry_over(&mut self, old: &State, number: u64) -> Result<u64> {
        if number >= FIRST_NEW {
            return Ok(number);
        }
        let text =
            old.stack.locate(number).and_then(|place| old.stack.text(&place, &Prefetch::ANY));
        self.number_of(&text.map_err(as_conflict)?, None, &mut Lineage::new([]))
    }

    /// Saves sources and features in the index. Closes it, unless the batch has so many blocks that
    /// they will enter the dedup index after the commit.
    pub fn save_sources(&mut self) {
        self.index.insert(Table::Sources, std::mem::take(&mut self.sources));
        if self.index.is_open() || self.new_len >= MIN_INDEXED_LEN {
            self.index.insert(Table::Features, std::mem::take(&mut self.features));
        }
        if self.count() <= MAX_UNINDEXED {
            self.index.close();
        }
    }

    /// The number that a block will have once the new ones lie on top of `state`.
    pub fn placed(&self, number: u64) -> u64 {
        number.checked_sub(FIRST_NEW).map_or(number, |index| self.state.stack.blocks() + index)
    }
}

impl State {
    /// Whether this state descends from `old`. It does not if a copy has replaced the store's files.
    fn continues(&self, old: &State) -> Result<bool> {
        let top = old.stack.packs().last().map(|pack| pack.info.file);
        if top.is_some_and(|id| self.stack.position_of(id).is_some()) {
            return Ok(true);
        }
        Ok(self.options().avoiding_damage(self.descends_from(old))? == Some(true))
    }
}
