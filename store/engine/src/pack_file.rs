//! Reading parts of a pack file through cached windows.
//!
//! The shared region is only ever returned verified. Document data is healed where it has parity,
//! and otherwise returned as found: each block is judged by the checksum of its text.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use docstore_common::{Damage, Error, Fault, Result};
use docstore_format::container::{
    Geometry, Header, Layout, PAYLOAD_LEN, SECTOR_LEN, Section, is_foreign,
};
use docstore_format::wire::slice_at;
use docstore_format::{PackId, StoreId};
use docstore_storage::ReadAt;
use xxhash_rust::xxh3::Xxh3;

use crate::options::Warning;
use crate::volume::Volume;
use crate::volume::Window;

/// Sectors read at a time. Locally a small read is cheap; remotely a request is dear.
const LOCAL_WINDOW_SECTORS: u64 = 8;
const REMOTE_WINDOW_SECTORS: u64 = 1024;

/// Files that one handle keeps open, and so readable after a compaction has deleted them. It stays
/// below the usual limits on descriptors; further files are opened for each read.
const MAX_PINNED: usize = 192;

/// A pack file. Nothing is read until it is asked for.
pub(crate) struct PackFile {
    pub id: PackId,
    pub layout: Layout,
    store: StoreId,
    volume: Arc<Volume>,
    handle: OnceLock<Box<dyn ReadAt>>,
    header: OnceLock<Header>,
    data_is_sound: OnceLock<bool>,
    warned: AtomicBool,
}

impl PackFile {
    pub fn new(volume: Arc<Volume>, store: StoreId, id: PackId, geometry: Geometry) -> PackFile {
        PackFile {
            id,
            layout: Layout::of_pack(store, id, geometry),
            store,
            volume,
            handle: OnceLock::new(),
            header: OnceLock::new(),
            data_is_sound: OnceLock::new(),
            warned: AtomicBool::new(false),
        }
    }

    pub fn damaged(&self, fault: Fault) -> Error {
        Error::damaged(&self.layout.name, fault)
    }

    pub fn malformed(&self, part: &'static str) -> Error {
        self.damaged(Fault::Malformed(part))
    }

    /// Opens the file for good, unless too many are open.
    pub fn pin(&self) -> Result<()> {
        if self.handle.get().is_none()
            && self.volume.pinned.load(Ordering::Relaxed) < MAX_PINNED
            && self.handle.set(self.volume.open(&self.layout.name)?).is_ok()
        {
            self.volume.pinned.fetch_add(1, Ordering::Relaxed);
        }
        Ok(())
    }

    /// Bytes as they are on the storage.
    pub fn fetch(&self, range: Range<u64>) -> Result<Vec<u8>> {
        self.pin()?;
        match self.handle.get() {
            Some(handle) => self.volume.read_from(&**handle, &self.layout.name, range),
            None => self.volume.read(&self.layout.name, range),
        }
    }

    pub fn header(&self) -> Result<&Header> {
        if let Some(header) = self.header.get() {
            return Ok(header);
        }
        let start = self.shared(0..PAYLOAD_LEN.min(self.layout.geometry.shared_len.into()))?;
        let header = Header::decode(&self.layout.name, &start)?;
        if header.geometry != self.layout.geometry {
            return Err(self.malformed("header"));
        }
        Ok(self.header.get_or_init(|| header))
    }

    pub fn section(&self, section: Section) -> Result<Vec<u8>> {
        self.shared(self.header()?.section(section))
    }

    pub fn section_len(&self, section: Section) -> Result<u64> {
        let range = self.header()?.section(section);
        Ok(range.end - range.start)
    }

    pub fn part_of(&self, section: Section, part: Range<u64>) -> Result<Vec<u8>> {
        let whole = self.header()?.section(section);
        if part.start > part.end || part.end > whole.end - whole.start {
            return Err(self.malformed("section"));
        }
        self.shared(whole.start + part.start..whole.start + part.end)
    }

    fn shared(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let region = 0..u64::from(self.layout.geometry.shared_len);
        let sectors = range.start / PAYLOAD_LEN..range.end.div_ceil(PAYLOAD_LEN);
        let mut bytes = Vec::new();
        for span in self.spans(&range, &region) {
            let window = self.window(&span)?;
            if let Some(&sector) = window.lost.iter().find(|sector| sectors.contains(sector)) {
                let foreign = sector == 0 && is_foreign(&self.layout, self.store, &window.bytes);
                return Err(self.damaged(if foreign {
                    Fault::Foreign
                } else {
                    Fault::Sector(sector)
                }));
            }
            bytes.extend_from_slice(overlap(&window, &span, &range));
        }
        Ok(bytes)
    }

    /// Calls `consume` with a range of the document data. No data outside `bounds` is fetched.
    pub fn with_data<T>(
        &self,
        range: Range<u64>,
        bounds: Range<u64>,
        consume: impl FnOnce(&[u8]) -> T,
    ) -> Result<T> {
        let geometry = &self.layout.geometry;
        if range.end > geometry.data_len.into() {
            return Err(self.malformed("block table"));
        }
        let in_content =
            |offset: u64| offset.min(geometry.data_len.into()) + u64::from(geometry.shared_len);
        let bounds =
            in_content(bounds.start.min(range.start))..in_content(bounds.end.max(range.end));
        let range = in_content(range.start)..in_content(range.end);

        let mut joined = Vec::new();
        for span in self.spans(&range, &bounds) {
            let window = self.window(&span)?;
            if span.start <= range.start && range.end <= span.end {
                return Ok(consume(overlap(&window, &span, &range)));
            }
            joined.extend_from_slice(overlap(&window, &span, &range));
        }
        Ok(consume(&joined))
    }

    /// Whether all the document data is as it was written. It is read once to find out.
    pub fn data_is_sound(&self) -> Result<bool> {
        if let Some(&sound) = self.data_is_sound.get() {
            return Ok(sound);
        }
        let region = u64::from(self.layout.geometry.shared_len)..self.layout.geometry.content_len();
        let (expected, mut checksum) = (self.header()?.data_checksum, Xxh3::new());
        for span in self.spans(&region, &region) {
            let window = self.window(&span)?;
            if !window.lost.is_empty() || (window.bytes.len() as u64) < span.end - span.start {
                return Ok(*self.data_is_sound.get_or_init(|| false));
            }
            checksum.update(&window.bytes);
        }
        let sound = checksum.digest() == expected;
        Ok(*self.data_is_sound.get_or_init(|| sound))
    }

    /// The windows that cover `range`, cut down to `bounds`.
    fn spans(&self, range: &Range<u64>, bounds: &Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let sectors =
            if self.volume.is_remote { REMOTE_WINDOW_SECTORS } else { LOCAL_WINDOW_SECTORS };
        let len = sectors * PAYLOAD_LEN;
        let end = if range.is_empty() { 0 } else { range.end.div_ceil(len) };
        (range.start / len..end)
            .map(move |index| (index * len).max(bounds.start)..((index + 1) * len).min(bounds.end))
    }

    fn window(&self, span: &Range<u64>) -> Result<Arc<Window>> {
        let key = (self.id, span.start, span.end);
        self.volume.windows.get_or_make(key, || self.load(span))
    }

    fn load(&self, span: &Range<u64>) -> Result<Window> {
        let geometry = &self.layout.geometry;
        let tail_start = geometry.tail_start();
        let mut window = Window { bytes: Vec::new(), lost: Vec::new() };
        if span.start < tail_start {
            let sectors = span.start / PAYLOAD_LEN..span.end.min(tail_start).div_ceil(PAYLOAD_LEN);
            let first = sectors.start * PAYLOAD_LEN;
            window = self.load_sectors(sectors, span.start < geometry.shared_len.into())?;
            window.bytes.truncate((span.end - first) as usize);
            window.bytes.drain(..(span.start - first) as usize);
        }
        if span.end > tail_start {
            let in_file = |offset: u64| offset - tail_start + geometry.tail_offset();
            window
                .bytes
                .extend(self.fetch(in_file(span.start.max(tail_start))..in_file(span.end))?);
        }
        Ok(window)
    }

    fn load_sectors(&self, sectors: Range<u64>, is_shared: bool) -> Result<Window> {
        let cache = (is_shared && self.volume.is_remote)
            .then(|| self.volume.page_cache(self.store))
            .flatten();
        let stored_range = sectors.start * SECTOR_LEN..sectors.end * SECTOR_LEN;

        // What the cache gives is verified like any other bytes, and dropped unless flawless.
        if let Some(stored) = cache.as_ref().and_then(|cache| cache.load(self.id, &stored_range)) {
            let only_these =
                |range| Ok(if range == stored_range { stored.clone() } else { Vec::new() });
            let payloads = self.layout.read(sectors.clone(), &only_these)?;
            if payloads.lost.is_empty() {
                return Ok(Window { bytes: payloads.bytes, lost: payloads.lost });
            }
        }
        let payloads = self.layout.read(sectors, &|range| {
            let stored = self.fetch(range.clone())?;
            if let Some(cache) = cache.as_ref().filter(|_| range == stored_range) {
                cache.save(self.id, &range, &stored);
            }
            Ok(stored)
        })?;
        if let Some(&sector) = payloads.healed.first()
            && !self.warned.swap(true, Ordering::Relaxed)
        {
            let damage = Damage::new(&self.layout.name, Fault::Sector(sector));
            self.volume.warn(Warning::Healed(damage));
        }
        Ok(Window { bytes: payloads.bytes, lost: payloads.lost })
    }
}

impl Drop for PackFile {
    fn drop(&mut self) {
        if self.handle.get().is_some() {
            self.volume.pinned.fetch_sub(1, Ordering::Relaxed);
        }
    }
}

/// The part of `range` that lies in the window loaded for `span`.
fn overlap<'a>(window: &'a Window, span: &Range<u64>, range: &Range<u64>) -> &'a [u8] {
    slice_at(&window.bytes, range.start.saturating_sub(span.start)..range.end - span.start)
}
