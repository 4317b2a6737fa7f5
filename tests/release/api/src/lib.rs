//! Every public item of release 0.1.0, under its released path: signatures, fields, variants and
//! traits. While this crate compiles, so does a program that was written against that release.
//!
//! Lines may be added for a later release, but none may change.

#![allow(dead_code, reason = "compiling is the test")]
#![allow(clippy::all, reason = "signatures are spelled as they were released")]

#[macro_use]
mod macros;

mod codec;
mod dict;
mod migrations;
mod schemes;
mod schemes_corpus;
mod store;
mod store_backup;
mod store_grep;
#[cfg(feature = "s3")]
mod store_s3;
mod store_storage;
