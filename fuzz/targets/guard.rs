//! The guards that protect the bases of deltas.
#![no_main]

libfuzzer_sys::fuzz_target!(init: docstore_fuzz::seed::plant("guard"), |bytes: &[u8]| {
    docstore::testing::parsers::guard(bytes);
});
