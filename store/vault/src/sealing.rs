//! Packs and commits on their way to the storage, and commits on their way back.

use std::sync::Arc;

use docstore_common::{Error, Fault, Result};
use docstore_format::container::{Contents, Geometry, Header};
use docstore_format::sealed::{Envelope, pack};
use docstore_format::{Manifest, Name, PackId, StoreId};
use docstore_migrations::Format;
use docstore_seal::MasterKey;

use crate::host::Files;
use crate::unlock::Clue;
use crate::vault::{Mode, Vault};

impl Vault {
    /// The key for a file of `store`. A handle never writes a file of another mode or master key.
    fn master_of(&self, store: StoreId) -> Result<Option<&Arc<MasterKey>>> {
        match self.master()? {
            Some(master) if master.store() != store.0 => {
                Err(Error::Encoder("a file of another store was to be sealed".into()))
            }
            master => Ok(master),
        }
    }

    /// The parity that a pack gets if `wanted` is asked for.
    pub fn parity(&self, wanted: u8) -> u8 {
        if self.is_encrypted() { wanted.max(pack::MIN_PARITY) } else { wanted }
    }

    /// [`Contents::assemble`], and then sealing if the store is encrypted.
    pub fn assemble(
        &self,
        store: StoreId,
        id: PackId,
        contents: Contents,
        parity: u8,
    ) -> Result<(Geometry, Vec<u8>)> {
        let (geometry, content) = contents.assemble(store, parity)?;
        match self.master_of(store)? {
            Some(master) => pack::seal(master, id, geometry, &content),
            None => Ok((geometry, content)),
        }
    }

    /// The sealed form of `manifest`; `None` if the store is plain.
    pub fn envelope(&self, store: StoreId, manifest: &Manifest) -> Result<Option<Envelope>> {
        if let Some(envelope) = Envelope::of_outline(manifest).filter(|_| self.is_locked()) {
            return Ok(Some(envelope));
        }
        match self.master_of(store)? {
            Some(master) => Envelope::seal(master, manifest).map(Some),
            None if manifest.sealing.is_some() => Err(self.secret_needed()),
            None => Ok(None),
        }
    }

    /// The bytes of commit file `number`.
    pub fn encode_commit(
        &self,
        store: StoreId,
        number: u64,
        manifest: &Manifest,
    ) -> Result<Vec<u8>> {
        match self.envelope(store, manifest)? {
            Some(envelope) => envelope.to_commit(store, number),
            None => manifest.to_commit(store, number),
        }
    }

    /// The manifest in the `section` of a commit file whose checksums hold.
    pub fn decode_commit(
        &self,
        files: &dyn Files,
        number: u64,
        header: &Header,
        section: Vec<u8>,
    ) -> Result<Manifest> {
        let damaged = |fault| Error::damaged(Name::of_commit(number), fault);
        let malformed = || damaged(Fault::Malformed("manifest"));
        if !header.is_sealed() {
            let Mode::Plain = self.decide(files, Clue::PlainCommit)? else {
                return Err(damaged(Fault::Forged));
            };
            let manifest = Manifest::decode(header.format, &section);
            return manifest.filter(|manifest| manifest.sealing.is_none()).ok_or_else(malformed);
        }
        self.open_envelope(files, number, header.store, &Envelope(section))
    }

    /// The manifest in the envelope of commit `number`, or its outline if the store is locked.
    pub fn open_envelope(
        &self,
        files: &dyn Files,
        number: u64,
        store: StoreId,
        envelope: &Envelope,
    ) -> Result<Manifest> {
        let damaged = |fault| Error::damaged(Name::of_commit(number), fault);
        let malformed = || damaged(Fault::Malformed("manifest"));
        let outline = envelope.outline().ok_or_else(malformed)?;
        let keyring = &outline.sealing.as_ref().ok_or_else(malformed)?.keyring;
        match self.decide(files, Clue::SealedCommit(store, keyring))? {
            Mode::Locked => Ok(outline),
            Mode::Unlocked(master) if master.store() == store.0 => {
                // The number is not sealed. One above the height would outrank real commits for good.
                let opened = envelope.open(master).filter(|_| number <= outline.height);
                let bytes = opened.ok_or_else(|| damaged(Fault::Forged))?;
                let manifest = Manifest::decode(Format::CURRENT, &bytes);
                manifest.filter(|manifest| manifest.sealing.is_some()).ok_or_else(malformed)
            }
            _ => Err(damaged(Fault::Foreign)),
        }
    }
}
