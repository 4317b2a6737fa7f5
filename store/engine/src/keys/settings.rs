//! The [`Options`] that concern encryption.

use std::sync::Arc;

use docstore_common::Result;
use docstore_seal::Secret;
use docstore_vault::Prompt;

use crate::options::Options;
use crate::store::Store;

impl Options {
    /// The password, key file or recovery key of an encrypted store. With a secret set, a store that
    /// is plain, or would be created plain, is refused with [`Error::NotEncrypted`](crate::Error).
    ///
    /// ```
    /// # use docstore_engine as docstore;
    /// use docstore::{ErrorKind, Options, Secret};
    /// # let folder = tempfile::tempdir()?;
    /// # let (path, options) = (folder.path(), Options::new().cache(None));
    ///
    /// let secret = Secret::password("correct horse battery staple")?;
    /// options.clone().secret(secret.clone()).encrypt(true).open(path)?.put("diary", "dear diary")?;
    ///
    /// assert_eq!(options.open(path).unwrap_err().kind(), ErrorKind::SecretNeeded);
    /// assert_eq!(options.secret(secret).open(path)?.get("diary")?.unwrap(), b"dear diary");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn secret(mut self, secret: Secret) -> Options {
        self.encryption.secret = Some(secret);
        self
    }

    /// Whether a store that does not exist is created encrypted, with the secret as its first key.
    /// A store that exists and is plain is then refused.
    pub fn encrypt(mut self, encrypt: bool) -> Options {
        self.encryption.encrypts = encrypt;
        self
    }

    /// Is asked for a secret if none is set and one is needed. A plain store never asks.
    pub fn on_prompt(
        mut self,
        ask: impl Fn(&Prompt) -> Result<Option<Secret>> + Send + Sync + 'static,
    ) -> Options {
        self.encryption.ask = Some(Arc::new(ask));
        self
    }

    /// Whether an encrypted store opens without a secret, *locked*. A locked store can be either
    /// side of [`sync_to`](Store::sync_to), [`verify`](Store::verify) checks its files' checksums,
    /// and [`repair`](Store::repair) mends them. All else fails with
    /// [`Error::SecretNeeded`](crate::Error).
    pub fn allow_locked(mut self, allow: bool) -> Options {
        self.encryption.allows_locked = allow;
        self
    }

    /// Opens a copy of `store` with the master key that `store` already has, whatever passwords the
    /// copy knows. This has no effect on any other store.
    pub fn unlock_like(mut self, store: &Store) -> Options {
        self.encryption.lent = store.volume().vault().require_master().ok().cloned();
        self
    }
}
