//! Through a service that fails in every way, nothing is lost and nothing is committed twice.

use std::sync::Arc;
use std::time::Duration;

use docstore::{Options, Store, Version};
use hyper::Method;

use crate::server::{Fault, Server};
use crate::support::{Documents, assert_holds, text};

const FAULTS: [Fault; 8] = [
    Fault::Status(500),
    Fault::Status(503),
    Fault::Status(409),
    Fault::StatusAfter(500),
    Fault::Silence,
    Fault::LostReply,
    Fault::ShortBody,
    Fault::CutBody,
];

/// A store that does not wait long for a silent server.
fn impatient(server: &Server, prefix: &str) -> Store {
    let storage = server.client(&format!("s3://bucket/{prefix}"), &[("AWS_READ_TIMEOUT", "1s")]);
    Options::new().cache(None).open_storage(Arc::new(storage.unwrap())).unwrap()
}

fn numbered(count: u64) -> Documents {
    (0..count).map(|number| (format!("{number:02}"), text(number, 600))).collect()
}

#[test]
fn any_one_request_of_a_put_may_fail_in_any_way() {
    let documents = numbered(2);
    let sweep = |fault: Fault| {
        let server = Server::start();
        for victim in 0.. {
            let prefix = victim.to_string();
            server.store(&prefix).put("00", &documents["00"]).unwrap();
            let mut places = 0..;
            server.misbehave(move |_| (places.next() == Some(victim)).then_some(fault));
            let requests = server.requests_of(|| {
                let open = if fault == Fault::Silence { impatient } else { Server::store };
                open(&server, &prefix).put("01", &documents["01"]).unwrap();
            });
            server.behave();
            assert_holds(&server.store(&prefix), &documents);
            assert_eq!(server.store(&prefix).log().unwrap().len(), 2, "{fault:?} at {victim}");
            if victim >= requests.len() {
                break;
            }
        }
    };
    std::thread::scope(|scope| {
        for fault in FAULTS {
            scope.spawn(move || sweep(fault));
        }
    });
}

#[test]
fn racing_writers_and_a_compaction_get_through_a_storm_of_faults() {
    let (server, documents) = (Server::start(), numbered(12));
    let mut random = fastrand::Rng::with_seed(6);
    let stores = [(); 3].map(|()| impatient(&server, "a"));
    for store in &stores {
        store.refresh().unwrap();
    }
    server.misbehave(move |_| (random.u8(..8) == 0).then(|| FAULTS[random.usize(..FAULTS.len())]));
    std::thread::scope(|scope| {
        for (first, store) in stores.iter().enumerate() {
            let share = documents.iter().skip(first).step_by(stores.len());
            scope.spawn(move || share.for_each(|(key, text)| _ = store.put(key, text).unwrap()));
        }
    });
    stores[0].compact().unwrap();
    assert_holds(&stores[1], &documents);
    assert_eq!(stores[1].log().unwrap().len(), documents.len());
}

#[test]
fn a_lost_reply_is_settled_even_if_another_writer_has_built_on_the_commit() {
    let (server, documents) = (Server::start(), numbered(3));
    server.store("a").put("00", &documents["00"]).unwrap();
    let (arrived, wait) = std::sync::mpsc::channel();
    let mut commits = 0;
    server.misbehave(move |request| {
        commits += u32::from(request.writes("commit"));
        match (request.writes("commit"), commits) {
            (true, 1) => Some(Fault::LostReply),
            // The retry is held up, so that the other writer comes between.
            (true, 2) => arrived.send(()).map(|()| Fault::Hold).ok(),
            _ => None,
        }
    });
    let (first, second) = (server.store("a"), server.store("a"));
    std::thread::scope(|scope| {
        scope.spawn(|| first.put("01", &documents["01"]).unwrap());
        wait.recv_timeout(Duration::from_secs(300)).expect("the commit is sent again");
        let between = second.put("02", &documents["02"]);
        server.release();
        assert_eq!(between.unwrap().version, Some(Version(3)));
    });
    assert_holds(&second, &documents);
    assert_eq!(second.log().unwrap().len(), 3);
}

#[test]
fn a_write_that_is_refused_for_good_leaves_the_old_version() {
    for kind in ["lease", "pack", "commit"] {
        let (server, documents) = (Server::start(), numbered(1));
        server.store("a").put("00", &documents["00"]).unwrap();
        server.misbehave(move |request| request.writes(kind).then_some(Fault::Status(403)));
        let error = server.store("a").put("01", "more text").unwrap_err();
        assert!(error.to_string().contains("access is denied"), "{error}");
        assert_holds(&server.store("a"), &documents);
    }
}

#[test]
fn a_purge_that_may_not_delete_fails_and_says_why() {
    // Some policies deny every delete, and some allow it for leases alone.
    for denied in ["", "pack"] {
        let (server, documents) = (Server::start(), numbered(1));
        server.store("a").put("00", &documents["00"]).unwrap();
        server.misbehave(move |request| {
            let is_denied = request.method == Method::DELETE && request.name.starts_with(denied);
            is_denied.then_some(Fault::Status(403))
        });
        for _ in 0..2 {
            let message = server.store("a").purge().unwrap_err().to_string();
            assert!(message.contains("cannot erase") && message.contains("denied"), "{message}");
        }
        assert_holds(&server.store("a"), &documents);
    }
}
