//! A store of format 1 is read as it is, and its first write upgrades it without recoding a pack.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use docstore::storage::{FileInfo, ReadAt, Storage};
use docstore::{Depth, Format, Options, Store, Warning};

use crate::golden::{copy_of, describe, description_of};
use crate::support::{Site, contents};

/// Each file's name and the format that its header states.
fn formats(storage: &dyn Storage) -> Vec<(String, u8)> {
    let format = |name: &str| storage.open(name).unwrap().read_at(8..9).unwrap()[0];
    let names = storage.list().unwrap().into_iter().map(|file| file.name);
    let mut found: Vec<_> = names
        .filter(|name| !name.starts_with("lease"))
        .map(|name| (name.clone(), format(&name)))
        .collect();
    found.sort();
    found
}

fn open(storage: Arc<dyn Storage>) -> Store {
    Options::new().cache(None).open_storage(storage).unwrap()
}

#[test]
fn the_first_write_upgrades_says_so_once_and_leaves_the_packs() {
    let site = copy_of(Format(1), Site::folder());
    let (before, warnings) = (formats(&*site.storage), Arc::new(AtomicUsize::new(0)));
    let count = warnings.clone();
    let options = site.options().on_warning(move |warning| {
        assert!(matches!(warning, Warning::Upgraded { from: Format(1), to: Format(2) }));
        assert!(warning.to_string().contains("older releases can no longer open it"));
        count.fetch_add(1, Ordering::Relaxed);
    });
    let store = options.open_storage(site.storage.clone()).unwrap();
    assert!(store.verify(Depth::Full).unwrap().is_sound());
    assert_eq!(formats(&*site.storage), before);

    let mut long = store.get("long").unwrap().unwrap();
    long.splice(9000..9000, *b" an edit ");
    store.put("long", &long).unwrap();
    assert_eq!(store.stats().unwrap().deltas, 1, "a block of format 1 serves as a base");
    let after = formats(&*site.storage);
    assert_eq!(after[0], ("commit-000000000010".into(), 2));
    assert!(before[1..].iter().filter(|pack| after.contains(pack)).count() >= before.len() - 2);

    store.put("note", "a second write").unwrap();
    assert_eq!(warnings.load(Ordering::Relaxed), 1);
    assert!(site.open().get("long").unwrap().unwrap() == long);
}

#[test]
fn a_copy_keeps_format_1_until_its_original_is_upgraded() {
    let (site, copy) = (copy_of(Format(1), Site::folder()), Site::bucket());
    site.open().sync_to(&copy.open()).unwrap();
    assert!(formats(&*copy.storage).iter().all(|&(_, format)| format == 1));

    site.open().migrate().unwrap();
    assert_eq!(site.open().sync_to(&copy.open()).unwrap().files, 1);
    assert_eq!(formats(&*copy.storage)[0].1, 2);
    assert_eq!(describe(&copy.open()), description_of(Format(1)));
}

/// A bucket whose calls fail from some call on, as for a writer that is cut off or killed.
struct Cut {
    bucket: Arc<dyn Storage>,
    calls_left: AtomicUsize,
    /// Whether the first call that fails takes effect all the same.
    loses_reply: bool,
}

impl Cut {
    fn call<T>(&self, call: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        match self
            .calls_left
            .fetch_update(Ordering::SeqCst, Ordering::SeqCst, |left| left.checked_sub(1))
        {
            Ok(2..) => return call(),
            Ok(_) if self.loses_reply => drop(call()),
            _ => {}
        }
        Err(io::ErrorKind::TimedOut.into())
    }
}

impl Storage for Cut {
    fn location(&self) -> String {
        self.bucket.location()
    }

    fn list(&self) -> io::Result<Vec<FileInfo>> {
        self.call(|| self.bucket.list())
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        self.call(|| self.bucket.open(name))
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.call(|| self.bucket.create(name, bytes))
    }

    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.call(|| self.bucket.replace(name, bytes))
    }

    fn delete(&self, name: &str) -> io::Result<()> {
        self.call(|| self.bucket.delete(name))
    }

    fn is_remote(&self) -> bool {
        true
    }
}

#[test]
fn in_a_bucket_an_upgrade_survives_a_cut_at_every_call_beside_a_reader() {
    let original = copy_of(Format(1), Site::bucket()).open();
    let facts = |store: &Store| (store.log().unwrap(), contents(&store.snapshot().unwrap()));
    let (expected, mut outcomes) = (facts(&original), Vec::new());
    for (calls, loses_reply) in (1..).flat_map(|calls| [(calls, false), (calls, true)]) {
        let bucket = copy_of(Format(1), Site::bucket()).storage;
        let reader = open(bucket.clone());
        let cut = Arc::new(Cut {
            bucket: bucket.clone(),
            calls_left: AtomicUsize::new(calls),
            loses_reply,
        });
        let migrated =
            Options::new().cache(None).open_storage(cut.clone()).and_then(|store| store.migrate());
        let found = open(bucket.clone()).migrate().unwrap();
        assert!(found.to == Format(2) && (migrated.is_err() || found.steps.is_empty()));
        outcomes.push(found.from);
        assert!(facts(&reader) == expected && open(bucket.clone()).log().unwrap() == expected.0);
        assert!(open(bucket).verify(Depth::Quick).unwrap().is_sound());
        if cut.calls_left.load(Ordering::SeqCst) > 0 {
            break;
        }
    }
    assert!(outcomes.contains(&Format(1)) && outcomes.contains(&Format(2)));
}
