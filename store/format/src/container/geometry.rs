//! Where each byte of a file's content lies: in sectors, then parity sectors, then a bare tail.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// The unit of damage that parity is laid out for.
pub const SECTOR_LEN: u64 = 4096;
pub(super) const CHECKSUM_LEN: u64 = 8;
pub const PAYLOAD_LEN: u64 = SECTOR_LEN - CHECKSUM_LEN;

/// Sectors that share their parity. More survives longer bursts; fewer reads less to heal one.
const GROUP_SECTORS: u64 = 1024;

/// Sectors for each parity sector, when no more is asked for.
const SECTORS_PER_PARITY: u64 = 64;

/// The three numbers from which a file's whole layout follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Geometry {
    /// Header and sections.
    pub shared_len: u32,
    pub data_len: u32,
    /// Percent of parity over the data; at 0, sectors cover the shared region only.
    pub parity: u8,
}

/// Sectors and the parity sectors that protect them, by sector number.
pub(super) struct Group {
    pub sectors: Range<u64>,
    pub parity: Range<u64>,
}

impl Geometry {
    /// The geometry of a file without data, told from its length for when its header is unreadable.
    pub(super) fn from_file_len(len: u64) -> Option<Geometry> {
        let with =
            |shared_len: u64| Geometry { shared_len: shared_len as u32, ..Geometry::default() };
        if len <= 2 * SECTOR_LEN {
            return len.checked_sub(SECTOR_LEN + CHECKSUM_LEN).map(with).filter(Geometry::is_valid);
        }
        (2..len / SECTOR_LEN)
            .map(|sectors| with(sectors * PAYLOAD_LEN))
            .find(|g| g.file_len() == len)
    }

    pub fn is_valid(&self) -> bool {
        self.shared_len > 0 && self.parity <= 100
    }

    pub fn content_len(&self) -> u64 {
        u64::from(self.shared_len) + u64::from(self.data_len)
    }

    /// The sectors that hold content.
    pub(super) fn sectors(&self) -> u64 {
        let protected = if self.parity > 0 { self.content_len() } else { self.shared_len.into() };
        protected.div_ceil(PAYLOAD_LEN)
    }

    /// Whether this range of the document data lies in sectors, and so has parity.
    pub fn protects(&self, data: &Range<u64>) -> bool {
        u64::from(self.shared_len) + data.end <= self.tail_start()
    }

    /// The offset in the content at which the bare tail begins.
    pub fn tail_start(&self) -> u64 {
        self.sectors() * PAYLOAD_LEN
    }

    /// The offset in the file at which the bare tail begins.
    pub fn tail_offset(&self) -> u64 {
        self.sectors() * SECTOR_LEN + self.parity_len()
    }

    pub(super) fn groups(&self) -> impl Iterator<Item = Group> {
        (0..self.sectors()).step_by(GROUP_SECTORS as usize).map(|first| self.group_of(first))
    }

    pub(super) fn group_of(&self, sector: u64) -> Group {
        let index = sector / GROUP_SECTORS;
        let first = index * GROUP_SECTORS;
        let len = GROUP_SECTORS.min(self.sectors() - first);
        let parity = self.sectors() + index * self.parity_for(GROUP_SECTORS);
        Group { sectors: first..first + len, parity: parity..parity + self.parity_for(len) }
    }

    fn parity_for(&self, sectors: u64) -> u64 {
        let asked = (sectors * u64::from(self.parity)).div_ceil(100);
        asked.max(sectors / SECTORS_PER_PARITY).max(1)
    }

    /// The payload of a parity sector. A lone sector's parity is a copy, without the padding.
    pub(super) fn parity_payload_len(&self) -> u64 {
        self.content_len().min(PAYLOAD_LEN)
    }

    pub fn parity_len(&self) -> u64 {
        let count = self.group_of(self.sectors() - 1).parity.end - self.sectors();
        count * (self.parity_payload_len() + CHECKSUM_LEN)
    }

    pub fn file_len(&self) -> u64 {
        self.tail_offset() + self.content_len().saturating_sub(self.tail_start())
    }
}
