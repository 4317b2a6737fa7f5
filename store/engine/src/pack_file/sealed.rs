//! Reading a pack of an encrypted store.
//!
//! Windows hold whole sectors, decrypted in place. No byte of a piece leaves this module unless the
//! piece has passed authentication.

use std::ops::Range;

use docstore_common::{Fault, Result};
use docstore_format::container::{Condition, Header, PAYLOAD_LEN, is_foreign};
use docstore_format::sealed::pack::{self, PackOpener};

use super::PackFile;
use crate::volume::Window;

impl PackFile {
    pub fn is_sealed(&self) -> bool {
        self.volume.vault().is_encrypted()
    }

    /// The header inside the file. That outside only serves the checksums.
    pub(super) fn sealed_header(&self) -> Result<Header> {
        let first_piece = 0..pack::place_in(0, &(0..PAYLOAD_LEN)).len() as u64;
        let header = Header::decode(&self.layout.name, &self.sealed_shared(first_piece)?)?;
        match header.store == self.store && pack::fits(&header.geometry, &self.layout.geometry) {
            true => Ok(header),
            false => Err(self.damaged(Fault::Forged)),
        }
    }

    pub(super) fn sealed_shared(&self, range: Range<u64>) -> Result<Vec<u8>> {
        self.plaintext(&range, &(0..self.layout.geometry.shared_len.into()))
    }

    /// A range of the content. No sector is fetched that holds nothing of `bounds`.
    pub(super) fn sealed_content(&self, range: Range<u64>, bounds: Range<u64>) -> Result<Vec<u8>> {
        self.plaintext(&range, &payloads_of(pack::pieces_of(&bounds)))
    }

    /// `range` is in the plain content, and `bounds` in the sealed one.
    fn plaintext(&self, range: &Range<u64>, bounds: &Range<u64>) -> Result<Vec<u8>> {
        let needed = payloads_of(pack::pieces_of(range));
        if needed.end > bounds.end {
            return Err(self.malformed("section"));
        }
        if needed.start > 0 {
            self.header()?;
        }
        let mut text = Vec::with_capacity(range.end.saturating_sub(range.start) as usize);
        for span in self.spans(&needed, bounds) {
            let window = self.window(&span, &needed)?;
            let (start, end) = (span.start.max(needed.start), span.end.min(needed.end));
            for piece in start / PAYLOAD_LEN..end / PAYLOAD_LEN {
                self.check_piece(&window, piece)?;
                let payload = &window.bytes[(piece * PAYLOAD_LEN - span.start) as usize..];
                if piece == 0 {
                    // The window may have been loaded through another handle on this file.
                    self.opener(payload)?;
                }
                text.extend_from_slice(&payload[pack::place_in(piece, range)]);
            }
        }
        Ok(text)
    }

    fn check_piece(&self, window: &Window, piece: u64) -> Result<()> {
        let fault = match (window.lost.contains(&piece), window.forged.contains(&piece)) {
            (false, false) => return Ok(()),
            (false, true) => Fault::Forged,
            _ if piece == 0 && is_foreign(&self.layout, self.store, &window.bytes) => {
                Fault::Foreign
            }
            _ => Fault::Sector(piece),
        };
        Err(self.damaged(fault))
    }

    /// `start` is the payload of the first sector, whose checksum holds.
    fn opener(&self, start: &[u8]) -> Result<&PackOpener> {
        if let Some(opener) = self.opener.get() {
            return Ok(opener);
        }
        let master = self.volume.vault().require_master()?;
        let opener = PackOpener::new(master, self.id, &self.layout.geometry, start);
        let opener = opener.ok_or_else(|| self.malformed("header"))?;
        Ok(self.opener.get_or_init(|| opener))
    }

    /// Decrypts a window that was loaded for `span`, and notes the pieces that do not open.
    pub(super) fn open_pieces(&self, window: &mut Window, span: &Range<u64>) -> Result<()> {
        let opener = match span.start == 0 && !window.lost.contains(&0) {
            true => Some(self.opener(&window.bytes)?),
            false => self.opener.get(),
        };
        let payloads = window.bytes.chunks_mut(PAYLOAD_LEN as usize);
        for (piece, payload) in (span.start / PAYLOAD_LEN..).zip(payloads) {
            match opener {
                _ if window.lost.contains(&piece) => {}
                Some(opener) if opener.open(piece, payload).is_some() => {}
                Some(_) => window.forged.push(piece),
                // The salt went with the first sector.
                None => window.lost.push(piece),
            }
        }
        if !window.forged.is_empty() {
            // A forged page passes its checksums, and would outlive the file's repair.
            self.volume.page_cache(self.store).inspect(|pages| pages.clear());
        }
        Ok(())
    }

    /// Anyone can compute checksums. So where the key is at hand, a file that they find sound or
    /// mendable must also open.
    pub fn authenticated(&self, condition: Condition, stored: &[u8]) -> Condition {
        let file = match &condition {
            Condition::Sound => stored,
            Condition::Mendable(_, sound) => sound,
            Condition::BeyondMending(_) => return condition,
        };
        let Ok(master) = self.volume.vault().require_master() else { return condition };
        match pack::open(master, self.id, &self.layout.geometry, file) {
            Some(_) => condition,
            None => Condition::BeyondMending(Fault::Forged),
        }
    }
}

fn payloads_of(pieces: Range<u64>) -> Range<u64> {
    pieces.start * PAYLOAD_LEN..pieces.end * PAYLOAD_LEN
}
