//! Laying coded blocks out in a pack: the document data, the deltas, the block table and guards.
//!
//! Deltas go into the shared region, where they have parity. Their plain bases get guards.

use std::collections::BTreeMap;

use docstore_blocks::{MIN_BLOCK_LEN, Texts};
use docstore_codec::Encoded;
use docstore_common::{Error, Fault, Result};
use docstore_format::block_table::{BaseRef, BlockInfo, DELTA, DeltaInfo, Signature, encode_table};
use docstore_format::container::Section;
use docstore_format::wire::{self, ByteWriter, slice_at};
use docstore_format::{PackId, guard};

use crate::pack::{Guarded, Stack};

pub(super) struct Layout {
    pub sections: Vec<(Section, Vec<u8>)>,
    pub data: Vec<u8>,
    pub guards: Guarded,
    /// The packs whose blocks or guards the deltas rely on.
    pub needs: Vec<PackId>,
}

impl Layout {
    pub fn of(texts: &Texts, encoded: &Encoded, below: &Stack) -> Result<Layout> {
        let mut bases =
            BaseList { below, packs: Vec::new(), stripes: BTreeMap::new(), holders: Vec::new() };
        let (mut data, mut deltas, mut table) = (Vec::new(), Vec::new(), Vec::new());
        for (index, (text, block)) in texts.iter().zip(&encoded.blocks).enumerate() {
            let (codec, coded_len) = (block.codec.id(), block.bytes.len() as u32);
            let Some(delta) = texts.deltas.get(&index) else {
                let (signature, offset) = (Signature::of(text), data.len() as u32);
                let ends_line = text.len() >= MIN_BLOCK_LEN && text.ends_with(b"\n");
                table.push((BlockInfo { signature, offset, coded_len, codec, ends_line }, None));
                data.extend_from_slice(&block.bytes);
                continue;
            };
            let name =
                |&(number, signature): &(u64, Signature)| bases.add(number, signature, &table);
            let bases = delta.bases.iter().map(name).collect::<Result<_>>()?;
            let info = BlockInfo {
                signature: delta.signature,
                offset: deltas.len() as u32,
                coded_len: delta.script.len() as u32 + coded_len,
                codec: DELTA,
                ends_line: false,
            };
            table.push((info, Some(DeltaInfo { codec, new_len: text.len() as u32, bases })));
            deltas.extend_from_slice(&delta.script);
            deltas.extend_from_slice(&block.bytes);
        }
        let changed = || Error::Encoder("the block table came back changed".into());
        let (section, guards) = bases.guard(&data)?;
        let base_packs = if deltas.is_empty() { Vec::new() } else { wire::to_record(&bases.packs) };
        let sections = vec![
            (Section::BlockTable, encode_table(&table).ok_or_else(changed)?),
            (Section::BasePacks, base_packs),
            (Section::Deltas, deltas),
            (Section::Guards, section.0),
        ];
        Ok(Layout { sections, data, guards, needs: [bases.packs, bases.holders].concat() })
    }
}

/// The bases of one pack's deltas.
struct BaseList<'a> {
    below: &'a Stack,
    packs: Vec<PackId>,
    /// The stripes that lack a guard, by the position of their pack. The new pack's is the top.
    stripes: BTreeMap<usize, u64>,
    /// The packs that guard the other stripes.
    holders: Vec<PackId>,
}

impl BaseList<'_> {
    /// Names block `number`, after checking that it is the one that the delta was made against.
    /// `table` has the blocks of the new pack so far.
    fn add(
        &mut self,
        number: u64,
        signature: Signature,
        table: &[(BlockInfo, Option<DeltaInfo>)],
    ) -> Result<BaseRef> {
        let position = self.below.position_at(number);
        let index = (number - self.below.first_block(position)) as u32;
        let file = self.below.packs().get(position).map(|pack| &pack.file);
        let info = match file {
            Some(_) => Some(self.below.locate(number)?.info),
            None => table.get(index as usize).map(|&(info, _)| info),
        };
        let info = info.filter(|info| info.signature == signature);
        let info = info.ok_or_else(|| Error::Encoder("a delta names the wrong base".into()))?;

        let has_parity = info.is_delta()
            || self.below.volume().vault().is_encrypted()
            || file.is_some_and(|file| file.layout.geometry.protects(&info.range()));
        for stripe in guard::stripes_of(&info.range()).filter(|_| !has_parity) {
            match file.and_then(|file| self.below.guard_of(file.id, stripe)) {
                Some((holder, _)) => _ = place_in(&mut self.holders, holder.id),
                None => *self.stripes.entry(position).or_default() |= 1 << stripe,
            }
        }
        let pack = file.map_or(0, |file| place_in(&mut self.packs, file.id) + 1);
        Ok(BaseRef { pack, index })
    }

    /// The guards section, and the stripes that it covers. `data` is that of the new pack.
    fn guard(&self, data: &[u8]) -> Result<(ByteWriter, Guarded)> {
        let (mut section, mut guarded) = (ByteWriter::default(), Vec::new());
        for (&position, &stripes) in &self.stripes {
            let file = self.below.packs().get(position).map(|pack| &pack.file);
            let data_len =
                file.map_or(data.len() as u64, |file| file.layout.geometry.data_len.into());
            // A guard of damaged data would spend its parity on preserving that damage.
            if let Some(file) = file
                && !file.data_is_sound()?
            {
                file.with_data(0..data_len, 0..data_len, |_| ())?;
                return Err(file.damaged(Fault::Data));
            }
            for stripe in (0..guard::MAX_STRIPES).filter(|stripe| stripes >> stripe & 1 == 1) {
                let range = guard::stripe_range(stripe, data_len);
                let mut write = |stripe: &[u8]| guard::write_guard(&mut section, stripe);
                match file {
                    Some(file) => file.with_data(range.clone(), range, write)??,
                    None => write(slice_at(data, range))?,
                }
            }
            guarded.push((file.map(|file| file.id), stripes));
        }
        Ok((section, guarded))
    }
}

/// The place of `id` in `list`, to whose end it is added if need be.
fn place_in(list: &mut Vec<PackId>, id: PackId) -> u32 {
    let place = list.iter().rposition(|&other| other == id).unwrap_or_else(|| {
        list.push(id);
        list.len() - 1
    });
    place as u32
}
