//! A store with many more packs than the process may open files.

use std::ops::ControlFlow;
use std::sync::Arc;

use docstore::backup::{Export, Extract};
use docstore::grep::Grep;
use docstore::storage::{Memory, Storage};
use docstore::testing::with_pack_len;
use docstore::{Depth, Retention};
use rustix::process::Resource;

use crate::support::*;

/// More would only take longer: these already cannot all be open.
const PACKS: u64 = 300;

#[test]
fn everything_works_with_256_descriptors() {
    with_limits(&[(Resource::Nofile, 256)], || {
        let (memory, scratch) = (Arc::new(Memory::new()), tempfile::tempdir().unwrap());
        let mut batch = options().open_storage(memory.clone()).unwrap().batch().unwrap();
        let put = |number: u64| batch.put(format!("doc/{number}"), number.to_string());
        with_pack_len(1, || (0..PACKS).try_for_each(put)).unwrap();
        with_pack_len(1, || batch.commit()).unwrap();
        let files = memory.list().unwrap();
        assert!(files.len() as u64 > PACKS, "{}", files.len());
        let [store, copy] = ["store", "copy"].map(|name| {
            let folder = scratch.path().join(name);
            std::fs::create_dir(&folder).unwrap();
            for file in &files {
                let bytes = memory.open(&file.name).unwrap().read_at(0..file.len).unwrap();
                std::fs::write(folder.join(&file.name), bytes).unwrap();
            }
            options().cache(Some(scratch.path().join("cache"))).open(folder).unwrap()
        });

        let snapshot = store.snapshot().unwrap();
        assert_eq!(snapshot.get("doc/0").unwrap().unwrap(), b"0");
        assert_eq!(Export::new().run(&snapshot, std::io::sink()).unwrap().documents, PACKS);
        assert_eq!(
            Extract::new(scratch.path().join("out")).run(&snapshot).unwrap().documents,
            PACKS
        );
        let searched = Grep::new(["299"]).run(&snapshot, |_, _| ControlFlow::Continue(()));
        assert_eq!(searched.unwrap().matched, 1);
        assert!(
            store.stats().unwrap().files > PACKS && store.verify(Depth::Quick).unwrap().is_sound()
        );
        assert_eq!(store.repair(Some(&copy)).unwrap().lost, []);
        store.remove("doc/1").unwrap();
        store.forget(&Retention::new().last(1)).unwrap();
        store.sync_to(&copy).unwrap();
        assert_eq!(store.purge().unwrap().files_after, 2);
        assert_sound(&copy);
    });
}
