//! Naming and writing the pack files of one transaction, and deleting those that it never commits.

use std::sync::Arc;

use docstore_common::Result;
use docstore_format::container::{Contents, Layout};
use docstore_format::{Manifest, PackId, StoreId, WriterId};
use foldhash::HashSet;

use crate::cache::Record;
use crate::pack_file::PackFile;
use crate::volume::Volume;

/// Dropping this deletes the files that no commit can name.
pub(crate) struct NewFiles {
    volume: Arc<Volume>,
    writer: WriterId,
    /// The serial of the last name given out.
    serial: u32,
    uncommitted: Vec<PackId>,
    /// Lists the files that would be garbage if this process died now.
    record: Option<Record>,
    /// Whether the record lists files that `sync` copies, which stay for its next attempt.
    is_copying: bool,
}

impl NewFiles {
    pub(super) fn new(volume: Arc<Volume>, writer: WriterId) -> NewFiles {
        NewFiles {
            volume,
            writer,
            serial: 0,
            uncommitted: Vec::new(),
            record: None,
            is_copying: false,
        }
    }

    /// A name that no file has ever had.
    pub fn next_id(&mut self) -> PackId {
        self.serial += 1;
        PackId { writer: self.writer, serial: self.serial }
    }

    /// Writes a pack file durably.
    pub fn write(
        &mut self,
        store: StoreId,
        id: PackId,
        contents: Contents,
        parity: u8,
    ) -> Result<Arc<PackFile>> {
        let (geometry, content) = self.volume.vault().assemble(store, id, contents, parity)?;
        let layout = Layout::of_pack(store, id, geometry);
        let bytes = layout.seal(&content)?;
        // A write that fails may still leave the file, so it is noted first.
        self.uncommitted.push(id);
        self.note(id);
        self.volume.create(&layout.name, &bytes)?;
        Ok(Arc::new(PackFile::new(self.volume.clone(), store, id, geometry)))
    }

    /// Notes packs that `sync` is about to copy here. If it fails they stay, for its next attempt.
    pub fn expect_copies(&mut self, ids: impl Iterator<Item = PackId>) {
        self.is_copying = true;
        ids.for_each(|id| self.note(id));
    }

    fn note(&mut self, id: PackId) {
        if self.record.is_none() {
            self.record = self.volume.journal().and_then(|journal| journal.start(self.writer));
        }
        self.update_record(|record| record.note_pack(id));
    }

    /// A record that misses an event could prove too much, so it is then removed.
    fn update_record(&mut self, update: impl FnOnce(&mut Record) -> Option<()>) {
        if let Some(record) = self.record.take_if(|record| update(record).is_none()) {
            record.remove();
        }
    }

    /// Exempts from deletion the files of a commit that is about to be tried, and returns their ids.
    /// The commit's fate must then be told to [`committed`](NewFiles::committed),
    /// [`refused`](NewFiles::refused) or [`unconfirmed`](NewFiles::unconfirmed).
    pub(super) fn protect(&mut self, manifest: &Manifest) -> Vec<PackId> {
        self.update_record(|record| record.note_commit(manifest.height));
        let named: HashSet<PackId> = manifest.file_ids().collect();
        self.uncommitted.extract_if(.., |id| named.contains(id)).collect()
    }

    pub(super) fn committed(&mut self) {
        self.remove_record();
        self.uncommitted.clone().into_iter().for_each(|id| self.note(id));
    }

    /// The commit is known not to exist, so its files, `ids`, are uncommitted again.
    pub(super) fn refused(&mut self, ids: Vec<PackId>) {
        self.update_record(Record::note_failure);
        self.uncommitted.extend(ids);
    }

    /// The record stays, for the next writer to compare with the store.
    pub(super) fn unconfirmed(&mut self) {
        self.record = None;
    }

    /// Deletes one uncommitted file now. If that fails, it is tried again with the others.
    pub(super) fn discard(&mut self, id: PackId) {
        if self.volume.delete(&id.to_string()).is_ok() {
            self.uncommitted.retain(|&other| other != id);
        }
    }

    /// Deletes the uncommitted files. After a failure, the rest is left to a later clean-up.
    pub(super) fn discard_all(&mut self) {
        while let Some(id) = self.uncommitted.last() {
            if self.volume.delete(&id.to_string()).is_err() {
                return;
            }
            self.uncommitted.pop();
        }
        if !self.is_copying {
            self.remove_record();
        }
    }

    fn remove_record(&mut self) {
        if let Some(record) = self.record.take() {
            record.remove();
        }
    }
}

impl Drop for NewFiles {
    fn drop(&mut self) {
        self.discard_all();
    }
}
