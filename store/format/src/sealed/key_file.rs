//! The file `key-ID`: two more copies of a key record, for when the commit is lost.

use docstore_seal::{KeyRecord, RECORD_LEN};
use xxhash_rust::xxh3::xxh3_64;

const COPY_LEN: usize = RECORD_LEN + 8;

/// The length of the file.
pub const LEN: u64 = 2 * COPY_LEN as u64;

pub fn encode(record: &KeyRecord) -> Vec<u8> {
    let record = record.encode();
    [&record[..], &xxh3_64(&record).to_le_bytes()].concat().repeat(2)
}

/// The first copy that is sound.
pub fn decode(file: &[u8]) -> Option<KeyRecord> {
    file.chunks(COPY_LEN).take(2).find_map(|copy| {
        let (record, checksum) = copy.split_last_chunk()?;
        KeyRecord::decode(record).filter(|_| xxh3_64(record).to_le_bytes() == *checksum)
    })
}
