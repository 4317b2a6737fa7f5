//! Reading a delta through its *chain*: its bases, their bases and so on, down to plain blocks.
//!
//! A base always has a lower number than its delta, so no chain has a cycle, and a longer chain
//! than the format allows is refused before any of it is decoded.

use docstore_blocks::{Bases, Link, chain_of};
use docstore_codec::Script;
use docstore_common::{Error, Fault, Result};
use docstore_format::block_table::{BaseRef, PAGE_BLOCKS, Signature};
use docstore_format::container::Section;
use docstore_format::limits::MAX_BASES;
use smallvec::SmallVec;

use super::source::blame;
use super::stack::{Place, Prefetch, Stack};

/// In a bucket, the plain blocks of a chain are fetched with their neighbours from this length on.
/// So long a block is part of a large document, whose other blocks are likely to be next.
const PREFETCHING_LEN: u32 = 128 << 10;

impl Stack {
    pub fn link(&self, number: u64) -> Result<Link> {
        self.link_at(&self.locate(number)?)
    }

    pub fn link_at(&self, place: &Place) -> Result<Link> {
        let Place { number, position, info } = *place;
        let (len, coded) = (info.signature.len, Some((info.codec, info.coded_len)));
        let parity = self.packs()[position].file.layout.geometry.parity;
        if !info.is_delta() {
            return Ok(Link { len, new_len: len, coded, parity, bases: Bases::new() });
        }
        let malformed = || self.packs()[position].file.malformed("list of bases");
        let index = (number - self.first_block(position)) as u32;
        let page = self.table_page(position, index / PAGE_BLOCKS)?;
        let delta = page.table.delta(index % PAGE_BLOCKS).ok_or_else(malformed)?;
        let number_of = |base: &BaseRef| {
            let holder = match base.pack.checked_sub(1) {
                Some(nth) => self.position_of(*page.base_packs.get(nth as usize)?)?,
                None => position,
            };
            let base = self.first_block(holder) + u64::from(base.index);
            (base < number && self.blocks_of(holder).contains(&base)).then_some(base)
        };
        let bases =
            delta.bases.iter().map(number_of).collect::<Option<_>>().ok_or_else(malformed)?;
        Ok(Link {
            len,
            new_len: delta.new_len,
            coded: Some((delta.codec, info.coded_len)),
            parity,
            bases,
        })
    }

    /// The blocks that reading one block decodes, by falling number. The first is that block.
    pub fn chain(&self, place: &Place) -> Result<Vec<(u64, Link)>> {
        let chain = chain_of(&[place.number], |number| self.link(number))?;
        chain.ok_or_else(|| self.packs()[place.position].file.malformed("chain of deltas"))
    }

    /// The most parity that a block or any of its chain has. A rewrite of the block keeps that much.
    pub fn parity_of(&self, place: &Place) -> Result<u8> {
        Ok(self.chain(place)?.iter().map(|(_, link)| link.parity).max().unwrap_or(0))
    }

    /// Calls `visit` with each delta of the pack at `position`, in order.
    pub fn scan_deltas(&self, position: usize, mut visit: impl FnMut(u64, Link)) -> Result<()> {
        let mut places = Vec::new();
        self.scan(position, |place| places.extend(place.info.is_delta().then_some(place)))?;
        places
            .iter()
            .try_for_each(|place| self.link_at(place).map(|link| visit(place.number, link)))
    }

    /// The script of a delta and its new text. Both come from checked sectors.
    pub fn read_delta(&self, place: &Place, link: &Link) -> Result<(Script, Vec<u8>)> {
        let file = &self.packs()[place.position].file;
        let (stored, damaged) =
            (file.part_of(Section::Deltas, place.info.range())?, || self.damaged(place));
        let (script, script_len) =
            Script::read(&stored, link.len as usize).map_err(|_| damaged())?;
        let (codec, decoder) = self.decoder(place.position, link.codec().unwrap_or_default())?;
        let mut new_text = Vec::new();
        let decoded =
            decoder.decode(codec, &stored[script_len..], link.new_len as usize, &mut new_text);
        decoded.map_err(|cause| blame(cause, damaged))?;
        Ok((script, new_text))
    }

    /// Appends the text of a delta, checked against its signature.
    pub(super) fn append_delta(
        &self,
        top: &Place,
        prefetch: &Prefetch,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let (chain, start) = (self.chain(top)?, out.len());
        // Only the texts that a block yet to be decoded copies from.
        let mut texts: Vec<(u64, Vec<u8>)> = Vec::new();
        for (index, (number, link)) in chain.iter().enumerate().rev() {
            let (place, mut text) = (self.locate(*number)?, Vec::new());
            if link.is_delta() {
                let text_of = |base: &u64| texts.iter().find(|(number, _)| number == base);
                let bases: SmallVec<[&[u8]; MAX_BASES]> =
                    link.bases.iter().filter_map(text_of).map(|(_, text)| &text[..]).collect();
                let (script, new_text) = self.read_delta(&place, link)?;
                let out = if index == 0 { &mut *out } else { &mut text };
                let applied = match bases[..] {
                    [base] => script.apply(base, &new_text, out),
                    _ => script.apply(&bases.concat(), &new_text, out),
                };
                applied.map_err(|_| self.damaged(&place))?;
            } else if prefetch.is_any() || link.len >= PREFETCHING_LEN {
                self.append_text(&place, &Prefetch::ANY, &mut text)?;
            } else {
                self.append_text(&place, &Prefetch::between(&place, &place), &mut text)?;
            }
            texts.retain(|(base, _)| {
                chain[..index].iter().any(|(_, link)| link.bases.contains(base))
            });
            texts.push((*number, text));
        }
        if Signature::of(&out[start..]) == top.info.signature {
            Ok(())
        } else {
            Err(self.damaged(top))
        }
    }

    /// The error for a block that does not decode to its signature.
    pub(super) fn damaged(&self, place: &Place) -> Error {
        let index = place.number - self.first_block(place.position);
        self.packs()[place.position].file.damaged(Fault::Block(index))
    }
}
