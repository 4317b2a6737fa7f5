//! Checking a store, as a reader: no lock is taken and nothing is written.

use docstore_common::{Damage, Error, Fault, Result, phrase};
use docstore_format::container::Condition;
use docstore_format::{Name, PackId};
use docstore_vault::key_files;
use foldhash::HashSet;

use super::conflicts::{describe, survey_strays};
use super::origin::{Commit, Origin};
use super::report::{Conflict, Finding, Findings, Loss, Unclaimed};
use super::survey::{Depth, Survey, examine, for_each_file};
use super::{ATTEMPTS, fresh_cache};
use crate::bad_sectors::{self, FailedReads};
use crate::state::commits_in;
use crate::store::Store;

/// What [`Store::verify`] found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Verification {
    /// The files checked: the newest commit, and all that it names.
    pub files: u64,
    /// Their size.
    pub bytes: u64,
    /// The blocks decoded.
    pub blocks: u64,
    /// The files that are damaged or [could not be read](Fault::Unreadable), by name.
    pub findings: Vec<Finding>,
    /// What the damage costs. It is empty if parity makes up for all of it.
    pub lost: Vec<Loss>,
    /// What cannot be read while I/O errors last. It may be intact, so `lost` is then empty.
    pub unreadable: Vec<Loss>,
    /// The commits that the store's history lacks.
    pub conflicts: Vec<Conflict>,
    /// The packs that wait for the user's decision. They are no damage.
    pub unclaimed: Vec<Unclaimed>,
}

impl Verification {
    /// Whether there is no conflict, no I/O error and no damage, not even such as parity makes up for.
    pub fn is_sound(&self) -> bool {
        self.findings.is_empty() && self.lost.is_empty() && self.conflicts.is_empty()
    }

    fn note_unreadable(&mut self, damage: Damage) {
        if self.findings.iter().all(|finding| finding.damage.file != damage.file) {
            self.findings.push(Finding { damage, mendable: false });
        }
    }

    /// Restates what looked like damage in the files whose reads `failed`.
    fn blaming(mut self, failed: &FailedReads) -> Verification {
        let mut hides_content = false;
        for name in failed.names() {
            if let Some(finding) = self.findings.iter_mut().find(|f| f.damage.file == name) {
                finding.damage.fault = bad_sectors::unreadable();
                hides_content |= !finding.mendable;
            } else {
                // The file failed only at times, or was searched for a spare manifest.
                self.note_unreadable(Damage::new(name, bad_sectors::unreadable()));
                hides_content = true;
            }
        }
        self.findings.sort_by(|a, b| a.damage.file.cmp(&b.damage.file));
        if hides_content {
            self.unreadable = std::mem::take(&mut self.lost);
        }
        self
    }
}

impl Store {
    /// Reads the store anew and checks it. Damage is no error here: it is in the result.
    ///
    /// Of a [locked](Store::is_locked) store only the checksums are checked, and no loss is named.
    ///
    /// ```
    /// # use docstore_engine as docstore;
    /// # let folder = tempfile::tempdir()?;
    /// let store = docstore::Store::open(folder.path())?;
    /// store.put("greeting", "hello")?;
    /// assert!(store.verify(docstore::Depth::Full)?.is_sound());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn verify(&self, depth: Depth) -> Result<Verification> {
        let (failed, mut sound) = (FailedReads::default(), HashSet::default());
        let read_cache = fresh_cache(self, &failed);
        for _ in 0..ATTEMPTS {
            let seen = self.volume().seen();
            let origin = Origin::find(&read_cache, None, seen)?;
            // Strays come first, while the listing is fresh.
            let survey = |state| survey_strays(self.volume(), state, &origin.listing, seen);
            let strays = origin.commit.state().map(|state| survey(state)).transpose();
            let outcome = check(&origin, depth, &mut sound, &failed);
            let is_gone = |finding: &Finding| finding.damage.fault == Fault::Missing;
            let misses_a_file = match &outcome {
                Ok(found) => found.findings.iter().any(is_gone),
                Err(error) => error.is_missing_file(),
            };
            // A file that is gone is no damage if a writer has replaced it meanwhile.
            if !misses_a_file
                || commits_in(&read_cache.volume.list()?).max() == commits_in(&origin.listing).max()
            {
                origin
                    .went_backwards()
                    .into_iter()
                    .for_each(|warning| self.options().warn(warning));
                let mut found = outcome?.blaming(&failed);
                if self.is_locked() {
                    // Spare manifests are sealed, so what a lost commit costs is unknown.
                    found.lost.clear();
                }
                match strays {
                    Ok(strays) => {
                        let strays = strays.unwrap_or_default();
                        (found.conflicts, found.unclaimed) = describe(&strays, &origin.listing);
                    }
                    Err(error) => found.note_unreadable(error.file_fault().ok_or(error)?),
                }
                return Ok(found);
            }
        }
        Err(Error::Invalid(phrase::CHECK_OUTRUN.into()))
    }
}

/// Files that are known to be `sound` are not read whole again.
fn check(
    origin: &Origin,
    depth: Depth,
    sound: &mut HashSet<PackId>,
    failed: &FailedReads,
) -> Result<Verification> {
    let mut found =
        Verification { lost: Vec::from_iter(origin.commit.loss()), ..Default::default() };
    let mut findings = Findings::default();
    match &origin.commit {
        Commit::Absent | Commit::Sound(_) => {}
        Commit::Healed(_, damage, _) => findings.note(damage.clone(), true),
        // A repair does not rebuild a commit that may only be out of reach.
        Commit::Rebuilt(_, damage, _) | Commit::Lost(damage) => {
            findings.note(damage.clone(), found.lost.is_empty() && failed.names().is_empty());
        }
    }
    let mut count = |len: Option<u64>| {
        found.files += u64::from(len.is_some());
        found.bytes += len.unwrap_or(0);
    };
    count(commits_in(&origin.listing).max().and_then(|n| origin.len_of(&Name::of_commit(n))));

    if let Some(state) = origin.commit.state() {
        for (damage, _) in key_files::damaged(state.volume(), &state.manifest)? {
            findings.note(damage, true);
        }
        for_each_file(state, |file| {
            let len = origin.len_of(&file.layout.name);
            let damage = |fault| Damage::new(&file.layout.name, fault);
            count(len);
            if !sound.contains(&file.id) {
                match examine(state, file, len)? {
                    Condition::Sound => _ = sound.insert(file.id),
                    Condition::Mendable(fault, _) => findings.note(damage(fault), true),
                    Condition::BeyondMending(fault) => findings.note(damage(fault), false),
                }
            }
            Ok(())
        })?;
        let mut survey = Survey::take(state, depth, findings)?;
        found.lost.extend(survey.losses()?);
        (found.blocks, findings) = (survey.decoded, survey.findings);
    }
    Ok(Verification { findings: findings.0.into_values().collect(), ..found })
}
