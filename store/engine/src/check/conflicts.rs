//! Writes that the store's history lacks: naming them, and recovering them.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::SystemTime;

use docstore_common::{Error, Result, Version};
use docstore_format::{Name, PackId};
use docstore_storage::FileInfo;
use foldhash::HashSet;

use super::replay::replay;
use super::report::{Conflict, Loss, Repair, Unclaimed};
use super::settings::{RepairOptions, UnclaimedPolicy};
use crate::cache::Seen;
use crate::evidence::{record_recovery, set_aside};
use crate::options::Warning;
use crate::spares::lost_commit;
use crate::state::{Lineage, State};
use crate::store::Store;
use crate::strays::{Head, Proofs, Strays, displaced_commit, expires, files_of, with_stand_ins};
use crate::transaction::{LEASE_TIME, Transaction};
use crate::volume::Volume;

/// The strays that call for the user: those that no writer is seeing to.
pub(super) fn survey_strays(
    volume: &Arc<Volume>,
    state: &State,
    listing: &[FileInfo],
    seen: Option<Seen>,
) -> Result<Strays> {
    let is_live = |file: &&FileInfo| {
        !SystemTime::now().duration_since(file.modified).is_ok_and(|age| age > LEASE_TIME)
    };
    let writer_of = |file: &FileInfo| match Name::parse(&file.name)? {
        Name::Lease(lease) => Some(lease.writer),
        _ => None,
    };
    let leased: HashSet<_> = listing.iter().filter(is_live).filter_map(writer_of).collect();
    let abandoned = &volume.journal().map(|journal| journal.packs()).unwrap_or_default();
    let mut strays = Strays::of(volume, state, listing, Proofs { bases: &[], abandoned })?;

    let displaced = displaced_commit(volume, state, listing, seen)?;
    let is_known = |head: &Head| strays.conflicts.iter().any(|c| c.manifest == head.manifest);
    let displaced = displaced.filter(|head| !is_known(head));
    strays.conflicts.extend(displaced);
    let in_conflict = files_of(&strays.conflicts);
    let is_seen_to = |id: &PackId| {
        leased.contains(&id.writer) || expires(volume, *id) || in_conflict.contains(id)
    };
    strays.unclaimed.retain(|id| !is_seen_to(id));
    Ok(strays)
}

/// The newest state, if it has every write that the store's files hold. A copy that is to take the
/// store's place must start from such a state.
pub(crate) fn settled_state(store: &Store) -> Result<Arc<State>> {
    let (volume, seen) = (store.volume(), store.volume().seen());
    let (state, listing) = store.newest_listed()?;
    if let Some((_, damage)) = lost_commit(store.read_cache(), &state, &listing, seen)? {
        return Err(Error::Damaged(damage));
    }
    volume.vault().check_unlocked()?;
    let strays = survey_strays(volume, &state, &listing, seen)?;
    let (conflicts, unclaimed) = describe(&strays, &listing);
    let (file, remedy) = match (conflicts.first(), unclaimed.iter().find(|p| p.version.is_some())) {
        (Some(conflict), _) => (&conflict.file, "repair"),
        (None, Some(pack)) => (&pack.file, "repair --unclaimed"),
        (None, None) => {
            if !unclaimed.is_empty() {
                volume.warn(Warning::Unclaimed { packs: unclaimed.len() });
            }
            return Ok(state);
        }
    };
    let problem = format!("{file} has a write that the copy would lack");
    Err(Error::Invalid(format!("{problem}; run `docstore {remedy}` first")))
}

/// The conflicts and the unclaimed packs among `strays`, as they are reported.
pub(super) fn describe(strays: &Strays, listing: &[FileInfo]) -> (Vec<Conflict>, Vec<Unclaimed>) {
    let version = |head: &Head| -> Version { head.manifest.newest.version };
    let conflict = |head: &Head| Conflict { file: head.file.clone(), version: version(head) };
    let names: HashSet<String> = strays.unclaimed.iter().map(PackId::to_string).collect();
    let unclaimed = |file: &FileInfo| Unclaimed {
        file: file.name.clone(),
        bytes: file.len,
        version: strays.unconfirmed.iter().find(|head| head.file == file.name).map(version),
    };
    let mut files: Vec<_> = listing.iter().filter(|file| names.contains(&file.name)).collect();
    files.sort_by_key(|file| &file.name);
    (strays.conflicts.iter().map(conflict).collect(), files.into_iter().map(unclaimed).collect())
}

/// Recovers the documents of every conflict, and deals with unclaimed packs as `options` say. The
/// store is sound by now.
pub(super) fn resolve(store: &Store, options: &RepairOptions, done: &mut Repair) -> Result<()> {
    let volume = store.volume();
    let survey = || {
        let seen = volume.seen();
        let (state, listing) = store.newest_listed()?;
        survey_strays(volume, &state, &listing, seen).map(|strays| (strays, listing))
    };
    let (mut strays, mut listing) = survey()?;
    let recovered = recover(store, &strays, &listing, options, done)?;
    // An unclaimed pack's change of keys was never acknowledged, so only a conflict's counts.
    for head in strays.conflicts.iter().filter(|head| recovered.iter().any(|r| r.file == head.file))
    {
        store.merge_keys_of(&head.manifest)?;
    }
    let discards = options.unclaimed == UnclaimedPolicy::Discard;
    if !recovered.is_empty() || !strays.stale_copies.is_empty() || discards {
        let mut transaction = Transaction::begin(store, None)?;
        retire(volume, &*transaction.newest()?, &recovered, &strays, options, done)?;
        // The clean-up needs a listing that has the record of the recovery.
        let newest = transaction.newest()?;
        // This machine's own last commit is in the history or in a conflicted copy by now.
        volume.see(newest.id, &newest.manifest);
        let outcome = transaction.clean_up(&newest, discards)?;
        let unclaimed = |id: &&PackId| discards && strays.unclaimed.contains(id);
        done.discarded.extend(outcome.deleted.iter().filter(unclaimed).map(PackId::to_string));
        drop(transaction);
        (strays, listing) = survey()?;
    }
    done.version = store.state()?.version();
    (done.conflicts, done.unclaimed) = describe(&strays, &listing);
    Ok(())
}

/// Stores the documents of the commits that are to be recovered, and returns those that are done.
fn recover(
    store: &Store,
    strays: &Strays,
    listing: &[FileInfo],
    options: &RepairOptions,
    done: &mut Repair,
) -> Result<Vec<Head>> {
    let takes_unclaimed = options.unclaimed == UnclaimedPolicy::Recover;
    let conflicts = strays.conflicts.iter().map(|head| (head, true));
    let mut heads: Vec<_> =
        conflicts.chain(strays.unconfirmed.iter().map(|head| (head, takes_unclaimed))).collect();
    // A commit has the documents of those before it, so the latest of a branch stands for all,
    // unless some of its files are missing.
    heads.sort_by_key(|(head, is_wanted)| (Reverse(head.manifest.height), !is_wanted));

    let read_cache = with_stand_ins(store.volume(), listing);
    let (mut whole, mut recovered) = (Vec::<Arc<State>>::new(), Vec::new());
    for (head, is_wanted) in heads {
        let mut is_done = false;
        for later in &whole {
            is_done |= head.lineage_in(later)? == Some(Lineage::Ancestor);
        }
        if !is_done && is_wanted {
            let branch = head.open(&read_cache);
            let mut lost = replay(store, &branch, options.accepts_loss, &mut done.recovered)?;
            is_done = lost.is_empty() || options.accepts_loss;
            whole.extend(lost.is_empty().then_some(branch));
            let listed: HashSet<String> = done.lost.iter().map(Loss::to_string).collect();
            lost.retain(|loss| !listed.contains(&loss.to_string()));
            done.lost.extend(lost);
        }
        recovered.extend(is_done.then(|| head.clone()));
    }
    Ok(recovered)
}

/// Sets aside the files of the `recovered` commits, since the other side may still be building on
/// them. Then records the recovery, which lets a clean-up delete them under their own names.
fn retire(
    volume: &Volume,
    state: &State,
    recovered: &[Head],
    strays: &Strays,
    options: &RepairOptions,
    done: &mut Repair,
) -> Result<()> {
    let packs = files_of(recovered).into_iter().filter(|id| !state.files.contains_key(id));
    let mut names: HashSet<String> = packs.map(|id| id.to_string()).collect();
    let commits = recovered.iter().map(|head| &head.file).chain(&strays.stale_copies);
    let commits: Vec<_> =
        commits.filter(|name| !matches!(Name::parse(name), Some(Name::Pack(_)))).collect();
    names.extend(commits.iter().copied().cloned());
    done.set_aside.extend(set_aside(volume, |name| names.contains(name), options.accepts_loss)?);
    if !recovered.is_empty() {
        let manifests = recovered.iter().map(|head| &head.manifest);
        done.set_aside.push(record_recovery(volume, &state.manifest, manifests)?);
    }
    // A clean-up deletes no foreign name.
    let mut copies = commits.iter().filter(|name| Name::parse(name).is_none());
    copies.try_for_each(|name| volume.delete(name))?;
    done.resolved.extend(commits.into_iter().cloned());
    Ok(())
}
