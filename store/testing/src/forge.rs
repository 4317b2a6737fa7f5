//! Stores that lie: one part is changed, and every checksum is made right again.

use std::collections::BTreeMap;

use docstore_common::Result;
use docstore_engine::Store;
use docstore_engine::hooks::{Dismantled, dismantle};
use docstore_format::block_table::{DeltaInfo, decode_page, encode_page};
use docstore_format::container::{Contents, Header, Layout, Section};
use docstore_format::limits::MAX_PACK_BLOCKS;
use docstore_format::wire::ByteWriter;
use docstore_format::{Manifest, Name, PackId, PackInfo, StoreId, WriterId};

/// A sound store, taken apart.
pub struct Forge {
    id: StoreId,
    manifest: Manifest,
    files: Vec<(PackId, Contents, u8)>,
}

/// A header, a section, a pack's document data or the manifest.
pub struct Part {
    /// Which of these it is: `Header`, `Words`, `Data`, `Manifest` and so on.
    pub kind: String,
    /// Its true bytes.
    pub bytes: Vec<u8>,
}

impl Forge {
    /// Takes apart the newest state of `store`.
    pub fn new(store: &Store) -> Result<Forge> {
        let Dismantled { id, manifest, files } = dismantle(store)?;
        Ok(Forge { id, manifest, files })
    }

    /// The parts, in the order that numbers them.
    pub fn parts(&self) -> Result<Vec<Part>> {
        let mut parts = Vec::new();
        self.build(|kind, bytes| parts.push(Part { kind: kind.to_owned(), bytes: bytes.clone() }))?;
        Ok(parts)
    }

    /// The files of the store with `bytes` for one part. A header keeps its length, and the
    /// manifest repeats whatever it claims.
    pub fn with(&self, part: usize, bytes: &[u8]) -> Result<BTreeMap<String, Vec<u8>>> {
        let mut numbers = 0..;
        self.build(|_, own| {
            if numbers.next() == Some(part) {
                bytes.clone_into(own);
            }
        })
    }

    /// The files of the store, with a manifest that claims so many further packs, all full.
    pub fn with_phantoms(&self, packs: u32) -> Result<BTreeMap<String, Vec<u8>>> {
        let (mut manifest, writer) = (self.manifest.clone(), WriterId::draw(true)?);
        for file in (0..packs).map(|serial| PackId { writer, serial }) {
            let blocks = MAX_PACK_BLOCKS;
            manifest.files.push((file, manifest.files[0].1));
            manifest.packs.push(PackInfo { file, blocks, words: 0, text_len: blocks, model: None });
        }
        Forge { id: self.id, manifest, files: self.files.clone() }.build(|_, _| {})
    }

    /// The files of the store, after `edit` has had each delta with its place in its pack. Only
    /// block tables of one page are taken apart.
    pub fn with_deltas(
        &self,
        edit: impl Fn(u32, &mut DeltaInfo),
    ) -> Result<BTreeMap<String, Vec<u8>>> {
        let listed =
            |(id, ..): &(PackId, _, _)| self.manifest.packs.iter().find(|pack| pack.file == *id);
        let mut counts =
            self.files.iter().filter_map(listed).map(|pack| pack.blocks).filter(|&count| count > 0);
        self.build(|kind, bytes| {
            if kind == "BlockTable"
                && let Some(count) = counts.next()
                && let Some(mut page) = decode_page(&bytes[size_of::<u32>()..], count as usize)
            {
                page.deltas.iter_mut().for_each(|(place, delta)| edit(*place, delta));
                let mut table = ByteWriter::default();
                encode_page(&mut table, &page);
                *bytes = [&(table.0.len() as u32).to_le_bytes(), &table.0[..]].concat();
            }
        })
    }

    fn build(&self, mut edit: impl FnMut(&str, &mut Vec<u8>)) -> Result<BTreeMap<String, Vec<u8>>> {
        let (mut files, mut manifest) = (BTreeMap::new(), self.manifest.clone());
        for ((id, contents, parity), (_, listed)) in self.files.iter().zip(&mut manifest.files) {
            let mut contents = contents.clone();
            contents.sections.retain(|(_, bytes)| !bytes.is_empty());
            contents.sections.iter_mut().for_each(|(tag, bytes)| edit(&format!("{tag:?}"), bytes));
            edit("Data", &mut contents.data);

            let sections_len: usize = contents.sections.iter().map(|(_, bytes)| bytes.len()).sum();
            let (geometry, mut content) = contents.assemble(self.id, *parity)?;
            let header_len = geometry.shared_len as usize - sections_len;
            let mut header = content[..header_len].to_vec();
            edit("Header", &mut header);
            header.resize(header_len, 0);
            content[..header_len].copy_from_slice(&header);
            *listed = Header::decode("", &content).map_or(geometry, |header| header.geometry);
            files.insert(id.to_string(), Layout::of_pack(self.id, *id, geometry).seal(&content)?);
        }
        let mut record = manifest.encode();
        edit("Manifest", &mut record);
        let contents = Contents { sections: vec![(Section::Manifest, record)], data: Vec::new() };
        let (geometry, content) = contents.assemble(self.id, 0)?;
        let commit = Layout::of_commit(manifest.height, geometry).seal(&content)?;
        files.insert(Name::of_commit(manifest.height), commit);
        Ok(files)
    }
}
