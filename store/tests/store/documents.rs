//! The rules for keys as paths: documents, folders, removal and selections.

use docstore::{Error, ErrorKind, Kind, Metadata, Remove, Selection, Store};

use crate::support::Site;

fn sample(site: &Site) -> Store {
    let store = site.open();
    let mut batch = store.batch().unwrap();
    for key in ["book/ch1", "book/ch10", "book", "books/a", "url/"] {
        batch.put(key, key).unwrap();
    }
    for (key, kind) in [("empty/", Kind::Folder), ("link", Kind::Symlink { target: "book".into() })]
    {
        let mut metadata = Metadata::default();
        metadata.kind = kind;
        batch.put_with(key, metadata, &b""[..]).unwrap();
    }
    batch.commit().unwrap();
    store
}

fn keys(store: &Store) -> String {
    let keys = store.list("").unwrap().map(|entry| String::from_utf8(entry.unwrap().key).unwrap());
    keys.collect::<Vec<_>>().join(" ")
}

#[test]
fn a_key_without_content_says_what_it_is() {
    let site = Site::bucket();
    let snapshot = sample(&site).snapshot().unwrap();
    assert_eq!(["book", "url/"].map(|key| snapshot.document(key).unwrap().size), [4, 4]);
    for (key, kind) in [
        ("books", ErrorKind::IsFolder),
        ("empty/", ErrorKind::IsFolder),
        ("link", ErrorKind::IsSymlink),
        ("boo", ErrorKind::NotFound),
    ] {
        assert_eq!(snapshot.document(key).unwrap_err().kind(), kind, "{key}");
    }
}

#[test]
fn a_document_does_not_replace_a_stored_folder() {
    let site = Site::bucket();
    let store = sample(&site);
    assert!(matches!(store.put_document("empty/", &b"text"[..]), Err(Error::IsFolder(_))));
    assert_eq!(store.put_document("url/", &b"text"[..]).unwrap().changed, 1);
}

#[test]
fn a_removal_takes_all_its_keys_or_none() {
    let site = Site::bucket();
    let store = sample(&site);
    let before = keys(&store);
    for (second, kind) in [("missing", ErrorKind::NotFound), ("books", ErrorKind::IsFolder)] {
        assert_eq!(Remove::new(["link", second]).run(&store).unwrap_err().kind(), kind);
        assert_eq!(keys(&store), before);
    }
    let removal = Remove::new(["book", "book/ch1", "empty", "missing"]).ignore_missing(true);
    assert_eq!(removal.recursive(true).run(&store).unwrap().removed, 3);
    assert_eq!(keys(&store), "books/a link url/");
}

#[test]
fn a_selection_that_names_nothing_is_refused() {
    let site = Site::bucket();
    let store = sample(&site);
    let old = store.snapshot().unwrap();
    store.remove("link").unwrap();
    let new = store.snapshot().unwrap();

    let selection = Selection::prefixes(["book", "link"]);
    selection.check_matches(&[&old, &new]).unwrap();
    assert!(
        matches!(selection.check_matches(&[&new]), Err(Error::NoSuchPrefix(p)) if p == b"link")
    );
    let globbed = Selection::all().globs(["*.txt"]).unwrap();
    assert!(matches!(globbed.check_matches(&[&new]), Err(Error::NoMatch(_))));
    Selection::all().check_matches(&[&store.at(docstore::Version(0)).unwrap()]).unwrap();
}

#[test]
fn a_whole_name_that_starts_other_names_is_ambiguous() {
    let site = Site::bucket();
    let snapshot = sample(&site).snapshot().unwrap();
    let other = |prefixes: &[&str]| match Selection::prefixes(prefixes).check_unambiguous(&snapshot)
    {
        Err(Error::AmbiguousPrefix { other, .. }) => String::from_utf8(other).unwrap(),
        outcome => outcome.map(|()| String::new()).unwrap(),
    };
    assert_eq!([other(&["book/ch1"]), other(&["book"])], ["book/ch10", "books/a"]);
    for meant in [&["book/ch"][..], &["book/"], &["book/ch1", "book/ch10"], &["book", "books/"]] {
        assert_eq!(other(meant), "", "{meant:?}");
    }
}

#[test]
fn a_pattern_is_a_glob_only_if_no_key_starts_with_it() {
    let site = Site::bucket();
    let store = sample(&site);
    let is_selected = |key: &[u8]| {
        Selection::prefix_or_glob("ch?", &store.snapshot().unwrap()).unwrap().contains(key)
    };
    assert!(is_selected(b"book/ch1"));
    store.put("ch?", "").unwrap();
    assert!(is_selected(b"ch?") && !is_selected(b"book/ch1"));
}
