//! Reading parts of a pack file through cached windows.
//!
//! The shared region is only ever returned verified. Document data is healed where it has parity,
//! and otherwise returned as found: each block is judged by the checksum of its text. In an encrypted
//! store, all reads go through [`sealed`].

mod sealed;

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use docstore_common::{Damage, Error, Fault, Result};
use docstore_format::container::{
    Condition, Geometry, Header, Layout, PAYLOAD_LEN, SECTOR_LEN, Section, inspect, is_foreign,
};
use docstore_format::sealed::pack::PackOpener;
use docstore_format::wire::slice_at;
use docstore_format::{PackId, StoreId};
use docstore_storage::ReadAt;
use xxhash_rust::xxh3::Xxh3;

use crate::bad_sectors::{self, Fetched};
use crate::descriptors::Permit;
use crate::options::Warning;
use crate::volume::{Volume, Window};

/// Sectors read at a time. A small local read is cheap, while every remote request is slow.
const LOCAL_WINDOW_SECTORS: u64 = 8;
const REMOTE_WINDOW_SECTORS: u64 = 1024;

/// A sealed sector must be decrypted too, so locally none is read before it is needed.
const LOCAL_SEALED_WINDOW_SECTORS: u64 = 1;

/// A pack file. Nothing is read until it is asked for.
pub(crate) struct PackFile {
    pub id: PackId,
    pub layout: Layout,
    store: StoreId,
    volume: Arc<Volume>,
    handle: OnceLock<(Box<dyn ReadAt>, Permit)>,
    header: OnceLock<Header>,
    opener: OnceLock<PackOpener>,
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
            opener: OnceLock::new(),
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
            && !self.volume.is_remote
            && let Some(permit) = self.volume.descriptors.permit()
        {
            let _ = self.handle.set((self.volume.open(&self.layout.name)?, permit));
        }
        Ok(())
    }

    /// Bytes as they are on the storage.
    pub fn fetch(&self, range: Range<u64>) -> Result<Fetched> {
        self.pin()?;
        match self.handle.get() {
            Some((handle, _)) => self.volume.fetch_from(&**handle, &self.layout.name, range),
            None => self.volume.fetch(&self.layout.name, range),
        }
    }

    /// Reads the whole file and checks every byte. Returns the verdict, and the bytes as stored.
    pub fn inspect(&self) -> Result<(Condition, Vec<u8>)> {
        // One byte more shows a file that has grown.
        let Fetched { bytes, gaps } = self.fetch(0..self.layout.geometry.file_len() + 1)?;
        match self.authenticated(inspect(&self.layout, self.store, &bytes)?, &bytes) {
            Condition::BeyondMending(_) if !gaps.is_empty() => Err(self.unreadable()),
            Condition::Mendable(_, sound) if !gaps.is_empty() => {
                Ok((Condition::Mendable(bad_sectors::unreadable(), sound), bytes))
            }
            condition => Ok((condition, bytes)),
        }
    }

    /// The file as it was written, if parity and `patch` make it whole. `patch` is given the
    /// document data as it is stored, with zeros where the disk would not read it.
    pub fn mended_with(
        &self,
        patch: impl FnOnce(&mut [u8]) -> Result<()>,
    ) -> Result<Option<Vec<u8>>> {
        let geometry = &self.layout.geometry;
        let mut stored = self.fetch(0..geometry.file_len())?.bytes;
        stored.resize(geometry.file_len() as usize, 0);
        // Data that lies in sectors has parity of its own, so only the bare tail is patched.
        let tail = &mut stored[geometry.tail_offset() as usize..];
        let mut data = vec![0; geometry.data_len as usize - tail.len()];
        let in_sectors = data.len();
        data.extend_from_slice(tail);
        patch(&mut data)?;
        tail.copy_from_slice(&data[in_sectors..]);
        Ok(match inspect(&self.layout, self.store, &stored)? {
            Condition::Sound => Some(stored),
            Condition::Mendable(_, sound) => Some(sound),
            Condition::BeyondMending(_) => None,
        })
    }

    fn unreadable(&self) -> Error {
        self.volume.unreadable(&self.layout.name)
    }

    /// Tells, once for each file, that a guard has made up for `error`.
    pub fn warn_of_healing(&self, error: Error) {
        let damage = match error {
            Error::Damaged(damage) => damage,
            _ => Damage::new(&self.layout.name, bad_sectors::unreadable()),
        };
        if !self.warned.swap(true, Ordering::Relaxed) {
            self.volume.warn(Warning::Healed(damage));
        }
    }

    pub fn header(&self) -> Result<&Header> {
        if let Some(header) = self.header.get() {
            return Ok(header);
        }
        if self.volume.vault().master()?.is_some() {
            let header = self.sealed_header()?;
            return Ok(self.header.get_or_init(|| header));
        }
        let start = self.shared(0..PAYLOAD_LEN.min(self.layout.geometry.shared_len.into()))?;
        let header = Header::decode(&self.layout.name, &start)?;
        if header.is_sealed() {
            return Err(self.damaged(Fault::Foreign));
        }
        if header.geometry != self.layout.geometry {
            return Err(self.malformed("header"));
        }
        Ok(self.header.get_or_init(|| header))
    }

    /// The geometry of the plain content, which in a sealed file is not that of the file.
    pub fn content_geometry(&self) -> Result<&Geometry> {
        Ok(if self.is_sealed() { &self.header()?.geometry } else { &self.layout.geometry })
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
        if self.is_sealed() {
            return self.sealed_shared(range);
        }
        let region = 0..u64::from(self.layout.geometry.shared_len);
        let sectors = range.start / PAYLOAD_LEN..range.end.div_ceil(PAYLOAD_LEN);
        let mut bytes = Vec::new();
        for span in self.spans(&range, &region) {
            let window = self.window(&span, &range)?;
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
        let geometry = self.content_geometry()?;
        if range.end > geometry.data_len.into() {
            return Err(self.malformed("block table"));
        }
        let in_content =
            |offset: u64| offset.min(geometry.data_len.into()) + u64::from(geometry.shared_len);
        let bounds =
            in_content(bounds.start.min(range.start))..in_content(bounds.end.max(range.end));
        let range = in_content(range.start)..in_content(range.end);
        if self.is_sealed() {
            return Ok(consume(&self.sealed_content(range, bounds)?));
        }

        let mut joined = Vec::new();
        for span in self.spans(&range, &bounds) {
            let window = self.window(&span, &range)?;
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
        if self.is_sealed() {
            let data = 0..self.content_geometry()?.data_len.into();
            return match self.with_data(data.clone(), data, |_| ()) {
                Err(error) if error.is_missing_file() => Err(error),
                Err(error) if error.is_damage() => Ok(*self.data_is_sound.get_or_init(|| false)),
                Err(error) if error.file_fault().is_some() => Ok(false),
                read => read.map(|()| *self.data_is_sound.get_or_init(|| true)),
            };
        }
        let region = u64::from(self.layout.geometry.shared_len)..self.layout.geometry.content_len();
        let (expected, mut checksum) = (self.header()?.data_checksum, Xxh3::new());
        for span in self.spans(&region, &region) {
            let window = self.window(&span, &(0..0))?;
            if !window.gaps.is_empty() {
                return Ok(false);
            }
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
        let sectors = match (self.volume.is_remote, self.is_sealed()) {
            (true, _) => REMOTE_WINDOW_SECTORS,
            (false, true) => LOCAL_SEALED_WINDOW_SECTORS,
            (false, false) => LOCAL_WINDOW_SECTORS,
        };
        let len = sectors * PAYLOAD_LEN;
        let end = if range.is_empty() { 0 } else { range.end.div_ceil(len) };
        (range.start / len..end)
            .map(move |index| (index * len).max(bounds.start)..((index + 1) * len).min(bounds.end))
    }

    /// The window for `span`. Fails if the disk would not read a part of it that is `needed`.
    fn window(&self, span: &Range<u64>, needed: &Range<u64>) -> Result<Arc<Window>> {
        // A window with gaps leaves as an error, so it is not cached and the next read tries again.
        let load = || match self.load(span) {
            Ok(window) if window.gaps.is_empty() => Ok(window),
            uncached => Err(uncached),
        };
        self.volume.windows.get_or_make((self.id, span.start, span.end), load).or_else(|uncached| {
            let window = uncached?;
            match window.gaps.iter().any(|gap| gap.start < needed.end && needed.start < gap.end) {
                true => Err(self.unreadable()),
                false => Ok(Arc::new(window)),
            }
        })
    }

    fn load(&self, span: &Range<u64>) -> Result<Window> {
        let geometry = &self.layout.geometry;
        let tail_start = geometry.tail_start();
        let mut window = Window::default();
        if span.start < tail_start {
            let sectors = span.start / PAYLOAD_LEN..span.end.min(tail_start).div_ceil(PAYLOAD_LEN);
            let first = sectors.start * PAYLOAD_LEN;
            window = self.load_sectors(sectors, span.start < geometry.shared_len.into())?;
            window.bytes.truncate((span.end - first) as usize);
            window.bytes.drain(..(span.start - first) as usize);
        }
        if span.end > tail_start {
            let in_file = |offset: u64| offset - tail_start + geometry.tail_offset();
            let in_content = |offset: u64| offset - geometry.tail_offset() + tail_start;
            let tail = self.fetch(in_file(span.start.max(tail_start))..in_file(span.end))?;
            window.bytes.extend(tail.bytes);
            window
                .gaps
                .extend(tail.gaps.iter().map(|gap| in_content(gap.start)..in_content(gap.end)));
        }
        if self.is_sealed() {
            self.open_pieces(&mut window, span)?;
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
                return Ok(Window { bytes: payloads.bytes, ..Window::default() });
            }
        }
        let has_gaps = Cell::new(false);
        let payloads = self.layout.read(sectors, &|range| {
            let Fetched { bytes: stored, gaps } = self.fetch(range.clone())?;
            has_gaps.set(has_gaps.get() || !gaps.is_empty());
            if let Some(cache) = cache.as_ref().filter(|_| range == stored_range) {
                cache.save(self.id, &range, &stored);
            }
            Ok(stored)
        })?;
        if let Some(&sector) = payloads.healed.first()
            && !self.warned.swap(true, Ordering::Relaxed)
        {
            let fault =
                if has_gaps.get() { bad_sectors::unreadable() } else { Fault::Sector(sector) };
            self.volume.warn(Warning::Healed(Damage::new(&self.layout.name, fault)));
        }
        // With any sector of its group unread, a lost one might have been healed.
        let unknown = payloads.lost.iter().filter(|_| has_gaps.get());
        let gaps = unknown.map(|sector| sector * PAYLOAD_LEN..(sector + 1) * PAYLOAD_LEN).collect();
        Ok(Window { bytes: payloads.bytes, lost: payloads.lost, gaps, ..Window::default() })
    }
}

/// The part of `range` that lies in the window loaded for `span`.
fn overlap<'a>(window: &'a Window, span: &Range<u64>, range: &Range<u64>) -> &'a [u8] {
    slice_at(&window.bytes, range.start.saturating_sub(span.start)..range.end - span.start)
}
