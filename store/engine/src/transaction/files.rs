//! Naming and writing the pack files of one transaction, and deleting those that it never commits.

use std::sync::Arc;

use docstore_common::Result;
use docstore_format::container::{Contents, Layout};
use docstore_format::{PackId, StoreId, WriterId};

use crate::pack_file::PackFile;
use crate::volume::Volume;

/// Dropping this deletes the files that no commit can name.
pub(crate) struct NewFiles {
    volume: Arc<Volume>,
    writer: WriterId,
    /// The serial of the last name given out.
    serial: u32,
    uncommitted: Vec<PackId>,
}

impl NewFiles {
    pub(super) fn new(volume: Arc<Volume>, writer: WriterId) -> NewFiles {
        NewFiles { volume, writer, serial: 0, uncommitted: Vec::new() }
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
        let (geometry, content) = contents.assemble(store, parity)?;
        let layout = Layout::of_pack(store, id, geometry);
        let bytes = layout.seal(&content)?;
        // A write that fails may still leave the file, so it is noted first.
        self.uncommitted.push(id);
        self.volume.create(&layout.name, &bytes)?;
        Ok(Arc::new(PackFile::new(self.volume.clone(), store, id, geometry)))
    }

    /// Exempts from deletion the files that a commit is about to name, and returns their ids.
    pub(super) fn protect(&mut self, is_named: impl Fn(&PackId) -> bool) -> Vec<PackId> {
        self.uncommitted.extract_if(.., |id| is_named(id)).collect()
    }

    /// Undoes [`protect`](NewFiles::protect), once the commit is known not to exist.
    pub(super) fn unprotect(&mut self, ids: Vec<PackId>) {
        self.uncommitted.extend(ids);
    }

    /// Deletes one uncommitted file now. If that fails, it is tried again with the others.
    pub(super) fn discard(&mut self, id: PackId) {
        if self.volume.delete(&id.to_string()).is_ok() {
            self.uncommitted.retain(|&other| other != id);
        }
    }

    /// Deletes the uncommitted files. After a failure, the rest is left to a later clean-up.
    pub(super) fn discard_all(&mut self) {
        let ids = std::mem::take(&mut self.uncommitted);
        let _ = ids.iter().try_for_each(|id| self.volume.delete(&id.to_string()));
    }
}

impl Drop for NewFiles {
    fn drop(&mut self) {
        self.discard_all();
    }
}
