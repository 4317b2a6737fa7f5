//! Which blocks the kept versions need.

use docstore_blocks::BlockSet;
use docstore_common::{Error, Fault, Result};

use crate::state::State;

#[derive(Default)]
pub(crate) struct Usage {
    /// The blocks of the newest version.
    pub current: BlockSet,
    /// The blocks of any kept version.
    pub needed: BlockSet,
}

impl Usage {
    /// Reads the whole catalog.
    pub fn of(state: &State) -> Result<Usage> {
        let total = state.stack.blocks();
        let mut usage = Usage::default();
        for found in state.catalog.all() {
            state.options().check_cancelled()?;
            for (age, row) in found?.rows.iter().enumerate() {
                for range in row.value.iter().flat_map(|value| value.extents.ranges()) {
                    if range.end > total {
                        return Err(Error::damaged("commit", Fault::Malformed("list of packs")));
                    }
                    usage.needed.insert(range.clone());
                    if age == 0 {
                        usage.current.insert(range.clone());
                    }
                }
            }
        }
        Ok(usage)
    }
}
