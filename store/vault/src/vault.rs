//! What one handle knows of its store's encryption.
//!
//! The mode is decided by the first commit that the handle reads or makes, and never changes. After
//! that, a file of another mode or another master key is damage.

use std::sync::{Arc, OnceLock};

use docstore_common::{Error, Result};
use docstore_format::{Manifest, StoreId};
use docstore_seal::{KeyId, MasterKey, Secret};
use parking_lot::Mutex;

use crate::host::{Witness, Witnessed};
use crate::settings::Settings;

pub(crate) enum Mode {
    Plain,
    /// Encrypted, and opened without a key. Its states are outlines: files, but no packs or runs.
    Locked,
    Unlocked(Arc<MasterKey>),
}

/// What has been gathered towards the decision.
#[derive(Default)]
pub(crate) struct Pending {
    /// The key files in the last listing.
    pub listed: Vec<KeyId>,
    /// What the prompt gave.
    pub answer: Option<Secret>,
    /// The key of a store that this handle is creating, and the id of its record if it is new.
    pub offered: Option<(Arc<MasterKey>, Option<KeyId>)>,
}

/// Shared by a handle's volume and those that checks derive from it.
#[derive(Default)]
pub struct Vault {
    pub(crate) location: String,
    pub(crate) settings: Settings,
    pub(crate) memory: Option<Box<dyn Witness>>,
    pub(crate) mode: OnceLock<Mode>,
    pub(crate) pending: Mutex<Pending>,
    /// The key whose record was opened.
    pub(crate) key_in_use: Mutex<Option<KeyId>>,
}

impl Vault {
    /// Undecided, for a handle on the store at `location`.
    pub fn new(settings: Settings, location: String, memory: Option<Box<dyn Witness>>) -> Vault {
        Vault { location, settings, memory, ..Vault::default() }
    }

    /// False also while the store does not exist.
    pub fn is_encrypted(&self) -> bool {
        matches!(self.mode.get(), Some(Mode::Locked | Mode::Unlocked(_)))
    }

    /// Whether the store is encrypted, and there is no key.
    pub fn is_locked(&self) -> bool {
        matches!(self.mode.get(), Some(Mode::Locked))
    }

    /// Whether both stores are plain, or both encrypted and, as far as is known, under one key.
    pub fn matches(&self, other: &Vault) -> bool {
        match (self.mode.get(), other.mode.get()) {
            (Some(Mode::Unlocked(a)), Some(Mode::Unlocked(b))) => a.store() == b.store(),
            _ => self.is_encrypted() == other.is_encrypted(),
        }
    }

    /// The error for work that needs the key.
    pub fn secret_needed(&self) -> Error {
        Error::SecretNeeded(self.location.clone())
    }

    /// Fails if the store is locked.
    pub fn check_unlocked(&self) -> Result<()> {
        if self.is_locked() { Err(self.secret_needed()) } else { Ok(()) }
    }

    /// The key to seal with, or `None` if plain files are in order.
    pub fn master(&self) -> Result<Option<&Arc<MasterKey>>> {
        match self.mode.get() {
            Some(Mode::Unlocked(master)) => Ok(Some(master)),
            Some(Mode::Locked) => Err(self.secret_needed()),
            Some(Mode::Plain) => Ok(None),
            None => self.check_plain_is_wanted().map(|()| None),
        }
    }

    /// The key of an encrypted store that is not locked.
    pub fn require_master(&self) -> Result<&Arc<MasterKey>> {
        self.master()?.ok_or_else(|| Error::NotEncrypted(self.location.clone()))
    }

    pub(crate) fn check_plain_is_wanted(&self) -> Result<()> {
        match self.settings.secret.is_some() || self.settings.encrypts {
            true => Err(Error::NotEncrypted(self.location.clone())),
            false => Ok(()),
        }
    }

    /// The newest commit that this machine has seen here, if the store is encrypted. Ask before
    /// listing the store: only then must the listing have it.
    pub fn witnessed(&self) -> Option<Witnessed> {
        match self.mode.get() {
            Some(Mode::Plain | Mode::Locked) => None,
            _ => self.memory.as_ref()?.witnessed(),
        }
    }

    /// Notes a commit that this handle has made, or has read and authenticated.
    pub fn witness(&self, store: StoreId, manifest: &Manifest) {
        if manifest.sealing.is_none() {
            self.mode.get_or_init(|| Mode::Plain);
        }
        if let (Some(Mode::Unlocked(_)), Some(memory)) = (self.mode.get(), &self.memory) {
            memory.witness(Some(Witnessed {
                store,
                height: manifest.height,
                stamp: manifest.stamp,
            }));
        }
    }
}
