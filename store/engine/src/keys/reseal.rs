//! Copying a store under another master key, file by file.
//!
//! Nothing is recoded. Packs name each other, so each keeps its name, and with it all versions keep
//! their numbers and times.

use std::sync::Arc;

use docstore_common::{Damage, Error, Fault, Result};
use docstore_format::container::{Condition, Geometry, Layout, Section, content_of, without};
use docstore_format::keyring::Sealing;
use docstore_format::sealed::pack;
use docstore_format::{Manifest, StoreId};

use super::recommit;
use crate::check::settled_state;
use crate::options::{Task, Warning};
use crate::pack_file::PackFile;
use crate::state::State;
use crate::store::Store;
use crate::sync::Synced;
use crate::transaction::Transaction;

/// A spare manifest describes the old files, and a sealed pack's parity does the work of guards.
const DROPPED: [Section; 2] = [Section::Manifest, Section::Guards];

impl Store {
    /// Copies this store, plain or encrypted, into `destination`, with all its kept versions.
    ///
    /// The destination is opened with [`Options::encrypt`](crate::Options::encrypt), and is new or
    /// has never been written to. It is another store, with its own master key and keys. It is read
    /// back before its commit, and stays empty if this fails. This store is left as it is.
    ///
    /// It is refused while this store has a write that only a [`repair`](Store::repair) would bring
    /// back, because the copy would lack it.
    pub fn encrypt_into(&self, destination: &Store) -> Result<Synced> {
        let source = settled_state(self)?;
        source.number.ok_or_else(|| Error::NoStore(self.location()))?;
        let vault = destination.volume().vault();
        if !vault.is_encrypted() && vault.secret_for_new_store()?.is_none() {
            return Err(Error::NotEncrypted(destination.location()));
        }
        let mut transaction = Transaction::begin(destination, None)?;
        let base = transaction.newest()?;
        vault.require_master()?;
        if base.manifest.height > 0 || base.id == source.id {
            let place = destination.location();
            return Err(Error::Invalid(format!("{place} is in use; encrypt into a new place")));
        }
        let mut copied = Synced { version: source.version(), ..Synced::default() };
        if source.manifest.height == 0 {
            return Ok(copied);
        }

        transaction.files.expect_copies(source.manifest.file_ids());
        let total = source.manifest.files.iter().map(|(_, geometry)| geometry.file_len()).sum();
        let (mut files, mut done) = (Vec::new(), 0);
        for (id, old) in &source.manifest.files {
            self.options().check_cancelled()?;
            let content = read_content(&source, &source.files[id]).map_err(|error| {
                let is_replaced =
                    error.is_missing_file() && matches!(source.successor(), Ok(Some(_)));
                if is_replaced {
                    Error::Conflict("the store was compacted meanwhile")
                } else {
                    error
                }
            })?;
            let geometry = write_sealed(destination, base.id, &source.files[id], &content)?;
            files.push((*id, geometry));
            copied.files += 1;
            copied.bytes += geometry.file_len();
            done += old.file_len();
            self.options().report(Task::Sync, done, Some(total));
        }

        let mut sealing = Sealing::new(destination.keyring(&base)?.clone());
        sealing.recent.clone_from(&source.history()?.stamps);
        let (sealing, guards) = (Some(sealing), Vec::new());
        let manifest = Manifest { files, guards, sealing, ..source.manifest.clone() };
        let copy =
            Arc::new(State::new(destination.read_cache(), base.number, base.id, manifest, None));
        transaction.adopt(&copy);
        let state = recommit(&mut transaction, &copy)?;
        let state = state.ok_or(Error::Conflict("another writer changed the destination"))?;
        transaction.tidy(&state);
        Ok(copied)
    }
}

/// The plain content of a file, of which every byte has been checked.
fn read_content(state: &State, file: &PackFile) -> Result<Vec<u8>> {
    let sound = match state.stack.inspect(file)? {
        (Condition::Sound, stored) => stored,
        (Condition::Mendable(fault, sound), _) => {
            state.volume().warn(Warning::Healed(Damage::new(file.id, fault)));
            sound
        }
        (Condition::BeyondMending(fault), _) => return Err(file.damaged(fault)),
    };
    let content = match state.volume().vault().master()? {
        Some(master) => pack::open(master, file.id, &file.layout.geometry, &sound),
        None => content_of(&file.layout, &sound)?,
    };
    content.ok_or_else(|| file.damaged(Fault::Data))
}

fn write_sealed(to: &Store, store: StoreId, old: &PackFile, content: &[u8]) -> Result<Geometry> {
    let (volume, name) = (to.volume(), &old.layout.name);
    let master = volume.vault().require_master()?;
    let (inner, content) = without(name, content, &DROPPED, store)?;
    let (geometry, sealed) = pack::seal(master, old.id, inner, &content)?;
    let bytes = Layout::of_pack(store, old.id, geometry).seal(&sealed)?;
    // An attempt that was interrupted may have left the name, with another salt.
    volume.replace(name, &bytes)?;
    let stored = volume.read(name, 0..bytes.len() as u64 + 1)?;
    let opened = pack::open(master, old.id, &geometry, &stored).filter(|_| stored == bytes);
    match opened.is_some_and(|opened| opened.starts_with(&content)) {
        true => Ok(geometry),
        false => Err(volume.failure("write", name, std::io::Error::other("it reads back changed"))),
    }
}
