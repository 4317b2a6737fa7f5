//! What a worker found in one document, buffered until all earlier documents have been reported.

use std::ops::{ControlFlow, Range};

use itertools::Either;

use super::matcher::LineMatcher;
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
        has_newline: bool,
        is_selected: bool,
        follows_gap: bool,
    },
    Other(Box<Event<'static>>),
}

const _: () = assert!(size_of::<Record>() <= 16);

impl Recording {
    /// Whether `event` is of a kind that can be recorded. All events of a small document are.
    pub fn can_hold(event: &Event<'_>) -> bool {
        !matches!(event, Event::Line(line) if line.is_part || line.number > Some(u32::MAX.into()))
    }

    /// About how much memory the events take.
    pub fn weight(&self) -> usize {
        self.text.len() + self.records.len() * size_of::<Event<'_>>()
    }

    /// Requires an event that it [can hold](Self::can_hold).
    pub fn record(&mut self, event: Event<'_>) {
        self.records.push(match event.into_line_or_owned() {
            Either::Left(Line { number, text, has_newline, is_selected, follows_gap, .. }) => {
                self.text.extend_from_slice(text);
                let (number, len) = (number.unwrap_or(0) as u32, text.len() as u32);
                Record::Line { number, len, has_newline, is_selected, follows_gap }
            }
            Either::Right(other) => Record::Other(Box::new(other)),
        });
    }

    pub fn replay(&self, matcher: &LineMatcher, listener: Listener<'_>) -> ControlFlow<()> {
        let mut place: Range<usize> = 0..0;
        self.records.iter().try_for_each(|record| {
            listener(match *record {
                Record::Line { number, len, has_newline, is_selected, follows_gap } => {
                    place = place.end..place.end + len as usize;
                    Event::Line(Line {
                        number: (number > 0).then_some(number.into()),
                        text: &self.text[place.clone()],
                        has_newline,
                        is_selected,
                        follows_gap,
                        is_part: false,
                        matcher,
                        starts: 0..usize::MAX,
                    })
                }
                Record::Other(ref event) => Event::clone(event),
            })
        })
    }
}
