//! `docstore::grep`.

use std::fmt::Debug;
use std::ops::{ControlFlow, Range};
use std::panic::{RefUnwindSafe, UnwindSafe};

use docstore::grep::{Binary, Detail, Event, Grep, Line, MAX_LINE_LEN, Report};
use docstore::{Damage, Selection, Snapshot};

const _: usize = MAX_LINE_LEN;

implements! {
    Binary: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default +
        PartialEq + Eq
}
patterns! {
    Binary {
        Binary::Skip,
        Binary::Search,
        Binary::Text,
        _,
    }
}

implements! {
    Detail: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default +
        PartialEq + Eq
}
patterns! {
    Detail {
        Detail::Lines,
        Detail::Counts,
        Detail::MatchCounts,
        Detail::Keys,
        _,
    }
}

implements!(Event<'a>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug);
patterns! {
    for ['a] Event<'a> {
        Event::Line(a) => (a: Line<'a>),
        Event::Matched { count, binary_at, in_binary, .. } => (
            count: u64, binary_at: Option<u64>, in_binary: bool
        ),
        Event::Damaged(a) => (a: Damage),
        _,
    }
}

implements!(Grep: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug);
functions! {
    fn <Grep::new>(patterns: impl IntoIterator<Item = impl Into<String>>) -> Grep;
    fn <Grep::fixed_strings>(this: Grep, fixed: bool) -> Grep;
    fn <Grep::ignore_case>(this: Grep, ignore: bool) -> Grep;
    fn <Grep::whole_words>(this: Grep, whole: bool) -> Grep;
    fn <Grep::whole_lines>(this: Grep, whole: bool) -> Grep;
    fn <Grep::invert>(this: Grep, invert: bool) -> Grep;
    fn <Grep::context>(this: Grep, before: usize, after: usize) -> Grep;
    fn <Grep::max_count>(this: Grep, count: Option<u64>) -> Grep;
    fn <Grep::binary>(this: Grep, binary: Binary) -> Grep;
    fn <Grep::detail>(this: Grep, detail: Detail) -> Grep;
    fn <Grep::select>(this: Grep, selection: Selection) -> Grep;
    fn <Grep::run>(
        this: &Grep,
        snapshot: &Snapshot,
        listener: impl FnMut(&[u8], Event<'_>) -> ControlFlow<()>,
    ) -> docstore::Result<Report>;
}

implements!(Line<'a>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug);
patterns! {
    for ['a] Line<'a> {
        Line { number, text, is_selected, follows_gap, is_part, .. } => (
            number: Option<u64>, text: &'a [u8], is_selected: bool, follows_gap: bool,
            is_part: bool
        ),
    }
}
functions! {
    fn <Line::matches>(this: &Line<'_>) -> Vec<Range<usize>>;
}

implements!(Report: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
patterns! {
    Report {
        Report { matched, decoded, ruled_out, damaged, .. } => (
            matched: u64, decoded: u64, ruled_out: u64, damaged: u64
        ),
    }
}
