//! Checksummed sectors, and the Reed-Solomon parity that heals them.
//!
//! A sector's checksum is seeded with the file's identity and the sector's number. So any range
//! can be verified alone, and a sector from another file, store or place fails like a garbled one.

use std::collections::BTreeMap;
use std::ops::Range;

use docstore_common::Result;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::geometry::{CHECKSUM_LEN, Geometry, Group, PAYLOAD_LEN, SECTOR_LEN};
use crate::name::{Name, PackId, StoreId};
use crate::parity::encode_parity;

const PAYLOAD: usize = PAYLOAD_LEN as usize;

/// Reads a range of a file as it is on the storage; short at the file's end.
pub type Fetch<'a> = &'a dyn Fn(Range<u64>) -> Result<Vec<u8>>;

/// What a file must look like: all that is needed to check and heal it.
#[derive(Clone, Debug)]
pub struct Layout {
    pub name: String,
    pub geometry: Geometry,
    seed: u64,
}

/// The payloads of consecutive sectors.
pub struct Payloads {
    pub bytes: Vec<u8>,
    /// Sectors that were restored from parity.
    pub healed: Vec<u64>,
    /// Sectors that could not be. Their bytes are there as found, and not to be trusted.
    pub lost: Vec<u64>,
}

impl Layout {
    pub fn of_pack(store: StoreId, id: PackId, geometry: Geometry) -> Layout {
        let name = id.to_string();
        Layout { seed: xxh3_64(&[name.as_bytes(), &store.0].concat()), name, geometry }
    }

    /// A commit is where the store's id is learnt, so its checksums cannot depend on it.
    pub fn of_commit(number: u64, geometry: Geometry) -> Layout {
        let name = Name::of_commit(number);
        Layout { seed: xxh3_64(name.as_bytes()), name, geometry }
    }

    fn checksum(&self, sector: u64, payload: &[u8]) -> [u8; CHECKSUM_LEN as usize] {
        xxh3_64_with_seed(payload, self.seed.wrapping_add(sector)).to_le_bytes()
    }

    /// The payload of a stored sector, if it is sound.
    pub(super) fn verified<'a>(&self, sector: u64, stored: &'a [u8]) -> Option<&'a [u8]> {
        let (payload, checksum) = stored.split_last_chunk()?;
        (self.checksum(sector, payload) == *checksum).then_some(payload)
    }

    /// Lays `content` out as a file.
    pub fn seal(&self, content: &[u8]) -> Result<Vec<u8>> {
        let tail_start = self.geometry.tail_start() as usize;
        let (protected, tail) = content.split_at(tail_start.min(content.len()));
        let mut padded = protected.to_vec();
        padded.resize(tail_start, 0);

        let mut file = Vec::with_capacity(self.geometry.file_len() as usize);
        let mut append = |sector: u64, payload: &[u8]| {
            file.extend_from_slice(payload);
            file.extend(self.checksum(sector, payload));
        };
        (0..).zip(padded.chunks(PAYLOAD)).for_each(|(sector, payload)| append(sector, payload));
        if self.geometry.sectors() == 1 {
            append(1, protected);
        } else {
            for Group { sectors, parity } in self.geometry.groups() {
                let payloads =
                    &padded[sectors.start as usize * PAYLOAD..][..count(&sectors) * PAYLOAD];
                let shards = encode_parity(payloads, PAYLOAD, count(&parity))?;
                parity.zip(&shards).for_each(|(sector, shard)| append(sector, shard));
            }
        }
        file.extend_from_slice(tail);
        Ok(file)
    }

    /// Reads `sectors`, healing what parity can.
    pub fn read(&self, sectors: Range<u64>, fetch: Fetch) -> Result<Payloads> {
        let stored = fetch_sectors(&sectors, fetch)?;
        let mut bytes = Vec::with_capacity(stored.len());
        let mut lost = Vec::new();
        for (sector, stored) in sectors.clone().zip(stored.chunks(SECTOR_LEN as usize)) {
            bytes.extend_from_slice(&stored[..PAYLOAD]);
            if self.verified(sector, stored).is_none() {
                lost.push(sector);
            }
        }

        let mut groups: Vec<Group> = lost.iter().map(|&bad| self.geometry.group_of(bad)).collect();
        groups.dedup_by_key(|group| group.sectors.start);
        let mut healed = Vec::new();
        for group in groups {
            for (sector, payload) in self.restore(&group, fetch)? {
                if let Some(place) = lost.iter().position(|&bad| bad == sector) {
                    let start = (sector - sectors.start) as usize * PAYLOAD;
                    bytes[start..][..PAYLOAD].copy_from_slice(&payload);
                    healed.push(lost.remove(place));
                }
            }
        }
        Ok(Payloads { bytes, healed, lost })
    }

    /// The payloads of a group's damaged sectors; none if too many are damaged.
    fn restore(&self, group: &Group, fetch: Fetch) -> Result<BTreeMap<u64, Vec<u8>>> {
        if self.geometry.sectors() == 1 {
            let len = self.geometry.parity_payload_len() + CHECKSUM_LEN;
            let stored = fetch(SECTOR_LEN..SECTOR_LEN + len)?;
            let copy = self.verified(1, &stored).map(|copy| {
                let mut payload = copy.to_vec();
                payload.resize(PAYLOAD, 0);
                (0, payload)
            });
            return Ok(copy.into_iter().collect());
        }
        let originals = fetch_sectors(&group.sectors, fetch)?;
        let parity = fetch_sectors(&group.parity, fetch)?;
        let restored = reed_solomon_simd::decode(
            count(&group.sectors),
            count(&group.parity),
            self.sound_shards(group.sectors.start, &originals),
            self.sound_shards(group.parity.start, &parity),
        );
        let numbered = |(index, payload)| (group.sectors.start + index as u64, payload);
        Ok(restored.unwrap_or_default().into_iter().map(numbered).collect())
    }

    fn sound_shards<'a>(&self, first: u64, stored: &'a [u8]) -> Vec<(usize, &'a [u8])> {
        let sound = |(index, stored)| Some((index, self.verified(first + index as u64, stored)?));
        stored.chunks(SECTOR_LEN as usize).enumerate().filter_map(sound).collect()
    }
}

fn count(sectors: &Range<u64>) -> usize {
    (sectors.end - sectors.start) as usize
}

/// Whatever lies beyond the end of a truncated file reads as zeros, which fail their checksum.
fn fetch_sectors(sectors: &Range<u64>, fetch: Fetch) -> Result<Vec<u8>> {
    let mut stored = fetch(sectors.start * SECTOR_LEN..sectors.end * SECTOR_LEN)?;
    stored.resize(count(sectors) * SECTOR_LEN as usize, 0);
    Ok(stored)
}
