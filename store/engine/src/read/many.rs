//! Many documents at once, read in the order in which they are stored.

use docstore_common::Result;
use rayon::prelude::*;

use super::snapshot::Snapshot;

impl Snapshot {
    /// The content of each of `keys`, in their order, with `None` for a key that is not there.
    ///
    /// The documents are read on all cores and pack by pack, so each model is opened once however
    /// the keys are ordered. For more than fits in memory, use [`read_all`](Snapshot::read_all).
    pub fn get_many(
        &self,
        keys: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<Vec<Option<Vec<u8>>>> {
        let keys: Vec<Vec<u8>> = keys.into_iter().map(|key| key.as_ref().to_vec()).collect();
        let mut order: Vec<usize> = (0..keys.len()).collect();
        order.sort_unstable_by_key(|&index| &keys[index]);
        let locate =
            |index: usize| Ok((self.entry(&keys[index])?.map(|entry| entry.first_block()), index));
        let mut order = order.into_par_iter().map(locate).collect::<Result<Vec<_>>>()?;
        order.sort_unstable();

        let read = |(_, index): (_, usize)| {
            self.options().check_cancelled()?;
            Ok((index, self.get(&keys[index])?))
        };
        let mut found = order.into_par_iter().map(read).collect::<Result<Vec<_>>>()?;
        found.sort_unstable_by_key(|&(index, _)| index);
        Ok(found.into_iter().map(|(_, content)| content).collect())
    }
}
