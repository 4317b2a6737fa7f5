//! Deciding whether a store is encrypted, and getting its master key.
//!
//! Nothing that is read here can be trusted yet. So every sign of encryption counts, be it a secret
//! that was set, a key file in the listing or this machine's memory, and no sign of a plain store
//! outweighs one. A key record vouches for itself: it opens, or it does not.

use std::sync::Arc;

use docstore_common::{Error, Result};
use docstore_format::container::{Header, SECTOR_LEN};
use docstore_format::keyring::{Keyring, MAX_KEYS};
use docstore_format::{Name, StoreId};
use docstore_seal::{KeyId, KeyRecord, MasterKey, Secret};
use docstore_storage::FileInfo;

use crate::host::Files;
use crate::key_files;
use crate::settings::Prompt;
use crate::vault::{Mode, Pending, Vault};

/// The packs whose headers are asked whose they are, if no commit can be read. More outvotes more
/// foreign files, and takes a request each.
const SAMPLED_PACKS: usize = 16;

/// What the newest commit shows.
#[derive(Clone, Copy)]
pub(crate) enum Clue<'a> {
    PlainCommit,
    SealedCommit(StoreId, &'a Keyring),
    /// No commit can be read. These stores have sealed packs here, and `has_plain` is whether any
    /// pack is plain.
    Packs {
        sealed: &'a [StoreId],
        has_plain: bool,
    },
}

impl Vault {
    /// Must be told of a listing before a commit in it is read.
    pub fn note_listing(&self, listing: &[FileInfo]) {
        if self.mode.get().is_none() {
            self.pending.lock().listed = key_files::listed(listing).collect();
        }
    }

    /// Decides by the other files, because the newest commit is damaged or gone.
    pub fn decide_without_commit(&self, files: &dyn Files, listing: &[FileInfo]) -> Result<()> {
        if self.mode.get().is_some() {
            return Ok(());
        }
        let packs = listing.iter().filter(|f| matches!(Name::parse(&f.name), Some(Name::Pack(_))));
        let header = |file: &FileInfo| {
            Header::decode(&file.name, &files.read_start(&file.name, SECTOR_LEN).ok()?).ok()
        };
        let (sealed, plain): (Vec<_>, Vec<_>) =
            packs.take(SAMPLED_PACKS).filter_map(header).partition(Header::is_sealed);
        let sealed: Vec<StoreId> = sealed.iter().map(|header| header.store).collect();
        self.decide(files, Clue::Packs { sealed: &sealed, has_plain: !plain.is_empty() }).map(drop)
    }

    pub(crate) fn decide(&self, files: &dyn Files, clue: Clue) -> Result<&Mode> {
        if let Some(mode) = self.mode.get() {
            return Ok(mode);
        }
        let mut pending = self.pending.lock();
        if let Some(mode) = self.mode.get() {
            return Ok(mode);
        }
        let looks_plain = match clue {
            Clue::PlainCommit => true,
            Clue::SealedCommit(..) => false,
            Clue::Packs { sealed, has_plain } => sealed.is_empty() || has_plain,
        };
        let mode = if looks_plain && pending.listed.is_empty() {
            self.check_plain_is_wanted().and_then(|()| self.check_witness(None))?;
            Mode::Plain
        } else if let Some((master, key)) = self.unlock(files, clue, &mut pending)? {
            self.check_witness(Some(StoreId(master.store())))?;
            *self.key_in_use.lock() = key;
            Mode::Unlocked(master)
        } else if self.settings.allows_locked {
            Mode::Locked
        } else {
            return Err(self.secret_needed());
        };
        *pending = Pending::default();
        Ok(self.mode.get_or_init(|| mode))
    }

    /// Fails if this machine has seen an encrypted store here other than `found`. `None` is plain.
    pub(crate) fn check_witness(&self, found: Option<StoreId>) -> Result<()> {
        let Some(memory) = &self.memory else { return Ok(()) };
        match memory.witnessed() {
            Some(known) if Some(known.store) != found => Err(Error::Replaced {
                location: self.location.clone(),
                record: memory.witness_path(),
            }),
            // A plain store may have been here, and its index and safety copies are not sealed.
            None if found.is_some() => {
                memory.erase_plain_cache();
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// The master key, and the key whose record gave it. `None` if there is no secret to try.
    fn unlock(
        &self,
        files: &dyn Files,
        clue: Clue,
        pending: &mut Pending,
    ) -> Result<Option<(Arc<MasterKey>, Option<KeyId>)>> {
        let (stores, keyring) = match &clue {
            Clue::PlainCommit => (&[][..], None),
            Clue::SealedCommit(store, keyring) => (std::slice::from_ref(store), Some(*keyring)),
            Clue::Packs { sealed, .. } => (*sealed, None),
        };
        let is_here = |master: &MasterKey| stores.contains(&StoreId(master.store()));
        let lent = self.settings.lent.clone().map(|master| (master, None));
        if let Some(known) = pending.offered.clone().into_iter().chain(lent).find(|k| is_here(&k.0))
        {
            return Ok(Some(known));
        }
        let Some(secret) = self.secret(pending, false)? else { return Ok(None) };
        let wrong = || Error::WrongSecret(self.location.clone());
        let spares = || key_files::read(files, &pending.listed);
        if let Some(master) = secret.recovered() {
            let fits = is_here(&master) || spares()?.iter().any(|r| r.store == master.store());
            return if fits { Ok(Some((master, None))) } else { Err(wrong()) };
        }

        // A commit that knows none of the key files may be another store's, under the same password.
        let own: Vec<KeyRecord> = keyring.iter().flat_map(|ring| ring.records().cloned()).collect();
        let is_vouched_for = own.iter().any(|record| pending.listed.contains(&record.id));
        if is_vouched_for && let Some(found) = try_records(files, &own, &secret)? {
            return Ok(Some(found));
        }
        let mut others = spares()?;
        let is_removed = |id| keyring.is_some_and(|keyring| keyring.removed.contains(&id));
        others.retain(|record| !own.contains(record) && !is_removed(record.id));
        // A killed `init` may have left the key file of a store that never came to be.
        others.retain(|record| !is_vouched_for || stores.contains(&StoreId(record.store)));
        others.sort_by_key(|record| !stores.contains(&StoreId(record.store)));
        others.truncate(MAX_KEYS);
        others.extend(own.into_iter().filter(|_| !is_vouched_for));
        if others.is_empty() && keyring.is_none() {
            return Err(Error::NoKeyRecord(self.location.clone()));
        }
        try_records(files, &others, &secret)?.map(Some).ok_or_else(wrong)
    }

    /// The secret that was set, or else the one that the prompt gives.
    pub(crate) fn secret(&self, pending: &mut Pending, is_new: bool) -> Result<Option<Secret>> {
        if let (None, None, Some(ask)) =
            (&self.settings.secret, &pending.answer, &self.settings.ask)
        {
            let is_optional = self.settings.allows_locked && !is_new;
            pending.answer = ask(&Prompt { location: self.location.clone(), is_new, is_optional })?;
        }
        Ok(self.settings.secret.clone().or_else(|| pending.answer.clone()))
    }
}

fn try_records(
    files: &dyn Files,
    records: &[KeyRecord],
    secret: &Secret,
) -> Result<Option<(Arc<MasterKey>, Option<KeyId>)>> {
    for record in records {
        files.check_cancelled()?;
        if let Some(master) = record.open(secret)? {
            return Ok(Some((Arc::new(master), Some(record.id))));
        }
    }
    Ok(None)
}
