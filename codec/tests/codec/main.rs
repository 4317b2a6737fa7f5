//! The codec, through its public API.

mod damage;
mod deltas;
mod growth;
mod inspect;
mod round_trips;
mod samples;
mod sieve;
mod size;
mod store;
mod vocabulary;
