//! How many requests an operation takes, and how much it downloads.

use std::fs;
use std::path::Path;

use docstore::storage::Storage;
use docstore::{Options, Secret};
use hyper::Method;

use crate::server::{Request, Server};
use crate::support::{Documents, add, documents, names, noise, read};

const COLD_GET: usize = 12;
const WARM_GET: usize = 3;

/// A `get` by a new process with this cache folder.
fn get(server: &Server, cache: &Path, key: &str, expected: &[u8]) -> Vec<Request> {
    server.requests_of(|| {
        let options = Options::new().read_only(true).cache(Some(cache.into()));
        let store = options.open_storage(server.storage("a")).unwrap();
        assert!(store.get(key).unwrap().unwrap() == expected);
    })
}

fn downloaded(requests: &[Request]) -> u64 {
    requests.iter().map(|request| request.sent as u64).sum()
}

/// A store that grew in several commits and was then compacted.
fn compacted(server: &Server) -> Documents {
    let (store, mut all) = (server.store("a"), Documents::new());
    for seed in 0..4 {
        let some = documents(seed, 400);
        add(&store, &some);
        all.extend(some);
    }
    store.compact().unwrap();
    all
}

#[test]
fn a_get_takes_few_requests_when_cold_and_fewer_when_warm() {
    let server = Server::start();
    for (key, content) in compacted(&server).iter().step_by(333) {
        let cache = tempfile::tempdir().unwrap();
        let cold = get(&server, cache.path(), key, content);
        let warm = get(&server, cache.path(), key, content);
        assert!(cold.len() <= COLD_GET, "{cold:#?}");
        assert!(warm.len() <= WARM_GET && warm.len() < cold.len(), "{warm:#?}");
        assert!(cold.iter().all(|request| request.method == Method::GET));
    }
}

#[test]
fn a_get_downloads_no_other_documents_data() {
    let server = Server::start();
    let all = compacted(&server);
    let stats = server.store("a").stats().unwrap();
    let (key, content) = all.iter().nth(700).unwrap();
    let cache = tempfile::tempdir().unwrap();
    let [cold, warm] = [(); 2].map(|()| {
        let mut requests = get(&server, cache.path(), key, content);
        requests.retain(|request| request.name.starts_with("pack"));
        downloaded(&requests)
    });
    assert!(warm < content.len() as u64, "{warm}");
    assert!(cold <= stats.bytes_on_disk - stats.parts.data + warm, "{cold} of {stats:?}");
}

#[test]
fn an_encrypted_get_takes_as_few_requests_and_caches_only_ciphertext() {
    let server = Server::start();
    let all = compacted(&server);
    let sealed = Options::new().secret(Secret::key_file([7; 32]).unwrap());
    let copy = sealed.clone().cache(None).encrypt(true).open_storage(server.storage("b")).unwrap();
    server.store("a").encrypt_into(&copy).unwrap();

    let ((key, content), cache) = (all.iter().nth(700).unwrap(), tempfile::tempdir().unwrap());
    let [cold, warm] = [(); 2].map(|()| {
        server.requests_of(|| {
            let options = sealed.clone().read_only(true).cache(Some(cache.path().into()));
            let store = options.open_storage(server.storage("b")).unwrap();
            assert!(store.get(key).unwrap().unwrap() == *content);
        })
    });
    assert!(cold.len() <= COLD_GET && warm.len() <= WARM_GET, "{cold:#?} {warm:#?}");
    let of_packs = warm.iter().filter(|request| request.name.starts_with("pack"));
    assert!(of_packs.map(|request| request.sent).sum::<usize>() <= 2 * 4096, "{warm:#?}");

    let stored: Vec<_> = names(&*server.storage("b"))
        .iter()
        .map(|name| read(&*server.storage("b"), name).unwrap())
        .collect();
    let folder = fs::read_dir(cache.path().join("pages")).unwrap().next().unwrap().unwrap();
    let pages: Vec<_> = fs::read_dir(folder.path())
        .unwrap()
        .map(|page| fs::read(page.unwrap().path()).unwrap())
        .collect();
    let is_as_stored = |page: &Vec<u8>| stored.iter().any(|file| file.starts_with(page));
    assert!(!pages.is_empty() && pages.iter().all(is_as_stored));
}

#[test]
fn the_blocks_of_a_long_document_are_fetched_together() {
    let (server, content) = (Server::start(), noise(3 << 20));
    server.store("a").put("long", &content).unwrap();
    let cache = tempfile::tempdir().unwrap();
    assert!(get(&server, cache.path(), "long", &content).len() <= COLD_GET);
    assert!(get(&server, cache.path(), "long", &content).len() <= WARM_GET);
}

#[test]
fn a_get_after_many_versions_takes_a_bounded_number_of_requests() {
    let (server, mut content) = (Server::start(), noise(60_000));
    let store = server.store("a");
    for version in 0..40 {
        content[version * 1000] ^= 1;
        store.put("edited", &content).unwrap();
    }
    assert_eq!(store.stats().unwrap().deltas, 39);
    let cache = tempfile::tempdir().unwrap();
    assert!(get(&server, cache.path(), "edited", &content).len() <= COLD_GET);
    assert!(get(&server, cache.path(), "edited", &content).len() <= WARM_GET);
}

fn damage_all_under(folder: &Path) {
    for path in folder.read_dir().unwrap().map(|child| child.unwrap().path()) {
        if path.is_dir() {
            damage_all_under(&path);
        } else {
            let mut bytes = std::fs::read(&path).unwrap();
            bytes[40] ^= 1;
            std::fs::write(path, bytes).unwrap();
        }
    }
}

#[test]
fn a_warm_cache_does_not_hide_a_store_that_was_made_anew() {
    let (server, cache) = (Server::start(), tempfile::tempdir().unwrap());
    for content in ["first", "other"] {
        let storage = server.storage("a");
        names(&*storage).iter().for_each(|name| storage.delete(name).unwrap());
        server.store("a").put("key", content).unwrap();
        get(&server, cache.path(), "key", content.as_bytes());
    }
}

#[test]
fn a_damaged_cache_is_fetched_again() {
    let (server, all) = (Server::start(), documents(1, 50));
    add(&server.store("a"), &all);
    let (key, content) = all.first_key_value().unwrap();
    let cache = tempfile::tempdir().unwrap();
    let cold = get(&server, cache.path(), key, content).len();
    damage_all_under(cache.path());
    assert_eq!(get(&server, cache.path(), key, content).len(), cold);
    assert!(get(&server, cache.path(), key, content).len() <= 2, "a listing, and the block");
}

#[test]
fn adding_and_reading_many_documents_takes_a_handful_of_requests() {
    let (server, all) = (Server::start(), documents(1, 1000));
    let writing = server.requests_of(|| add(&server.store("a"), &all));
    assert!(writing.len() <= 16, "{writing:#?}");
    let reading = server.requests_of(|| {
        let snapshot = server.store("a").snapshot().unwrap();
        let pieces = snapshot.read_all(snapshot.list(""));
        assert!(pieces.map(|piece| piece.unwrap().text.unwrap()).eq(all.values().cloned()));
    });
    assert!(reading.len() <= COLD_GET, "{reading:#?}");
}
