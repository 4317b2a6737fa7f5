//! Reading a tar stream, member by member.
//!
//! The end is reported only after all input has been read, so that a compressor's checksum is
//! reached too. Where the archive's end is in doubt, reading fails unless it is lenient: a stream
//! cut between two members, or a header wiped by damage, must not pass for a whole archive.

use std::cell::Cell;
use std::io::{self, BufRead, Read};
use std::rc::Rc;

use docstore_engine::{Kind, Metadata};
use tar::Header;

use docstore_decompress::Input;

use super::block::{BLOCK_LEN, END_MARK_LEN, cut_short, is_zeros, malformed, padding, unclear_end};
use super::decompress::{decompress, not_tar};
use super::header::{self, content_len, is_header, until_nul};
use super::member_names::key_in_comment;
use super::pax::Records;
use super::sparse::{SparseMap, Stretch};
use super::sparse_formats::{self, Layout};

/// The most that the extended headers of one member may hold: room for a long map of holes.
const MAX_EXTENSION_LEN: u64 = 16 << 20;

/// The longest run of zeros that is taken for an archive without members, padded to a record.
const MAX_EMPTY_ARCHIVE_LEN: usize = 64 << 10;

/// The records of a global header that apply to every later member.
const GLOBAL_RECORDS: [&str; 3] = ["mtime", "uid", "gid"];

/// One member. Its content is read from the [`TarReader`].
#[derive(Debug)]
pub struct Member {
    pub name: Vec<u8>,
    /// The key that `name` stands for, if an export recorded it.
    pub exact_key: Option<Vec<u8>>,
    pub kind: MemberKind,
}

#[derive(Debug)]
pub enum MemberKind {
    /// A file, folder or link. A hard link's target is a member's name, not yet a key.
    Ordinary(Metadata),
    /// Something that a store does not hold, as a noun.
    Special(&'static str),
}

pub struct TarReader<'a> {
    /// Limited to what is left of the current member in the archive.
    input: io::Take<Input<'a>>,
    padding: usize,
    global: Records,
    /// The current member: its parts, its size with the holes, and how far it has been read.
    map: SparseMap,
    size: u64,
    offset: u64,
    is_lenient: bool,
    has_seen_header: bool,
    has_seen_end_mark: bool,
    has_trailer: Rc<Cell<bool>>,
}

impl<'a> TarReader<'a> {
    /// Reads `input`, compressed or not. If `is_lenient`, the archive ends where tar ends it: at
    /// the first block of zeros, or between two members.
    pub fn new(input: impl Read + 'a, is_lenient: bool) -> io::Result<Self> {
        let has_trailer = Rc::default();
        Ok(Self {
            input: decompress(input, &has_trailer)?.take(0),
            padding: 0,
            global: Records::default(),
            map: SparseMap::default(),
            size: 0,
            offset: 0,
            is_lenient,
            has_seen_header: false,
            has_seen_end_mark: false,
            has_trailer,
        })
    }

    /// Whether bytes other than zeros followed the archive. Known once its end is reached.
    pub fn has_trailer(&self) -> bool {
        self.has_trailer.get()
    }

    /// Moves on to the next member, past any content that was not read.
    pub fn next_member(&mut self) -> io::Result<Option<Member>> {
        self.read_member().map_err(|cause| self.in_context(cause))
    }

    /// Says so if the trouble lies beyond an end mark, where tar would have stopped.
    fn in_context(&self, cause: io::Error) -> io::Error {
        match self.has_seen_end_mark && cause.raw_os_error().is_none() {
            true => unclear_end(cause.kind(), format!("after an end mark {cause}")),
            false => cause,
        }
    }

    fn read_member(&mut self) -> io::Result<Option<Member>> {
        let mut records = self.global.clone();
        let mut allowance = MAX_EXTENSION_LEN;
        loop {
            // An extended header belongs to a member, which must follow it.
            let is_in_member = allowance < MAX_EXTENSION_LEN;
            let Some(header) = self.next_header(is_in_member)? else { return Ok(None) };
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
                    if !is_in_member {
                        records = self.global.clone();
                    }
                }
                // A volume label names the archive, and a Solaris ACL describes the next member.
                b'V' | b'A' => self.expect(content_len(&header).unwrap_or(0)),
                _ => return self.member(&header, &records).map(Some),
            }
        }
    }

    /// Reads on past an end mark, so that archives joined end to end are read as one.
    fn next_header(&mut self, is_in_member: bool) -> io::Result<Option<Header>> {
        self.skip_content()?;
        let zeros = self.skip_zeros()?;
        let block = self.input.get_mut().peek(BLOCK_LEN)?;
        if is_header(block) && !(self.is_lenient && zeros > 0) {
            let header = Header::from_byte_slice(block).clone();
            self.input.get_mut().consume(BLOCK_LEN);
            self.has_seen_header = true;
            self.has_seen_end_mark |= zeros >= END_MARK_LEN;
            return Ok(Some(header));
        }
        match block.len() {
            0 if zeros == 0 && !self.has_seen_header => Err(io::Error::other("it is empty")),
            1.. if !self.has_seen_header => Err(not_tar(block)),
            BLOCK_LEN if zeros == 0 => Err(malformed("header")),
            1.. if zeros == 0 => Err(cut_short()),
            _ if is_in_member => Err(cut_short()),
            1.. if zeros < END_MARK_LEN && !self.is_lenient => Err(unclear_end(
                io::ErrorKind::InvalidData,
                "it has half an end mark and then other data, so a header may have been wiped",
            )),
            _ if zeros < END_MARK_LEN && !self.is_lenient => Err(unclear_end(
                io::ErrorKind::UnexpectedEof,
                "its members are whole but its end mark is missing, so it may be cut short",
            )),
            _ => self.skip_trailer().map(|()| None),
        }
    }

    fn skip_content(&mut self) -> io::Result<()> {
        io::copy(&mut self.input, &mut io::sink())?;
        let padding = std::mem::take(&mut self.padding);
        if self.input.limit() > 0 || self.input.get_mut().peek(padding)?.len() < padding {
            return Err(cut_short());
        }
        self.input.get_mut().consume(padding);
        Ok(())
    }

    /// Skips blocks of zeros, and returns their length.
    fn skip_zeros(&mut self) -> io::Result<usize> {
        let (input, mut zeros) = (self.input.get_mut(), 0usize);
        loop {
            let block = input.peek(BLOCK_LEN)?;
            let len = block.len();
            if len == 0 || !is_zeros(block) {
                return Ok(zeros);
            }
            input.consume(len);
            zeros = zeros.saturating_add(len);
        }
    }

    /// Skips what follows the end mark. POSIX allows any padding there, but a header in it shows
    /// that members would be lost.
    fn skip_trailer(&mut self) -> io::Result<()> {
        let input = self.input.get_mut();
        loop {
            let block = input.peek(BLOCK_LEN)?;
            let len = block.len();
            if len == 0 {
                return Ok(());
            }
            if is_header(block) && !self.is_lenient {
                self.has_seen_end_mark = true;
                return Err(io::Error::other("it has other data and then more members"));
            }
            self.has_trailer.set(self.has_trailer.get() || !is_zeros(block));
            input.consume(len);
        }
    }

    fn expect(&mut self, len: u64) {
        self.input.set_limit(len);
        self.padding = padding(len);
    }

    /// The content of an extended header, whose length is taken from `allowance`.
    fn extension(&mut self, header: &Header, allowance: &mut u64) -> io::Result<Vec<u8>> {
        let len = content_len(header)?;
        let left = allowance.checked_sub(len.saturating_add(BLOCK_LEN as u64));
        *allowance = left.ok_or_else(|| malformed("extended header, too long to be true"))?;
        self.expect(len);
        let mut text = Vec::new();
        self.input.read_to_end(&mut text)?;
        if self.input.limit() > 0 { Err(cut_short()) } else { Ok(text) }
    }

    fn member(&mut self, header: &Header, records: &Records) -> io::Result<Member> {
        let long_name = records.get("GNU.sparse.name").or(records.get("path"));
        let name = long_name.map_or_else(|| header::name(header), <[u8]>::to_vec);
        let target = || match records.get("linkpath") {
            Some(target) => target.to_vec(),
            None => header.link_name_bytes().unwrap_or_default().into_owned(),
        };
        let flag = header.entry_type().as_byte();
        let mut len = records.number("size")?.map_or_else(|| content_len(header), Ok)?;
        // Some archivers give links, devices and folders a size but no content. Only the next block
        // tells which is meant.
        if matches!(flag, b'1'..=b'6') || (name.ends_with(b"/") && matches!(flag, b'0')) {
            let next = self.input.get_mut().peek(BLOCK_LEN)?;
            len = if is_header(next) || is_zeros(next) { 0 } else { len };
        }
        let layout = sparse_formats::read_layout(header, records, len, self.input.get_mut())?;
        let is_understood = layout.is_some();
        let Layout { map, size, stored_len } = layout.unwrap_or_else(|| Layout::whole(len));
        let sparse = stored_len < size;
        (self.map, self.size, self.offset) = (map, size, 0);
        self.expect(stored_len);

        let kind = match flag {
            _ if !is_understood => Err("sparse file in an unknown format"),
            // pax lets a further name of a file carry the content.
            b'1' if size > 0 => Ok(Kind::File),
            b'1' => Ok(Kind::HardLink { target: target() }),
            b'2' => Ok(Kind::Symlink { target: target() }),
            b'3' | b'4' => Err("device"),
            b'5' | b'D' => Ok(Kind::Folder),
            b'6' => Err("FIFO"),
            b'E' => Err("file of extended attributes"),
            b'M' => Err("part of a file from another volume"),
            b'N' => Err("script of renames"),
            _ if name.ends_with(b"/") && size > 0 => Err("file with the name of a folder"),
            _ if name.ends_with(b"/") => Ok(Kind::Folder),
            _ => Ok(Kind::File),
        };
        let is_folder = kind == Ok(Kind::Folder);
        let exact_key =
            records.get("comment").and_then(|comment| key_in_comment(comment, &name, is_folder));
        let kind = kind.map_or_else(MemberKind::Special, |kind| {
            let mut metadata = header::metadata(header, records);
            (metadata.kind, metadata.sparse) = (kind, sparse);
            MemberKind::Ordinary(metadata)
        });
        Ok(Member { name, exact_key, kind })
    }
}

/// The content of the current member, with zeros for its holes.
impl Read for TarReader<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let room = (into.len() as u64).min(self.size - self.offset);
        let len = match self.map.at(self.offset) {
            _ if room == 0 => 0,
            Stretch::Hole(len) => io::repeat(0).read(&mut into[..len.min(room) as usize])?,
            Stretch::Data(len) => match self.input.read(&mut into[..len.min(room) as usize])? {
                0 => return Err(self.in_context(cut_short())),
                len => len,
            },
        };
        self.offset += len as u64;
        Ok(len)
    }
}

/// Whether `file` is a plain tar archive or is empty, by its start.
pub fn is_archive(file: impl Read) -> io::Result<bool> {
    let mut start = Vec::new();
    file.take(MAX_EMPTY_ARCHIVE_LEN as u64 + 1).read_to_end(&mut start)?;
    let has_no_members = start.len() % BLOCK_LEN == 0 && is_zeros(&start);
    Ok(has_no_members || start.get(..BLOCK_LEN).is_some_and(is_header))
}
