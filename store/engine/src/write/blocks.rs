//! The blocks that a batch refers to: stored ones where the text is there already, else new ones.
//!
//! A block is shared only after its text has been compared, so neither a checksum that collides nor
//! an index that lies can put wrong text in a document.

use std::sync::Arc;

use docstore_common::{Error, Result};
use docstore_format::block_table::Signature;
use docstore_format::limits::MAX_STORE_BLOCKS;
use foldhash::HashMap;

use super::dedup::DedupIndex;
use super::dedup::MAX_UNINDEXED;
use super::stage::Stage;
use crate::cache::Index;
use crate::cache::Table;
use crate::pack::{Prefetch, Stack};
use crate::state::State;
use crate::store::Store;
use crate::transaction::Transaction;

/// New blocks are numbered from here until their commit gives them their place.
const FIRST_NEW: u64 = MAX_STORE_BLOCKS / 2;

/// Bytes of models that a batch may open to confirm copies, beside one for each byte of its text.
/// Opening a model costs less for a byte than coding text does, so short copies of blocks from all
/// over a large store cannot slow a write much: they are stored again.
const FREE_MODEL_BYTES: u64 = 16 << 20;

pub(super) struct Blocks {
    /// The state that the numbers of stored blocks refer to.
    pub state: Arc<State>,
    pub stage: Stage,
    pub index: Index,
    /// Notes for the index that are not yet saved.
    pub sources: Vec<(u64, u64)>,
    transaction: Option<Transaction>,
    store: Store,
    is_guarded: bool,
    dedup: Option<DedupIndex>,
    allowance: Allowance,
    /// Of the new blocks, in order, and the number for each.
    signatures: Vec<Signature>,
    numbers: HashMap<Signature, u64>,
}

impl Blocks {
    pub fn new(store: Store, state: Arc<State>) -> Blocks {
        Blocks {
            stage: Stage::new(state.id, state.stack.clone()),
            index: Index::new(store.volume().cache.clone()),
            sources: Vec::new(),
            state,
            transaction: None,
            store,
            is_guarded: false,
            dedup: None,
            allowance: Allowance(FREE_MODEL_BYTES),
            signatures: Vec::new(),
            numbers: HashMap::default(),
        }
    }

    /// Makes sure that the blocks of `state` stay readable. It must come before any is referred to.
    ///
    /// Local files are held open, so the lock can wait until there is something to write.
    pub fn guard(&mut self) -> Result<()> {
        if let Some(since) = self.state.number.filter(|_| !self.is_guarded) {
            self.transaction = Transaction::begin_if_lockless(&self.store, since)?;
            if let Some(transaction) = &mut self.transaction {
                self.state = transaction.newest()?;
                self.stage = Stage::new(self.state.id, self.state.stack.clone());
            }
        }
        self.is_guarded = true;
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

    /// The number of a block with this text. `likely` is a stored one to try first.
    pub fn number_of(&mut self, text: &[u8], likely: Option<u64>) -> Result<u64> {
        let signature = Signature::of(text);
        self.allowance.0 += text.len() as u64;
        if let Some(number) = likely
            && self.is_stored_as(number, signature, text)?
        {
            return Ok(number);
        }
        if let Some(&number) = self.numbers.get(&signature)
            && self
                .stage
                .number_if_written(number - FIRST_NEW)
                .is_none_or(|written| self.allowance.covers(&self.stage.stack, written))
            && *self.stage.text(number - FIRST_NEW)? == *text
        {
            return Ok(number);
        }
        let dedup = self.dedup.get_or_insert_with(|| DedupIndex::new(&self.state, &mut self.index));
        if let Some(number) = dedup.find(&mut self.index, signature).filter(|&n| Some(n) != likely)
            && self.allowance.covers(&self.state.stack, number)
            && self.is_stored_as(number, signature, text)?
        {
            return Ok(number);
        }
        if self.stage.filling.is_full() {
            if self.stage.flushed() == 0 {
                self.catch_up()?;
            }
            let (transaction, stage) = self.transaction()?;
            stage.flush(&mut transaction.files)?;
        }
        let number = FIRST_NEW + self.count();
        self.stage.filling.push(text);
        self.signatures.push(signature);
        self.numbers.insert(signature, number);
        Ok(number)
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
        self.stage.filling.truncate((count - self.stage.flushed()) as usize);
        for signature in self.signatures.drain(count as usize..) {
            self.numbers.remove(&signature);
        }
    }

    /// Makes numbers refer to `newest`. If they mean other blocks there, returns the old state, for
    /// [`carry_over`](Blocks::carry_over).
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
        match old.stack.locate(number).and_then(|place| old.stack.text(&place, &Prefetch::ANY)) {
            Ok(text) => self.number_of(&text, None),
            Err(error) if error.is_missing_file() => {
                Err(Error::Conflict("the store was compacted while this write was under way"))
            }
            Err(error) => Err(error),
        }
    }

    /// Writes the notes to the index, and closes it unless the new blocks are yet to enter it.
    pub fn save_sources(&mut self) {
        self.index.insert(Table::Sources, std::mem::take(&mut self.sources));
        if self.count() <= MAX_UNINDEXED {
            self.index.close();
        }
    }

    /// The number that a block will have once the new ones lie on top of `state`.
    pub fn placed(&self, number: u64) -> u64 {
        number.checked_sub(FIRST_NEW).map_or(number, |index| self.state.stack.blocks() + index)
    }
}

/// The bytes of models that may still be opened.
struct Allowance(u64);

impl Allowance {
    /// Whether reading a block is affordable. If so, it is paid for.
    fn covers(&mut self, stack: &Stack, number: u64) -> bool {
        let holder = stack.locate(number).ok().and_then(|place| stack.model_holder(&place));
        let closed = holder.filter(|&holder| !stack.is_model_open(holder));
        let cost = closed.and_then(|holder| stack.model_len(holder).ok()).unwrap_or(0);
        self.0.checked_sub(cost).map(|left| self.0 = left).is_some()
    }
}

impl State {
    /// Whether this state came of `old`, and not of a copy that was put in its place.
    fn continues(&self, old: &State) -> Result<bool> {
        let top = old.stack.packs().last().map(|pack| pack.info.file);
        if top.is_some_and(|id| self.stack.position_of(id).is_some()) {
            return Ok(true);
        }
        Ok(self.options().avoiding_damage(self.descends_from(old))? == Some(true))
    }
}
