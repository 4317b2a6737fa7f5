//! Files as a whole: making one, and judging one that was read in full.

use docstore_common::{Error, Fault, Result, phrase};
use docstore_migrations::Format;
use xxhash_rust::xxh3::xxh3_64;

use super::geometry::SECTOR_LEN;
use super::{Geometry, Header, Layout, Section};
use crate::name::{Name, StoreId};
use crate::wire::slice_at;

/// What a new file is to hold.
#[derive(Clone, Default)]
pub struct Contents {
    /// Empty sections are left out.
    pub sections: Vec<(Section, Vec<u8>)>,
    pub data: Vec<u8>,
}

impl Contents {
    /// The file's geometry and its content, ready for [`Layout::seal`].
    pub fn assemble(self, store: StoreId, parity: u8) -> Result<(Geometry, Vec<u8>)> {
        self.assemble_as(Format::CURRENT, store, parity)
    }

    /// The same, for sections that are in this `format`.
    pub fn assemble_as(
        mut self,
        format: Format,
        store: StoreId,
        parity: u8,
    ) -> Result<(Geometry, Vec<u8>)> {
        self.sections.retain(|(_, bytes)| !bytes.is_empty());
        let sections_len: usize = self.sections.iter().map(|(_, bytes)| bytes.len()).sum();
        let fit = |len: usize| {
            u32::try_from(len).map_err(|_| Error::Invalid(phrase::FILE_TOO_LARGE.into()))
        };
        let geometry = Geometry {
            shared_len: fit(Header::len_with(self.sections.len()) + sections_len)?,
            data_len: fit(self.data.len())?,
            parity,
        };
        let header = Header {
            format,
            store,
            geometry,
            data_checksum: xxh3_64(&self.data),
            directory: self.sections.iter().map(|(tag, s)| (*tag as u8, s.len() as u32)).collect(),
        };
        let mut content = header.encode();
        content.reserve(sections_len + self.data.len());
        self.sections.iter().for_each(|(_, bytes)| content.extend_from_slice(bytes));
        content.extend_from_slice(&self.data);
        Ok((geometry, content))
    }
}

/// The `content` of the file `name` as a file of `store`, without the `dropped` sections. The others
/// stay, also those that this build does not know.
pub fn without(
    name: &str,
    content: &[u8],
    dropped: &[Section],
    store: StoreId,
) -> Result<(Geometry, Vec<u8>)> {
    let old = Header::decode(name, content)?;
    let short = || Error::damaged(name, Fault::Malformed("header"));
    let mut rest =
        slice_at(content, Header::len_with(old.directory.len()) as u64..old.geometry.content_len());
    let (mut header, mut sections) = (Header { store, directory: Vec::new(), ..old }, Vec::new());
    for (tag, len) in old.directory {
        let section = rest.split_off(..len as usize).ok_or_else(short)?;
        if dropped.iter().all(|&unwanted| unwanted as u8 != tag) {
            header.directory.push((tag, len));
            sections.extend_from_slice(section);
        }
    }
    if rest.len() != header.geometry.data_len as usize {
        return Err(short());
    }
    header.geometry.shared_len = (Header::len_with(header.directory.len()) + sections.len()) as u32;
    Ok((header.geometry, [&header.encode(), &sections, rest].concat()))
}

/// The verdict on a file.
#[derive(Debug)]
pub enum Condition {
    Sound,
    /// Parity gives back the file exactly as it was written.
    Mendable(Fault, Vec<u8>),
    BeyondMending(Fault),
}

/// Checks every byte of `stored`.
pub fn inspect(layout: &Layout, store: StoreId, stored: &[u8]) -> Result<Condition> {
    let (expected, found) = (layout.geometry.file_len(), stored.len() as u64);
    let wrong_length = (expected != found).then_some(Fault::Length { expected, found });
    let content = match recover(layout, stored)? {
        Ok(content) => content,
        Err(Fault::Sector(0)) if is_foreign(layout, store, stored) => {
            return Ok(Condition::BeyondMending(Fault::Foreign));
        }
        Err(fault) => return Ok(Condition::BeyondMending(wrong_length.unwrap_or(fault))),
    };
    match Header::decode(&layout.name, &content) {
        Ok(header) if header.geometry == layout.geometry => {
            if xxh3_64(&content[layout.geometry.shared_len as usize..]) != header.data_checksum {
                return Ok(Condition::BeyondMending(wrong_length.unwrap_or(Fault::Data)));
            }
        }
        Err(error) if !error.is_damage() => return Err(error),
        _ => return Ok(Condition::BeyondMending(Fault::Malformed("header"))),
    }

    let sound = layout.seal(&content)?;
    if sound == stored {
        return Ok(Condition::Sound);
    }
    let agreeing = sound.iter().zip(stored).take_while(|(a, b)| a == b).count() as u64;
    Ok(Condition::Mendable(wrong_length.unwrap_or(Fault::Sector(agreeing / SECTOR_LEN)), sound))
}

/// The content of a whole file; `None` if a sector is beyond healing.
pub fn content_of(layout: &Layout, stored: &[u8]) -> Result<Option<Vec<u8>>> {
    Ok(recover(layout, stored)?.ok())
}

/// The content of a file, with its sectors verified or healed.
fn recover(layout: &Layout, stored: &[u8]) -> Result<Result<Vec<u8>, Fault>> {
    let geometry = &layout.geometry;
    let mut content = Vec::with_capacity(stored.len());
    for group in geometry.groups() {
        let payloads = layout.read(group.sectors, &|range| Ok(slice_at(stored, range).to_vec()))?;
        if let Some(&sector) = payloads.lost.first() {
            return Ok(Err(Fault::Sector(sector)));
        }
        content.extend(payloads.bytes);
    }
    content.extend_from_slice(slice_at(stored, geometry.tail_offset()..geometry.file_len()));
    content.truncate(geometry.content_len() as usize);
    Ok(if content.len() as u64 == geometry.content_len() { Ok(content) } else { Err(Fault::Data) })
}

/// Whether an unverifiable file looks like some other file, rather than a garbled one.
pub fn is_foreign(layout: &Layout, store: StoreId, stored: &[u8]) -> bool {
    Header::decode(&layout.name, stored)
        .is_ok_and(|header| header.store != store || header.geometry != layout.geometry)
}

/// Reads a commit file, whose geometry nothing else records: its header, its manifest or
/// envelope, and its condition.
pub fn open_commit(number: u64, stored: &[u8]) -> Result<(Header, Vec<u8>, Condition)> {
    let name = Name::of_commit(number);
    // The claim is unverified, but a wrong one only makes the checksums fail.
    let claimed = Header::decode(&name, stored);
    let geometries = [
        claimed.as_ref().ok().map(|header| header.geometry),
        Geometry::from_file_len(stored.len() as u64),
    ];
    let mut fault = Fault::Sector(0);
    for geometry in geometries.into_iter().flatten() {
        match recover(&Layout::of_commit(number, geometry), stored)? {
            Ok(content) => {
                let header = Header::decode(&name, &content)?;
                let layout = Layout::of_commit(number, header.geometry);
                let section = if header.is_sealed() { Section::Sealed } else { Section::Manifest };
                let manifest = slice_at(&content, header.section(section));
                match inspect(&layout, header.store, stored)? {
                    Condition::BeyondMending(found) => fault = found,
                    // A garbled header may have misled this reading; the next geometry will not.
                    _ if manifest.len() < header.section(section).count() => {}
                    condition => return Ok((header, manifest.to_vec(), condition)),
                }
            }
            Err(found) => fault = found,
        }
    }
    match claimed {
        // A later format may lay its sectors out differently.
        Err(Error::Unsupported(cause)) => Err(cause.into()),
        _ => Err(Error::damaged(name, fault)),
    }
}
