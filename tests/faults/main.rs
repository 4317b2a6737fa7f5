//! What a store does when the disk fails, the power goes, bytes rot or files lie.
//!
//! Most tests run the real folder back end on a simulated disk. Those that need a real process to
//! be killed or limited are in `tests/cli/faults.rs`.

mod caches;
mod compound;
mod conflicts;
mod damage;
mod deltas;
mod descriptors;
mod encoder;
mod failures;
mod forgery;
mod lies;
mod locks;
mod mirrors;
mod outages;
mod power_cuts;
mod repair;
mod scenarios;
mod support;
