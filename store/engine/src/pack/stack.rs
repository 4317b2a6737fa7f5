//! The packs of one commit, and reading a block by its number.

use std::ops::Range;
use std::sync::Arc;

use docstore_codec::{Codec, Decoder, Script, Sieve, StoredSymbol};
use docstore_common::{Error, Fault, Result};
use docstore_format::block_table::{BlockInfo, PAGE_BLOCKS, Signature, read_page};
use docstore_format::container::Section;
use docstore_format::{GuardInfo, PackId, PackInfo, wire};
use foldhash::HashMap;

use super::source::blame;
use crate::options::Options;
use crate::pack_file::PackFile;
use crate::read_cache::{BlockPage, ReadCache};
use crate::volume::Volume;

#[derive(Clone)]
pub(crate) struct Pack {
    pub info: PackInfo,
    pub file: Arc<PackFile>,
    /// The guards that it holds.
    pub guards: Arc<[GuardInfo]>,
}

/// Packs, bottom first, with their blocks numbered through.
#[derive(Clone)]
pub(crate) struct Stack {
    pub read_cache: Arc<ReadCache>,
    packs: Vec<Pack>,
    /// The number after each pack's last block.
    ends: Vec<u64>,
    positions: HashMap<PackId, usize>,
}

/// Where a block is.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub number: u64,
    /// The position of its pack in the stack.
    pub position: usize,
    pub info: BlockInfo,
}

/// The part of a pack's document data that a read may fetch along with its block.
#[derive(Clone)]
pub(crate) struct Prefetch(Range<u64>);

impl Prefetch {
    pub const ANY: Prefetch = Prefetch(0..u64::MAX);

    pub(super) fn is_any(&self) -> bool {
        self.0 == Prefetch::ANY.0
    }

    /// The plain blocks from `first` to `last`, which are in one pack.
    pub fn between(first: &Place, last: &Place) -> Prefetch {
        Prefetch(first.info.range().start..last.info.range().end)
    }
}

impl Stack {
    pub fn new(read_cache: Arc<ReadCache>, packs: impl IntoIterator<Item = Pack>) -> Stack {
        let mut stack = Stack {
            read_cache,
            packs: Vec::new(),
            ends: Vec::new(),
            positions: HashMap::default(),
        };
        packs.into_iter().for_each(|pack| stack.push(pack));
        stack
    }

    pub fn push(&mut self, pack: Pack) {
        self.ends.push(self.blocks() + u64::from(pack.info.blocks));
        self.positions.insert(pack.info.file, self.packs.len());
        self.packs.push(pack);
    }

    /// The packs under `position`.
    pub fn below(&self, position: usize) -> Stack {
        Stack::new(self.read_cache.clone(), self.packs[..position].iter().cloned())
    }

    pub fn options(&self) -> &Options {
        &self.volume().options
    }

    pub fn volume(&self) -> &Volume {
        &self.read_cache.volume
    }

    pub fn is_remote(&self) -> bool {
        self.volume().is_remote
    }

    /// Whether the model that the pack `holder` has is in memory.
    pub fn is_model_open(&self, holder: PackId) -> bool {
        self.read_cache.models.get(holder).is_some()
    }

    pub fn packs(&self) -> &[Pack] {
        &self.packs
    }

    pub fn position_of(&self, id: PackId) -> Option<usize> {
        self.positions.get(&id).copied()
    }

    pub fn blocks(&self) -> u64 {
        self.first_block(self.packs.len())
    }

    /// How many blocks lie under `position`.
    pub fn first_block(&self, position: usize) -> u64 {
        position.checked_sub(1).map_or(0, |below| self.ends[below])
    }

    pub fn blocks_of(&self, position: usize) -> Range<u64> {
        self.first_block(position)..self.ends[position]
    }

    /// The position of the pack that block `number` is in; past the top if there is no such block.
    pub fn position_at(&self, number: u64) -> usize {
        self.ends.partition_point(|&end| end <= number)
    }

    pub fn locate(&self, number: u64) -> Result<Place> {
        let position = self.position_at(number);
        if position == self.packs.len() {
            return Err(Error::damaged("commit", Fault::Malformed("list of packs")));
        }
        let index = (number - self.first_block(position)) as u32;
        let page = index / PAGE_BLOCKS;
        let pick = |page: &Arc<BlockPage>| page.table.blocks[(index % PAGE_BLOCKS) as usize];
        let info = match self.read_cache.tables.peek((self.packs[position].info.file, page), pick) {
            Some(info) => info,
            None => pick(&self.table_page(position, page)?),
        };
        Ok(Place { number, position, info })
    }

    /// Calls `visit` with each block of the pack at `position`, in order.
    pub fn scan(&self, position: usize, mut visit: impl FnMut(Place)) -> Result<()> {
        let mut number = self.first_block(position);
        for page in 0..self.packs[position].info.blocks.div_ceil(PAGE_BLOCKS) {
            for &info in &self.table_page(position, page)?.table.blocks {
                visit(Place { number, position, info });
                number += 1;
            }
        }
        Ok(())
    }

    pub(super) fn table_page(&self, position: usize, index: u32) -> Result<Arc<BlockPage>> {
        let Pack { info, file, .. } = &self.packs[position];
        self.read_cache.tables.get_or_make((info.file, index), || {
            let malformed = || file.malformed("block table");
            let part = |range| file.part_of(Section::BlockTable, range);
            let table = read_page(info.blocks, index, part)?.ok_or_else(malformed)?;
            let base_packs = match table.deltas[..] {
                [] => Vec::new(),
                _ => wire::from_record(&file.section(Section::BasePacks)?).ok_or_else(malformed)?,
            };
            Ok(BlockPage { table, base_packs })
        })
    }

    /// The document data of `numbers`, which are in one pack. Deltas have none.
    pub fn span_of(&self, numbers: Range<u64>) -> Result<Prefetch> {
        let is_wanted =
            |place: &Result<Place>| !place.as_ref().is_ok_and(|place| place.info.is_delta());
        let mut places = numbers.map(|number| self.locate(number)).filter(is_wanted);
        let Some(first) = places.next().transpose()? else { return Ok(Prefetch(0..0)) };
        Ok(Prefetch::between(&first, &places.next_back().transpose()?.unwrap_or(first)))
    }

    /// The text of a block, checked against its signature.
    pub fn text(&self, place: &Place, prefetch: &Prefetch) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        self.append_text(place, prefetch, &mut text).map(|()| text)
    }

    /// The same, onto the end of `out`, which must not be used after an error.
    pub fn append_text(&self, place: &Place, prefetch: &Prefetch, out: &mut Vec<u8>) -> Result<()> {
        if place.info.is_delta() {
            return self.append_delta(place, prefetch, out);
        }
        let (file, start) = (&self.packs[place.position].file, out.len());
        let (codec, decoder) = self.decoder(place.position, place.info.codec)?;
        let mut decode = |coded: &[u8]| {
            out.truncate(start);
            let decoded = decoder.decode(codec, coded, place.info.signature.len as usize, out);
            decoded.map_err(|cause| blame(cause, || self.damaged(place)))?;
            let is_sound = Signature::of(&out[start..]) == place.info.signature;
            if is_sound { Ok(()) } else { Err(self.damaged(place)) }
        };
        match file.with_data(place.info.range(), prefetch.0.clone(), &mut decode).flatten() {
            Err(error) if !error.is_missing_file() => {
                match self.healed_data(file, place.info.range()) {
                    Ok(Some(healed)) if decode(&healed).is_ok() => {
                        file.warn_of_healing(error);
                        Ok(())
                    }
                    _ => Err(error),
                }
            }
            outcome => outcome,
        }
    }

    /// The symbols of a block whose text has been checked against its signature.
    pub fn symbols(&self, place: &Place, prefetch: &Prefetch) -> Result<Vec<StoredSymbol>> {
        let (text, link) = (self.text(place, prefetch)?, self.link_at(place)?);
        let (codec, decoder) = self.decoder(place.position, link.codec().unwrap_or_default())?;
        let file = &self.packs[place.position].file;
        let inspect = |coded: &[u8]| {
            if !link.is_delta() {
                return decoder.inspect(codec, coded, text.len());
            }
            let (script, script_len) = Script::read(coded, text.len())?;
            let new = decoder.inspect(codec, &coded[script_len..], link.new_len as usize)?;
            Ok(script.symbols(&text, new))
        };
        let symbols = match link.is_delta() {
            true => inspect(&file.part_of(Section::Deltas, place.info.range())?),
            false => file.with_data(place.info.range(), prefetch.0.clone(), inspect)?,
        };
        symbols.map_err(|cause| blame(cause, || file.malformed("block")))
    }

    /// False only if the block is sound and lacks the needle of `sieve`.
    pub fn may_contain(&self, place: &Place, sieve: &Sieve) -> Result<bool> {
        let file = &self.packs[place.position].file;
        // No text is decoded here, so the block's checksum cannot be checked. The pack's must do.
        if place.info.is_delta() || !file.data_is_sound()? {
            return Ok(true);
        }
        let (codec, decoder) = self.decoder(place.position, place.info.codec)?;
        let sift = |coded: &[u8]| decoder.may_contain(sieve, codec, coded).unwrap_or(true);
        file.with_data(place.info.range(), Prefetch::ANY.0, sift)
    }

    /// The pack that holds the model of a plain block, if it needs one.
    pub fn model_holder(&self, place: &Place) -> Option<PackId> {
        let needs_model = Codec::from_id(place.info.codec).is_some_and(Codec::needs_model);
        self.packs[place.position].info.model.filter(|_| needs_model)
    }

    /// The pack that holds the model of the pack that block `number` is in, if there is one.
    pub fn model_at(&self, number: u64) -> Option<PackId> {
        self.packs.get(self.position_at(number))?.info.model
    }

    /// A decoder for text that the pack at `position` has in this `codec`.
    pub(super) fn decoder(&self, position: usize, codec: u8) -> Result<(Codec, Decoder)> {
        let Pack { info, file, .. } = &self.packs[position];
        let codec = Codec::from_id(codec).ok_or_else(|| file.malformed("block table"))?;
        let decoder = match info.model.filter(|_| codec.needs_model()) {
            Some(holder) => Decoder::new(Some(self.model(holder)?), self.lexicon(position)?),
            None => Decoder::new(None, Default::default()),
        };
        Ok((codec, decoder))
    }
}
