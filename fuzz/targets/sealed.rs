//! Passwords, recovery keys, key records, and the commits and packs of an encrypted store.
#![no_main]

libfuzzer_sys::fuzz_target!(init: docstore_fuzz::seed::plant("sealed"), |bytes: &[u8]| {
    docstore::testing::sealed::parse(bytes);
});
