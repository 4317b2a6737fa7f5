//! Writing documents: from a batch of changes to coded packs, and recoding packs later.
//!
//! This module decides what the next state holds. Making that state durable is the job of a
//! [`Transaction`](crate::transaction::Transaction).

mod batch;
mod blocks;
mod budget;
mod changes;
mod compact;
mod condition;
mod dedup;
mod encode;
mod layout;
mod merge;
mod moved;
mod purge;
mod put;
mod reorder;
mod rewrite;
mod shed;
mod sources;
mod stage;

pub use batch::{Batch, Summary};
pub use compact::Compaction;
pub use condition::Condition;
pub(crate) use rewrite::Rewrite;
pub(crate) use stage::Stage;
