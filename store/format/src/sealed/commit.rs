//! A sealed commit: the manifest, sealed, behind an *outline* in the clear.
//!
//! The outline has what a machine without the key needs to copy and check the store's files, and the
//! key records. It is the associated data of the sealed manifest, so whoever has the key notices any
//! change to it.

use docstore_common::{Error, Result, Version};
use docstore_migrations::Format;
use docstore_seal::MasterKey;

use crate::container::{Contents, Geometry, Layout, Section};
use crate::history::{Stamp, version_info};
use crate::keyring::Sealing;
use crate::manifest::Manifest;
use crate::name::{PackId, StoreId};
use crate::wire::{self, ByteReader, ByteWriter};

/// Copies number their commits differently, so the number is no part of a commit's key. An old
/// commit under a new number is a rollback, and shows as one by its height.
const NAME: &str = "commit";

/// A manifest is padded to a multiple of this, because the length of its numbers would show.
const PADDING: usize = 256;

/// The version, the height, the stamp and the files.
type Public = (u64, u64, Stamp, Vec<(PackId, Geometry)>);

/// The one section of a sealed commit file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Envelope(pub Vec<u8>);

impl Envelope {
    /// The envelope that `manifest` is the outline of, if it is one.
    pub fn of_outline(manifest: &Manifest) -> Option<Envelope> {
        manifest.sealing.as_ref()?.envelope.clone().map(Envelope)
    }

    pub fn seal(master: &MasterKey, manifest: &Manifest) -> Result<Envelope> {
        let sealing = manifest.sealing.as_ref().filter(|sealing| sealing.envelope.is_none());
        let sealing = sealing.ok_or_else(|| Error::Encoder("a commit lacks its keys".into()))?;
        let mut first = Vec::new();
        if manifest.height > 0 {
            let sealing = Some(Sealing::new(sealing.keyring.clone()));
            first = Envelope::seal(master, &Manifest { sealing, ..Manifest::default() })?.0;
        }
        let public: Public =
            (manifest.newest.version.0, manifest.height, manifest.stamp, manifest.files.clone());
        let mut outline = sealing.write_public();
        outline.string(&wire::to_record(&public));
        outline.string(&first);

        let (mut text, mut out) = (ByteWriter::default(), ByteWriter::default());
        text.string(&manifest.encode());
        text.0.resize(text.0.len().next_multiple_of(PADDING), 0);
        out.string(&outline.0);
        out.0.extend(master.seal(NAME, &outline.0, &text.0)?);
        Ok(Envelope(out.0))
    }

    /// The bytes of the manifest, if the envelope is as it was sealed.
    pub fn open(&self, master: &MasterKey) -> Option<Vec<u8>> {
        let mut reader = ByteReader(&self.0);
        let outline = reader.string()?;
        ByteReader(&master.open(NAME, outline, reader.0)?).string().map(Vec::from)
    }

    /// What shows without the key, as a manifest that has files but no packs and no runs. Nothing
    /// vouches for it.
    pub fn outline(&self) -> Option<Manifest> {
        let (sealing, (version, height, stamp, files), _) = self.parts()?;
        let sealing = Some(Sealing { envelope: Some(self.0.clone()), ..sealing });
        let newest = version_info(Version(version), Default::default());
        Some(Manifest { height, stamp, newest, files, sealing, ..Manifest::default() })
            .filter(Manifest::is_consistent)
    }

    /// The commit of the empty store, with today's keys. A new copy needs a first commit before its
    /// first pack, and a machine without the key could not make one.
    pub fn first(&self) -> Option<Envelope> {
        let (_, (_, height, ..), first) = self.parts()?;
        Some(if height == 0 { self.clone() } else { Envelope(first.to_vec()) })
    }

    fn parts(&self) -> Option<(Sealing, Public, &[u8])> {
        let mut outline = ByteReader(ByteReader(&self.0).string()?);
        let sealing = Sealing::read_public(&mut outline)?;
        Some((sealing, wire::from_record(outline.string()?)?, outline.string()?))
    }

    /// The bytes of commit file `number`.
    pub fn to_commit(&self, store: StoreId, number: u64) -> Result<Vec<u8>> {
        let contents = Contents { sections: vec![(Section::Sealed, self.0.clone())], data: vec![] };
        let (geometry, content) = contents.assemble_as(Format::CURRENT, store, 0)?;
        Layout::of_commit(number, geometry).seal(&content)
    }
}
