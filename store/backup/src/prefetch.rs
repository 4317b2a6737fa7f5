//! Statting files, and reading the small ones, ahead of the batch and on all cores.
//!
//! In a tree of small files the time goes to system calls, or to waiting for the disk. Nothing is
//! decided here: a file that gives any trouble is left unread, for the batch's thread to deal with.

use std::fs;
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use docstore_common::in_order;
use docstore_engine::{Entry, Result};
use itertools::{EitherOrBoth, Itertools};

use crate::source::{SourceReader, mtime_of, settle};
use crate::walk::{Found, stat_of};

/// Names in one job: enough to be worth a hand-over, few enough to share out a small tree.
const JOB_NAMES: usize = 128;

/// The most that one job reads. More would hold memory for files that stream just as well.
const JOB_LEN: u64 = 1 << 20;

/// One thing met on the walk, as it was when it was statted.
pub(super) struct Seen {
    pub name: Vec<u8>,
    pub path: PathBuf,
    pub stat: io::Result<fs::Metadata>,
    /// The number of names directly in a folder.
    pub children: usize,
    /// The file's content, if it was read and is known to belong to `stat`.
    pub content: Option<Vec<u8>>,
}

/// What a name stands for on the disk, in the store, or in both.
pub(super) type Pair<T> = EitherOrBoth<T, Result<Entry>>;

/// Stats each path in parallel, and passes the results to `consume` in order. Small files that have
/// changed are read too, if `run_began` is given.
pub(super) fn prefetch<T>(
    pairs: impl Iterator<Item = Pair<Found>>,
    run_began: Option<SystemTime>,
    consume: impl FnOnce(&mut dyn Iterator<Item = Pair<Seen>>) -> T,
) -> T {
    let jobs = pairs
        .batching(|pairs| Some(pairs.take(JOB_NAMES).collect_vec()).filter(|job| !job.is_empty()));
    let work = |job: Vec<Pair<Found>>| {
        let mut prefetcher = Prefetcher { run_began, allowance: JOB_LEN };
        job.into_iter().map(|pair| prefetcher.fetch(pair)).collect_vec()
    };
    in_order(jobs, || work, |results| consume(&mut results.flatten()))
}

struct Prefetcher {
    run_began: Option<SystemTime>,
    /// The bytes that this job may still read.
    allowance: u64,
}

impl Prefetcher {
    fn fetch(&mut self, pair: Pair<Found>) -> Pair<Seen> {
        let stored = pair.as_ref().right().and_then(|stored| stored.as_ref().ok());
        let stored = stored.map(|entry| (entry.size, entry.metadata.mtime));
        pair.map_left(|Found { name, path, folder_stat, children }| {
            let stat = folder_stat.unwrap_or_else(|| stat_of(&path, false));
            let differs =
                |stat: &&fs::Metadata| stored != Some((stat.size(), Some(mtime_of(stat))));
            let content =
                stat.as_ref().ok().filter(differs).and_then(|stat| self.read(&path, stat));
            Seen { name, path, stat, children, content }
        })
    }

    fn read(&mut self, path: &Path, stat: &fs::Metadata) -> Option<Vec<u8>> {
        // A file with several names is read under the first alone.
        let is_wanted = stat.is_file() && stat.nlink() == 1 && stat.size() <= self.allowance;
        if !is_wanted || !settle(stat, self.run_began?) {
            return None;
        }
        self.allowance -= stat.size();
        // With room for one byte more, a single read also shows that the file has ended.
        let mut content = vec![0; stat.size() as usize + 1];
        let mut file = SourceReader::open(path, stat).ok()?;
        let len = file.read(&mut content).ok()?;
        let is_whole = len as u64 == stat.size() && file.read(&mut content[len..]).ok()? == 0;
        content.truncate(len);
        is_whole.then_some(content)
    }
}
