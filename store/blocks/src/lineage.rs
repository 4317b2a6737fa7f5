//! Following a document through the blocks of the neighbouring version of its key.
//!
//! Blocks mostly stay in order, so the base of each is looked for where the last one's ended. Only
//! if that fails are the remaining blocks read and sketched. No index is involved.

use docstore_codec::Sketch;
use docstore_common::Result;

use crate::delta::{BaseSource, Found, Kinship, Search};
use crate::resemblance::SketchTable;

/// How many blocks ahead an unchanged one is recognised.
const LOOKAHEAD: usize = 64;

/// The blocks of the neighbouring version, and how far the document has come through them.
pub struct Lineage {
    blocks: Vec<u64>,
    /// The place in `blocks` that the next block is expected to match.
    next: usize,
    /// From features to places in `blocks`, once the order has been lost.
    sketches: Option<SketchTable>,
}

impl Lineage {
    /// `blocks` are numbers in the source that will be searched.
    pub fn new(blocks: impl IntoIterator<Item = u64>) -> Lineage {
        Lineage { blocks: blocks.into_iter().collect(), next: 0, sketches: None }
    }

    /// Notes that the document goes on with block `number`, or with a delta against it.
    pub fn pass(&mut self, number: u64) {
        let start = self.next.saturating_sub(1);
        let ahead =
            self.blocks.iter().skip(start).take(LOOKAHEAD).position(|&block| block == number);
        self.next = ahead.map_or(self.next, |ahead| start + ahead + 1);
    }

    /// A delta for the next block of the document.
    pub fn find<S: BaseSource>(&mut self, search: &mut Search<S>) -> Result<Option<Found>> {
        if self.sketches.is_none() {
            let found = self.try_around(self.next, search)?;
            if found.is_some() || self.next + 2 >= self.blocks.len() {
                return Ok(found);
            }
            self.sketches = Some(self.sketch_the_rest(search.source)?);
        }
        let sketch = Sketch::of(search.text);
        let likeliest = self.sketches.iter().flat_map(|table| table.similar(sketch, 1)).next();
        likeliest.map_or(Ok(None), |place| self.try_around(place as usize, search))
    }

    fn try_around<S: BaseSource>(
        &mut self,
        place: usize,
        search: &mut Search<S>,
    ) -> Result<Option<Found>> {
        let around = [place, place.wrapping_sub(1), place + 1];
        let candidates: Vec<u64> =
            around.iter().filter_map(|&at| self.blocks.get(at).copied()).collect();
        let found = search.run(&candidates, Kinship::SameKey)?;
        let is_used = |&at: &usize| {
            found
                .iter()
                .any(|found| self.blocks.get(at).is_some_and(|block| found.used.contains(block)))
        };
        // Past the last block, nothing is left to compare with once a search has failed.
        let failed = if place >= self.blocks.len() { self.blocks.len() + 1 } else { self.next };
        self.next = around.into_iter().filter(is_used).max().map_or(failed, |last| last + 1);
        Ok(found)
    }

    fn sketch_the_rest(&self, source: &mut impl BaseSource) -> Result<SketchTable> {
        let mut table = SketchTable::default();
        for (place, &number) in self.blocks.iter().enumerate().skip(self.next) {
            if number < source.end()
                && let Some(text) = source.text(number)?
            {
                table.add(Sketch::of(&text), place as u64);
            }
        }
        Ok(table)
    }
}
