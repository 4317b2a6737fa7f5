//! The files of a simulated folder, and which of them a power cut is bound to spare.
//!
//! It promises as little as POSIX does. Until a file is synced its bytes may be anything, and until
//! the folder is synced each change of a name may or may not have happened, whatever the others did.

use std::collections::BTreeMap;
use std::sync::Arc;

/// What a power cut does to all that was not synced.
#[derive(Clone, Copy, Debug)]
pub enum PowerCut {
    /// Every change is undone.
    DropsAll,
    /// Every change of a name stands, and the bytes behind the names are torn.
    KeepsNames,
    /// Removals stand, and all else is undone.
    KeepsRemovals,
    /// Each change stands or not, by this seed.
    Random(u64),
}

/// Names that change together, and the inode that each then stands for.
type Change = Vec<(String, Option<usize>)>;

#[derive(Clone, Default)]
pub(super) struct Image {
    /// The bytes of each, and whether they are synced.
    pub inodes: Vec<(Arc<Vec<u8>>, bool)>,
    pub names: BTreeMap<String, usize>,
    durable: BTreeMap<String, usize>,
    pending: Vec<Change>,
}

impl Image {
    /// Makes an unsynced file, and returns its inode.
    pub fn write(&mut self, name: &str, bytes: &[u8]) -> usize {
        self.inodes.push((Arc::new(bytes.to_vec()), false));
        self.change(&[(name, Some(self.inodes.len() - 1))]);
        self.inodes.len() - 1
    }

    pub fn change(&mut self, names: &[(&str, Option<usize>)]) {
        let change = names.iter().map(|&(name, inode)| (name.to_owned(), inode)).collect();
        apply(&mut self.names, &change);
        self.pending.push(change);
    }

    pub fn sync_names(&mut self) {
        self.durable = self.names.clone();
        self.pending.clear();
    }

    /// What is there when the power is back. `in_order`, no change outlives an earlier one.
    pub fn after(&self, cut: PowerCut, in_order: bool) -> Image {
        let seed = if let PowerCut::Random(seed) = cut { seed } else { 0 };
        let mut random = fastrand::Rng::with_seed(seed);
        let mut after = Image { names: self.durable.clone(), ..self.clone() };
        for change in &self.pending {
            let stands = match cut {
                PowerCut::DropsAll => false,
                PowerCut::KeepsNames => true,
                PowerCut::KeepsRemovals => change.iter().all(|(_, inode)| inode.is_none()),
                PowerCut::Random(_) => random.bool(),
            };
            match stands {
                true => apply(&mut after.names, change),
                false if in_order => break,
                false => {}
            }
        }
        for (bytes, is_synced) in after.inodes.iter_mut().filter(|(_, is_synced)| !is_synced) {
            let mut torn = bytes[..random.usize(..=bytes.len() / 2)].to_vec();
            torn.resize(if random.bool() { bytes.len() } else { torn.len() }, 0);
            (*bytes, *is_synced) = (Arc::new(torn), true);
        }
        after.sync_names();
        after
    }
}

fn apply(names: &mut BTreeMap<String, usize>, change: &Change) {
    for (name, inode) in change {
        match inode {
            Some(inode) => names.insert(name.clone(), *inode),
            None => names.remove(name),
        };
    }
}
