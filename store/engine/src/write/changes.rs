//! The changes of a batch, and turning them into a version.
//!
//! Changes are held as what each key is to become, not as steps from the batch's base. So the
//! writer that loses a race applies the same changes to the winner's state, and the later one wins
//! each key that both have written.

use std::collections::BTreeMap;
use std::sync::Arc;

use docstore_common::{Error, Result, Version};
use docstore_format::catalog::{Packed, Row, Value};
use docstore_format::{Timestamp, VersionInfo, version_info};

use super::blocks::Blocks;
use super::condition::Condition;
use crate::state::State;
use crate::transaction::{Draft, NewRun, back_off};

/// Races that a writer may lose before it gives up. Each lost race is progress for another writer.
const ATTEMPTS: u32 = 200;

/// The last pack shares a file with the run, which is written again after each lost race. With
/// more data than this, the pack gets a file of its own instead.
const MAX_RESENT_LEN: usize = 256 << 10;

/// What each key is to become.
#[derive(Default)]
pub(super) struct Changes(BTreeMap<Box<[u8]>, Packed>);

impl Changes {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// `None` removes the key.
    pub fn set(&mut self, key: &[u8], value: Option<Value>) {
        self.0.insert(key.into(), Packed::new(value));
    }

    /// What `key` is to become, if it is among the changes.
    pub fn get(&self, key: &[u8]) -> Option<Option<Value>> {
        self.0.get(key).map(Packed::value)
    }

    /// What `key` is, these changes included.
    pub fn value(&self, state: &Arc<State>, key: &[u8]) -> Result<Option<Value>> {
        self.get(key).map_or_else(|| state.catalog.value(key, state.version()), Ok)
    }

    /// Commits, and returns the new state; `None` if everything is as wanted already.
    pub fn commit(
        &mut self,
        blocks: &mut Blocks,
        conditions: &[Condition],
    ) -> Result<Option<Arc<State>>> {
        for attempt in 0..ATTEMPTS {
            let base = blocks.catch_up()?;
            conditions.iter().try_for_each(|condition| condition.check(&base))?;
            if let Some(old) = blocks.move_to(&base)? {
                for packed in self.0.values_mut() {
                    let Some(value) = packed.value() else { continue };
                    let numbers = value.extents.numbers().map(|n| blocks.carry_over(&old, n));
                    let extents = numbers.collect::<Result<_>>()?;
                    *packed = Packed::new(Some(Value { extents, ..value }));
                }
            }
            let (mut newest, differs) = self.compare(&base)?;
            let count = differs.iter().filter(|&&differs| differs).count() as u64;
            if count == 0 {
                return Ok(None);
            }
            let (transaction, stage) = blocks.transaction()?;
            stage.flush(&mut transaction.files)?;

            // The last pack is being coded meanwhile.
            let row = |packed: &Packed| {
                let placed = |value: Value| Value {
                    extents: value.extents.numbers().map(|number| blocks.placed(number)).collect(),
                    ..value
                };
                Row { version: newest.version, value: packed.value().map(placed) }
            };
            let changed = || self.0.iter().zip(&differs).filter(|(_, differs)| **differs);
            let rows = || changed().map(|((key, value), _)| (&**key, row(value)));
            let mut run = NewRun::adding(&base, count, rows)?;
            blocks.save_sources();

            let (transaction, stage) = blocks.transaction()?;
            stage.finish(&mut transaction.files)?;
            newest.time = Timestamp::now();
            run.history.versions.push(newest.clone());
            let draft =
                Draft { stack: &stage.stack, last: stage.last(), newest, ..Draft::on(&base, run) };
            if let Some(state) = transaction.publish(draft)? {
                return Ok(Some(state));
            }
            if stage.last().is_some_and(|pack| pack.contents.data.len() > MAX_RESENT_LEN) {
                stage.write(&mut transaction.files)?;
            }
            back_off(attempt);
        }
        Err(Error::Conflict("other writers kept committing first"))
    }

    /// The version that would follow `base`, and for each key whether it really changes.
    fn compare(&self, base: &State) -> Result<(VersionInfo, Vec<bool>)> {
        let VersionInfo { version, documents, bytes, .. } = base.manifest.newest;
        let mut info = version_info(Version(version.0 + 1), Timestamp::default());
        (info.documents, info.bytes) = (documents, bytes);
        let mut differs = Vec::with_capacity(self.0.len());
        for (key, new) in &self.0 {
            let (old, new) = (base.catalog.value(key, version)?, new.value());
            differs.push(old != new);
            if old != new {
                count_change(&mut info, old.as_ref(), new.as_ref());
            }
        }
        Ok((info, differs))
    }
}

/// Takes one key's change into the totals.
fn count_change(info: &mut VersionInfo, old: Option<&Value>, new: Option<&Value>) {
    let size = |value: Option<&Value>| value.filter(|v| v.metadata.is_document()).map(|v| v.size);
    let (old, new) = (size(old), size(new));
    match (old, new) {
        (None, Some(_)) => info.added += 1,
        (Some(_), Some(_)) => info.changed += 1,
        (Some(_), None) => info.removed += 1,
        (None, None) => {}
    }
    let step = |total: u64, old, new| total.saturating_add(new).saturating_sub(old);
    info.documents = step(info.documents, old.is_some().into(), new.is_some().into());
    info.bytes = step(info.bytes, old.unwrap_or(0), new.unwrap_or(0));
}
