//! A walk through the catalog that outlives the files it started on.

use std::sync::Arc;

use docstore_common::{Result, Version};

use crate::catalog::{KeyRows, Merge};
use crate::state::State;

/// The keys with a prefix, each with the rows that some versions need.
pub(crate) struct Walk {
    /// The state that the last key came from.
    pub state: Arc<State>,
    /// The versions being read; they may be the same.
    versions: [Version; 2],
    prefix: Vec<u8>,
    /// The least key that is still to come.
    from: Vec<u8>,
    merge: Option<Merge>,
    is_done: bool,
}

impl Walk {
    pub fn new(state: Arc<State>, versions: [Version; 2], prefix: &[u8]) -> Walk {
        let (prefix, from) = (prefix.to_vec(), prefix.to_vec());
        Walk { state, versions, prefix, from, merge: None, is_done: false }
    }

    /// Passes over the keys below `key`, which must not be below the prefix.
    pub fn starting_at(self, key: &[u8]) -> Walk {
        Walk { from: key.to_vec(), ..self }
    }

    /// Goes on in a later state. False if there is none.
    fn move_on(&mut self) -> Result<bool> {
        let Some(successor) = self.state.successor()? else { return Ok(false) };
        self.state = successor.retry_on_newer_commit(|state| {
            self.versions.iter().try_for_each(|&version| state.require(version))?;
            Ok(state.clone())
        })?;
        self.merge = None;
        Ok(true)
    }
}

impl Iterator for Walk {
    type Item = Result<KeyRows>;

    fn next(&mut self) -> Option<Result<KeyRows>> {
        while !self.is_done {
            let newest = self.versions[0].max(self.versions[1]);
            let start = || Merge::new(self.state.catalog.through(newest), &self.from);
            match self.merge.get_or_insert_with(start).next()? {
                Ok(found) if found.key.starts_with(&self.prefix) => {
                    self.from.clone_from(&found.key);
                    self.from.push(0);
                    return Some(Ok(found));
                }
                Ok(_) => self.is_done = true,
                Err(error) if error.is_missing_file() => match self.move_on() {
                    Ok(true) => {}
                    Ok(false) => return Some(Err(error)),
                    Err(error) => {
                        self.is_done = true;
                        return Some(Err(error));
                    }
                },
                Err(error) => return Some(Err(error)),
            }
        }
        None
    }
}
