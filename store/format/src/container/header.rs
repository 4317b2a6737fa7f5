//! The first bytes of every file: what it is, whose it is, and where its sections lie.

use std::ops::Range;

use docstore_common::{Error, Fault, Result};
use docstore_migrations::Format;

use super::Geometry;
use crate::name::StoreId;
use crate::wire::ByteReader;

const MAGIC: [u8; 8] = *b"docstore";
const FIXED_LEN: usize = 38;
const DIRECTORY_ENTRY_LEN: usize = 5;

/// The tags of the sections. A reader skips tags that it does not know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    Manifest = 1,
    Imports = 2,
    BlockTable = 3,
    Model = 4,
    Words = 5,
    PageIndex = 6,
    Pages = 7,
    History = 8,
    BasePacks = 9,
    Deltas = 10,
    Guards = 11,
    Sealed = 12,
}

#[derive(Clone, Debug)]
pub struct Header {
    pub format: Format,
    pub store: StoreId,
    pub geometry: Geometry,
    pub data_checksum: u64,
    /// Tag and length, in the order in which the sections follow the header.
    pub(super) directory: Vec<(u8, u32)>,
}

impl Header {
    pub(crate) const fn len_with(sections: usize) -> usize {
        FIXED_LEN + sections * DIRECTORY_ENTRY_LEN
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let required_features = if self.is_sealed() { docstore_migrations::ENCRYPTION } else { 0 };
        let mut bytes = MAGIC.to_vec();
        bytes.extend(self.format.0.to_le_bytes());
        bytes.extend(required_features.to_le_bytes());
        bytes.extend(self.store.0);
        bytes.extend(self.geometry.shared_len.to_le_bytes());
        bytes.extend(self.geometry.data_len.to_le_bytes());
        bytes.extend(self.data_checksum.to_le_bytes());
        bytes.extend([self.geometry.parity, self.directory.len() as u8]);
        for (tag, len) in &self.directory {
            bytes.push(*tag);
            bytes.extend(len.to_le_bytes());
        }
        bytes
    }

    /// Reads the header of `file` from the start of its content.
    pub fn decode(file: &str, content: &[u8]) -> Result<Header> {
        let malformed = || Error::damaged(file, Fault::Malformed("header"));
        let mut reader = ByteReader(content);
        let (format, features) = read_preamble(&mut reader).ok_or_else(malformed)?;
        docstore_migrations::check(format, features)?;
        read_rest(format, &mut reader).ok_or_else(malformed)
    }

    /// Whether the file is of an encrypted store.
    pub fn is_sealed(&self) -> bool {
        self.directory.iter().any(|&(tag, _)| tag == Section::Sealed as u8)
    }

    /// Where a section lies in the content. An absent one is empty.
    pub fn section(&self, section: Section) -> Range<u64> {
        let mut start = Header::len_with(self.directory.len()) as u64;
        for &(tag, len) in &self.directory {
            if tag == section as u8 {
                return start..start + u64::from(len);
            }
            start += u64::from(len);
        }
        0..0
    }
}

/// The twelve bytes that every format, present and future, begins with.
fn read_preamble(reader: &mut ByteReader) -> Option<(Format, u16)> {
    reader.array().filter(|magic| *magic == MAGIC)?;
    Some((Format(u16::from_le_bytes(reader.array()?)), u16::from_le_bytes(reader.array()?)))
}

fn read_rest(format: Format, reader: &mut ByteReader) -> Option<Header> {
    let store = StoreId(reader.array()?);
    let shared_len = u32::from_le_bytes(reader.array()?);
    let data_len = u32::from_le_bytes(reader.array()?);
    let data_checksum = u64::from_le_bytes(reader.array()?);
    let geometry = Geometry { shared_len, data_len, parity: reader.byte()? };
    let directory: Vec<(u8, u32)> = (0..reader.byte()?)
        .map(|_| Some((reader.byte()?, u32::from_le_bytes(reader.array()?))))
        .collect::<Option<_>>()?;

    let sections_len: u64 = directory.iter().map(|&(_, len)| u64::from(len)).sum();
    let adds_up = Header::len_with(directory.len()) as u64 + sections_len == u64::from(shared_len);
    (adds_up && geometry.is_valid()).then_some(Header {
        format,
        store,
        geometry,
        data_checksum,
        directory,
    })
}
