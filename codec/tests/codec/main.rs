//! The codec, through its public API.

mod damage;
mod growth;
mod inspect;
mod round_trips;
mod samples;
mod sieve;
mod size;
mod store;
mod vocabulary;
