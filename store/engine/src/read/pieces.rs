//! Many documents in order, decoded ahead on all cores.
//!
//! Work is cut into jobs, each done by whoever comes to it first: a thread of the pool, or the
//! consumer itself. So the consumer never waits for a pool that is busy, or that it is part of.

use std::collections::VecDeque;
use std::iter::Fuse;
use std::sync::Arc;
use std::{fmt, mem, vec};

use docstore_common::Result;
use parking_lot::Mutex;

use super::{Block, Entry, Snapshot};

/// Text in a job. More spends less on handing jobs over; less shares small work better.
const JOB_LEN: u64 = 256 << 10;

/// A job whose blocks have more models than this would open them again and again, so it takes on
/// this much more text, and does one model's blocks at a time.
const FEW_MODELS: usize = 3;
const SCATTERED_JOB_LEN: u64 = 32 << 20;

/// No job is added while this much text is under way.
const MAX_AHEAD_LEN: u64 = 64 << 20;

/// What a piece counts for beside its text, so that empty documents fill a job too.
const PIECE_LEN: u64 = 256;

/// Jobs under way for each thread. More rides out a slow block; each holds its text in memory.
const JOBS_PER_THREAD: usize = 6;

/// One block's worth of a document.
#[derive(Debug)]
#[non_exhaustive]
pub struct Piece {
    /// The document.
    pub entry: Arc<Entry>,
    /// Where in it the text belongs. The first piece has 0.
    pub offset: u64,
    /// The length of the text, also when it could not be read.
    pub len: u64,
    /// Whether the document ends here.
    pub last: bool,
    /// The text, or why it could not be read.
    pub text: Result<Vec<u8>>,
}

/// A piece, and the block that its text is yet to come from.
type Pending = (Result<Piece>, Option<Block>);

struct Job {
    pieces: Mutex<Vec<Pending>>,
    len: u64,
}

impl Job {
    fn run(&self) {
        let mut pieces = self.pieces.lock();
        let mut undone: Vec<_> = pieces
            .iter_mut()
            .filter_map(|(piece, block)| Some((piece.as_mut().ok()?, block.take()?)))
            .collect();
        undone.sort_by_key(|(_, block)| block.number());
        undone.into_iter().for_each(|(piece, block)| piece.text = block.text());
    }
}

impl Snapshot {
    /// The content of `entries`, in order, decoded ahead on all cores in bounded memory.
    ///
    /// Every entry gives at least one piece, and damage is reported in the piece that it costs. An
    /// `Err` item is one of `entries`' own, or [`Error::Cancelled`](crate::Error::Cancelled).
    pub fn read_all<I>(&self, entries: I) -> Pieces<I::IntoIter>
    where
        I: IntoIterator<Item = Result<Entry>>,
    {
        Pieces::new(self.clone(), entries.into_iter())
    }
}

/// The pieces of [`Snapshot::read_all`].
pub struct Pieces<I> {
    snapshot: Snapshot,
    entries: Fuse<I>,
    /// The rest of the last entry taken.
    unassigned: vec::IntoIter<Pending>,
    jobs: VecDeque<Arc<Job>>,
    ready: vec::IntoIter<Pending>,
    is_cancelled: bool,
}

impl<I: Iterator<Item = Result<Entry>>> Pieces<I> {
    fn new(snapshot: Snapshot, entries: I) -> Pieces<I> {
        Pieces {
            snapshot,
            entries: entries.fuse(),
            unassigned: Vec::new().into_iter(),
            jobs: VecDeque::new(),
            ready: Vec::new().into_iter(),
            is_cancelled: false,
        }
    }

    fn next_job(&mut self) -> Option<Arc<Job>> {
        let (mut pieces, mut len, mut models) = (Vec::new(), 0, Vec::new());
        while len < if models.len() > FEW_MODELS { SCATTERED_JOB_LEN } else { JOB_LEN } {
            if let Some(pending) = self.unassigned.next() {
                let model = pending.1.as_ref().and_then(Block::model_id);
                models
                    .extend(model.filter(|id| models.len() <= FEW_MODELS && !models.contains(id)));
                len += PIECE_LEN + pending.1.as_ref().map_or(0, Block::len) as u64;
                pieces.push(pending);
            } else if let Some(entry) = self.entries.next() {
                // One that comes with no other is read as `get` would, fetching nothing more.
                let alone = self.entries.size_hint().1 == Some(0);
                self.unassigned = pieces_of(entry, alone).into_iter();
            } else {
                break;
            }
        }
        (!pieces.is_empty()).then(|| Arc::new(Job { pieces: Mutex::new(pieces), len }))
    }

    fn work_ahead(&mut self) {
        // The pool is not even started for what fits in one job.
        while self.jobs.len() < 2
            || self.jobs.len() < JOBS_PER_THREAD * rayon::current_num_threads()
        {
            if self.jobs.iter().map(|job| job.len).sum::<u64>() > MAX_AHEAD_LEN {
                return;
            }
            let Some(job) = self.next_job() else { return };
            if !self.jobs.is_empty() {
                let job = Arc::downgrade(&job);
                rayon::spawn_fifo(move || job.upgrade().iter().for_each(|job| job.run()));
            }
            self.jobs.push_back(job);
        }
    }
}

fn pieces_of(entry: Result<Entry>, alone: bool) -> Vec<Pending> {
    let entry = match entry {
        Ok(entry) => Arc::new(entry),
        Err(error) => return vec![(Err(error), None)],
    };
    let piece = |offset, len, text| {
        Ok(Piece { entry: entry.clone(), offset, len, last: offset + len == entry.size, text })
    };
    let mut end = 0;
    let pending = |block: Block| {
        let len = block.len() as u64;
        end += len;
        (piece(end - len, len, Ok(Vec::new())), Some(block))
    };
    match Block::all(&entry, alone) {
        Ok(blocks) if !blocks.is_empty() => blocks.into_iter().map(pending).collect(),
        other => vec![(piece(0, entry.size, other.map(|_| Vec::new())), None)],
    }
}

impl<I: Iterator<Item = Result<Entry>>> Iterator for Pieces<I> {
    type Item = Result<Piece>;

    fn next(&mut self) -> Option<Result<Piece>> {
        if self.ready.len() == 0 && !self.is_cancelled {
            if let Err(error) = self.snapshot.options().check_cancelled() {
                self.is_cancelled = true;
                return Some(Err(error));
            }
            self.work_ahead();
            let job = self.jobs.pop_front()?;
            job.run();
            self.ready = mem::take(&mut *job.pieces.lock()).into_iter();
        }
        self.ready.next().map(|(piece, _)| piece)
    }
}

impl<I> fmt::Debug for Pieces<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pieces").field("snapshot", &self.snapshot).finish_non_exhaustive()
    }
}
