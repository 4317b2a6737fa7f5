//! The central dictionary, as one table to look at and to search.
//!
//! On disk it is the word lists of the packs. Taken bottom first, each word gets the next place in
//! its row at its first occurrence, so addresses are stored nowhere and a new pack changes none.

use docstore_common::Result;
use docstore_dict::Dictionary;
use foldhash::HashSet;
use xxhash_rust::xxh3::xxh3_128;

use crate::state::State;
use crate::store::Store;

impl Store {
    /// The whole dictionary, loaded into memory. Changing it does not change the store.
    pub fn dictionary(&self) -> Result<Dictionary> {
        self.state()?.retry_on_newer_commit(|state| {
            let mut dictionary = Dictionary::new();
            state.for_each_word(|word| _ = dictionary.insert(word))?;
            Ok(dictionary)
        })
    }
}

impl State {
    /// Visits words in their order of arrival, some more than once.
    fn for_each_word(&self, mut visit: impl FnMut(&[u8])) -> Result<()> {
        for position in 0..self.stack.packs().len() {
            self.options().check_cancelled()?;
            self.stack.arrivals(position)?.iter().for_each(|word| visit(word));
        }
        Ok(())
    }

    pub fn count_words(&self) -> Result<u64> {
        let mut distinct = HashSet::default();
        self.for_each_word(|word| _ = distinct.insert(xxh3_128(word)))?;
        Ok(distinct.len() as u64)
    }
}
