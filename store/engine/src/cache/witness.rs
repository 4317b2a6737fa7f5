//! The newest commit of an encrypted store that this machine has seen, be it only as a reader. The
//! record holds nothing that the commit does not show to anyone.

use std::fs;
use std::path::PathBuf;

use docstore_common::random;
use docstore_format::{StoreId, wire};
use docstore_vault::{Witness, Witnessed};
use xxhash_rust::xxh3::xxh3_64;

use super::{Cache, read_file, write_file};

pub(super) const FILE: &str = "encrypted";

impl Witness for Cache {
    fn witnessed(&self) -> Option<Witnessed> {
        let bytes = read_file(&self.witness_path(), 64)?;
        let (checksum, record) = bytes.split_first_chunk()?;
        let (store, height, stamp) = wire::from_record(record)?;
        (*checksum == xxh3_64(record).to_le_bytes()).then_some(Witnessed {
            store: StoreId(store),
            height,
            stamp,
        })
    }

    /// The file is replaced in one step, because a reader that missed it would check nothing.
    fn witness(&self, commit: Option<Witnessed>) {
        let Some(Witnessed { store, height, stamp }) = commit else {
            return drop(fs::remove_file(self.witness_path()));
        };
        let record = wire::to_record(&(store.0, height, stamp));
        let Ok(suffix) = random().map(u64::from_le_bytes) else { return };
        let temporary = self.folder.join(format!("{FILE}.{suffix:016x}.tmp"));
        write_file(&temporary, &[&xxh3_64(&record).to_le_bytes()[..], &record].concat())
            .and_then(|()| fs::rename(&temporary, self.witness_path()).ok())
            .or_else(|| fs::remove_file(&temporary).ok());
    }

    fn witness_path(&self) -> PathBuf {
        self.folder.join(FILE)
    }

    fn erase_plain_cache(&self) {
        self.clear();
    }
}
