//! Errors are told apart by their kind, and those that were `Error::Invalid` still are.

use docstore::backup::{Add, Export, Import};
use docstore::grep::Grep;
use docstore::{Error, ErrorKind, Kind, Metadata, Options, Result, Retention, Selection};

use crate::support::Site;

#[track_caller]
fn kind_of_invalid<T>(outcome: Result<T>) -> ErrorKind {
    let error = outcome.err().expect("an error");
    assert!(matches!(error, Error::Invalid(_)), "{error:?}");
    error.kind()
}

#[test]
fn a_copy_is_ahead_diverged_or_unrelated() {
    let sites = [(); 3].map(|()| Site::bucket());
    let [store, copy, other] = sites.each_ref().map(Site::open);
    store.put("a", "first").unwrap();
    store.sync_to(&copy).unwrap();
    copy.put("b", "only in the copy").unwrap();
    assert_eq!(kind_of_invalid(store.sync_to(&copy)), ErrorKind::CopyAhead);
    store.put("c", "only in the store").unwrap();
    assert_eq!(kind_of_invalid(store.sync_to(&copy)), ErrorKind::CopyDiverged);
    other.put("a", "first").unwrap();
    assert_eq!(kind_of_invalid(store.sync_to(&other)), ErrorKind::CopyUnrelated);
    assert_eq!(kind_of_invalid(store.repair(Some(&other))), ErrorKind::CopyUnrelated);
}

#[test]
fn a_bad_argument_has_the_kind_of_what_is_wrong_with_it() {
    let site = Site::bucket();
    let store = site.open();
    // The last two start or end as the message of another kind does.
    for location in ["", "sftp://host.invalid/a", "me@host.invalid:a", "bad glob@host.invalid:a"] {
        let kind = kind_of_invalid(Options::new().cache(None).open(location));
        assert_eq!(kind, ErrorKind::InvalidLocation, "{location}");
    }
    for glob in ["", "[", "[for a local path"] {
        assert_eq!(kind_of_invalid(Selection::all().globs([glob])), ErrorKind::InvalidPattern);
    }
    let search = |pattern: String| {
        let snapshot = store.snapshot().unwrap();
        kind_of_invalid(
            Grep::new([pattern]).run(&snapshot, |_, _| std::ops::ControlFlow::Break(())),
        )
    };
    assert_eq!([search("(".into()), search("a\nb".into())], [ErrorKind::InvalidPattern; 2]);
    assert_eq!(search("a".repeat(2 << 20)), ErrorKind::TooLarge);

    let mut link = Metadata::default();
    link.kind = Kind::Symlink { target: vec![b'a'; 70_000] };
    let stored = store.batch().unwrap().put_with("link", link, &b""[..]);
    assert_eq!(kind_of_invalid(stored), ErrorKind::TooLarge);
    assert_eq!(kind_of_invalid(store.forget(&Retention::new())), ErrorKind::InvalidArgument);
}

#[test]
fn the_errors_of_a_backup_have_kinds_too() {
    let (site, folder) = (Site::bucket(), tempfile::tempdir().unwrap());
    let (store, file) = (site.open(), folder.path().join("file"));
    let add = || Add::new([folder.path()]).delete(true).max_delete(Some(0)).run(&store);
    std::fs::write(&file, "text").unwrap();
    add().unwrap();
    let snapshot = store.snapshot().unwrap();
    let refusal = Export::new().run_to_file(&snapshot, &file).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::WouldDestroy);
    std::fs::remove_file(&file).unwrap();
    assert_eq!(add().unwrap_err().kind(), ErrorKind::WouldDestroy);

    let mut archive = Vec::new();
    Export::new().run(&snapshot, &mut archive).unwrap();
    let import = |cut| Import::new().run(&store, &archive[..archive.len() - cut]).unwrap_err();
    assert_eq!(import(1024).kind(), ErrorKind::UnclearArchiveEnd);
    assert_eq!(import(1025).kind(), ErrorKind::Input);
}
