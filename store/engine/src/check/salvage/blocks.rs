//! The blocks that a salvage writes: the store's readable blocks, recoded, and those from a copy.

use docstore_blocks::BlockSet;
use docstore_common::{Result, unless_damaged};
use docstore_format::catalog::{Extents, Value};
use foldhash::HashMap;

use crate::check::donor::Donor;
use crate::check::survey::Survey;
use crate::pack::{Place, Prefetch};
use crate::transaction::NewFiles;
use crate::write::{Rewrite, Stage};

pub(super) struct Blocks<'a> {
    stage: Stage,
    survey: &'a Survey,
    files: &'a mut NewFiles,
    /// The number of blocks in the packs that are not recoded.
    below: u64,
    /// For each block taken from the copy, its number in the copy and its new number.
    borrowed: HashMap<u64, u64>,
}

/// The blocks that stay: all under `position`, and above it those that are needed and readable.
pub(super) fn surviving(survey: &Survey, position: usize) -> BlockSet {
    let mut kept = survey.readable();
    kept.insert(0..survey.stack().first_block(position));
    kept
}

impl<'a> Blocks<'a> {
    /// Recodes the [`surviving`] blocks from a position up. Words that can be read keep their order.
    pub fn recode(files: &'a mut NewFiles, survey: &'a Survey, from: usize) -> Result<Blocks<'a>> {
        let keeping = Rewrite::keeping(surviving(survey, from));
        let stage =
            Rewrite { from, drops_lost_words: true, ..keeping }.recode(files, &survey.state)?;
        let below = survey.stack().first_block(from);
        Ok(Blocks { stage, survey, files, below, borrowed: HashMap::default() })
    }

    /// Completes a document from the copy, which has it as `theirs`. `ours` is the store's own value,
    /// whose readable blocks are used first, and `rank` gives their new numbers. `None` if some
    /// block can be read on neither side.
    pub fn complete(
        &mut self,
        donor: &Donor,
        theirs: &Value,
        ours: Option<&Value>,
        rank: impl Fn(u64) -> u64,
    ) -> Result<Option<Extents>> {
        let Some(places) = donor.places(theirs)? else { return Ok(None) };
        let mut own = ours.into_iter().flat_map(|value| value.extents.numbers());
        let mut numbers = Vec::with_capacity(places.len());
        for place in places {
            let known = own.next().map(|number| self.survey.stack().locate(number));
            let number = match known.map(unless_damaged).transpose()?.flatten() {
                Some(known) if known.info.signature != place.info.signature => None,
                Some(known) if self.survey.has(known.number) => Some(rank(known.number)),
                _ => self.borrow(donor, &place)?,
            };
            let Some(number) = number else { return Ok(None) };
            numbers.push(number);
        }
        Ok(Some(numbers.into_iter().collect()))
    }

    pub fn finish(mut self) -> Result<Stage> {
        self.stage.finish(self.files)?;
        Ok(self.stage)
    }

    fn borrow(&mut self, donor: &Donor, place: &Place) -> Result<Option<u64>> {
        if let Some(&number) = self.borrowed.get(&place.number) {
            return Ok(Some(number));
        }
        let stack = donor.stack();
        let Some(text) = unless_damaged(stack.text(place, &Prefetch::ANY))? else {
            return Ok(None);
        };
        self.stage.push(self.files, &text)?;
        self.stage.keep_parity(stack.parity_of(place)?);
        let number = self.below + self.stage.flushed() + self.stage.filling.blocks() as u64 - 1;
        self.borrowed.insert(place.number, number);
        Ok(Some(number))
    }
}
