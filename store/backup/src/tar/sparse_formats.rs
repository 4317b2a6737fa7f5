//! The five ways in which archives record a file with holes.
//!
//! | Format | Where its map is |
//! |---|---|
//! | Old GNU | In the header, and in blocks after it that the member's size does not count |
//! | star | The same, at other offsets; in xstar the size counts those blocks |
//! | pax 0.0 and 0.1 | In pax records |
//! | pax 1.0 | In decimal lines at the start of the content. Exports use this format |

use std::fmt::Write;
use std::io::{self, Read};

use tar::Header;

use super::block::{BLOCK_LEN, cut_short, padding};
use super::header::{is_ustar, number};
use super::pax::{Records, decimal};
use super::sparse::{SparseMap, bad_map};

/// The digits of the greatest `u64`.
const MAX_DIGITS: usize = 20;

/// An offset and a length, as the GNU and star formats write them.
const PAIR_LEN: usize = 24;

/// A block after the header holds 21 pairs, then a byte that is set if another block follows.
const PAIRS_IN_BLOCK_LEN: usize = 21 * PAIR_LEN;

/// Where the content of a member belongs in its file.
pub(super) struct Layout {
    pub map: SparseMap,
    /// The size of the file, holes included.
    pub size: u64,
    /// The bytes of content that are still to come in the archive.
    pub stored_len: u64,
}

impl Layout {
    /// The layout of a file without holes.
    pub fn whole(size: u64) -> Self {
        Self { map: SparseMap::whole(size), size, stored_len: size }
    }
}

/// Reads the layout of the member whose header has just been read from `input`, and whose size
/// field says `len`. `None`, with nothing consumed, if it is sparse in an unknown format.
pub(super) fn read_layout(
    header: &Header,
    records: &Records,
    len: u64,
    input: &mut impl Read,
) -> io::Result<Option<Layout>> {
    let (bytes, is_sparse_type) = (header.as_bytes(), header.entry_type().is_gnu_sparse());
    let pax_size = records.number("GNU.sparse.realsize")?.or(records.number("GNU.sparse.size")?);
    let field = |at: usize| number(&bytes[at..at + 12]).ok_or_else(bad_map);
    // `map_len` is the part of `len` that the map itself takes.
    let (map, size, map_len) = match (records.get("GNU.sparse.major"), pax_size) {
        (Some(b"1"), Some(size)) => {
            let mut content = input.take(len);
            (read_lines(&mut content)?, size, len - content.limit())
        }
        (None | Some(b"0"), Some(size)) => (from_records(records)?, size, 0),
        (Some(_), _) => return Ok(None),
        (None, None) if !is_sparse_type => return Ok(Some(Layout::whole(len))),
        (None, None) if header.as_gnu().is_some() => {
            (read_pairs(&bytes[386..482], bytes[482] != 0, input)?.0, field(483)?, 0)
        }
        (None, None) if is_star(header) => {
            // xstar needs the header's room for the name's prefix, and has all pairs after it.
            let (map, blocks_len) = match bytes[345] == 0 && bytes[366] != 0 {
                true => read_pairs(&bytes[356..452], bytes[355] != 0, input)?,
                false => read_pairs(&[], true, input)?,
            };
            let size = records.number("SCHILY.realsize")?.map_or_else(|| field(452), Ok)?;
            let map_len = if map.data_len() == len { 0 } else { blocks_len };
            (map, size, map_len)
        }
        (None, None) => return Ok(None),
    };
    let stored_len = map.data_len();
    if len.checked_sub(map_len) != Some(stored_len) || map.end() > size {
        return Err(bad_map());
    }
    Ok(Some(Layout { map, size, stored_len }))
}

/// The test that GNU tar makes: a ustar header with two times where its prefix would end.
fn is_star(header: &Header) -> bool {
    let is_time = |field: &[u8]| field[0].is_ascii_digit() && field[11] == b' ';
    is_ustar(header) && header.as_bytes()[476..500].chunks(12).all(is_time)
}

/// The map of the GNU and star formats, and the length of the blocks that were read for it.
fn read_pairs(
    in_header: &[u8],
    mut has_more: bool,
    input: &mut impl Read,
) -> io::Result<(SparseMap, u64)> {
    let (mut map, mut blocks_len) = (SparseMap::default(), 0);
    let mut claim = |pairs: &[u8]| {
        let pairs = pairs.chunks(PAIR_LEN).map(|pair| pair.split_at(PAIR_LEN / 2));
        pairs.filter(|(offset, len)| offset[0] != 0 && len[0] != 0).try_for_each(|(offset, len)| {
            let (offset, len) = number(offset).zip(number(len)).ok_or_else(bad_map)?;
            map.claim(offset, len)
        })
    };
    claim(in_header)?;
    while has_more {
        let mut block = [0; BLOCK_LEN];
        read_exact(input, &mut block)?;
        claim(&block[..PAIRS_IN_BLOCK_LEN])?;
        has_more = block[PAIRS_IN_BLOCK_LEN] != 0;
        blocks_len += BLOCK_LEN as u64;
    }
    Ok((map, blocks_len))
}

/// The map of pax formats 0.0 and 0.1.
fn from_records(records: &Records) -> io::Result<SparseMap> {
    let numbers: Vec<_> = match records.get("GNU.sparse.map") {
        Some(list) => list.split(|&byte| byte == b',').collect(),
        None => {
            let pairs = records.all("GNU.sparse.offset").zip(records.all("GNU.sparse.numbytes"));
            pairs.flat_map(<[_; 2]>::from).collect()
        }
    };
    let mut map = SparseMap::default();
    for pair in numbers.chunks(2) {
        let number = |at: usize| pair.get(at).and_then(|text| decimal(text)).ok_or_else(bad_map);
        map.claim(number(0)?, number(1)?)?;
    }
    Ok(map)
}

/// Reads the map of pax format 1.0, and the padding after it.
fn read_lines(input: &mut impl Read) -> io::Result<SparseMap> {
    let mut consumed = 0;
    let mut number = || {
        let mut digits = Vec::new();
        while digits.len() <= MAX_DIGITS {
            let mut byte = [0];
            read_exact(input, &mut byte)?;
            consumed += 1;
            if byte == *b"\n" {
                break;
            }
            digits.extend(byte);
        }
        decimal::<u64>(&digits).ok_or_else(bad_map)
    };
    let mut map = SparseMap::default();
    for _ in 0..number()? {
        map.claim(number()?, number()?)?;
    }
    read_exact(input, &mut [0; BLOCK_LEN][..padding(consumed)])?;
    Ok(map)
}

/// The map in pax format 1.0, padded. A last, empty part marks the size, as GNU tar expects.
pub(super) fn to_lines(map: &SparseMap, size: u64) -> Vec<u8> {
    let mut text = format!("{}\n", map.parts().len() + 1);
    for part in map.parts().chain([&(size..size)]) {
        writeln!(text, "{}\n{}", part.start, part.end - part.start).expect("a string");
    }
    let mut bytes = text.into_bytes();
    bytes.resize(bytes.len().next_multiple_of(BLOCK_LEN), 0);
    bytes
}

fn read_exact(input: &mut impl Read, into: &mut [u8]) -> io::Result<()> {
    input.read_exact(into).map_err(|cause| match cause.kind() {
        io::ErrorKind::UnexpectedEof => cut_short(),
        _ => cause,
    })
}
