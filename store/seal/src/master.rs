//! The master key of a store, and all that is derived from it.

use std::fmt;

use docstore_common::{Result, random};

use crate::cipher::{Opener, SALT_LEN, Salt, Sealer, TAG_LEN};
use crate::key::{self, Key};

const STORE_ID_CONTEXT: &str = "docstore 2 store id";
const FILE_KEY_CONTEXT: &str = "docstore 2 file key";
const BLIND_NAME_CONTEXT: &str = "docstore 2 blind name";

/// Drawn at random when an encrypted store is created. Copies of the store share it.
pub struct MasterKey {
    pub(crate) key: Key,
    store: [u8; 8],
}

impl MasterKey {
    /// The key of a new store.
    pub fn generate() -> Result<MasterKey> {
        key::draw().map(MasterKey::new)
    }

    pub(crate) fn new(key: Key) -> MasterKey {
        let store = first_eight(&key::derive(STORE_ID_CONTEXT, &[&key[..]]));
        MasterKey { key, store }
    }

    /// The id of the store. It follows from the key, so any file's header tells whether a key fits.
    pub fn store(&self) -> [u8; 8] {
        self.store
    }

    fn file_key(&self, name: &[u8], salt: &Salt) -> Key {
        key::derive(FILE_KEY_CONTEXT, &[&self.key[..], &self.store, salt, name])
    }

    /// Draws a salt for a new file. Racing writers make files of one name, so the name alone would
    /// repeat a key.
    pub fn sealer(&self, name: impl AsRef<[u8]>) -> Result<(Salt, Sealer)> {
        let salt = random()?;
        Ok((salt, Sealer::new(&self.file_key(name.as_ref(), &salt))))
    }

    /// For the file that has this name and salt.
    pub fn opener(&self, name: impl AsRef<[u8]>, salt: &Salt) -> Opener {
        Opener::new(&self.file_key(name.as_ref(), salt))
    }

    /// Seals what is only ever read whole, as a salt and one piece.
    pub fn seal(&self, name: impl AsRef<[u8]>, associated: &[u8], text: &[u8]) -> Result<Vec<u8>> {
        let (salt, mut sealer) = self.sealer(name)?;
        let mut message = [&salt, text, &[0; TAG_LEN]].concat();
        sealer.seal(&mut message[SALT_LEN..], true, associated);
        Ok(message)
    }

    /// The text that [`seal`](MasterKey::seal) was given, if all else is as it was then.
    pub fn open(
        &self,
        name: impl AsRef<[u8]>,
        associated: &[u8],
        message: &[u8],
    ) -> Option<Vec<u8>> {
        let (salt, piece) = message.split_first_chunk()?;
        let mut piece = piece.to_vec();
        let len = self.opener(name, salt).open(0, &mut piece, true, associated)?.len();
        piece.truncate(len);
        Some(piece)
    }

    /// A stand-in for `name` that tells nothing of it without the key.
    pub fn blind(&self, name: &[u8]) -> [u8; 8] {
        first_eight(&key::derive(BLIND_NAME_CONTEXT, &[&self.key[..], name]))
    }
}

impl fmt::Debug for MasterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MasterKey").finish_non_exhaustive()
    }
}

fn first_eight(derived: &Key) -> [u8; 8] {
    std::array::from_fn(|index| derived[index])
}
