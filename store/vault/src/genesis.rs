//! The first commit of a store, which gives it its identity.

use std::sync::Arc;

use docstore_common::{Error, Fault, Result, random, unless_damaged};
use docstore_format::container::{Header, SECTOR_LEN};
use docstore_format::keyring::{Key, Keyring, Sealing};
use docstore_format::sealed::Envelope;
use docstore_format::{Manifest, Name, StoreId, Timestamp};
use docstore_migrations::Format;
use docstore_seal::{KeyRecord, MasterKey, Secret};

use crate::host::Files;
use crate::key_files;
use crate::vault::{Mode, Vault};

/// What a store that does not exist yet is to be.
pub enum Genesis {
    /// A plain store with this id and format.
    Plain(StoreId, Format),
    /// An encrypted store with this id and first commit, for [`create_sealed`].
    Sealed(StoreId, Envelope),
}

impl Genesis {
    /// For a new store.
    pub fn new(vault: &Vault) -> Result<Genesis> {
        Ok(match vault.secret_for_new_store()? {
            Some(secret) => {
                let (store, first) = vault.found_store(&secret)?;
                Genesis::Sealed(store, first)
            }
            None => Genesis::Plain(StoreId(random()?), Format::CURRENT),
        })
    }

    /// For a copy of `store`, which has this `manifest` and is opened through `source`.
    pub fn of_copy(
        vault: &Vault,
        source: &Vault,
        store: StoreId,
        manifest: &Manifest,
    ) -> Result<Genesis> {
        let Some(envelope) = source.envelope(store, manifest)? else {
            vault.check_new_store_may_be_plain()?;
            return Ok(Genesis::Plain(store, manifest.format));
        };
        vault.expect_copy_of(source)?;
        Ok(Genesis::Sealed(store, envelope.first().ok_or_else(malformed)?))
    }
}

impl Vault {
    /// The first key of a store that this handle would create; `None` if that would be plain.
    pub fn secret_for_new_store(&self) -> Result<Option<Secret>> {
        match self.mode.get() {
            Some(Mode::Plain) => Ok(None),
            // The store has vanished under this handle.
            Some(_) => Err(Error::NoStore(self.location.clone())),
            None if self.settings.encrypts => {
                let secret = self.secret(&mut self.pending.lock(), true)?;
                secret.map(Some).ok_or_else(|| self.secret_needed())
            }
            None => self.check_new_store_may_be_plain().map(|()| None),
        }
    }

    fn check_new_store_may_be_plain(&self) -> Result<()> {
        self.check_plain_is_wanted()?;
        if self.is_encrypted() || !self.pending.lock().listed.is_empty() {
            return Err(self.secret_needed());
        }
        self.check_witness(None)
    }

    /// Draws the master key of a new store. Returns the store's id and its first commit.
    fn found_store(&self, secret: &Secret) -> Result<(StoreId, Envelope)> {
        let master = Arc::new(MasterKey::generate()?);
        let record = KeyRecord::new(&master, secret, Timestamp::now().seconds)?;
        let (store, key) = (StoreId(master.store()), record.id);
        let keyring = Keyring { keys: vec![Key { record, label: String::new() }], removed: vec![] };
        let empty = Manifest { sealing: Some(Sealing::new(keyring)), ..Manifest::default() };
        let envelope = Envelope::seal(&master, &empty)?;
        self.pending.lock().offered = Some((master, Some(key)));
        Ok((store, envelope))
    }

    /// Lets this handle open the copy of `original` that it is about to create.
    fn expect_copy_of(&self, original: &Vault) -> Result<()> {
        if let Some(Mode::Plain) = self.mode.get() {
            return Err(Error::NotEncrypted(self.location.clone()));
        }
        self.pending.lock().offered = original.require_master().ok().map(|key| (key.clone(), None));
        Ok(())
    }

    /// Lets `init` create a plain store where an encrypted one was, which no other write may. Tells
    /// whether one was.
    pub fn start_afresh(&self) -> bool {
        self.mode.get().is_none() && self.check_plain_is_wanted().is_ok() && self.forget_witnessed()
    }

    /// Forgets the encrypted store that was here, because a new one is being created on purpose.
    /// Tells whether there was one.
    pub fn forget_witnessed(&self) -> bool {
        let memory = self.memory.as_ref().filter(|memory| memory.witnessed().is_some());
        memory.inspect(|memory| memory.witness(None)).is_some()
    }
}

fn malformed() -> Error {
    Error::damaged("commit", Fault::Malformed("manifest"))
}

/// Writes the key files and the first commit of an encrypted store, unless another writer is first.
///
/// A handle must not take on a master key before it knows whose commit stands. So this decides
/// nothing, and the caller reads the store anew.
pub fn create_sealed(files: &dyn Files, store: StoreId, first: &Envelope) -> Result<()> {
    let (name, outline) = (Name::of_commit(0), first.outline().ok_or_else(malformed)?);
    key_files::write(files, &outline, |_| false)?;
    if files.create_if_absent(&name, &first.to_commit(store, 0)?)? {
        return Ok(());
    }
    let header =
        files.read_start(&name, SECTOR_LEN).and_then(|start| Header::decode(&name, &start));
    match unless_damaged(header)? {
        Some(header) if header.store != store => key_files::delete(files, &outline),
        _ => Ok(()),
    }
}
