//! What is at a location, and what opening it says.

use std::fs;
use std::sync::{Arc, Mutex};

use docstore::{Error, Format, Store, Version};

use crate::support::Site;

#[test]
fn only_a_write_creates_a_store() {
    let site = Site::folder();
    let path = site.storage.folder().unwrap();
    assert!(matches!(Store::open_read_only(path), Err(Error::NoStore(_))));
    assert!(matches!(site.options().create(false).open(path), Err(Error::NoStore(_))));
    assert_eq!(site.open().get("a").unwrap(), None);
    site.open().compact().unwrap();
    assert!(!path.exists());

    site.open().put("a", "text").unwrap();
    let reader = Store::open_read_only(path).unwrap();
    assert_eq!(reader.get("a").unwrap().unwrap(), b"text");
    assert!(matches!(reader.put("a", "other"), Err(Error::ReadOnly)));
    assert!(matches!(reader.compact(), Err(Error::ReadOnly)));
    assert_eq!(reader.migrate().unwrap().to, Format::CURRENT);
}

#[test]
fn a_folder_of_other_files_is_no_store_but_a_store_may_gain_them() {
    let (other, site) = (tempfile::tempdir().unwrap(), Site::folder());
    fs::write(other.path().join("notes.txt"), "mine").unwrap();
    assert!(matches!(Store::open(other.path()), Err(Error::NotAStore(_))));

    site.open().put("a", "text").unwrap();
    let stranger = site.storage.folder().unwrap().join("pack-of-cards.tmp");
    fs::write(&stranger, "mine").unwrap();
    site.open().purge().unwrap();
    assert!(stranger.exists());
}

#[test]
fn a_newer_format_is_refused_with_the_remedy() {
    let site = Site::bucket();
    site.storage.create("commit-000000000007", b"docstore\x03\0\0\0and all else is new").unwrap();
    let error = site.options().open_storage(site.storage.clone()).unwrap_err();
    assert!(matches!(error, Error::Unsupported(_)) && error.to_string().contains("upgrade"));
}

#[test]
fn a_handle_sees_other_writers_after_a_refresh() {
    let site = Site::folder();
    site.open().put("a", "one").unwrap();
    let store = site.open();
    site.open().put("a", "two").unwrap();
    assert_eq!(store.get("a").unwrap().unwrap(), b"one");
    assert_eq!(store.refresh().unwrap(), Version(2));
    assert_eq!(store.get("a").unwrap().unwrap(), b"two");
}

#[test]
fn a_writer_is_warned_of_a_store_that_went_backwards() {
    let (site, backup, warnings) = (Site::folder(), Site::folder(), Arc::new(Mutex::new(vec![])));
    site.open().put("a", "one").unwrap();
    site.open().sync_to(&backup.open()).unwrap();
    site.open().put("a", "two").unwrap();
    let path = site.storage.folder().unwrap();
    fs::remove_dir_all(path).unwrap();
    fs::rename(backup.storage.folder().unwrap(), path).unwrap();

    let heard = warnings.clone();
    let options = site.options().on_warning(move |w| heard.lock().unwrap().push(w.to_string()));
    options.open(path).unwrap().put("b", "three").unwrap();
    let warnings = warnings.lock().unwrap();
    assert!(matches!(&warnings[..], [only] if only.contains("at version 1 but was at 2")));
}
