//! Reporting once what several contents of one key have in common.
//!
//! A line that survives a hundred edits of its document is one finding, with all their versions.
//! Lines are told apart by their text, and equal lines of one content by their order.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::rc::Rc;

use docstore_engine::Version;
use itertools::Either;

use super::matcher::LineMatcher;
use super::versions::Versions;
use super::{Event, Gap, Line};

/// The memory for the findings of one key. Beyond it they are reported, and merging starts anew.
const MAX_HELD_LEN: usize = 64 << 20;

/// What a finding takes besides its text.
const FINDING_LEN: usize = 256;

pub(super) type VersionListener<'a> =
    &'a mut dyn FnMut(&[u8], &Versions, Event<'_>) -> ControlFlow<()>;

/// What makes two findings the same.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Finding {
    Line(Rc<[u8]>),
    Matched { count: u64, binary_at: Option<u64>, in_binary: bool },
    Unmatched,
    Gap(Gap),
}

struct Held {
    finding: Finding,
    versions: Versions,
    /// A line's number, and whether it has a newline, in the newest version that has it.
    place: (Option<u64>, bool),
}

/// The places in `Merger::held` of equal findings.
#[derive(Default)]
struct Equals {
    places: Vec<usize>,
    /// The content that had the finding last, named by its newest version, and how often it did.
    content: Option<Version>,
    seen: usize,
}

/// Holds the findings of one key until those of the next begin.
pub(super) struct Merger<'a> {
    matcher: &'a LineMatcher,
    listener: VersionListener<'a>,
    key: Vec<u8>,
    held: Vec<Held>,
    index: HashMap<Finding, Equals>,
    len: usize,
}

impl<'a> Merger<'a> {
    pub fn new(matcher: &'a LineMatcher, listener: VersionListener<'a>) -> Self {
        Self { matcher, listener, key: Vec::new(), held: Vec::new(), index: HashMap::new(), len: 0 }
    }

    /// Takes an event of the content that `key` has in `versions`. It must not be context.
    pub fn take(&mut self, key: &[u8], versions: &Versions, event: Event<'_>) -> ControlFlow<()> {
        if key != self.key || self.len > MAX_HELD_LEN {
            self.flush()?;
            key.clone_into(&mut self.key);
        }
        let mut place = (None, false);
        let finding = match event.into_line_or_owned() {
            Either::Left(line) if !line.is_part => {
                place = (line.number, line.has_newline);
                Finding::Line(line.text.into())
            }
            Either::Right(Event::Matched { count, binary_at, in_binary }) => {
                Finding::Matched { count, binary_at, in_binary }
            }
            Either::Right(Event::Unmatched) => Finding::Unmatched,
            Either::Right(Event::Gap(gap)) => Finding::Gap(gap),
            other => return (self.listener)(key, versions, other.either(Event::Line, |it| it)),
        };
        let equals = self.index.entry(finding.clone()).or_default();
        if equals.content != versions.last() {
            (equals.content, equals.seen) = (versions.last(), 0);
        }
        if let Some(&at) = equals.places.get(equals.seen) {
            let held = &mut self.held[at];
            if versions.last() > held.versions.last() {
                held.place = place;
            }
            held.versions.add(versions);
        } else {
            self.len +=
                FINDING_LEN + if let Finding::Line(text) = &finding { text.len() } else { 0 };
            equals.places.push(self.held.len());
            self.held.push(Held { finding, versions: versions.clone(), place });
        }
        equals.seen += 1;
        ControlFlow::Continue(())
    }

    /// Reports what is held: the lines as they first appeared, then the totals, then the gaps.
    pub fn flush(&mut self) -> ControlFlow<()> {
        (self.index, self.len) = (HashMap::new(), 0);
        self.held.sort_by_key(|held| match held.finding {
            Finding::Line(_) => 0,
            Finding::Matched { .. } | Finding::Unmatched => 1,
            Finding::Gap(_) => 2,
        });
        self.held.drain(..).try_for_each(|Held { finding, versions, place }| {
            let event = match finding {
                Finding::Line(ref text) => Event::Line(Line {
                    number: place.0,
                    text,
                    has_newline: place.1,
                    is_selected: true,
                    follows_gap: true,
                    is_part: false,
                    matcher: self.matcher,
                    starts: 0..usize::MAX,
                }),
                Finding::Matched { count, binary_at, in_binary } => {
                    Event::Matched { count, binary_at, in_binary }
                }
                Finding::Unmatched => Event::Unmatched,
                Finding::Gap(gap) => Event::Gap(gap),
            };
            (self.listener)(&self.key, &versions, event)
        })
    }
}
