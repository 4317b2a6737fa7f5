//! A tar stream, with the checksums of its headers made right. What is imported must export,
//! and come back from that archive under the same keys.
//!
//! A compressed stream may reserve a window of 2 GiB, so run this with `-malloc_limit_mb=4096`.
#![no_main]

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use docstore::backup::{Export, Import};
use docstore::{Options, Store};

/// A sparse member may honestly stand for terabytes.
const MAX_CONTENT_LEN: u64 = 128 << 10;

libfuzzer_sys::fuzz_target!(init: docstore_fuzz::seed::plant("tar"), |bytes: &[u8]| {
    let mut archive = bytes.to_vec();
    for header in archive.as_chunks_mut::<512>().0.iter_mut().filter(|b| b[257..].starts_with(b"ustar")) {
        header[148..156].fill(b' ');
        let sum: u32 = header.iter().map(|&byte| u32::from(byte)).sum();
        header[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    }
    let is_enough = Arc::new(AtomicBool::new(false));
    let options = Options::new().cancel(is_enough.clone()).on_progress(move |progress| {
        is_enough.fetch_or(progress.done > MAX_CONTENT_LEN, Ordering::Relaxed);
    });
    let store = docstore_fuzz::open(options, &Default::default()).unwrap();
    if Import::new().lenient(bytes.len() % 2 == 1).run(&store, &archive[..]).is_ok() {
        let mut exported = Vec::new();
        Export::new().run(&store.snapshot().unwrap(), &mut exported).unwrap();
        let copy = docstore_fuzz::open(Options::new(), &Default::default()).unwrap();
        Import::new().run(&copy, &exported[..]).unwrap();
        let keys = |store: &Store| -> Vec<_> {
            store.list("").unwrap().map(|entry| entry.unwrap().key).collect()
        };
        assert_eq!(keys(&store), keys(&copy));
    }
});
