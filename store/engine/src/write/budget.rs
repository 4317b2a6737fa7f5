//! A limit on the models that a batch opens in order to read stored blocks.
//!
//! Confirming a copy or making a delta decodes a stored block, which opens its model. Without a
//! limit, short blocks from all over a large store would make a write slow. Past the limit a block
//! is simply stored in full.

use std::sync::Arc;

use docstore_blocks::{BaseSource, Link};
use docstore_common::Result;
use itertools::Itertools;

use super::stage::Stage;
use crate::pack::Stack;

/// Bytes of models that any batch may open to confirm copies. Each byte of input adds one more.
const FREE_MODEL_LEN: u64 = 16 << 20;

/// For bases, each byte of new text adds this many, up to this total. So a short `put` does not
/// wait for a large model, to save less than its file's padding.
const MODEL_LEN_PER_NEW_BYTE: u64 = 128;
const MAX_BONUS_LEN: u64 = 64 << 20;

/// Bytes of models that may still be opened.
pub(super) struct ModelBudget {
    for_copies: u64,
    for_bases: u64,
    bonus_left: u64,
}

impl Default for ModelBudget {
    fn default() -> ModelBudget {
        ModelBudget { for_copies: FREE_MODEL_LEN, for_bases: 0, bonus_left: MAX_BONUS_LEN }
    }
}

impl ModelBudget {
    /// Accounts for `len` bytes of input.
    pub fn earn(&mut self, len: usize) {
        self.for_copies += len as u64;
        self.for_bases += len as u64;
    }

    /// Accounts for those of them that the store lacks.
    pub fn earn_for_new(&mut self, len: usize) {
        let bonus = self.bonus_left.min(len as u64 * MODEL_LEN_PER_NEW_BYTE);
        self.bonus_left -= bonus;
        self.for_bases += bonus;
    }

    /// Whether reading a block to confirm a copy is affordable. If so, it is paid for.
    pub fn covers(&mut self, stack: &Stack, number: u64) -> bool {
        pay(&mut self.for_copies, stack, number)
    }
}

fn pay(budget: &mut u64, stack: &Stack, number: u64) -> bool {
    // A block that is not in a file needs no model, and damage is for the read to report.
    let chain = stack.locate(number).and_then(|place| stack.chain(&place)).unwrap_or_default();
    let holders = chain.iter().filter(|(_, link)| link.needs_model());
    let holders = holders.filter_map(|&(number, _)| stack.model_at(number)).unique();
    let closed = holders.filter(|&holder| !stack.is_model_open(holder));
    let cost = closed.filter_map(|holder| stack.model_len(holder).ok()).sum();
    budget.checked_sub(cost).map(|left| *budget = left).is_some()
}

/// A stage whose blocks serve as bases only within a budget.
pub(super) struct Budgeted<'a> {
    pub stage: &'a Stage,
    pub budget: &'a mut ModelBudget,
}

impl BaseSource for Budgeted<'_> {
    fn end(&self) -> u64 {
        self.stage.end()
    }

    fn link(&self, number: u64) -> Result<Link> {
        self.stage.link(number)
    }

    fn text(&mut self, number: u64) -> Result<Option<Arc<Vec<u8>>>> {
        let is_affordable = pay(&mut self.budget.for_bases, &self.stage.stack, number);
        if is_affordable { self.stage.base_text(number) } else { Ok(None) }
    }
}
