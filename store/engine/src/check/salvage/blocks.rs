//! The blocks of a salvage: those that can be read, recoded, and those that a copy lends.

use docstore_common::{Result, unless_damaged};
use docstore_format::catalog::{Extents, Value};
use foldhash::HashMap;

use crate::check::donor::Donor;
use crate::check::survey::Survey;
use crate::pack::{Place, Prefetch};
use crate::transaction::NewFiles;
use crate::usage::BlockSet;
use crate::write::{Rewrite, Stage};

pub(super) struct Blocks<'a> {
    stage: Stage,
    survey: &'a Survey,
    files: &'a mut NewFiles,
    /// How many blocks lie under the stage.
    below: u64,
    /// The number here of each block that came from the copy, by its number there.
    borrowed: HashMap<u64, u64>,
}

/// The blocks that stay: all under `position`, and above it those that are needed and readable.
pub(super) fn surviving(survey: &Survey, position: usize) -> BlockSet {
    let mut kept = survey.readable();
    kept.insert(0..survey.state.stack.first_block(position));
    kept
}

impl<'a> Blocks<'a> {
    /// Recodes the [`surviving`] blocks from a position up. Words that can be read keep their order.
    pub fn recode(files: &'a mut NewFiles, survey: &'a Survey, from: usize) -> Result<Blocks<'a>> {
        let keeping = Rewrite::keeping(surviving(survey, from));
        let stage =
            Rewrite { from, drops_lost_words: true, ..keeping }.recode(files, &survey.state)?;
        let below = survey.state.stack.first_block(from);
        Ok(Blocks { stage, survey, files, below, borrowed: HashMap::default() })
    }

    /// The new blocks of the document that the copy has as `theirs`, if each can be had from one
    /// side or the other. `ours` is the store's row of it, and `rank` renumbers that row's blocks.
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
            let known = own.next().map(|number| self.survey.state.stack.locate(number));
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
        let stack = &donor.state.stack;
        let Some(text) = unless_damaged(stack.text(place, &Prefetch::ANY))? else {
            return Ok(None);
        };
        self.stage.push(self.files, &text)?;
        self.stage.keep_parity_of(&stack.packs()[place.position]);
        let number = self.below + self.stage.flushed() + self.stage.filling.blocks() as u64 - 1;
        self.borrowed.insert(place.number, number);
        Ok(Some(number))
    }
}
