//! The block table: for each block of a pack, where it lies and what it must decode to.
//!
//! With short documents this table is a tenth of the store, so it is packed to the bit. It comes
//! in pages so that reading one block costs the same in any pack.

use std::ops::Range;

use docstore_common::Result;
use xxhash_rust::xxh3::xxh3_64;

use crate::golomb::{read_column, write_column};
use crate::limits::{MAX_BLOCK_LEN, MAX_CODED_LEN};
use crate::wire::{ByteReader, ByteWriter, unzigzag, zigzag};

/// Blocks in a page. More saves a little space; fewer makes a one-off read quicker.
pub const PAGE_BLOCKS: u32 = 1024;

/// No page of [`PAGE_BLOCKS`] blocks is longer.
const MAX_PAGE_LEN: u64 = 32 << 10;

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
    /// Where the coded bytes begin in the pack's document data.
    pub offset: u32,
    pub coded_len: u32,
    pub codec: u8,
    /// Set on blocks that end in a newline and are long enough to be followed by another.
    pub ends_line: bool,
}

impl BlockInfo {
    pub fn range(&self) -> Range<u64> {
        self.offset.into()..u64::from(self.offset) + u64::from(self.coded_len)
    }
}

/// One decoded page.
pub struct TablePage(pub Vec<BlockInfo>);

impl TablePage {
    /// About how many bytes of memory the page takes.
    pub fn weight(&self) -> usize {
        size_of_val(&self.0[..]) + size_of::<Self>()
    }
}

/// The table's section: where each page ends, then the pages.
pub fn encode_table(blocks: &[BlockInfo]) -> Option<Vec<u8>> {
    let mut ends = Vec::new();
    let mut pages = ByteWriter::default();
    for page in blocks.chunks(PAGE_BLOCKS as usize) {
        let start = pages.0.len();
        encode_page(&mut pages, page);
        decode_page(&pages.0[start..], page.len()).filter(|decoded| decoded == page)?;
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
    Ok(decode_page(&bytes, left.min(PAGE_BLOCKS) as usize).map(TablePage))
}

fn encode_page(out: &mut ByteWriter, blocks: &[BlockInfo]) {
    let total = |len: fn(&BlockInfo) -> u32| blocks.iter().map(|b| u64::from(len(b))).sum::<u64>();
    let ratio = ((total(|b| b.coded_len) << RATIO_SHIFT) / total(|b| b.signature.len))
        .min(1 << RATIO_SHIFT);
    out.number(blocks[0].offset.into());
    out.number(ratio);

    let kind = |block: &BlockInfo| u64::from(block.codec) << 1 | u64::from(block.ends_line);
    for run in blocks.chunk_by(|a, b| kind(a) == kind(b)) {
        out.number(kind(&run[0]));
        out.number(run.len() as u64);
    }
    let surprise = |block: &BlockInfo| {
        zigzag(i64::from(block.coded_len) - expected_coded_len(block.signature.len, ratio)) as u32
    };
    write_column(out, &blocks.iter().map(|block| block.signature.len - 1).collect::<Vec<_>>());
    write_column(out, &blocks.iter().map(surprise).collect::<Vec<_>>());
    out.0.extend(blocks.iter().flat_map(|block| block.signature.checksum.to_le_bytes()));
}

pub fn decode_page(bytes: &[u8], count: usize) -> Option<Vec<BlockInfo>> {
    let mut reader = ByteReader(bytes);
    let mut offset = reader.at_most(u32::MAX.into())? as u32;
    let ratio = reader.at_most(1 << RATIO_SHIFT)?;
    let mut kinds = Vec::with_capacity(count);
    while kinds.len() < count {
        let kind = reader.at_most(0x1ff)?;
        let run = reader.at_most((count - kinds.len()) as u64)?;
        kinds.resize(kinds.len() + run as usize, kind);
    }
    let lens = read_column(&mut reader, count)?;
    let surprises = read_column(&mut reader, count)?;

    let mut blocks = Vec::with_capacity(count);
    for ((kind, len), surprise) in kinds.into_iter().zip(lens).zip(surprises) {
        let len = Some(len + 1).filter(|&len| len as usize <= MAX_BLOCK_LEN)?;
        let coded_len = expected_coded_len(len, ratio) + unzigzag(surprise.into());
        let coded_len =
            u32::try_from(coded_len).ok().filter(|&len| len as usize <= MAX_CODED_LEN)?;
        let signature = Signature { checksum: u32::from_le_bytes(reader.array()?), len };
        let (codec, ends_line) = ((kind >> 1) as u8, kind & 1 == 1);
        blocks.push(BlockInfo { signature, offset, coded_len, codec, ends_line });
        offset = offset.checked_add(coded_len)?;
    }
    reader.0.is_empty().then_some(blocks)
}

fn expected_coded_len(text_len: u32, ratio: u64) -> i64 {
    ((u64::from(text_len) * ratio) >> RATIO_SHIFT) as i64
}
