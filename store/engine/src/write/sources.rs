//! Remembering where content was read from, so that an unchanged file need not be read again.
//!
//! An entry of the index hashes a file's fingerprint together with the signatures of its text. It
//! matches only while the store has that text under that key, so it is safe to save before the commit.

use std::sync::Arc;

use docstore_blocks::MIN_SKETCHED_LEN;
use docstore_common::Result;
use docstore_format::block_table::Signature;
use docstore_format::catalog::Value;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::Batch;
use crate::cache::{BUCKET_BITS, Table};
use crate::read::{Entry, Snapshot};

impl Batch {
    pub(crate) fn open_cache_index(&mut self) {
        self.blocks.index.is_usable();
    }

    /// A block that cannot be read is passed over, since it could be no base.
    pub(crate) fn relearn(&mut self, entry: &Entry) {
        if self.blocks.index.is_open() && entry.size >= MIN_SKETCHED_LEN as u64 {
            let blocks = self.base().blocks(entry).unwrap_or_default();
            for text in blocks.iter().filter_map(|block| block.text().ok()) {
                self.blocks.relearn(&text, Signature::of(&text));
            }
        }
    }

    pub(crate) fn unchanged(&mut self, key: &[u8], fingerprint: &[u8]) -> Result<Option<Entry>> {
        let Some(noted) = self.blocks.index.get(Table::Sources, index_key(key)) else {
            return Ok(None);
        };
        let Some(value) = self.stored(key)? else { return Ok(None) };
        if self.digest(key, fingerprint, &value) != Some(noted) {
            return Ok(None);
        }
        Snapshot::newest(self.blocks.state.clone()).entry(key)
    }

    pub(crate) fn remember(&mut self, key: &[u8], fingerprint: &[u8]) -> Result<()> {
        let value = self.changes.get(key);
        // A key that the batch did not put was compared with the batch's base. That says nothing
        // about a newer state which another writer has made since.
        let is_as_in_base = Arc::ptr_eq(&self.base, &self.blocks.state);
        let value =
            if value.is_none() && is_as_in_base { self.stored(key)? } else { value.flatten() };
        let digest = value.and_then(|value| self.digest(key, fingerprint, &value));
        self.blocks.sources.extend(digest.map(|digest| (index_key(key), digest)));
        Ok(())
    }

    /// Hashes signatures and not block numbers, so that a compaction leaves the digest unchanged.
    fn digest(&self, key: &[u8], fingerprint: &[u8], value: &Value) -> Option<u64> {
        value.extents.numbers().try_fold(
            xxh3_64_with_seed(fingerprint, xxh3_64(key)),
            |sum, number| {
                let signature = self.blocks.signature(number).ok()?;
                Some(xxh3_64_with_seed(&signature.to_bits().to_le_bytes(), sum))
            },
        )
    }
}

/// The keys of a folder share a bucket, so a walk meets few buckets, one after another.
fn index_key(key: &[u8]) -> u64 {
    let folder = &key[..memchr::memrchr(b'/', key).unwrap_or(0)];
    xxh3_64(folder) << (u64::BITS - BUCKET_BITS) | xxh3_64(key) >> BUCKET_BITS
}
