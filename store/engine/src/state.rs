//! One commit, opened: the store as it was at one moment.
//!
//! A state never changes and takes no lock. A later commit may delete its files. Local ones stay
//! readable because they are held open; for the others, [`State::retry_on_newer_commit`] moves on
//! to that commit.

use std::sync::{Arc, OnceLock};

use docstore_common::{Damage, Error, Fault, Result, Version, unless_damaged};
use docstore_format::container::{Condition, Header, open_commit};
use docstore_format::limits::MAX_COMMIT_LEN;
use docstore_format::{History, Manifest, Name, PackId, Stamp, StoreId};
use docstore_storage::FileInfo;
use foldhash::{HashMap, HashSet};
use itertools::Itertools;

use crate::bad_sectors::{self, Fetched};
use crate::cache::Seen;
use crate::catalog::{Catalog, Run, history_of};
use crate::foreign::is_clutter;
use crate::options::{Options, Warning};
use crate::pack::{Pack, Stack};
use crate::pack_file::PackFile;
use crate::read_cache::ReadCache;
use crate::volume::Volume;

/// A file counts as missing only once this many listings in a row show the same newest commit. A
/// single listing may name a commit whose files a later writer has just cleaned up.
pub(crate) const AGREEING_LISTINGS: u32 = 3;

/// Whether a commit is part of a state's past.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lineage {
    /// It is the state's own commit, or one that led to it.
    Ancestor,
    /// A salvage has erased the record of that part of the past.
    Disowned,
    /// It is later, on another branch, or of another store.
    Other,
}

pub(crate) struct State {
    /// The number of the commit file; `None` for a store that is yet to be created, and for a
    /// commit outside the store's history. Such a state has no successor.
    pub number: Option<u64>,
    pub id: StoreId,
    pub manifest: Manifest,
    pub files: HashMap<PackId, Arc<PackFile>>,
    pub stack: Stack,
    pub catalog: Catalog,
    history: OnceLock<History>,
    successor: OnceLock<Arc<State>>,
}

impl State {
    /// `manifest` is consistent. Files that `previous` has open are shared with it.
    pub fn new(
        read_cache: &Arc<ReadCache>,
        number: Option<u64>,
        id: StoreId,
        manifest: Manifest,
        previous: Option<&State>,
    ) -> State {
        let previous = previous.filter(|previous| previous.id == id);
        let open = |&(name, geometry)| {
            let known = previous.and_then(|previous| previous.files.get(&name)).cloned();
            let new = || Arc::new(PackFile::new(read_cache.volume.clone(), id, name, geometry));
            (name, known.unwrap_or_else(new))
        };
        let files: HashMap<_, _> = manifest.files.iter().map(open).collect();
        let mut guards = manifest.guards.iter().copied().into_group_map_by(|guard| guard.holder);
        let packs = manifest.packs.iter().map(|&info| {
            let guards = guards.remove(&info.file).map(Arc::from).unwrap_or_default();
            Pack { info, file: files[&info.file].clone(), guards }
        });
        let runs = manifest.runs.iter().map(|&info| {
            let known =
                previous.and_then(|state| state.catalog.0.iter().find(|run| run.info == info));
            let new = || Arc::new(Run::new(read_cache.clone(), info, files[&info.file].clone()));
            known.cloned().unwrap_or_else(new)
        });
        State {
            number,
            id,
            stack: Stack::new(read_cache.clone(), packs),
            catalog: Catalog(runs.collect()),
            files,
            manifest,
            history: OnceLock::new(),
            successor: OnceLock::new(),
        }
    }

    /// The newest commit, and the listing that it was found in.
    pub fn newest(
        read_cache: &Arc<ReadCache>,
        previous: Option<&Arc<State>>,
    ) -> Result<(Arc<State>, Vec<FileInfo>)> {
        let (mut last_seen, mut agreeing) = (None, 0);
        loop {
            let listing = read_cache.volume.list()?;
            let number = commits_in(&listing).max();
            agreeing = if number == last_seen { agreeing + 1 } else { 1 };
            last_seen = number;
            let is_final = agreeing == AGREEING_LISTINGS;

            if let Some(known) = previous.filter(|known| known.is_newest_in(number, &listing)) {
                return Ok((known.clone(), listing));
            }
            read_cache.volume.vault().note_listing(&listing);
            let opened = match number {
                Some(number) => {
                    State::open(read_cache, number, &listing, previous.map(|known| &**known))
                }
                None => State::absent(read_cache, &listing),
            };
            match opened {
                Ok(state) if state.pin() || is_final => return Ok((Arc::new(state), listing)),
                Err(error) if !error.is_missing_file() || is_final => {
                    let volume = &read_cache.volume;
                    if error.is_damage() {
                        volume.vault().decide_without_commit(&**volume, &listing)?;
                    }
                    return Err(error);
                }
                _ => {}
            }
        }
    }

    /// Whether this state is still the newest. Looking for its files too notices a store that was
    /// replaced by another with the same commit number.
    fn is_newest_in(&self, number: Option<u64>, listing: &[FileInfo]) -> bool {
        self.number == number && has_files_of(&self.manifest, listing)
    }

    fn open(
        read_cache: &Arc<ReadCache>,
        number: u64,
        listing: &[FileInfo],
        previous: Option<&State>,
    ) -> Result<State> {
        let (header, manifest, condition) =
            read_listed_commit(&read_cache.volume, number, listing)?;
        if let Condition::Mendable(fault, _) = condition {
            let damage = Damage::new(Name::of_commit(number), fault);
            read_cache.volume.warn(Warning::Healed(damage));
        }
        Ok(State::new(read_cache, Some(number), header.store, manifest, previous))
    }

    /// The state of a place without a commit. A store gets its first commit before its first pack,
    /// so packs without a commit are damage.
    fn absent(read_cache: &Arc<ReadCache>, listing: &[FileInfo]) -> Result<State> {
        let names =
            || listing.iter().filter(|f| !is_clutter(&f.name)).map(|f| Name::parse(&f.name));
        if names().any(|name| matches!(name, Some(Name::Pack(_)))) {
            return Err(Error::damaged("commit", Fault::Missing));
        }
        if names().any(|name| name.is_none()) {
            return Err(Error::NotAStore(read_cache.volume.location.clone()));
        }
        Ok(State::new(read_cache, None, StoreId::default(), Manifest::default(), None))
    }

    /// Holds the files open. False if one is missing; other failures are left to who reads it.
    pub fn pin(&self) -> bool {
        let is_missing = |id| self.files[&id].pin().is_err_and(|error| error.is_missing_file());
        // Newest first, because merges delete the newest files.
        let ids = self.manifest.files.iter().rev().map(|&(id, _)| id);
        self.volume().is_remote || ids.filter(|&id| is_missing(id)).count() == 0
    }

    pub fn volume(&self) -> &Volume {
        self.stack.volume()
    }

    pub fn read_cache(&self) -> &Arc<ReadCache> {
        &self.stack.read_cache
    }

    pub fn options(&self) -> &Options {
        self.stack.options()
    }

    /// The warning that is due if this machine has `seen` a newer commit of this store.
    pub fn rollback_from(&self, seen: Seen) -> Option<Warning> {
        seen.ahead_of(self.id, self.version())
    }

    pub fn version(&self) -> Version {
        self.manifest.newest.version
    }

    pub fn history(&self) -> Result<&History> {
        if let Some(history) = self.history.get() {
            return Ok(history);
        }
        let history = history_of(&self.catalog.0)?;
        Ok(self.history.get_or_init(|| history))
    }

    /// Fails unless `version` is kept. Version 0, the empty store, always is.
    pub fn require(&self, version: Version) -> Result<()> {
        if version == self.version() || version == Version(0) {
            return Ok(());
        }
        self.history()?.get(version).map(drop)
    }

    /// How the commit of `store` that has `stamp` at `height` stands to this one.
    pub fn lineage(&self, store: StoreId, height: u64, stamp: Stamp) -> Result<Lineage> {
        if store != self.id || height > self.manifest.height {
            return Ok(Lineage::Other);
        }
        // Every copy of a store starts from the same empty commit.
        Ok(match if height == 0 { Some(stamp) } else { self.stamp_at(height)? } {
            Some(recorded) if recorded == stamp => Lineage::Ancestor,
            Some(recorded) if recorded != Stamp::default() => Lineage::Other,
            _ => Lineage::Disowned,
        })
    }

    /// The same, for the commit of another state.
    pub fn lineage_of(&self, other: &State) -> Result<Lineage> {
        self.lineage(other.id, other.manifest.height, other.manifest.stamp)
    }

    /// The stamp that this state's history has at `height`.
    pub fn stamp_at(&self, height: u64) -> Result<Option<Stamp>> {
        Ok(match self.manifest.height.checked_sub(height) {
            None => None,
            Some(0) => Some(self.manifest.stamp),
            Some(steps) => match self.manifest.sealing.as_ref().and_then(|s| s.stamp_before(steps))
            {
                // Without the key, only the recent stamps can be read.
                None if self.volume().vault().is_locked() => None,
                None => self.history()?.stamp_before(steps),
                recent => recent,
            },
        })
    }

    /// Whether `other` is this commit, or one of those that led to it.
    pub fn descends_from(&self, other: &State) -> Result<bool> {
        Ok(self.id == other.id && self.includes(other.manifest.height, other.manifest.stamp)?)
    }

    /// The same, for the commit of this store that has `stamp` at `height`.
    pub fn includes(&self, height: u64, stamp: Stamp) -> Result<bool> {
        Ok(self.lineage(self.id, height, stamp)? == Lineage::Ancestor)
    }

    /// A later state of the same store, if there is one by now.
    pub fn successor(self: &Arc<State>) -> Result<Option<Arc<State>>> {
        if self.successor.get().is_some() || self.number.is_none() {
            return Ok(self.successor.get().cloned());
        }
        let (newest, _) = State::newest(&self.stack.read_cache, Some(self))?;
        let is_later = newest.id == self.id && newest.number > self.number;
        // In a rival's commit, which a mirror can bring, the same numbers stand for other content.
        let is_later = is_later && unless_damaged(newest.lineage_of(self))? != Some(Lineage::Other);
        Ok(is_later.then(|| self.successor.get_or_init(|| newest).clone()))
    }

    /// Runs `read` on this state. If a file turns out to be replaced, runs it on a newer state.
    pub fn retry_on_newer_commit<T>(
        self: &Arc<State>,
        mut read: impl FnMut(&Arc<State>) -> Result<T>,
    ) -> Result<T> {
        let mut state = self;
        loop {
            if state.successor.get().is_none() {
                match read(state) {
                    Err(error) if error.is_missing_file() && state.successor()?.is_some() => {}
                    outcome => return outcome,
                }
            }
            state = state.successor.get().unwrap_or(state);
        }
    }

    /// The same, for a read of `version`. Fails if the newer state has forgotten that version.
    pub fn read_version<T>(
        self: &Arc<State>,
        version: Version,
        mut read: impl FnMut(&Arc<State>) -> Result<T>,
    ) -> Result<T> {
        self.retry_on_newer_commit(|state| {
            if !Arc::ptr_eq(state, self) {
                state.require(version)?;
            }
            read(state)
        })
    }
}

/// The numbers of the commit files in a listing.
pub(crate) fn commits_in(listing: &[FileInfo]) -> impl Iterator<Item = u64> {
    listing.iter().filter_map(|file| match Name::parse(&file.name)? {
        Name::Commit(number) => Some(number),
        _ => None,
    })
}

/// Whether `manifest` names any files, and all of them are in `listing`.
pub(crate) fn has_files_of(manifest: &Manifest, listing: &[FileInfo]) -> bool {
    let listed: HashSet<&str> = listing.iter().map(|file| &*file.name).collect();
    !manifest.files.is_empty() && manifest.file_ids().all(|id| listed.contains(&*id.to_string()))
}

pub(crate) fn read_commit(volume: &Volume, number: u64) -> Result<(Header, Manifest, Condition)> {
    read_commit_from(volume, &Name::of_commit(number), number)
}

/// Reads commit `number` from the file `name`, which may be a copy under another name.
pub(crate) fn read_commit_from(
    volume: &Volume,
    name: &str,
    number: u64,
) -> Result<(Header, Manifest, Condition)> {
    let Fetched { bytes, gaps } = volume.fetch(name, 0..MAX_COMMIT_LEN as u64)?;
    match decode_commit(volume, number, &bytes) {
        Err(_) if !gaps.is_empty() => Err(volume.unreadable(name)),
        Ok((header, manifest, Condition::Mendable(_, sound))) if !gaps.is_empty() => {
            Ok((header, manifest, Condition::Mendable(bad_sectors::unreadable(), sound)))
        }
        decoded => decoded,
    }
}

/// Like [`read_commit`], but a remote commit is not fetched again while the listing shows it unchanged.
fn read_listed_commit(
    volume: &Volume,
    number: u64,
    listing: &[FileInfo],
) -> Result<(Header, Manifest, Condition)> {
    let name = Name::of_commit(number);
    let listed = listing.iter().find(|file| volume.is_remote && file.name == name);
    let Some((cache, file)) = volume.cache.as_ref().zip(listed) else {
        return read_commit(volume, number);
    };
    match cache.commit(file).map(|kept| decode_commit(volume, number, &kept)) {
        Some(Ok(kept @ (_, _, Condition::Sound))) if has_files_of(&kept.1, listing) => Ok(kept),
        _ => {
            let stored = volume.read(&name, 0..MAX_COMMIT_LEN as u64)?;
            cache.keep_commit(file, &stored);
            decode_commit(volume, number, &stored)
        }
    }
}

fn decode_commit(
    volume: &Volume,
    number: u64,
    stored: &[u8],
) -> Result<(Header, Manifest, Condition)> {
    let (header, bytes, condition) = open_commit(number, stored)?;
    let manifest = volume.vault().decode_commit(volume, number, &header, bytes)?;
    Ok((header, manifest, condition))
}
