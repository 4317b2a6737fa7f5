//! Sharing a search out among the cores, and putting its results back in order.
//!
//! Small documents go to workers, several at a time, and their events are buffered until it is
//! their turn. A large document could have more events than fit in memory, so the calling thread
//! searches it in its turn, as it is decoded.

use std::ops::ControlFlow;

use docstore_common::in_order;
use docstore_engine::internal;
use docstore_engine::internal::Cancellable;
use docstore_engine::{Entry, Result, Snapshot};
use docstore_selection::Selection;
use itertools::Itertools;

use super::document::Scanner;
use super::pattern::Pattern;
use super::prefilter::Prefilter;
use super::recording::Recording;
use super::rules::{Listener, Rules};
use super::{Event, Report};

/// The largest document for a worker. More spreads slow patterns better, and holds more memory.
const MAX_SMALL_LEN: u64 = 2 << 20;

/// The text in one job: enough to be worth a hand-over, little enough to keep every core busy.
const JOB_LEN: u64 = 256 << 10;

/// What a document costs besides its text, in the same measure.
const ENTRY_LEN: u64 = 256;

type KeyedListener<'a> = &'a mut dyn FnMut(&[u8], Event<'_>) -> ControlFlow<()>;

/// What a worker made of one document.
enum Outcome {
    RuledOut,
    Searched(Recording),
    TooLarge,
}

struct Search<'a> {
    snapshot: &'a Snapshot,
    selection: &'a Selection,
    prefilter: Option<Prefilter>,
    max_small_len: u64,
}

pub(super) fn run(
    snapshot: &Snapshot,
    selection: &Selection,
    pattern: &Pattern,
    rules: Rules,
    listener: KeyedListener<'_>,
) -> Result<Report> {
    let mut jobs = jobs(selection.entries(snapshot)).peekable();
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
            .filter(|_| is_much && !rules.invert)
            .map(Prefilter::new),
        // UTF-16 may grow by half as UTF-8, and a buffered document must have no over-long line.
        max_small_len: MAX_SMALL_LEN.min(rules.max_line_len as u64 / 2),
    };
    let new_worker = || {
        let mut scanner = Scanner::new(&pattern.matcher, rules);
        move |job: Vec<Result<Entry>>| {
            let work = |entry: Result<Entry>| {
                entry.map(|entry| (search.small(&entry, &mut scanner), entry))
            };
            job.into_iter().map(work).collect::<Vec<_>>()
        }
    };
    in_order(jobs, new_worker, |results| {
        let (mut report, mut scanner) = (Report::default(), Scanner::new(&pattern.matcher, rules));
        for result in results.flatten() {
            snapshot.check_cancelled()?;
            let (outcome, entry) = match result {
                Ok((outcome, entry)) => (outcome, Some(entry)),
                Err(error) => (Err(error), None),
            };
            let key = entry.as_ref().map_or(&[][..], |entry| &entry.key);
            let mut emit = |event: Event<'_>| {
                report.matched += u64::from(matches!(event, Event::Matched { .. }));
                report.damaged += u64::from(matches!(event, Event::Damaged(_)));
                listener(key, event)
            };
            let flow = outcome.and_then(|outcome| match (outcome, &entry) {
                (Outcome::Searched(found), _) => {
                    Ok(Some(found.replay(&pattern.matcher, &mut emit)))
                }
                (Outcome::TooLarge, Some(entry)) => search.large(entry, &mut scanner, &mut emit),
                _ => Ok(None),
            });
            let flow = match flow {
                Err(error) => Some(emit(Event::Damaged(error.file_fault().ok_or(error)?))),
                Ok(flow) => flow,
            };
            *if flow.is_some() { &mut report.decoded } else { &mut report.ruled_out } += 1;
            if flow.is_some_and(|flow| flow.is_break()) {
                break;
            }
        }
        Ok(report)
    })
}

fn weight(entry: &Result<Entry>) -> u64 {
    entry.as_ref().map_or(0, |entry| entry.size).max(ENTRY_LEN)
}

/// The entries that have any text, in lots of about [`JOB_LEN`].
fn jobs(entries: impl Iterator<Item = Result<Entry>>) -> impl Iterator<Item = Vec<Result<Entry>>> {
    entries.filter_ok(|entry| entry.size > 0).batching(|entries| {
        let (mut job, mut len) = (Vec::new(), 0u64);
        while len < JOB_LEN
            && let Some(entry) = entries.next()
        {
            len = len.saturating_add(weight(&entry));
            job.push(entry);
        }
        (!job.is_empty()).then_some(job)
    })
}

impl Search<'_> {
    fn small(&self, entry: &Entry, scanner: &mut Scanner) -> Result<Outcome> {
        if entry.size > self.max_small_len {
            return Ok(Outcome::TooLarge);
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
        let _ = match &blocks[..] {
            [only] => scanner.scan_block(only.text(), is_named, &mut record)?,
            blocks => {
                let texts = blocks.iter().map(|block| (block.len() as u64, block.text()));
                scanner.scan(texts, is_named, &mut record)?
            }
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
