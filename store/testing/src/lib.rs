//! Ways to make a store fail, for this project's fault tests and fuzzers.
//!
//! They reach inside the layers. The package `docstore` has them only with its `testing` feature,
//! and they are no part of the promised API.

mod forge;
pub mod parsers;
pub mod sealed;

pub use docstore_blocks::tamper::{ScriptBug, set_script_bug, with_pack_len};
pub use docstore_engine::tamper::{EncoderBug, set_encoder_bug};
pub use docstore_format::block_table::{BaseRef, DeltaInfo};
pub use docstore_storage::simulated::*;
pub use forge::{Forge, Part};
