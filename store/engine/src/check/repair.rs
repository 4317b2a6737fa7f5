//! Mending a store, from the gentlest means to the most drastic.
//!
//! A file is only ever replaced by the very bytes that it was written with. What cannot be restored
//! that way is left to a salvage, which is one commit like any other. So a repair may be
//! interrupted at any point and run again.

use std::io;
use std::sync::Arc;

use docstore_common::{Damage, Error, Fault, Result, Version, phrase, unless_damaged};
use docstore_format::Name;
use docstore_format::container::{Condition, Header, SECTOR_LEN};
use docstore_vault::key_files;

use super::conflicts::{resolve, survey_strays};
use super::origin::{Commit, Origin};
use super::report::{Findings, Loss, Repair};
use super::salvage::{Salvage, salvage};
use super::settings::RepairOptions;
use super::survey::{Survey, examine, for_each_file};
use super::{ATTEMPTS, Depth, fresh_cache};
use crate::bad_sectors::{self, FailedReads};
use crate::evidence::{record_loss, recorded_losses, set_aside};
use crate::options::Warning;
use crate::pack_file::PackFile;
use crate::spares::packs_in;
use crate::state::{State, commits_in};
use crate::store::Store;
use crate::strays::with_stand_ins;
use crate::transaction::{Abandoned, Draft, Transaction};
use crate::volume::Volume;

impl Store {
    /// Mends what [`verify`](Store::verify) would find: from parity, else from a `copy` of this
    /// store, which may be older or newer and may have been compacted since.
    ///
    /// What neither can give back is taken out of the store and listed, and all else is saved. A
    /// lost document then reads as removed, and keys in a lost part of the catalog as they were
    /// before it. Such a repair deletes nothing: every file that it replaces is set aside.
    ///
    /// Last, the documents of each [`Conflict`](crate::Conflict) are stored again, as new versions.
    ///
    /// A [locked](Store::is_locked) store's files are mended too. If that is not enough, the repair
    /// ends with [`Error::SecretNeeded`].
    ///
    /// An I/O error is not damage. A file that cannot be read is mended if its very bytes can be
    /// had, and otherwise the repair fails; see [`RepairOptions::accept_loss`].
    pub fn repair(&self, copy: Option<&Store>) -> Result<Repair> {
        self.repair_with(&RepairOptions::new().copy(copy))
    }

    /// What earlier repairs gave up, a line for each loss, from the files `*.lost.*.damaged` that
    /// they left. In an encrypted store those files are sealed, since they name keys.
    pub fn recorded_losses(&self) -> Result<Vec<String>> {
        recorded_losses(self.volume())
    }

    /// Like [`repair`](Store::repair), with further settings.
    pub fn repair_with(&self, options: &RepairOptions) -> Result<Repair> {
        self.check_writable()?;
        match self.newest_listed() {
            Ok((state, _)) if state.number.is_none() => return Ok(Repair::default()),
            Err(error) if error.file_fault().is_none() => return Err(error),
            _ => {}
        }
        let copy = options.copy.as_ref().map(|copy| SecondCopy::of(copy, self)).transpose()?;
        let mut repairer = Repairer {
            store: self,
            transaction: Transaction::begin(self, None)?,
            copy,
            accepts_loss: options.accepts_loss,
            failed: FailedReads::default(),
            done: Repair::default(),
        };
        let outcome = (0..ATTEMPTS).find_map(|_| repairer.attempt().transpose());
        self.reset();
        outcome.unwrap_or(Err(Error::Conflict("other writers kept committing first")))?;
        let Repairer { transaction, mut done, .. } = repairer;
        drop(transaction);
        if !self.is_locked() && (done.version > Version(0) || done.lost.is_empty()) {
            match resolve(self, options, &mut done) {
                // The list of what was given up must reach the caller.
                Err(error) if !done.lost.is_empty() => self.options().warn(Warning::Untidy(error)),
                outcome => outcome?,
            }
        }
        done.set_aside.sort();
        done.set_aside.dedup();
        Ok(done)
    }
}

/// Another copy of the store. Its packs may be of use even if its commit is lost.
struct SecondCopy {
    volume: Arc<Volume>,
    state: Option<Arc<State>>,
    failed: FailedReads,
}

impl SecondCopy {
    /// `store` is the copy, and `repaired` the store that it is to serve.
    fn of(store: &Store, repaired: &Store) -> Result<SecondCopy> {
        let failed = FailedReads::default();
        let read_cache = fresh_cache(store, &failed);
        let (vault, own) = (store.volume().vault(), repaired.volume().vault());
        match Origin::find(&read_cache, None, store.volume().seen())?.commit {
            Commit::Absent => Err(Error::NoStore(store.location())),
            // Anyone can make a plain store that has the id of an encrypted one.
            _ if !vault.matches(own) => Err(unrelated(&store.location(), repaired)),
            // What is taken from the copy must be authentic.
            commit if vault.is_locked() && !own.is_locked() => {
                let id = own.require_master()?.store();
                Err(match commit.state().is_some_and(|state| state.id.0 != id) {
                    true => unrelated(&store.location(), repaired),
                    false => vault.secret_needed(),
                })
            }
            commit => Ok(SecondCopy {
                volume: read_cache.volume.clone(),
                state: commit.state().cloned(),
                failed,
            }),
        }
    }
}

fn unrelated(copy: &str, store: &Store) -> Error {
    let problem = format!("{copy} is another store, not a copy of {}", store.location());
    Error::Invalid(format!("{problem}; {}", phrase::DONOR_UNRELATED))
}

/// The bytes that a file of `state` was written with, if `source` has them.
fn original(source: &Arc<Volume>, state: &State, file: &PackFile) -> Result<Option<Vec<u8>>> {
    let same = PackFile::new(source.clone(), state.id, file.id, file.layout.geometry);
    Ok(match unless_damaged(same.inspect())? {
        Some((Condition::Sound, sound) | (Condition::Mendable(_, sound), _)) => Some(sound),
        _ => None,
    })
}

struct Repairer<'a> {
    store: &'a Store,
    transaction: Transaction,
    copy: Option<SecondCopy>,
    accepts_loss: bool,
    failed: FailedReads,
    done: Repair,
}

impl Repairer<'_> {
    /// One pass over the store. `None` if another writer committed first.
    fn attempt(&mut self) -> Result<Option<()>> {
        let other = self.copy.as_ref().and_then(|copy| copy.state.clone());
        let (seen, abandoned) = (self.store.volume().seen(), Abandoned::find(self.store.volume()));
        let (store, failed) = (self.store, self.failed.clone());
        let find = || Origin::find(&fresh_cache(store, &failed), other.as_deref(), seen);
        let origin = find()?;
        if matches!(origin.commit, Commit::Rebuilt(..) | Commit::Lost(_)) {
            store.volume().vault().check_unlocked()?;
            let second = find()?;
            self.check_all_was_read()?;
            let manifest = |origin: &Origin| origin.commit.state().map(|s| s.manifest.clone());
            self.confirm(
                second.commit.loss() == origin.commit.loss()
                    && manifest(&second) == manifest(&origin),
            )?;
        }
        self.done.lost.extend(origin.commit.loss());
        let Some(found) = origin.commit.state() else { return Ok(Some(())) };
        if let Some(other) = other.as_ref().filter(|other| other.id != found.id) {
            return Err(unrelated(&other.volume().location, self.store));
        }
        origin.went_backwards().into_iter().for_each(|warning| self.store.options().warn(warning));
        self.done.version = found.version();
        self.transaction.reconcile(found, &origin.listing, seen, abandoned)?;
        self.keep_garbled_strays(&origin, found)?;
        self.mend_commit(&origin)?;
        for (damage, sound) in key_files::damaged(found.volume(), &found.manifest)? {
            self.replace(&damage.file, &sound)?;
        }
        let findings = self.mend_files(&origin, found)?;
        if store.is_locked() {
            return match findings.0.is_empty() {
                true => Ok(Some(())),
                false => Err(store.volume().vault().secret_needed()),
            };
        }

        // A file that is still open has its bytes from before the mending, so each is opened anew.
        let take_survey = |findings| {
            let read_cache = fresh_cache(store, &failed);
            let state =
                State::new(&read_cache, found.number, found.id, found.manifest.clone(), None);
            let mut survey = Survey::take(&Arc::new(state), Depth::Full, findings)?;
            Ok::<_, Error>((survey.losses()?, survey))
        };
        let (lost, survey) = take_survey(findings)?;
        if !lost.is_empty() {
            self.confirm(take_survey(Findings::default())?.0 == lost)?;
        }
        let state = match lost.is_empty() && survey.findings.0.is_empty() {
            true => Some(survey.state),
            false => self.salvage(&survey, other.as_ref())?,
        };
        let Some(state) = state else { return Ok(None) };
        self.transaction.tidy(&state);
        Ok(Some(()))
    }

    /// Nothing is given up on one reading: a loose cable looks like damage for a moment.
    fn confirm(&self, readings_agree: bool) -> Result<()> {
        let cause = io::Error::other("two readings differ; check the disk, or repair a copy");
        readings_agree.then_some(()).ok_or(Error::storage("repair", self.store.location(), cause))
    }

    /// Stops the repair if an I/O error, here or in the copy, may be all that is wrong.
    fn check_all_was_read(&self) -> Result<()> {
        let of_copy = self.copy.iter().map(|copy| (&*copy.volume, &copy.failed));
        for (volume, failed) in [(&**self.store.volume(), &self.failed)].into_iter().chain(of_copy)
        {
            if let Some(name) = failed.names().first().filter(|_| !self.accepts_loss) {
                let advice = format!(
                    "{}; nothing was given up. Try again when the disk or mount is back. If the \
                     file stays unreadable, repair with --from a copy, or with --accept-loss",
                    bad_sectors::io_error()
                );
                return Err(volume.failure("read", name, io::Error::other(advice)));
            }
        }
        Ok(())
    }

    /// Stops the repair unless the damage that `survey` found is certain.
    fn check_damage_is_real(&self, survey: &Survey) -> Result<()> {
        self.check_all_was_read()?;
        let faults = survey.findings.0.values().map(|finding| &finding.damage);
        let missing: Vec<_> = faults.filter(|damage| damage.fault == Fault::Missing).collect();
        let Some(first) = missing.first().filter(|_| !self.accepts_loss) else { return Ok(()) };
        // A mount may have been away, or a mirror may have delivered the file meanwhile.
        let (volume, listing) = (self.store.volume(), self.store.volume().list()?);
        self.confirm(listing.iter().all(|file| missing.iter().all(|gone| gone.file != file.name)))?;
        // A second commit in the folder is the sign of a mirror that has not finished.
        let strays = survey_strays(volume, &survey.state, &listing, None)?;
        if strays.conflicts.is_empty()
            && strays.stale_copies.is_empty()
            && commits_in(&listing).count() < 2
        {
            return Ok(());
        }
        let advice = "it is missing, and another machine may have it; nothing was given up. Let the \
                      mirror finish and repair there first, or repair with --accept-loss";
        Err(volume.failure("mend", &first.file, io::Error::other(advice)))
    }

    /// If the commit was rebuilt, a pack that cannot be made sense of may have had the real one.
    fn keep_garbled_strays(&mut self, origin: &Origin, state: &State) -> Result<()> {
        if !matches!(origin.commit, Commit::Rebuilt(..)) {
            return Ok(());
        }
        let strays = packs_in(&origin.listing).filter(|(id, _)| !state.files.contains_key(id));
        for name in strays.map(|(id, _)| id.to_string()) {
            let start = unless_damaged(state.volume().read(&name, 0..SECTOR_LEN))?;
            if start.is_some_and(|start| Header::decode(&name, &start).is_err()) {
                self.set_aside(|other| other == name)?;
            }
        }
        Ok(())
    }

    fn mend_commit(&mut self, origin: &Origin) -> Result<()> {
        let volume = self.store.volume();
        match &origin.commit {
            Commit::Absent | Commit::Sound(_) | Commit::Lost(_) => {}
            Commit::Healed(_, damage, bytes) => self.replace(&damage.file, bytes)?,
            Commit::Rebuilt(state, _, loss) => {
                let number = state.manifest.height;
                self.set_aside(|name| matches!(Name::parse(name), Some(Name::Commit(_))))?;
                self.record(number, loss.as_slice())?;
                self.replace(
                    &Name::of_commit(number),
                    &volume.vault().encode_commit(state.id, number, &state.manifest)?,
                )?;
                for above in commits_in(&origin.listing).filter(|&other| other > number) {
                    volume.delete(&Name::of_commit(above))?;
                }
                volume.sync()?;
            }
        }
        Ok(())
    }

    /// Restores each damaged file whose very bytes can be had, and returns those that stay damaged.
    fn mend_files(&mut self, origin: &Origin, state: &State) -> Result<Findings> {
        let mut findings = Findings::default();
        let stand_ins = with_stand_ins(self.store.volume(), &origin.listing);
        for_each_file(state, |file| {
            let name = &file.layout.name;
            let fault = match examine(state, file, origin.len_of(name))? {
                Condition::Sound => return Ok(()),
                Condition::Mendable(_, sound) => return self.replace(name, &sound),
                Condition::BeyondMending(fault) => fault,
            };
            let mut sound = None;
            let nearby = origin.len_of(name).is_none().then_some(&stand_ins.volume);
            for source in nearby.into_iter().chain(self.copy.as_ref().map(|copy| &copy.volume)) {
                sound =
                    sound.map_or_else(|| original(source, state, file), |found| Ok(Some(found)))?;
            }
            match sound {
                Some(sound) => {
                    // The damaged bytes may be all that is left of some other file.
                    self.set_aside(|other| other == name)?;
                    self.replace(name, &sound)?;
                }
                None => findings.note(Damage::new(name, fault), false),
            }
            Ok(())
        })?;
        Ok(findings)
    }

    /// Commits what can be saved. `None` if another writer committed first.
    fn salvage(
        &mut self,
        survey: &Survey,
        copy: Option<&Arc<State>>,
    ) -> Result<Option<Arc<State>>> {
        let base = &survey.state;
        self.check_damage_is_real(survey)?;
        let Salvage { stage, run, lost } = salvage(&mut self.transaction.files, survey, copy)?;
        self.check_damage_is_real(survey)?;
        let number = base.number.unwrap_or(0);
        let is_replaced = |name: &str| match Name::parse(name) {
            Some(Name::Pack(id)) => {
                base.files.contains_key(&id) && stage.stack.position_of(id).is_none()
            }
            name => name == Some(Name::Commit(number)),
        };
        let is_damaged = |name: &str| survey.findings.is_beyond_mending(name);
        self.set_aside(|name| is_damaged(name) || (!lost.is_empty() && is_replaced(name)))?;
        self.record(number + 1, &lost)?;

        let newest = run.history.versions.last().cloned().unwrap_or_default();
        let (stack, last, numbering) = (&stage.stack, stage.last(), docstore_common::random()?);
        let state =
            self.transaction.publish(Draft { base, stack, last, run, numbering, newest })?;
        if state.is_some() {
            if !lost.is_empty() {
                self.transaction.disown_bases();
            }
            self.done.replaced.extend(survey.findings.0.keys().cloned());
            self.done.lost.extend(lost);
        }
        Ok(state)
    }

    fn replace(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        self.store.volume().replace(name, bytes)?;
        self.failed.remove(name);
        self.done.mended.push(name.to_owned());
        Ok(())
    }

    fn set_aside(&mut self, wanted: impl Fn(&str) -> bool) -> Result<()> {
        self.done.set_aside.extend(set_aside(self.store.volume(), wanted, self.accepts_loss)?);
        Ok(())
    }

    fn record(&mut self, commit: u64, lost: &[Loss]) -> Result<()> {
        if !lost.is_empty() {
            self.done.set_aside.push(record_loss(self.store.volume(), commit, lost)?);
        }
        Ok(())
    }
}
