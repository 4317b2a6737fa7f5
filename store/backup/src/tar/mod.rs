//! The tar format: ustar, GNU, star and pax on the way in, pax on the way out.
//!
//! The `tar` crate lays out the fields of a header. The sequence of headers is followed here,
//! because that crate takes an archive cut between two members for a whole one, reads long names
//! without limit, breaks pax records at newlines, and knows only the oldest sparse format.

mod block;
mod decompress;
mod header;
mod member_names;
mod pax;
mod read;
mod sparse;
mod sparse_formats;
mod write;

pub(super) use block::is_unclear_end;
pub(super) use member_names::{MemberName, MemberNames};
pub(super) use read::{Member, MemberKind, TarReader, is_archive};
pub(super) use sparse::SparseMap;
pub(super) use write::TarWriter;
