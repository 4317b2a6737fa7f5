//! Copying a store file by file: what `sync` needs to know of commits and packs.

use std::sync::Arc;

use docstore_common::{Damage, Error, Result, Version};
use docstore_format::container::{Condition, Geometry};
use docstore_format::{Manifest, PackId};
use docstore_vault::Genesis;
use foldhash::HashMap;

use crate::options::Warning;
use crate::state::State;
use crate::store::Store;
use crate::transaction::Transaction;

/// The source of a sync: one commit of a store, seen as a set of files.
pub(crate) struct Original(Arc<State>);

pub(crate) struct StoredFile {
    pub name: String,
    pub len: u64,
    id: PackId,
}

impl Original {
    /// The newest commit of `store`.
    pub fn of(store: &Store) -> Result<Original> {
        let (state, _) = store.newest_listed()?;
        state.number.map(|_| Original(state)).ok_or_else(|| Error::NoStore(store.location()))
    }

    pub fn version(&self) -> Version {
        self.0.version()
    }

    /// Every file that the commit names; not the commit itself.
    pub fn files(&self) -> Vec<StoredFile> {
        let describe = |&(id, geometry): &(PackId, Geometry)| StoredFile {
            name: id.to_string(),
            len: geometry.file_len(),
            id,
        };
        self.manifest().files.iter().map(describe).collect()
    }

    /// Reads a whole file, checks it, and heals it if parity allows. A missing file is no damage if
    /// the source [`is_superseded`](Original::is_superseded).
    pub fn read(&self, file: &StoredFile) -> Result<Vec<u8>> {
        let source = &self.0.files[&file.id];
        let (condition, stored) = self.0.stack.inspect(source)?;
        match condition {
            Condition::Sound => Ok(stored),
            Condition::Mendable(fault, sound) => {
                self.0.volume().warn(Warning::Healed(Damage::new(&file.name, fault)));
                Ok(sound)
            }
            Condition::BeyondMending(fault) => Err(source.damaged(fault)),
        }
    }

    fn manifest(&self) -> &Manifest {
        &self.0.manifest
    }

    /// Whether the store has a later commit by now.
    pub fn is_superseded(&self) -> Result<bool> {
        Ok(self.0.successor()?.is_some())
    }
}

/// How a destination stands to an original.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    Same,
    Behind,
    Ahead,
    Diverged,
    Unrelated,
}

/// The destination of a sync. It holds the destination's lock, or a lease that spares every file.
pub(crate) struct Replica<'a> {
    original: &'a Original,
    destination: &'a Store,
    transaction: Transaction,
    base: Arc<State>,
    /// The length of each file that was there at the start.
    present: HashMap<String, u64>,
}

impl<'a> Replica<'a> {
    /// A missing destination is created, empty, with the original's identity.
    pub fn begin(destination: &'a Store, original: &'a Original) -> Result<Replica<'a>> {
        let mut transaction = Transaction::begin(destination, None)?;
        let Original(source) = original;
        let base = transaction.newest_or_create(|vault| {
            Genesis::of_copy(vault, source.volume().vault(), source.id, &source.manifest)
        })?;
        let present = transaction.listing().iter().map(|file| (file.name.clone(), file.len));
        Ok(Replica { original, destination, present: present.collect(), transaction, base })
    }

    pub fn relation(&self) -> Result<Relation> {
        let (Original(source), destination) = (self.original, &self.base);
        let is_encrypted = |state: &State| state.manifest.sealing.is_some();
        if source.id != destination.id || is_encrypted(source) != is_encrypted(destination) {
            return Ok(Relation::Unrelated);
        }
        for (later, earlier) in [(source, destination), (destination, source)] {
            let (vault, height) = (later.volume().vault(), earlier.manifest.height);
            // Without the key, a commit that lies too far back would look like a rival.
            if vault.is_locked() && (1..later.manifest.height).contains(&height) {
                later.stamp_at(height)?.ok_or_else(|| vault.secret_needed())?;
            }
        }
        Ok(match (source.descends_from(destination)?, destination.descends_from(source)?) {
            (true, true) => Relation::Same,
            (true, false) => Relation::Behind,
            (false, true) => Relation::Ahead,
            (false, false) => Relation::Diverged,
        })
    }

    /// The original's files that the destination lacks, or has with the wrong length. They are noted
    /// in the journal, so that they can be removed if no sync ever commits them.
    pub fn plan(&mut self) -> Vec<StoredFile> {
        let mut files = self.original.files();
        files.retain(|file| self.present.get(&file.name) != Some(&file.len));
        let is_new = |file: &&StoredFile| {
            !self.present.contains_key(&file.name) && !self.base.files.contains_key(&file.id)
        };
        self.transaction.files.expect_copies(files.iter().filter(is_new).map(|file| file.id));
        files
    }

    pub fn receive(&self, file: &StoredFile, bytes: &[u8]) -> Result<()> {
        match self.present.contains_key(&file.name) {
            true => self.destination.volume().replace(&file.name, bytes),
            false => self.destination.volume().create(&file.name, bytes),
        }
    }

    /// Writes the commit, if the destination is behind, and removes the files that it replaces.
    pub fn finish(mut self) -> Result<()> {
        let mut state = self.base.clone();
        if self.relation()? == Relation::Behind {
            // An interrupted sync may have left files whose names are not yet durable.
            self.destination.volume().sync()?;
            let committed = self.transaction.commit_copy(&state, &self.original.0)?;
            state = committed.ok_or(Error::Conflict("another writer changed the destination"))?;
        }
        self.transaction.tidy(&state);
        // A damaged file may have been replaced, so the handle's cached bytes are dropped.
        self.destination.reset();
        Ok(())
    }
}
