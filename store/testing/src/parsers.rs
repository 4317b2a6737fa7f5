//! The store's parsers, with the checksums and the zstd frames in front of them bypassed.
//!
//! Each function takes any bytes, and panics only if a parser does or breaks a promise.

use docstore_common::{Result, shield};
use docstore_engine::Store;
use docstore_engine::hooks::{Dismantled, dismantle, parse_text};
use docstore_format::block_table::{PAGE_BLOCKS, decode_page};
use docstore_format::catalog::{Index, Page};
use docstore_format::container::{
    Condition, Geometry, Header, Layout, Section, inspect, open_commit,
};
use docstore_format::wire::{self, ByteReader, ByteWriter};
use docstore_format::{History, Manifest, Name, PackId, guard};
use docstore_migrations::Format;
use fst::raw::{self, Fst};

/// `bytes` as a file name, as a writer's journal record, as a commit file, and as the content of a
/// commit file that is rightly sealed.
pub fn container(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    Name::parse(&text);
    parse_text(&text);
    let read = |stored: &[u8]| {
        let (header, manifest, _) = open_commit(1, stored).ok()?;
        let decoded = Manifest::decode(header.format, &manifest)?;
        assert_eq!(Manifest::decode(header.format, &decoded.encode()), Some(decoded));
        Some(())
    };
    read(bytes);

    let whole = Geometry { shared_len: bytes.len() as u32, ..Geometry::default() };
    let claimed = Header::decode("", bytes).ok().map(|header| header.geometry);
    let fits =
        |claim: &Geometry| claim.shared_len.checked_add(claim.data_len) == Some(whole.shared_len);
    let layout = Layout::of_commit(1, claimed.filter(fits).unwrap_or(whole));
    if !layout.geometry.is_valid() {
        return;
    }
    let sound = layout.seal(bytes).expect("any content can be sealed");
    let mut stored = sound.clone();
    let place = bytes.iter().map(|&byte| usize::from(byte)).sum::<usize>() % stored.len();
    stored[place] ^= 1;
    read(&sound);
    read(&stored);
    match inspect(&layout, Default::default(), &stored) {
        Ok(Condition::Sound) => panic!("a flipped bit went unnoticed"),
        Ok(Condition::Mendable(_, mended)) => assert!(mended == sound),
        _ => {}
    }
}

// What the first byte given to `catalog` chooses.
const PAGE: u8 = 0;
const INDEX: u8 = 1;
const HISTORY: u8 = 2;
const TABLE: u8 = 3;

/// A byte that chooses among a catalog page, a key index, a history and a page of a block table,
/// and then that part with its zstd frames expanded.
pub fn catalog(bytes: &[u8]) -> Option<()> {
    let frame = |plain: &[u8]| zstd::bulk::compress(plain, 1).ok();
    let mut reader = ByteReader(bytes);
    match reader.byte()? % 4 {
        PAGE => {
            let bytes = join(&frame(reader.string()?)?, &frame(reader.0)?);
            let [old, new] =
                [Format::OLDEST, Format::CURRENT].map(|format| Page::decode(format, &bytes));
            let page = new.or(old)?;
            for index in 0..page.rows.len() {
                assert_eq!(page.key(page.seek(page.key(index))), page.key(index));
            }
        }
        INDEX => {
            let index = Index::decode(&with_fst_checksum(reader.0)?)?;
            for page in 0..index.pages().min(16) {
                let key = index.last_key(page).unwrap_or_else(|| reader.0.to_vec());
                index.page_of(&key).map(|found| index.range_of(found));
            }
        }
        HISTORY => drop(History::decode(&join(reader.string()?, &frame(reader.0)?))?),
        _ => {
            let count = reader.at_most(PAGE_BLOCKS.into())? as usize;
            assert_eq!(decode_page(reader.0, count)?.blocks.len(), count);
        }
    }
    Some(())
}

/// `bytes` as a guards section, and as a stripe that is guarded, damaged and healed.
pub fn guard(bytes: &[u8]) {
    let stripe = bytes.repeat(1 + usize::from(bytes.first().copied().unwrap_or(0)));
    guard::heal(bytes, 0, &stripe);
    let mut section = ByteWriter::default();
    guard::write_guard(&mut section, &stripe).expect("any stripe can be guarded");
    let mut damaged = stripe.clone();
    let start =
        bytes.iter().map(|&byte| usize::from(byte) * 31).sum::<usize>() % (stripe.len() + 1);
    damaged[start..].iter_mut().take(guard::SHARD_LEN as usize).for_each(|byte| *byte ^= 1);
    assert!(guard::heal(&section.0, 0, &damaged) == Some(stripe));
}

/// Inputs for [`container`] and for [`catalog`], out of a real store of small packs.
pub fn samples(store: &Store) -> Result<[Vec<Vec<u8>>; 2]> {
    let Dismantled { id, manifest, files } = dismantle(store)?;
    let section = |file: PackId, wanted: Section| {
        let sections =
            files.iter().filter(|(id, ..)| *id == file).flat_map(|(_, all, _)| &all.sections);
        sections
            .filter(|(tag, _)| *tag == wanted)
            .flat_map(|(_, bytes)| bytes.clone())
            .collect::<Vec<u8>>()
    };
    let commit = manifest.to_commit(id, 1)?;
    let shared_len = Header::decode("", &commit)?.geometry.shared_len as usize;
    let (mut containers, mut catalogs) = (vec![commit[..shared_len].to_vec(), commit], Vec::new());
    let expand = |frame: &[u8]| wire::zstd_decompress(frame).unwrap_or_default();
    let mut add = |choice: u8, bytes: &[u8]| catalogs.push([&[choice], bytes].concat());
    for run in &manifest.runs {
        let index = section(run.file, Section::PageIndex);
        add(INDEX, &index);
        for range in
            Index::decode(&index).iter().flat_map(|i| (0..i.pages()).map(|n| i.range_of(n)))
        {
            let page = wire::slice_at(&section(run.file, Section::Pages), range).to_vec();
            let mut page = ByteReader(&page);
            add(PAGE, &join(&expand(page.string().unwrap_or_default()), &expand(page.0)));
        }
        let history = section(run.file, Section::History);
        let mut history = ByteReader(&history);
        add(HISTORY, &join(history.string().unwrap_or_default(), &expand(history.0)));
    }
    for pack in &manifest.packs {
        containers.push(pack.file.to_string().into_bytes());
        if (1..=PAGE_BLOCKS).contains(&pack.blocks) {
            let mut table = ByteWriter::default();
            table.number(pack.blocks.into());
            table.0.extend(&section(pack.file, Section::BlockTable)[size_of::<u32>()..]);
            add(TABLE, &table.0);
        }
    }
    Ok([containers, catalogs])
}

fn join(string: &[u8], rest: &[u8]) -> Vec<u8> {
    let mut out = ByteWriter::default();
    out.string(string);
    [&out.0, rest].concat()
}

/// A key index whose fst, if it has one, ends in the checksum that it should have.
fn with_fst_checksum(index: &[u8]) -> Option<Vec<u8>> {
    let mut reader = ByteReader(index);
    (0..reader.number()?).try_for_each(|_| reader.number().map(drop))?;
    let mut index = index.to_vec();
    if let Some(Err(fst::Error::Fst(raw::Error::ChecksumMismatch { got, .. }))) =
        shield(|| Fst::new(reader.0)?.verify())
    {
        *index.last_chunk_mut()? = got.to_le_bytes();
    }
    Some(index)
}
