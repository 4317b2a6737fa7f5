//! The settings of a search, once its pattern is compiled.

use std::ops::ControlFlow;

use super::{Binary, Detail, Encoding, Event, MAX_LINE_LEN};

/// Which lines are selected, and what is said of them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rules {
    pub invert: bool,
    pub before: usize,
    pub after: usize,
    pub max_count: u64,
    pub binary: Binary,
    pub detail: Detail,
    pub encoding: Encoding,
    pub decompress: bool,
    pub max_line_len: usize,
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            invert: false,
            before: 0,
            after: 0,
            max_count: u64::MAX,
            binary: Binary::default(),
            detail: Detail::default(),
            encoding: Encoding::AUTO,
            decompress: false,
            max_line_len: MAX_LINE_LEN,
        }
    }
}

/// Receives the events of one document, and may break the search off.
pub(super) type Listener<'a> = &'a mut dyn FnMut(Event<'_>) -> ControlFlow<()>;
