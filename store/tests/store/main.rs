//! The store through its public API. Every random choice is seeded.

mod addresses;
mod batches;
mod concurrency;
mod deltas;
mod documents;
mod encryption;
mod error_kinds;
mod golden;
mod growth;
mod history;
mod key_value;
mod model;
mod opening;
mod round_trip;
mod support;
mod upgrade;
