//! Reading a tar stream, member by member.
//!
//! The end is reported only after the two blocks of zeros that mark it, and after all input has
//! been read, so that a compressor's checksum is reached too.

use std::io::{self, Read};

use docstore_engine::{Kind, Metadata, Owner, Timestamp};
use tar::{EntryType, GnuExtSparseHeader, GnuSparseHeader, Header};

use super::pax::{Records, decimal};
use super::sparse::{Map, Stretch};
use super::{BLOCK_LEN, cut_short, malformed, padding};

/// The most that the extended headers of one member may hold: room for a long map of holes.
const MAX_EXTENSION_LEN: u64 = 16 << 20;

/// The records of a global header that apply to every later member.
const GLOBAL_RECORDS: [&str; 3] = ["mtime", "uid", "gid"];

/// One member. Its content is read from the [`Reader`].
#[derive(Debug)]
pub struct Member {
    pub name: Vec<u8>,
    pub kind: MemberKind,
}

#[derive(Debug)]
pub enum MemberKind {
    /// A hard link's target is a member's name, not yet a key.
    Ordinary(Metadata),
    Special(&'static str),
}

pub struct Reader<R> {
    /// Limited to what is left of the current member in the archive.
    input: io::Take<R>,
    padding: usize,
    global: Records,
    /// The current member: its parts, its size with the holes, and how far it has been read.
    map: Map,
    size: u64,
    offset: u64,
    seen_header: bool,
}

impl<R: Read> Reader<R> {
    pub fn new(input: R) -> Self {
        Self {
            input: input.take(0),
            padding: 0,
            global: Records::default(),
            map: Map::default(),
            size: 0,
            offset: 0,
            seen_header: false,
        }
    }

    /// Moves on to the next member, past any content that was not read.
    pub fn next_member(&mut self) -> io::Result<Option<Member>> {
        let mut records = self.global.clone();
        let mut allowance = MAX_EXTENSION_LEN;
        loop {
            let Some(header) = self.next_header()? else {
                return if allowance < MAX_EXTENSION_LEN { Err(cut_short()) } else { Ok(None) };
            };
            match header.entry_type().as_byte() {
                b'x' | b'X' => records.parse(&self.extension(&header, &mut allowance)?)?,
                b'L' => records.push(b"path", until_nul(&self.extension(&header, &mut allowance)?)),
                b'K' => {
                    records.push(b"linkpath", until_nul(&self.extension(&header, &mut allowance)?));
                }
                b'g' => {
                    let text = self.extension(&header, &mut { allowance })?;
                    self.global.parse(&text)?;
                    self.global.keep_only(&GLOBAL_RECORDS);
                    if allowance == MAX_EXTENSION_LEN {
                        records = self.global.clone();
                    }
                }
                // A volume label names the archive, not a file.
                b'V' => self.expect(header.entry_size().unwrap_or(0)),
                _ => return self.member(&header, &records).map(Some),
            }
        }
    }

    /// Skips blocks of zeros, so archives joined end to end are read as one rather than dropped.
    fn next_header(&mut self) -> io::Result<Option<Header>> {
        io::copy(&mut self.input, &mut io::sink())?;
        let padding = std::mem::take(&mut self.padding);
        if self.input.limit() > 0 || self.read_raw(&mut [0; BLOCK_LEN][..padding])? < padding {
            return Err(cut_short());
        }
        let mut zeros = 0;
        loop {
            let mut header = Header::new_old();
            let len = self.read_raw(header.as_mut_bytes())?;
            let block = &header.as_bytes()[..len];
            if block.iter().all(|&byte| byte == 0) {
                zeros += len;
                match len {
                    0 if zeros >= 2 * BLOCK_LEN => return Ok(None),
                    0 if zeros == 0 && !self.seen_header => {
                        return Err(io::Error::other("it is empty"));
                    }
                    0 => return Err(cut_short()),
                    _ => continue,
                }
            }
            if is_header(block) {
                self.seen_header = true;
                return Ok(Some(header));
            }
            return Err(match (self.seen_header, len) {
                (false, _) => io::Error::other("it is not tar, or tar in gzip, bzip2, xz or zstd"),
                (true, _) if zeros >= 2 * BLOCK_LEN => {
                    io::Error::other("other data follows its end")
                }
                (true, BLOCK_LEN) => malformed("header"),
                (true, _) => cut_short(),
            });
        }
    }

    /// Reads from between members; less than was asked for only at the end of the input.
    fn read_raw(&mut self, mut into: &mut [u8]) -> io::Result<usize> {
        let wanted = into.len() as u64;
        Ok(io::copy(&mut self.input.get_mut().take(wanted), &mut into)? as usize)
    }

    fn expect(&mut self, len: u64) {
        self.input.set_limit(len);
        self.padding = padding(len);
    }

    fn extension(&mut self, header: &Header, allowance: &mut u64) -> io::Result<Vec<u8>> {
        let len = header.entry_size()?;
        let left = allowance.checked_sub(len.saturating_add(BLOCK_LEN as u64));
        *allowance = left.ok_or_else(|| malformed("extended header, too long to be true"))?;
        self.expect(len);
        let mut text = Vec::new();
        self.input.read_to_end(&mut text)?;
        if self.input.limit() > 0 { Err(cut_short()) } else { Ok(text) }
    }

    fn member(&mut self, header: &Header, records: &Records) -> io::Result<Member> {
        let long_name = records.get("GNU.sparse.name").or(records.get("path"));
        let name = long_name.map_or_else(|| header.path_bytes().into_owned(), <[u8]>::to_vec);
        let target = || match records.get("linkpath") {
            Some(target) => target.to_vec(),
            None => header.link_name_bytes().unwrap_or_default().into_owned(),
        };
        let len = records.number("size")?.map_or_else(|| header.entry_size(), Ok)?;
        let flag = header.entry_type().as_byte();
        // Old archivers gave links and folders a size, but no content.
        self.expect(if matches!(flag, b'1' | b'5') { 0 } else { len });
        let sparse = self.read_map(header, records)?;
        let special = |what| Ok(Member { name: name.clone(), kind: MemberKind::Special(what) });
        let kind = match flag {
            b'1' => Kind::HardLink { target: target() },
            b'2' => Kind::Symlink { target: target() },
            b'3' | b'4' => return special("device"),
            b'5' | b'D' => Kind::Folder,
            b'6' => return special("FIFO"),
            b'M' => return special("part of a file from another volume"),
            _ if name.ends_with(b"/") => Kind::Folder,
            _ => Kind::File,
        };
        let mut metadata = metadata(header, records);
        (metadata.kind, metadata.sparse) = (kind, sparse);
        Ok(Member { name, kind: MemberKind::Ordinary(metadata) })
    }

    /// Finds where the member's content belongs, in whichever format. True if it has holes.
    fn read_map(&mut self, header: &Header, records: &Records) -> io::Result<bool> {
        let size = records.number("GNU.sparse.realsize")?.or(records.number("GNU.sparse.size")?);
        (self.map, self.size) = match (size, header.as_gnu()) {
            (Some(size), _) if records.get("GNU.sparse.major") == Some(b"1") => {
                (Map::read(&mut self.input)?, size)
            }
            (Some(size), _) => (Map::from_records(records)?, size),
            (None, Some(gnu)) if header.entry_type() == EntryType::GNUSparse => {
                (self.read_old_map(&gnu.sparse, gnu.is_extended())?, gnu.real_size()?)
            }
            (None, _) => (Map::whole(self.input.limit()), self.input.limit()),
        };
        self.offset = 0;
        if self.map.data_len() != self.input.limit() || self.map.end() > self.size {
            return Err(malformed("map of holes"));
        }
        Ok(self.map.data_len() < self.size)
    }

    fn read_old_map(&mut self, first: &[GnuSparseHeader], mut has_more: bool) -> io::Result<Map> {
        let mut map = Map::default();
        let mut claim = |parts: &[GnuSparseHeader]| {
            let mut used = parts.iter().filter(|part| !part.is_empty());
            used.try_for_each(|part| map.claim(part.offset()?, part.length()?))
        };
        claim(first)?;
        while has_more {
            let mut block = GnuExtSparseHeader::new();
            if self.read_raw(block.as_mut_bytes())? < BLOCK_LEN {
                return Err(cut_short());
            }
            claim(block.sparse())?;
            has_more = block.is_extended();
        }
        Ok(map)
    }
}

/// The content of the current member, with zeros for its holes.
impl<R: Read> Read for Reader<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let room = (into.len() as u64).min(self.size - self.offset);
        let len = match self.map.at(self.offset) {
            _ if room == 0 => 0,
            Stretch::Hole(len) => io::repeat(0).read(&mut into[..len.min(room) as usize])?,
            Stretch::Data(len) => match self.input.read(&mut into[..len.min(room) as usize])? {
                0 => return Err(cut_short()),
                len => len,
            },
        };
        self.offset += len as u64;
        Ok(len)
    }
}

/// Whether `block` is a header, by its checksum. Some old archivers summed signed bytes.
pub(super) fn is_header(block: &[u8]) -> bool {
    if block.len() != BLOCK_LEN {
        return false;
    }
    let bytes = || block[..148].iter().chain(&[b' '; 8]).chain(&block[156..]);
    Header::from_byte_slice(block).cksum().is_ok_and(|claimed| {
        bytes().map(|&byte| u32::from(byte)).sum::<u32>() == claimed
            || bytes().map(|&byte| i64::from(byte.cast_signed())).sum::<i64>() == i64::from(claimed)
    })
}

/// A field that is blank or makes no sense, as some archivers write them, is not recorded: the
/// content is worth having regardless.
fn metadata(header: &Header, records: &Records) -> Metadata {
    let id = |key, field: io::Result<u64>| {
        let id = records.get(key).map_or(field.ok(), decimal)?;
        u32::try_from(id).ok()
    };
    let owner = id("uid", header.uid()).zip(id("gid", header.gid()));
    // GNU tar writes a time before 1970 in two's complement.
    let seconds = header.mtime().ok().map(u64::cast_signed);
    let mut metadata = Metadata::default();
    metadata.mode = header.mode().ok().map(|mode| mode & 0o7777);
    metadata.mtime =
        records.time("mtime").or(seconds.map(|seconds| Timestamp { seconds, nanos: 0 }));
    metadata.owner = owner.map(|(uid, gid)| Owner { uid, gid });
    metadata
}

fn until_nul(text: &[u8]) -> &[u8] {
    &text[..memchr::memchr(0, text).unwrap_or(text.len())]
}
