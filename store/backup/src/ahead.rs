//! Looking at files, and reading the small ones, ahead of the batch and on all cores.
//!
//! In a tree of small files the time goes to system calls, or to waiting for the disk. Nothing is
//! decided here: a file that gives any trouble is left unread, to be dealt with in its turn.

use std::fs;
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use docstore_common::in_order;
use docstore_engine::{Entry, Result};
use itertools::{EitherOrBoth, Itertools};

use super::source::{Steady, mtime_of, settle};
use super::walk::{Found, stat_of};

/// Names in one job: enough to be worth a hand-over, few enough to share out a small tree.
const JOB_NAMES: usize = 128;

/// The most that one job reads. More would hold memory for files that stream just as well.
const JOB_LEN: u64 = 1 << 20;

/// One thing met on the walk, as it was when it was looked at.
pub(super) struct Seen {
    pub name: Vec<u8>,
    pub path: PathBuf,
    pub stat: io::Result<fs::Metadata>,
    /// What the file held in just that state, which had settled.
    pub content: Option<Vec<u8>>,
}

/// What a name stands for on the disk, in the store, or in both.
pub(super) type Pair<T> = EitherOrBoth<T, Result<Entry>>;

/// Lends `consume` the `pairs`, looked at. Files are read only if the run `reads_since` a time.
pub(super) fn look_ahead<T>(
    pairs: impl Iterator<Item = Pair<Found>>,
    reads_since: Option<SystemTime>,
    consume: impl FnOnce(&mut dyn Iterator<Item = Pair<Seen>>) -> T,
) -> T {
    let jobs = pairs
        .batching(|pairs| Some(pairs.take(JOB_NAMES).collect_vec()).filter(|job| !job.is_empty()));
    let work = |job: Vec<Pair<Found>>| {
        let mut looker = Looker { reads_since, allowance: JOB_LEN };
        job.into_iter().map(|pair| looker.look(pair)).collect_vec()
    };
    in_order(jobs, || work, |results| consume(&mut results.flatten()))
}

struct Looker {
    reads_since: Option<SystemTime>,
    allowance: u64,
}

impl Looker {
    fn look(&mut self, pair: Pair<Found>) -> Pair<Seen> {
        let stored = pair.as_ref().right().and_then(|stored| stored.as_ref().ok());
        let stored = stored.map(|entry| (entry.size, entry.metadata.mtime));
        pair.map_left(|Found { name, path, as_folder }| {
            let stat = as_folder.unwrap_or_else(|| stat_of(&path, false));
            let differs =
                |stat: &&fs::Metadata| stored != Some((stat.size(), Some(mtime_of(stat))));
            let content =
                stat.as_ref().ok().filter(differs).and_then(|stat| self.read(&path, stat));
            Seen { name, path, stat, content }
        })
    }

    fn read(&mut self, path: &Path, stat: &fs::Metadata) -> Option<Vec<u8>> {
        // A file with several names is read under the first alone.
        let is_wanted = stat.is_file() && stat.nlink() == 1 && stat.size() <= self.allowance;
        if !is_wanted || !settle(stat, self.reads_since?) {
            return None;
        }
        self.allowance -= stat.size();
        // With room for one byte more, a single read also shows that the file has ended.
        let mut content = vec![0; stat.size() as usize + 1];
        let mut file = Steady::open(path, stat).ok()?;
        let len = file.read(&mut content).ok()?;
        let is_whole = len as u64 == stat.size() && file.read(&mut content[len..]).ok()? == 0;
        content.truncate(len);
        is_whole.then_some(content)
    }
}
