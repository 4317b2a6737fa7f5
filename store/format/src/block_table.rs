//! The block table: for each block of a pack, where it lies and what it must decode to.
//!
//! With short documents this table is a tenth of the store, so it is packed to the bit. It comes
//! in pages so that reading one block costs the same in any pack.

use std::mem::replace;
use std::ops::Range;

use docstore_common::Result;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

use crate::golomb::{read_column, write_column};
use crate::limits::{MAX_BASES, MAX_BLOCK_LEN, MAX_CODED_LEN};
use crate::wire::{ByteReader, ByteWriter, unzigzag, zigzag};

/// Blocks in a page. More saves a little space; fewer makes a one-off read quicker.
pub const PAGE_BLOCKS: u32 = 1024;

/// No page of [`PAGE_BLOCKS`] blocks is longer.
const MAX_PAGE_LEN: u64 = 64 << 10;

/// The codec number of a delta. The numbers below it are those of `docstore_codec::Codec`.
pub const DELTA: u8 = 5;

/// A delta's codec and its number of bases share a value, the codec in the low bits.
const CODEC_BITS: u32 = 3;

/// The ratio of coded to text bytes is kept in units of 2 to the minus this.
const RATIO_SHIFT: u32 = 12;

/// What a block's text looks like. Equal texts have equal signatures, and unequal ones rarely do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Signature {
    pub checksum: u32,
    pub len: u32,
}

impl Signature {
    pub fn of(text: &[u8]) -> Signature {
        Signature { checksum: xxh3_64(text) as u32, len: text.len() as u32 }
    }

    pub fn to_bits(self) -> u64 {
        u64::from(self.checksum) << 32 | u64::from(self.len)
    }
}

/// One line of the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockInfo {
    pub signature: Signature,
    /// Where the coded bytes begin: in the pack's document data, or for a delta in its section.
    pub offset: u32,
    pub coded_len: u32,
    pub codec: u8,
    /// Set on blocks that end in a newline and are long enough to be followed by another.
    pub ends_line: bool,
}

impl BlockInfo {
    pub fn is_delta(&self) -> bool {
        self.codec == DELTA
    }

    pub fn range(&self) -> Range<u64> {
        self.offset.into()..u64::from(self.offset) + u64::from(self.coded_len)
    }
}

/// What the table says of a delta, beside its [`BlockInfo`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeltaInfo {
    /// The codec of its new text, and the length of that text.
    pub codec: u8,
    pub new_len: u32,
    /// Their texts, joined in this order, are what it copies from.
    pub bases: SmallVec<[BaseRef; 1]>,
}

/// A block, named so that the name holds when its pack moves in the stack.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BaseRef {
    /// 0 for the pack of the delta itself; otherwise a place in its list of base packs, from 1.
    pub pack: u32,
    /// The place of the block in that pack.
    pub index: u32,
}

/// One decoded page.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct TablePage {
    pub blocks: Vec<BlockInfo>,
    /// For each block that is a delta: its place in `blocks`, and its further fields.
    pub deltas: Vec<(u32, DeltaInfo)>,
}

impl TablePage {
    /// The further fields of the block at `index` in this page, if it is a delta.
    pub fn delta(&self, index: u32) -> Option<&DeltaInfo> {
        let found = self.deltas.binary_search_by_key(&index, |&(index, _)| index).ok()?;
        Some(&self.deltas[found].1)
    }

    /// About how many bytes of memory the page takes.
    pub fn weight(&self) -> usize {
        size_of_val(&self.blocks[..]) + size_of_val(&self.deltas[..]) + size_of::<Self>()
    }
}

/// The table's section: where each page ends, then the pages. `None` if it would not read back.
pub fn encode_table(blocks: &[(BlockInfo, Option<DeltaInfo>)]) -> Option<Vec<u8>> {
    let mut ends = Vec::new();
    let mut pages = ByteWriter::default();
    for blocks in blocks.chunks(PAGE_BLOCKS as usize) {
        let deltas = (0..).zip(blocks).filter_map(|(at, (_, delta))| Some((at, delta.clone()?)));
        let blocks = blocks.iter().map(|&(block, _)| block).collect();
        let (page, start) = (TablePage { blocks, deltas: deltas.collect() }, pages.0.len());
        encode_page(&mut pages, &page);
        decode_page(&pages.0[start..], page.blocks.len()).filter(|decoded| *decoded == page)?;
        ends.extend((pages.0.len() as u32).to_le_bytes());
    }
    Some([ends, pages.0].concat())
}

/// Reads page `index` of a table of `blocks` blocks, whose section `read` gives ranges of. `None`
/// if the table is malformed.
pub fn read_page(
    blocks: u32,
    index: u32,
    read: impl Fn(Range<u64>) -> Result<Vec<u8>>,
) -> Result<Option<TablePage>> {
    let end_of = |page: u32| -> Result<Option<u64>> {
        let at = 4 * u64::from(page);
        Ok(ByteReader(&read(at..at + 4)?).array().map(|end| u32::from_le_bytes(end).into()))
    };
    let start = if index == 0 { Some(0) } else { end_of(index - 1)? };
    let range = start.zip(end_of(index)?).filter(|&(start, end)| end <= start + MAX_PAGE_LEN);
    let (Some((start, end)), Some(left)) = (range, blocks.checked_sub(index * PAGE_BLOCKS)) else {
        return Ok(None);
    };
    let first = 4 * u64::from(blocks.div_ceil(PAGE_BLOCKS));
    let bytes = read(first + start..first + end)?;
    Ok(decode_page(&bytes, left.min(PAGE_BLOCKS) as usize))
}

pub fn encode_page(out: &mut ByteWriter, page: &TablePage) {
    let blocks = &page.blocks;
    let plain = || blocks.iter().filter(|block| !block.is_delta());
    let total = |len: fn(&BlockInfo) -> u32| plain().map(|b| u64::from(len(b))).sum::<u64>();
    let ratio = ((total(|b| b.coded_len) << RATIO_SHIFT) / total(|b| b.signature.len).max(1))
        .min(1 << RATIO_SHIFT);
    out.number(plain().next().map_or(0, |first| first.offset.into()));
    out.number(ratio);

    let kind = |block: &BlockInfo| u64::from(block.codec) << 1 | u64::from(block.ends_line);
    for run in blocks.chunk_by(|a, b| kind(a) == kind(b)) {
        out.number(kind(&run[0]));
        out.number(run.len() as u64);
    }
    let surprise = |block: &BlockInfo| {
        zigzag(i64::from(block.coded_len) - expected_coded_len(block.signature.len, ratio)) as u32
    };
    write_column(out, blocks.iter().map(|block| block.signature.len - 1));
    write_column(out, plain().map(surprise));
    out.0.extend(blocks.iter().flat_map(|block| block.signature.checksum.to_le_bytes()));
    if let Some(&(first, _)) = page.deltas.first() {
        out.number(blocks[first as usize].offset.into());
        encode_deltas(out, page);
    }
}

fn encode_deltas(out: &mut ByteWriter, page: &TablePage) {
    let deltas = || page.deltas.iter().map(|(_, delta)| delta);
    let shape =
        |delta: &DeltaInfo| (delta.bases.len() as u32 - 1) << CODEC_BITS | u32::from(delta.codec);
    write_column(out, page.deltas.iter().map(|&(at, _)| page.blocks[at as usize].coded_len));
    write_column(out, deltas().map(|delta| delta.new_len));
    write_column(out, deltas().map(shape));
    for field in [|base: &BaseRef| base.pack, |base: &BaseRef| base.index] {
        let mut previous = 0;
        let values = deltas().flat_map(|delta| &delta.bases).map(|base| i64::from(field(base)));
        write_column(out, values.map(|value| zigzag(value - replace(&mut previous, value)) as u32));
    }
}

pub fn decode_page(bytes: &[u8], count: usize) -> Option<TablePage> {
    let mut reader = ByteReader(bytes);
    let mut offset = reader.at_most(u32::MAX.into())? as u32;
    let ratio = reader.at_most(1 << RATIO_SHIFT)?;
    let mut kinds = Vec::with_capacity(count);
    while kinds.len() < count {
        let kind = reader.at_most(0x1ff)?;
        let run = reader.at_most((count - kinds.len()) as u64)?;
        kinds.resize(kinds.len() + run as usize, ((kind >> 1) as u8, kind & 1 == 1));
    }
    let lens = read_column(&mut reader, count)?;
    let plain = kinds.iter().filter(|&&(codec, _)| codec != DELTA).count();
    let mut surprises = read_column(&mut reader, plain)?.into_iter();

    let mut page = TablePage { blocks: Vec::with_capacity(count), deltas: Vec::new() };
    for ((codec, ends_line), len) in kinds.into_iter().zip(lens) {
        let len = Some(len + 1).filter(|&len| len as usize <= MAX_BLOCK_LEN)?;
        let signature = Signature { checksum: u32::from_le_bytes(reader.array()?), len };
        let mut block = BlockInfo { signature, offset: 0, coded_len: 0, codec, ends_line };
        if !block.is_delta() {
            let coded_len = expected_coded_len(len, ratio) + unzigzag(surprises.next()?.into());
            place(&mut block, &mut offset, coded_len.try_into().ok()?)?;
        }
        page.blocks.push(block);
    }
    if plain < count {
        decode_deltas(&mut reader, &mut page, count - plain)?;
    }
    reader.0.is_empty().then_some(page)
}

fn decode_deltas(reader: &mut ByteReader, page: &mut TablePage, count: usize) -> Option<()> {
    let mut offset = reader.at_most(u32::MAX.into())? as u32;
    let (coded_lens, new_lens) = (read_column(reader, count)?, read_column(reader, count)?);
    let shapes = read_column(reader, count)?;
    let bases_of =
        |shape: u32| Some((shape >> CODEC_BITS) as usize + 1).filter(|&n| n <= MAX_BASES);
    let total = shapes.iter().map(|&shape| bases_of(shape)).sum::<Option<usize>>()?;
    let mut steps = read_column(reader, total)?.into_iter().zip(read_column(reader, total)?);
    let mut base = BaseRef::default();
    let mut next_base = || {
        let (pack, index) = steps.next()?;
        base.pack = base.pack.checked_add_signed(unzigzag(pack.into()) as i32)?;
        base.index = base.index.checked_add_signed(unzigzag(index.into()) as i32)?;
        Some(base)
    };
    let deltas = (0..).zip(&mut page.blocks).filter(|(_, block)| block.is_delta());
    for (nth, (at, block)) in deltas.enumerate() {
        place(block, &mut offset, coded_lens[nth])?;
        let new_len = Some(new_lens[nth]).filter(|&len| len <= block.signature.len)?;
        let bases = (0..bases_of(shapes[nth])?).map(|_| next_base()).collect::<Option<_>>()?;
        let codec = (shapes[nth] % (1 << CODEC_BITS)) as u8;
        page.deltas.push((at, DeltaInfo { codec, new_len, bases }));
    }
    Some(())
}

/// Gives `block` the `coded_len` bytes at `offset`, and moves `offset` past them.
fn place(block: &mut BlockInfo, offset: &mut u32, coded_len: u32) -> Option<()> {
    block.coded_len = Some(coded_len).filter(|&len| len as usize <= MAX_CODED_LEN)?;
    block.offset = replace(offset, offset.checked_add(coded_len)?);
    Some(())
}

fn expected_coded_len(text_len: u32, ratio: u64) -> i64 {
    ((u64::from(text_len) * ratio) >> RATIO_SHIFT) as i64
}
