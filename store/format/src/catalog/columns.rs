//! The fields of rows as bytes.
//!
//! Each field has a column of its own, mostly as steps from the row before, so that what a folder's
//! files have in common takes almost no space.

use docstore_common::{MAX_KEY_LEN, Version};
use docstore_migrations::Format;
use foldhash::HashMap;

use super::{Extents, Row, Value};
use crate::limits::{MAX_BLOCK_LEN, MAX_DOCUMENT_BLOCKS, MAX_NUMBER, MAX_STORE_BLOCKS};
use crate::metadata::{Kind, Metadata, NANOS_PER_SECOND, Owner, Timestamp};
use crate::wire::{ByteReader, ByteWriter};

// The flags of a row: its kind in the low three bits, then what it has.
const KIND: u8 = 7;
const REMOVED: u8 = 0;
const FILE: u8 = 1;
const FOLDER: u8 = 2;
const SYMLINK: u8 = 3;
const HARD_LINK: u8 = 4;
const HAS_MODE: u8 = 1 << 3;
const HAS_MTIME: u8 = 1 << 4;
const HAS_OWNER: u8 = 1 << 5;
const SPARSE: u8 = 1 << 6;
/// The size and the extents are those of the row before. Format 1 never sets this.
const SAME_CONTENT: u8 = 1 << 7;

/// A reader skips any further columns.
pub(super) const COLUMNS: usize = 8;

const MAX_REPEATED_EXTENTS: usize = 64;

/// The values that the next row's steps start from.
#[derive(Default)]
pub(super) struct Previous {
    is_format_1: bool,
    version: u64,
    values: Values,
    /// The values that each other version left off with. The files of one version have times and
    /// blocks close together, while the rows of several versions alternate in a page.
    by_version: HashMap<u64, Values>,
}

#[derive(Clone, Copy, Default)]
struct Values {
    seconds: u64,
    nanos: u64,
    block: u64,
}

impl Previous {
    pub fn new(format: Format) -> Previous {
        Previous { is_format_1: format == Format(1), ..Previous::default() }
    }

    /// Prepares for a row of `version`, after one of the version `before`.
    fn switch(&mut self, before: u64, version: u64) {
        if before != version && before != 0 && !self.is_format_1 {
            self.by_version.insert(before, self.values);
            self.values = self.by_version.get(&version).copied().unwrap_or(self.values);
        }
    }
}

/// A value or a removal, in a third of the memory. A batch holds one for each key that it changes.
pub struct Packed(Box<[u8]>);

impl Packed {
    /// `value` is within the limits of the format.
    pub fn new(value: Option<Value>) -> Packed {
        let (mut columns, mut out) = (Default::default(), ByteWriter::default());
        write_row(
            &mut columns,
            &mut Previous::default(),
            &Row { version: Version(0), value },
            None,
        );
        columns.iter().for_each(|column| out.string(&column.0));
        Packed(out.0.as_slice().into())
    }

    pub fn value(&self) -> Option<Value> {
        let columns = ByteReader(&self.0).columns();
        let row =
            columns.and_then(|mut columns| read_row(&mut columns, &mut Previous::default(), None));
        row.expect("the bytes were written by `new`").value
    }
}

/// `newer` is the value in the row before, if that row has the same key.
pub(super) fn write_row(
    columns: &mut [ByteWriter; COLUMNS],
    previous: &mut Previous,
    row: &Row,
    newer: Option<&Value>,
) {
    let [flags, versions, access, seconds, nanos, targets, extents, sizes] = columns;
    previous.switch(previous.version, row.version.0);
    versions.step(&mut previous.version, row.version.0);
    let previous = &mut previous.values;
    let Some(Value { metadata, size, extents: blocks }) = &row.value else {
        return flags.0.push(REMOVED);
    };
    let is_same = newer.is_some_and(|newer| {
        is_repeatable(newer) && newer.size == *size && newer.extents == *blocks
    });
    flags.0.push(flags_of(metadata) | if is_same { SAME_CONTENT } else { 0 });
    metadata.mode.inspect(|&mode| access.number(mode.into()));
    if let Some(Owner { uid, gid }) = metadata.owner {
        access.number(uid.into());
        access.number(gid.into());
    }
    if let Some(time) = metadata.mtime {
        seconds.step(&mut previous.seconds, time.seconds as u64);
        nanos.step(&mut previous.nanos, time.nanos.into());
    }
    if let Kind::Symlink { target } | Kind::HardLink { target } = &metadata.kind {
        targets.string(target);
    }
    match newer {
        Some(_) if is_same => return,
        Some(newer) => sizes.step(&mut { newer.size }, *size),
        None => sizes.number(*size),
    }
    extents.number(blocks.ranges().len() as u64);
    for range in blocks.ranges() {
        extents.step(&mut previous.block, range.start);
        extents.number(range.end - range.start - 1);
        previous.block = range.end;
    }
}

/// Whether the next row may take over the content of `value` by a flag. The limit keeps a page from
/// claiming much more memory than it has bytes.
fn is_repeatable(value: &Value) -> bool {
    value.extents.ranges().len() <= MAX_REPEATED_EXTENTS
}

fn flags_of(metadata: &Metadata) -> u8 {
    let kind = match metadata.kind {
        Kind::File => FILE,
        Kind::Folder => FOLDER,
        Kind::Symlink { .. } => SYMLINK,
        Kind::HardLink { .. } => HARD_LINK,
    };
    let flag = |is_set: bool, flag: u8| if is_set { flag } else { 0 };
    kind | flag(metadata.mode.is_some(), HAS_MODE)
        | flag(metadata.mtime.is_some(), HAS_MTIME)
        | flag(metadata.owner.is_some(), HAS_OWNER)
        | flag(metadata.sparse, SPARSE)
}

pub(super) fn read_row(
    columns: &mut [ByteReader; COLUMNS],
    previous: &mut Previous,
    newer: Option<&Value>,
) -> Option<Row> {
    let [flags, versions, access, seconds, nanos, targets, extents, sizes] = columns;
    let (before, newer) = (previous.version, newer.filter(|_| !previous.is_format_1));
    let version = Version(versions.step(&mut previous.version).filter(|&v| v < MAX_NUMBER)?);
    previous.switch(before, version.0);
    let previous = &mut previous.values;
    let flags = flags
        .byte()
        .filter(|flags| flags & SAME_CONTENT == 0 || newer.is_some_and(is_repeatable))?;
    let mut target = || Some(targets.string().filter(|t| t.len() <= MAX_KEY_LEN)?.to_vec());
    let kind = match flags & KIND {
        REMOVED => return Some(Row { version, value: None }),
        FILE => Kind::File,
        FOLDER => Kind::Folder,
        SYMLINK => Kind::Symlink { target: target()? },
        HARD_LINK => Kind::HardLink { target: target()? },
        _ => return None,
    };
    let mut metadata = Metadata { kind, sparse: flags & SPARSE != 0, ..Metadata::default() };
    let mut small = || u32::try_from(access.number()?).ok();
    if flags & HAS_MODE != 0 {
        metadata.mode = Some(small()?);
    }
    if flags & HAS_OWNER != 0 {
        metadata.owner = Some(Owner { uid: small()?, gid: small()? });
    }
    if flags & HAS_MTIME != 0 {
        let seconds = seconds.step(&mut previous.seconds)? as i64;
        let nanos = nanos.step(&mut previous.nanos).filter(|&n| n < NANOS_PER_SECOND.into())?;
        metadata.mtime = Some(Timestamp { seconds, nanos: nanos as u32 });
    }
    let (size, extents) = match newer {
        Some(newer) if flags & SAME_CONTENT != 0 => (newer.size, newer.extents.clone()),
        Some(newer) => {
            (sizes.step(&mut { newer.size })?, read_extents(extents, &mut previous.block)?)
        }
        None => (sizes.number()?, read_extents(extents, &mut previous.block)?),
    };
    let fits = (extents.blocks()..=extents.blocks() * MAX_BLOCK_LEN as u64).contains(&size);
    fits.then_some(Row { version, value: Some(Value { metadata, size, extents }) })
}

fn read_extents(column: &mut ByteReader, previous: &mut u64) -> Option<Extents> {
    let (mut extents, mut room) = (Extents::default(), MAX_DOCUMENT_BLOCKS);
    for _ in 0..column.number()? {
        let start = column.step(previous).filter(|&start| start < MAX_STORE_BLOCKS)?;
        let blocks = column.at_most(room.checked_sub(1)?)? + 1;
        room -= blocks;
        *previous = start + blocks;
        extents.push(start..*previous);
    }
    Some(extents)
}
