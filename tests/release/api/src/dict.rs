//! `docstore_dict`, which is also `docstore::dict`.

use std::fmt::Debug;
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};

use docstore::dict::{
    Address, Case, Dictionary, Flag, Frame, Kind, MAX_WORD_CHARS, MAX_WORD_LEN, Piece, Row, Split,
    Table, fold, is_binary, is_spaced, split,
};

const _: usize = MAX_WORD_CHARS;
const _: usize = MAX_WORD_LEN;

functions! {
    fn <fold>(word: &[u8]) -> (Vec<u8>, Case);
    fn <is_binary>(bytes: &[u8]) -> bool;
    fn <is_spaced>(word: &[u8]) -> bool;
    fn <split>(text: &[u8]) -> Split<'_>;
}

implements! {
    Address: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq + PartialOrd + Ord + Hash
}
patterns! {
    Address {
        Address { row, pos } => (row: Row, pos: u32),
    }
}

implements! {
    Case: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default +
        PartialEq + Eq + PartialOrd + Ord + Hash
}
patterns! {
    Case {
        Case(a) => (a: u64),
    }
}
const _: Case = Case::LOWER;
const _: Case = Case::TITLE;
const _: Case = Case::UPPER;
functions! {
    fn <Case::is_capital>(this: Case, index: usize) -> bool;
    fn <Case::restore>(this: Case, folded: &[u8], out: &mut Vec<u8>);
}

implements!(Dictionary: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
functions! {
    fn <Dictionary::new>() -> Dictionary;
    fn <Dictionary::insert>(this: &mut Dictionary, word: &[u8]) -> Address;
    fn <Dictionary::address>(this: &Dictionary, word: &[u8]) -> Option<Address>;
    fn <Dictionary::word>['this](this: &'this Dictionary, address: Address) -> Option<&'this [u8]>;
    fn <Dictionary::iter>(this: &Dictionary) -> impl ExactSizeIterator<Item = (&[u8], Address)>;
    fn <Dictionary::len>(this: &Dictionary) -> usize;
    fn <Dictionary::is_empty>(this: &Dictionary) -> bool;
    fn <Dictionary::frames>(this: &mut Dictionary, text: &[u8]) -> Vec<Frame>;
    fn <Dictionary::known_frames>(this: &Dictionary, text: &[u8]) -> Vec<Frame>;
    fn <Dictionary::frame>(this: &Dictionary, piece: Piece<'_>) -> Frame;
    fn <Dictionary::text>(this: &Dictionary, frames: &[Frame]) -> Option<Vec<u8>>;
}

implements! {
    Flag: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq + Hash
}
patterns! {
    Flag {
        Flag::Spaces,
        Flag::Newlines,
        Flag::Special,
        Flag::Word,
        Flag::Literal,
    }
}

implements! {
    Frame: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + PartialEq + Eq +
        Hash
}
patterns! {
    Frame {
        Frame::Spaces(a) => (a: usize),
        Frame::Newlines(a) => (a: usize),
        Frame::Special(a) => (a: Address),
        Frame::Word(a, b) => (a: Address, b: Case),
        Frame::Literal(a) => (a: Vec<u8>),
    }
}
functions! {
    fn <Frame::flag>(this: &Frame) -> Flag;
    fn <Frame::nc>(this: &Frame) -> usize;
    fn <Frame::address>(this: &Frame) -> Option<Address>;
}

implements! {
    Kind: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq
}
patterns! {
    Kind {
        Kind::Spaces,
        Kind::Newlines,
        Kind::Word,
        Kind::Special,
        Kind::Literal,
    }
}

implements! {
    Piece<'a>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug +
        PartialEq + Eq
}
patterns! {
    for ['a] Piece<'a> {
        Piece { kind, text } => (kind: Kind, text: &'a [u8]),
    }
}

implements! {
    Row: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq +
        PartialOrd + Ord + Hash
}
patterns! {
    Row {
        Row { table, ic, nc } => (table: Table, ic: Option<char>, nc: u32),
    }
}
functions! {
    fn <Row::of>(word: &[u8]) -> Row;
}

implements! {
    Split<'a>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug +
        Iterator<Item = Piece<'a>>
}

implements! {
    Table: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq + PartialOrd + Ord + Hash
}
patterns! {
    Table {
        Table::Long,
        Table::Short,
        Table::Special,
    }
}

const _: fn(Dictionary) -> docstore_dict::Dictionary = |same| same;
