//! A stored block on its way into a new pack.

use docstore_blocks::{Delta, Link};
use docstore_common::Result;

use super::stage::Stage;
use crate::pack::{Place, Prefetch, Stack};
use crate::transaction::NewFiles;

pub(super) enum Moved {
    /// Its text, and the new numbers of the blocks that it may become a delta against.
    Text(Vec<u8>, Vec<u64>),
    /// A delta that keeps its script and its new text, so that its chain need not be read.
    Delta(Delta, Vec<u8>),
}

impl Moved {
    /// Reads a block. `renumber` gives the new number of each lower block that is kept.
    pub fn read(
        old: &Stack,
        place: &Place,
        renumber: impl Fn(u64) -> Option<u64>,
    ) -> Result<Moved> {
        let link = old.link_at(place)?;
        let bases: Option<Vec<u64>> = link.bases.iter().map(|&base| renumber(base)).collect();
        if let Some(bases) = bases.filter(|_| link.is_delta()) {
            return Moved::delta(old, place, &link, &bases);
        }
        // The nearest blocks of its chain that stay can take the place of a base that goes.
        let kept = old.chain(place)?.into_iter().skip(1).filter_map(|(number, _)| renumber(number));
        Ok(Moved::Text(old.text(place, &Prefetch::ANY)?, kept.collect()))
    }

    /// Reads a delta whose bases are kept, under these new numbers.
    pub fn delta(old: &Stack, place: &Place, link: &Link, bases: &[u64]) -> Result<Moved> {
        let (script, new_text) = old.read_delta(place, link)?;
        let named = |(&was, &is): (&u64, &u64)| Ok((is, old.locate(was)?.info.signature));
        let delta = Delta {
            signature: place.info.signature,
            script: script.write(),
            bases: link.bases.iter().zip(bases).map(named).collect::<Result<_>>()?,
            may_use_any_model: link.needs_model(),
        };
        Ok(Moved::Delta(delta, new_text))
    }

    /// Adds the block, which had this `parity`.
    pub fn add_to(self, stage: &mut Stage, files: &mut NewFiles, parity: u8) -> Result<()> {
        match self {
            Moved::Text(text, candidates) => {
                stage.push_similar(files, &text, &candidates, parity)?
            }
            Moved::Delta(delta, new_text) => stage.push_delta(files, delta, &new_text)?,
        }
        stage.keep_parity(parity);
        Ok(())
    }
}
