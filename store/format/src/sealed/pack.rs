//! A sealed pack: the content of a plain pack, cut into pieces that each fill one sector.
//!
//! A bad sector thus costs one piece, and the last piece is padded, so that only whole sectors show
//! of the pack's length. The first sector also holds the outer header and the salt.

use std::ops::Range;

use docstore_common::Result;
use docstore_seal::{MasterKey, Opener, SALT_LEN, TAG_LEN};

use crate::container::{Contents, Geometry, Header, PAYLOAD_LEN, SECTOR_LEN, Section};
use crate::name::{PackId, StoreId};

/// A sealed pack always has parity over its data, which therefore lies in sectors too.
pub const MIN_PARITY: u8 = 1;

const PAYLOAD: usize = PAYLOAD_LEN as usize;
const SECTOR: usize = SECTOR_LEN as usize;
const SALT_START: usize = Header::len_with(1);

/// The outer header and the salt.
const PREFIX_LEN: usize = SALT_START + SALT_LEN;

/// The content in each piece but the first, which is shorter by the prefix.
const TEXT_LEN: u64 = PAYLOAD_LEN - TAG_LEN as u64;

/// The pieces, and so the sectors, that hold a range of the content.
pub fn pieces_of(content: &Range<u64>) -> Range<u64> {
    let shifted = |offset: u64| offset + PREFIX_LEN as u64;
    match content.is_empty() {
        true => 0..0,
        false => shifted(content.start) / TEXT_LEN..shifted(content.end).div_ceil(TEXT_LEN),
    }
}

/// Where the part of `content` that is in `piece` lies in the payload of that sector.
pub fn place_in(piece: u64, content: &Range<u64>) -> Range<usize> {
    let place = |offset: u64| {
        (offset + PREFIX_LEN as u64).saturating_sub(piece * TEXT_LEN).min(TEXT_LEN) as usize
    };
    place(content.start)..place(content.end)
}

/// Whether `outer` is the geometry of the sealed file whose content has the geometry `inner`.
pub fn fits(inner: &Geometry, outer: &Geometry) -> bool {
    let stored = |len: u64| pieces_of(&(0..len)).end * PAYLOAD_LEN;
    stored(inner.shared_len.into()) == u64::from(outer.shared_len)
        && stored(inner.content_len()) == outer.content_len()
        && inner.parity.max(MIN_PARITY) == outer.parity
}

/// Seals what [`Contents::assemble`] has made, and returns the same of the sealed file.
pub fn seal(
    master: &MasterKey,
    id: PackId,
    inner: Geometry,
    content: &[u8],
) -> Result<(Geometry, Vec<u8>)> {
    let (salt, mut sealer) = master.sealer(id.to_string())?;
    let whole = 0..content.len() as u64;
    let count = pieces_of(&whole).end;
    let (mut payloads, mut rest) = (vec![0; count as usize * PAYLOAD], content);
    for (piece, payload) in (0..).zip(payloads.chunks_mut(PAYLOAD)) {
        let place = place_in(piece, &whole);
        let text;
        (text, rest) = rest.split_at(place.len());
        payload[place.clone()].copy_from_slice(text);
        sealer.seal(&mut payload[place.start..], piece + 1 == count, &[]);
    }
    payloads[SALT_START..PREFIX_LEN].copy_from_slice(&salt);
    let data = payloads.split_off(pieces_of(&(0..inner.shared_len.into())).end as usize * PAYLOAD);
    payloads.drain(..SALT_START);
    Contents { sections: vec![(Section::Sealed, payloads)], data }
        .assemble(StoreId(master.store()), inner.parity.max(MIN_PARITY))
}

/// Opens the pieces of one pack.
pub struct PackOpener {
    opener: Opener,
    pieces: u64,
}

impl PackOpener {
    /// `start` is the start of the file. `None` if that is too short to hold a salt.
    pub fn new(
        master: &MasterKey,
        id: PackId,
        outer: &Geometry,
        start: &[u8],
    ) -> Option<PackOpener> {
        let salt = start.get(SALT_START..)?.first_chunk()?;
        let pieces = outer.content_len() / PAYLOAD_LEN;
        Some(PackOpener { opener: master.opener(id.to_string(), salt), pieces })
    }

    /// Decrypts the payload of sector `piece` in place, and returns its text. `None` if it is not
    /// what was sealed there.
    pub fn open<'a>(&self, piece: u64, payload: &'a mut [u8]) -> Option<&'a [u8]> {
        let sealed = payload.get_mut(if piece == 0 { PREFIX_LEN } else { 0 }..)?;
        self.opener.open(piece, sealed, piece + 1 == self.pieces, &[])
    }
}

/// The content of a whole file whose checksums hold, with its padding. `None` unless every piece is
/// as it was sealed.
pub fn open(master: &MasterKey, id: PackId, outer: &Geometry, file: &[u8]) -> Option<Vec<u8>> {
    let opener = PackOpener::new(master, id, outer, file)?;
    let (mut content, mut sectors) = (Vec::with_capacity(file.len()), file.chunks(SECTOR));
    for piece in 0..opener.pieces {
        let mut payload: [u8; PAYLOAD] = *sectors.next()?.first_chunk()?;
        content.extend_from_slice(opener.open(piece, &mut payload)?);
    }
    Some(content).filter(|content| !content.is_empty())
}
