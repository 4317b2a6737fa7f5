//! Ways to make a store fail, for this project's fault tests and fuzzers.
//!
//! They live here because they need the crate's insides. They are built only with the `testing`
//! feature, and are no part of the promised API.

mod forge;
pub mod parsers;

pub use docstore_format::block_table::{BaseRef, DeltaInfo};
pub use docstore_storage::simulated::*;
pub use forge::{Forge, Part};

pub use crate::tamper::{EncoderBug, ScriptBug, set_encoder_bug, set_script_bug, with_pack_len};
