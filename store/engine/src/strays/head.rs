//! Commits other than the newest, and whether the store's history has them.

use std::cell::OnceCell;
use std::sync::Arc;

use docstore_common::{Result, unless_damaged};
use docstore_format::{Manifest, PackId, StoreId};
use docstore_storage::FileInfo;

use crate::evidence::{Recoveries, is_set_aside};
use crate::read_cache::ReadCache;
use crate::spares::read_spare_manifest;
use crate::state::{Lineage, State, read_commit_from};
use crate::volume::Volume;

/// A commit's manifest, and the file that it was read from: a commit file, a conflicted copy of
/// one, or a pack with a spare manifest.
#[derive(Clone)]
pub(crate) struct Head {
    pub file: String,
    pub store: StoreId,
    pub manifest: Manifest,
}

impl Head {
    pub fn of_commit(volume: &Volume, file: &str, number: u64) -> Result<Head> {
        let (header, manifest, _) = read_commit_from(volume, file, number)?;
        Ok(Head { file: file.to_owned(), store: header.store, manifest })
    }

    pub fn of_spare(volume: &Arc<Volume>, pack: PackId) -> Result<Option<Head>> {
        let spare = read_spare_manifest(volume, pack)?;
        Ok(spare.map(|(store, manifest)| Head { file: pack.to_string(), store, manifest }))
    }

    /// The state that the commit describes, with its files read through `read_cache`.
    pub fn open(&self, read_cache: &Arc<ReadCache>) -> Arc<State> {
        Arc::new(State::new(read_cache, None, self.store, self.manifest.clone(), None))
    }

    /// How this commit stands to `state`; `None` if damage hides that.
    pub fn lineage_in(&self, state: &State) -> Result<Option<Lineage>> {
        unless_damaged(state.lineage(self.store, self.manifest.height, self.manifest.stamp))
    }
}

/// What a commit is to the store as it is now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    /// The store's history has it, or `repair` has recovered its documents.
    Superseded,
    /// A salvage has replaced it, and has kept its file as evidence.
    SetAside,
    /// It may hold writes that the store lacks.
    Apart,
    /// The store's history is damaged, and cannot tell.
    Unknown,
}

/// Tells the standing of commits.
pub(super) struct Judge<'a> {
    volume: &'a Volume,
    state: &'a State,
    listing: &'a [FileInfo],
    /// Commits that are known to be ancestors, which spares reading the history.
    bases: &'a [Head],
    recoveries: OnceCell<Recoveries>,
}

impl<'a> Judge<'a> {
    pub fn new(
        volume: &'a Volume,
        state: &'a State,
        listing: &'a [FileInfo],
        bases: &'a [Head],
    ) -> Judge<'a> {
        Judge { volume, state, listing, bases, recoveries: OnceCell::new() }
    }

    pub fn standing(&self, head: &Head) -> Result<Standing> {
        let is_base = self.bases.iter().any(|base| base.manifest == head.manifest);
        if is_base || head.manifest.files.is_empty() {
            return Ok(Standing::Superseded);
        }
        Ok(match head.lineage_in(self.state)? {
            None => Standing::Unknown,
            Some(Lineage::Ancestor) => Standing::Superseded,
            _ if self.recoveries()?.include(&head.manifest) => Standing::Superseded,
            Some(Lineage::Disowned) if is_set_aside(self.volume, self.listing, &head.file)? => {
                Standing::SetAside
            }
            _ => Standing::Apart,
        })
    }

    fn recoveries(&self) -> Result<&Recoveries> {
        if let Some(known) = self.recoveries.get() {
            return Ok(known);
        }
        let read = Recoveries::of(self.volume, self.state, self.listing)?;
        Ok(self.recoveries.get_or_init(|| read))
    }
}
