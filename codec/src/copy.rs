//! Copies: LZ77 back references to earlier symbols of the same block.

use std::hint::select_unpredictable;

use crate::bits::{Bucket, Buckets};

/// The lines of a log or a table are a few symbols long and much alike, so distances are told apart
/// more finely than lengths.
pub(crate) type Distance = Buckets<2>;

/// No block has this many symbols, even once turned from UTF-16 into UTF-8.
const BEYOND: u32 = 1 << 21;

pub(crate) const LENGTH_BUCKETS: u32 = Bucket::of(BEYOND).0 as u32;
pub(crate) const DISTANCE_BUCKETS: u32 = Distance::of(BEYOND).0 as u32;

/// How many distances are remembered.
pub(crate) const RECENT: usize = 2;

/// The last distances used, newest first, like zstd's repeat offsets. Each is written as its index
/// here, and any other distance as a number past those indexes.
#[derive(Clone, Copy)]
pub(crate) struct RecentDistances(pub(crate) [u32; RECENT]);

impl RecentDistances {
    pub(crate) const AT_START: RecentDistances = RecentDistances([1, 2]);

    #[inline]
    pub(crate) fn written(self, distance: u32) -> u32 {
        let place = self.0.iter().position(|&recent| recent == distance);
        place.map_or(distance + RECENT as u32 - 1, |place| place as u32)
    }

    #[inline]
    pub(crate) fn distance(self, written: u32) -> u32 {
        let [last, older] = self.0;
        let recent = select_unpredictable(written == 0, last, older);
        let other = written.wrapping_sub(RECENT as u32 - 1);
        select_unpredictable(written < RECENT as u32, recent, other)
    }

    #[inline]
    pub(crate) fn after(self, distance: u32) -> RecentDistances {
        let [last, _] = self.0;
        if distance == last { self } else { RecentDistances([distance, last]) }
    }
}
