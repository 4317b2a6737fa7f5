//! Packs: coded blocks, with the words and the model that came with them.
//!
//! A pack names others by id, never by position, and only ones below it. So it can move up the
//! [`Stack`] unchanged, and any top part of the stack can be replaced without touching the rest.

mod chain;
mod guards;
mod new;
mod source;
mod stack;
mod words;

pub(crate) use new::{Guarded, NewPack};
pub(crate) use source::blame;
pub(crate) use stack::{Pack, Place, Prefetch, Stack};
