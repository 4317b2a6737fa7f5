//! Black-box tests: the real binary, run in a scratch folder as a user would run it.
//!
//! With `DOCSTORE_TEST_STORE=s3://bucket/prefix` and the usual AWS variables set, the tests that do
//! not look inside the store's folder run against that service instead. With
//! `DOCSTORE_TEST_KEY_FILE` naming a key file, their stores are encrypted.

mod add;
mod analyze;
mod archives;
mod cloud;
mod dictionary;
mod documents;
mod encryption;
mod faults;
mod folders;
mod grep;
mod grep_formats;
mod grep_history;
mod harness;
mod history;
mod key_value;
mod manual;
mod oddities;
mod process;
#[cfg(target_os = "linux")]
mod refusals;
mod restore;
mod scheme;
mod slips;
mod tar;
mod usage;
