//! Writing a tar stream: ustar headers, with a pax header wherever a field falls short.

use std::io::{self, BufWriter, Write};

use docstore_engine::{Kind, Metadata, Timestamp};
use tar::{EntryType, Header};

use super::block::{BLOCK_LEN, END_MARK_LEN, padding};
use super::member_names::MemberName;
use super::pax::{format_time, write_record};
use super::sparse::{SparseMap, Stretch};
use super::sparse_formats::to_lines;

/// Headers and small documents are gathered into writes of what a pipe holds.
const BUFFER_LEN: usize = 64 << 10;

/// The pax record that declares a member's names to be plain bytes.
const BINARY_NAMES: &[u8] = b"21 hdrcharset=BINARY\n";

/// After each `begin`, exactly the member's size must be given to `content`.
pub struct TarWriter<W: Write> {
    out: BufWriter<W>,
    /// For members that have no time of their own.
    default_time: Timestamp,
    blank: Header,
    records: Vec<u8>,
    /// The current member: its parts if it has holes, how much has been given, and its padding.
    map: Option<SparseMap>,
    offset: u64,
    padding: usize,
}

impl<W: Write> TarWriter<W> {
    pub fn new(out: W, default_time: Timestamp) -> Self {
        Self {
            out: BufWriter::with_capacity(BUFFER_LEN, out),
            default_time: Timestamp { nanos: 0, ..default_time },
            blank: blank_header(),
            records: Vec::new(),
            map: None,
            offset: 0,
            padding: 0,
        }
    }

    /// Starts a member. `kind` overrides the kind in `metadata`.
    pub fn begin(
        &mut self,
        name: &MemberName,
        kind: &Kind,
        metadata: &Metadata,
        size: u64,
    ) -> io::Result<()> {
        self.map = None;
        self.record_comment(name);
        self.write_headers(&name.path, kind, metadata, size)
    }

    /// Starts a file of which only the parts in `map` will be written.
    pub fn begin_sparse(
        &mut self,
        name: &MemberName,
        metadata: &Metadata,
        size: u64,
        map: SparseMap,
    ) -> io::Result<()> {
        self.record_comment(name);
        write_record(&mut self.records, "GNU.sparse.major", b"1");
        write_record(&mut self.records, "GNU.sparse.minor", b"0");
        self.record_name("GNU.sparse.name", &name.path);
        write_record(&mut self.records, "GNU.sparse.realsize", size.to_string().as_bytes());
        // A reader that knows nothing of holes must not take the map and the parts for the file.
        let placeholder = format!("GNUSparseFile.{:016x}", xxhash_rust::xxh3::xxh3_64(&name.path));
        let map_bytes = to_lines(&map, size);
        let len = map_bytes.len() as u64 + map.data_len();
        self.write_headers(placeholder.as_bytes(), &Kind::File, metadata, len)?;
        self.map = Some(map);
        self.out.write_all(&map_bytes)
    }

    /// Takes the next bytes of the current file, holes included.
    pub fn content(&mut self, mut text: &[u8]) -> io::Result<()> {
        let Some(map) = &mut self.map else { return self.out.write_all(text) };
        while !text.is_empty() {
            let stretch = map.at(self.offset);
            let (Stretch::Data(len) | Stretch::Hole(len)) = stretch;
            let (now, later) = text.split_at(len.min(text.len() as u64) as usize);
            if let Stretch::Data(_) = stretch {
                self.out.write_all(now)?;
            }
            self.offset += now.len() as u64;
            text = later;
        }
        Ok(())
    }

    /// Marks the end. Without this, readers see an archive that was cut short.
    pub fn finish(mut self) -> io::Result<()> {
        self.out.write_all(&[0; 3 * BLOCK_LEN][..self.padding + END_MARK_LEN])?;
        self.out.flush()
    }

    fn record_comment(&mut self, name: &MemberName) {
        if let Some(comment) = &name.comment {
            write_record(&mut self.records, "comment", comment.as_bytes());
        }
    }

    /// A name in a pax record must be UTF-8, unless an earlier record says otherwise.
    fn record_name(&mut self, key: &str, name: &[u8]) {
        if str::from_utf8(name).is_err() && !self.records.starts_with(BINARY_NAMES) {
            self.records.splice(..0, BINARY_NAMES.iter().copied());
        }
        write_record(&mut self.records, key, name);
    }

    fn write_headers(
        &mut self,
        name: &[u8],
        kind: &Kind,
        metadata: &Metadata,
        size: u64,
    ) -> io::Result<()> {
        let header = self.header(name, kind, metadata, size);
        self.out.write_all(&[0; BLOCK_LEN][..self.padding])?;
        if !self.records.is_empty() {
            let mut extended = self.blank.clone();
            extended.set_entry_type(EntryType::XHeader);
            set_text(&mut extended.as_old_mut().name, b"PaxHeader");
            set_octal(&mut extended.as_old_mut().size, self.records.len() as u64);
            self.out.write_all(with_checksum(extended).as_bytes())?;
            self.records.resize(self.records.len().next_multiple_of(BLOCK_LEN), 0);
            self.out.write_all(&self.records)?;
            self.records.clear();
        }
        (self.offset, self.padding) = (0, padding(size));
        self.out.write_all(with_checksum(header).as_bytes())
    }

    /// Fills in a header, and makes a record of each value that does not fit it.
    fn header(&mut self, name: &[u8], kind: &Kind, metadata: &Metadata, size: u64) -> Header {
        let (flag, target, default_mode) = match kind {
            Kind::Folder => (EntryType::Directory, &[][..], 0o755),
            Kind::Symlink { target } => (EntryType::Symlink, &target[..], 0o777),
            Kind::HardLink { target } => (EntryType::Link, &target[..], 0o644),
            _ => (EntryType::Regular, &[][..], 0o644),
        };
        let mut header = self.blank.clone();
        header.set_entry_type(flag);
        let fields = header.as_old_mut();
        set_octal(&mut fields.mode, u64::from(metadata.mode.unwrap_or(default_mode) & 0o7777));
        for (key, field, text) in
            [("path", &mut fields.name, name), ("linkpath", &mut fields.linkname, target)]
        {
            if !set_text(field, text) || text.contains(&0) {
                self.record_name(key, text);
            }
        }
        let records = &mut self.records;
        let owner = metadata.owner.unwrap_or_default();
        for (key, field, number) in [
            ("size", &mut fields.size[..], size),
            ("uid", &mut fields.uid[..], owner.uid.into()),
            ("gid", &mut fields.gid[..], owner.gid.into()),
        ] {
            if !set_octal(field, number) {
                write_record(records, key, number.to_string().as_bytes());
            }
        }
        let mtime = metadata.mtime.unwrap_or(self.default_time);
        if !set_octal(&mut fields.mtime, mtime.seconds.cast_unsigned()) || mtime.nanos > 0 {
            write_record(records, "mtime", format_time(mtime).as_bytes());
        }
        header
    }
}

fn blank_header() -> Header {
    let mut header = Header::new_ustar();
    header.set_mode(0o644);
    header.set_uid(0);
    header.set_gid(0);
    header.set_size(0);
    header.set_mtime(0);
    header
}

/// Copies as much of `text` as fits. True if that is all of it.
fn set_text(field: &mut [u8], text: &[u8]) -> bool {
    let len = text.len().min(field.len());
    field[..len].copy_from_slice(&text[..len]);
    len == text.len()
}

/// True if `number` fits. The crate's setters would fall back on a GNU form that pax forbids.
fn set_octal(field: &mut [u8], number: u64) -> bool {
    let digits = field.len() - 1;
    let fits = number >> (3 * digits) == 0;
    if fits {
        for (place, digit) in field[..digits].iter_mut().rev().enumerate() {
            *digit = b'0' + (number >> (3 * place) & 7) as u8;
        }
        field[digits] = 0;
    }
    fits
}

fn with_checksum(mut header: Header) -> Header {
    header.as_old_mut().cksum.fill(b' ');
    let sum: u32 = header.as_bytes().iter().map(|&byte| u32::from(byte)).sum();
    set_octal(&mut header.as_old_mut().cksum[..7], sum.into());
    header
}
