//! Sharing a search out among the cores, and putting its results back in order.
//!
//! Small documents go to workers, several at a time, and their events are buffered until it is
//! their turn. A large document could have more events than fit in memory, so the calling thread
//! searches it in its turn, as it is decoded. So could a compressed document of any size.

use std::collections::HashMap;
use std::ops::ControlFlow;

use docstore_common::in_order;
use docstore_engine::internal::Cancellable;
use docstore_engine::{Entry, Result, Snapshot, internal};
use docstore_selection::Selection;
use itertools::Itertools;

use super::document::Scanner;
use super::gap;
use super::pattern::Pattern;
use super::prefilter::Prefilter;
use super::recording::Recording;
use super::rules::{Listener, Rules};
use super::{Detail, Event, Report};

/// The largest document for a worker. More spreads slow patterns better, and holds more memory.
const MAX_SMALL_LEN: u64 = 2 << 20;

/// The text in one job: enough to be worth a hand-over, little enough to keep every core busy.
const JOB_LEN: u64 = 256 << 10;

/// What a document costs besides its text, in the same measure.
const ENTRY_LEN: u64 = 256;

/// The memory for findings that are kept in case the same content comes again. Content whose
/// findings do not fit is searched again.
const MAX_KEPT_LEN: usize = 32 << 20;

/// A document to search, and a `label` that is passed on with its events.
pub(super) struct Task<L> {
    pub entry: Entry,
    pub label: L,
    pub content: Content,
}

/// Whether other tasks may have the same findings. Those that do have the same number.
#[derive(Clone, Copy)]
pub(super) enum Content {
    Unnumbered,
    First(usize),
    Repeated(usize),
}

/// Receives each event with its task. Damage to the catalog has none.
type TaskListener<'a, L> = &'a mut dyn FnMut(Option<&Task<L>>, Event<'_>) -> ControlFlow<()>;

/// What a worker made of one document.
enum Outcome {
    RuledOut,
    Searched(Recording),
    /// Left to the calling thread.
    Deferred,
}

struct Search<'a> {
    snapshot: &'a Snapshot,
    selection: &'a Selection,
    prefilter: Option<Prefilter>,
    max_small_len: u64,
    rules: Rules,
}

pub(super) fn run<L: Send>(
    snapshot: &Snapshot,
    tasks: impl Iterator<Item = Result<Task<L>>>,
    selection: &Selection,
    pattern: &Pattern,
    rules: Rules,
    listener: TaskListener<'_, L>,
) -> Result<Report> {
    let lists_unmatched = rules.detail == Detail::KeysWithoutMatch;
    let is_wanted = |entry: &Entry| entry.size > 0 || lists_unmatched && entry.is_document();
    let mut jobs = jobs(tasks.filter_ok(|task| is_wanted(&task.entry))).peekable();
    // Building a sieve reads all the words of a model, which takes longer than decoding one job.
    let is_much = jobs
        .peek()
        .is_some_and(|job| job.iter().map(weight).fold(0, u64::saturating_add) >= JOB_LEN);
    let search = &Search {
        snapshot,
        selection,
        prefilter: pattern
            .required
            .as_deref()
            .filter(|_| is_much && !rules.invert && rules.max_count > 0)
            .filter(|literals| literals.iter().all(|one| rules.encoding.preserves(&one.bytes)))
            .map(Prefilter::new),
        // A byte may become three in UTF-8, and a buffered document must have no over-long line.
        max_small_len: MAX_SMALL_LEN.min(rules.max_line_len as u64 / 4),
        rules,
    };
    let new_worker = || {
        let mut scanner = Scanner::new(pattern, rules, snapshot);
        move |job: Vec<Result<Task<L>>>| {
            let work = |task: Result<Task<L>>| match task {
                Ok(task @ Task { content: Content::Repeated(_), .. }) => {
                    (Ok(Outcome::Deferred), Some(task))
                }
                Ok(task) => (search.small(&task.entry, &mut scanner), Some(task)),
                Err(error) => (Err(error), None),
            };
            job.into_iter().map(work).collect::<Vec<_>>()
        }
    };
    in_order(jobs, new_worker, |results| {
        let (mut report, mut scanner) = (Report::default(), Scanner::new(pattern, rules, snapshot));
        let (mut kept, mut room) = (HashMap::<usize, Recording>::new(), MAX_KEPT_LEN);
        for (outcome, task) in results.flatten() {
            snapshot.check_cancelled()?;
            let content = task.as_ref().map_or(Content::Unnumbered, |task| task.content);
            let mut copy = matches!(content, Content::First(_)).then(Recording::default);
            let mut emit = |event: Event<'_>| {
                report.matched += u64::from(matches!(event, Event::Matched { .. }));
                report.damaged += u64::from(matches!(event, Event::Damaged(_)));
                report.gaps += u64::from(matches!(event, Event::Gap(_)));
                report.unmatched += u64::from(matches!(event, Event::Unmatched));
                copy.take_if(|copy| copy.weight() >= room || !Recording::can_hold(&event));
                if let Some(copy) = &mut copy {
                    copy.record(event.clone());
                }
                listener(task.as_ref(), event)
            };
            let known = match content {
                Content::Repeated(number) => kept.get(&number),
                _ => None,
            };
            let flow = outcome.and_then(|outcome| match (&outcome, known, &task) {
                (Outcome::Searched(found), ..) | (_, Some(found), _) => {
                    Ok(Some(found.replay(&pattern.matcher, &mut emit)))
                }
                (Outcome::Deferred, _, Some(task)) => {
                    search.large(&task.entry, &mut scanner, &mut emit)
                }
                _ => Ok(None),
            });
            let is_ruled_out = matches!(flow, Ok(None));
            let flow = match flow {
                Err(error) => emit(Event::Damaged(error.file_fault().ok_or(error)?)),
                Ok(None) if lists_unmatched => emit(Event::Unmatched),
                Ok(flow) => flow.unwrap_or(ControlFlow::Continue(())),
            };
            *match known {
                Some(_) => &mut report.repeated,
                None if is_ruled_out => &mut report.ruled_out,
                None => &mut report.decoded,
            } += 1;
            if flow.is_break() {
                break;
            }
            if let (Content::First(number), Some(copy)) = (content, copy) {
                room = room.saturating_sub(copy.weight());
                kept.insert(number, copy);
            }
        }
        Ok(report)
    })
}

fn weight<L>(task: &Result<Task<L>>) -> u64 {
    task.as_ref().map_or(0, |task| task.entry.size).max(ENTRY_LEN)
}

/// The tasks in lots of about [`JOB_LEN`].
fn jobs<L>(
    tasks: impl Iterator<Item = Result<Task<L>>>,
) -> impl Iterator<Item = Vec<Result<Task<L>>>> {
    tasks.batching(|tasks| {
        let (mut job, mut len) = (Vec::new(), 0u64);
        while len < JOB_LEN
            && let Some(task) = tasks.next()
        {
            len = len.saturating_add(weight(&task));
            job.push(task);
        }
        (!job.is_empty()).then_some(job)
    })
}

impl Search<'_> {
    fn small(&self, entry: &Entry, scanner: &mut Scanner) -> Result<Outcome> {
        if entry.size > self.max_small_len {
            return Ok(Outcome::Deferred);
        }
        let blocks = internal::blocks(self.snapshot, entry)?;
        if self.prefilter.as_ref().is_some_and(|prefilter| prefilter.rules_out(&blocks, false)) {
            return Ok(Outcome::RuledOut);
        }
        let (mut found, is_named) = (Recording::default(), self.selection.names(&entry.key));
        let mut record = |event: Event<'_>| {
            found.record(event);
            ControlFlow::Continue(())
        };
        let mut texts = blocks.iter().map(|block| (block.len() as u64, block.text())).peekable();
        if self.rules.decompress
            && matches!(texts.peek(), Some((_, Ok(start))) if gap::compression(start).is_some())
        {
            return Ok(Outcome::Deferred);
        }
        let _ = match texts.next_if(|_| blocks.len() == 1) {
            Some((_, only)) => scanner.scan_block(only, is_named, &mut record)?,
            None => scanner.scan(texts, is_named, &mut record)?,
        };
        Ok(Outcome::Searched(found))
    }

    /// None if the document is ruled out.
    fn large(
        &self,
        entry: &Entry,
        scanner: &mut Scanner,
        listener: Listener<'_>,
    ) -> Result<Option<ControlFlow<()>>> {
        if let Some(prefilter) = &self.prefilter
            && internal::blocks(self.snapshot, entry)
                .is_ok_and(|blocks| prefilter.rules_out(&blocks, true))
        {
            return Ok(None);
        }
        let texts = self.snapshot.read_all([Ok(entry.clone())]).map(|piece| {
            piece.map_or_else(|error| (0, Err(error)), |piece| (piece.len, piece.text))
        });
        scanner.scan(texts, self.selection.names(&entry.key), listener).map(Some)
    }
}
