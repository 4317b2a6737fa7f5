//! The packs that this machine's dead writers left without a commit.

use docstore_format::PackId;
use foldhash::HashSet;

use crate::cache::Record;
use crate::volume::Volume;

/// The journal records of dead writers, which this writer has taken over.
#[derive(Default)]
pub(crate) struct Abandoned(Vec<Record>);

impl Abandoned {
    /// Must be called before the newest commit is read: only then does that commit show all that
    /// these writers did.
    pub fn find(volume: &Volume) -> Abandoned {
        Abandoned(volume.journal().map(|journal| journal.take_abandoned()).unwrap_or_default())
    }

    /// Adds the writers that were `found`, as far as the newest commit, at `height`, shows that
    /// they made no commit. On remote storage a request may still arrive, so nothing shows that.
    pub(super) fn add(&mut self, found: Abandoned, height: u64, is_remote: bool) {
        for mut record in found.0 {
            match record.tried_commit() {
                None => {}
                // This writer's own commit will take that height, so the finding is written down.
                Some(tried) if height < tried && !is_remote => _ = record.note_failure(),
                Some(_) => {
                    record.remove();
                    continue;
                }
            }
            self.0.push(record);
        }
    }

    pub(super) fn packs(&self) -> Vec<PackId> {
        self.0.iter().flat_map(Record::packs).copied().collect()
    }

    /// Removes the records of which no pack is `left`.
    pub(super) fn retire(&mut self, left: &HashSet<PackId>) {
        let is_done = |record: &mut Record| !record.packs().iter().any(|id| left.contains(id));
        self.0.extract_if(.., is_done).for_each(Record::remove);
    }
}
