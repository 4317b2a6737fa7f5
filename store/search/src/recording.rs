//! What a worker found in one document, buffered until all earlier documents have been reported.

use std::ops::{ControlFlow, Range};

use grep_regex::RegexMatcher;

use super::rules::Listener;
use super::{Event, Line};

/// Events that own their text.
#[derive(Default)]
pub(super) struct Recording {
    /// The lines, end to end.
    text: Vec<u8>,
    records: Vec<Record>,
}

/// One event. It must be small, because a document of newlines alone has a record for each byte.
enum Record {
    /// A `number` of 0 is unknown.
    Line {
        number: u32,
        len: u32,
        is_selected: bool,
        follows_gap: bool,
    },
    Other(Box<Event<'static>>),
}

const _: () = assert!(size_of::<Record>() <= 16);

impl Recording {
    /// Requires a document that is shorter than the longest line, and has fewer than 2^32 lines.
    pub fn record(&mut self, event: Event<'_>) {
        let other = |other| Record::Other(Box::new(other));
        self.records.push(match event {
            Event::Line(Line { number, text, is_selected, follows_gap, .. }) => {
                self.text.extend_from_slice(text);
                let (number, len) = (number.unwrap_or(0) as u32, text.len() as u32);
                Record::Line { number, len, is_selected, follows_gap }
            }
            Event::Matched { count, binary_at, in_binary } => {
                other(Event::Matched { count, binary_at, in_binary })
            }
            Event::Damaged(damage) => other(Event::Damaged(damage)),
        });
    }

    pub fn replay(self, matcher: &RegexMatcher, listener: Listener<'_>) -> ControlFlow<()> {
        let mut place: Range<usize> = 0..0;
        self.records.into_iter().try_for_each(|record| {
            listener(match record {
                Record::Line { number, len, is_selected, follows_gap } => {
                    place = place.end..place.end + len as usize;
                    Event::Line(Line {
                        number: (number > 0).then_some(number.into()),
                        text: &self.text[place.clone()],
                        is_selected,
                        follows_gap,
                        is_part: false,
                        matcher,
                        starts: 0..usize::MAX,
                    })
                }
                Record::Other(event) => *event,
            })
        })
    }
}
