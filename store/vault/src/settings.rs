//! How a handle comes by its secret.

use std::sync::Arc;

use docstore_common::Result;
use docstore_seal::{MasterKey, Secret};

type Asker = Arc<dyn Fn(&Prompt) -> Result<Option<Secret>> + Send + Sync>;

/// What the user has said about encryption. The engine's `Options` describe each setting.
#[derive(Clone, Default)]
pub struct Settings {
    /// The secret that was set.
    pub secret: Option<Secret>,
    /// Is asked for one otherwise.
    pub ask: Option<Asker>,
    /// Whether a new store is encrypted.
    pub encrypts: bool,
    /// Whether an encrypted store opens without a secret.
    pub allows_locked: bool,
    /// The master key of another handle, which is used if it fits.
    pub lent: Option<Arc<MasterKey>>,
}

/// Why `Options::on_prompt` is asked for a secret.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Prompt {
    /// The store's folder or address.
    pub location: String,
    /// Whether the secret will be the first key of a new store, and so should be typed twice.
    pub is_new: bool,
    /// Whether the store opens without one, locked.
    pub is_optional: bool,
}
