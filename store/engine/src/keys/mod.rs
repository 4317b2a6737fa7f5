//! The keys of an encrypted store, and [copying](reseal) a store under a new master key.
//!
//! A change of keys is a commit like any other, which makes no version and rewrites no data. So it
//! is atomic, two writers cannot each remove the other's last key, and `sync` carries it along.

mod reseal;
mod settings;

use std::sync::Arc;

use docstore_common::{Error, Result};
use docstore_format::keyring::Keyring;
use docstore_format::{Manifest, Name};
use docstore_seal::{KeyId, Secret};
use docstore_vault::{KeyInfo, add_key, key_files, merge_keys};
use zeroize::Zeroizing;

use crate::options::Warning;
use crate::state::State;
use crate::store::Store;
use crate::transaction::{Draft, NewRun, Transaction};

impl Store {
    /// Whether the store is encrypted. One that does not exist yet is not.
    pub fn is_encrypted(&self) -> bool {
        self.volume().vault().is_encrypted()
    }

    /// Whether the store is encrypted, and was opened [without a key](crate::Options::allow_locked).
    pub fn is_locked(&self) -> bool {
        self.volume().vault().is_locked()
    }

    /// The keys of an encrypted store, oldest first.
    pub fn keys(&self) -> Result<Vec<KeyInfo>> {
        let (state, listing) = self.newest_listed()?;
        let vault = self.volume().vault();
        vault.require_master()?;
        vault.list_keys(&**self.volume(), self.keyring(&state)?, &listing)
    }

    /// Lets another password or key file open the store, which can have 16 keys. The `label` is for
    /// the user alone, and may have up to 255 bytes.
    pub fn add_key(&self, secret: &Secret, label: &str) -> Result<KeyId> {
        self.commit_key(secret, label, None)
    }

    /// Puts a key for `secret` in the place of the one that this handle was opened with, in one
    /// step. See [`remove_key`](Store::remove_key) for what that does not undo.
    pub fn change_key(&self, secret: &Secret) -> Result<KeyId> {
        let vault = self.volume().vault();
        let old = vault.key_in_use()?;
        let new = self.commit_key(secret, "", Some(old))?;
        vault.use_key(new);
        self.check_erased(old).map(|()| new)
    }

    /// Removes a key. That cannot be the last, nor the one in use, so one that works is always left.
    ///
    /// The master key stays. Whoever has used the key, or has an old copy of the store's files,
    /// may still have the master key; only [`encrypt_into`](Store::encrypt_into) shuts them out.
    pub fn remove_key(&self, id: KeyId) -> Result<()> {
        let is_stray = self.keys()?.iter().any(|key| key.id == id && key.is_stray);
        self.edit_keys(|keyring| self.volume().vault().remove_key(keyring, id, is_stray))?;
        self.check_erased(id)
    }

    /// The master key as text to print. As a [`Secret`] it opens the store and all its copies, even
    /// if every key record is lost. It cannot be removed.
    pub fn recovery_key(&self) -> Result<Zeroizing<String>> {
        Ok(self.volume().vault().require_master()?.recovery_key())
    }

    /// Takes over the changes of keys in `branch`, a commit that lost a conflict.
    pub(crate) fn merge_keys_of(&self, branch: &Manifest) -> Result<()> {
        let Some(theirs) = branch.sealing.as_ref().map(|sealing| &sealing.keyring) else {
            return Ok(());
        };
        let state = self.newest()?;
        let ours = self.keyring(&state)?;
        if merge_keys(ours, theirs)? != *ours {
            self.edit_keys(|keyring| merge_keys(keyring, theirs).map(|merged| *keyring = merged))?;
            self.volume().warn(Warning::KeysMerged);
        }
        Ok(())
    }

    fn keyring<'a>(&self, state: &'a State) -> Result<&'a Keyring> {
        let sealing = state.manifest.sealing.as_ref();
        sealing.map(|sealing| &sealing.keyring).ok_or_else(|| Error::NoStore(self.location()))
    }

    fn commit_key(&self, secret: &Secret, label: &str, replaced: Option<KeyId>) -> Result<KeyId> {
        let key = self.volume().vault().make_key(secret, label)?;
        self.check_writable()?;
        let outcome = self.edit_keys(|keyring| add_key(keyring, key.clone(), secret, replaced));
        if outcome.as_ref().is_err_and(|error| !matches!(error, Error::Unconfirmed(_))) {
            // If the file stays, it is listed as a stray.
            let _ = self.volume().delete(&Name::of_key(key.record.id));
        }
        outcome.map(|()| key.record.id)
    }

    fn edit_keys(&self, edit: impl Fn(&mut Keyring) -> Result<()>) -> Result<()> {
        Transaction::maintain(self, |transaction, base| {
            let mut manifest = base.manifest.clone();
            let sealing =
                manifest.sealing.as_mut().ok_or_else(|| Error::NoStore(self.location()))?;
            edit(&mut sealing.keyring)?;
            key_files::write_added(&**self.volume(), &base.manifest, &manifest)?;
            let edited = State::new(self.read_cache(), base.number, base.id, manifest, Some(base));
            recommit(transaction, &Arc::new(edited))
        })
    }

    /// Fails if the clean-up could not delete the file of the removed key `id`.
    fn check_erased(&self, id: KeyId) -> Result<()> {
        // A deletion that a power cut undid would bring the record back.
        self.volume().sync()?;
        let listing = self.volume().list()?;
        if key_files::listed(&listing).any(|listed| listed == id) {
            let cause = "the key is removed, but its file stays, and opens the store's files";
            return Err(self.volume().failure(
                "delete",
                &Name::of_key(id),
                std::io::Error::other(cause),
            ));
        }
        // Evidence and conflicted copies count too, but not what a repair has only written down.
        let is_commit = |name: &&str| {
            name.starts_with("commit-") && !name.contains(".lost.") && !name.contains(".recovered-")
        };
        if listing.iter().map(|file| &*file.name).filter(is_commit).count() > 1 {
            self.volume().warn(Warning::KeyRecordKept);
        }
        Ok(())
    }
}

/// Commits the files and keys of `state` as they are. `None` if another writer committed first.
fn recommit(transaction: &mut Transaction, state: &Arc<State>) -> Result<Option<Arc<State>>> {
    // The run has no rows. It records the commit's stamp, and its file holds the spare manifest.
    let run = NewRun::rewriting(state, state.catalog.0.len(), |_| {})?;
    transaction.publish(Draft::on(state, run))
}
