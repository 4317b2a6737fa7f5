//! `docstore`.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io;
use std::ops::RangeInclusive;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::SystemTime;

use docstore::storage::Storage;
use docstore::{
    Batch, Change, Compaction, Damage, Depth, Difference, Differences, Entries, Entry, Error,
    Fault, Finding, Kind, Loss, MAX_KEY_LEN, Metadata, Options, Owner, Parts, Piece, Pieces,
    Progress, Reader, Repair, Result, Retention, Revision, Selection, Snapshot, Stats, Store,
    Summary, Synced, Task, Timestamp, Verification, Version, VersionInfo, Warning, WordIndex,
};
use docstore_dict::Dictionary;
use docstore_migrations::{Migration, Unsupported};

const _: usize = MAX_KEY_LEN;
const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |same| same;
const _: fn(Result<u8, u16>) -> std::result::Result<u8, u16> = |same| same;

implements!(Batch: Send + Unpin + Debug);
functions! {
    fn <Batch::base>(this: &Batch) -> Snapshot;
    fn <Batch::put>(
        this: &mut Batch,
        key: impl AsRef<[u8]>,
        content: impl AsRef<[u8]>,
    ) -> Result<()>;
    fn <Batch::put_from>(
        this: &mut Batch,
        key: impl AsRef<[u8]>,
        content: impl io::Read,
    ) -> Result<u64>;
    fn <Batch::put_with>(
        this: &mut Batch,
        key: impl AsRef<[u8]>,
        metadata: Metadata,
        content: impl io::Read,
    ) -> Result<u64>;
    fn <Batch::copy>(
        this: &mut Batch,
        from: impl AsRef<[u8]>,
        to: impl AsRef<[u8]>,
        metadata: Metadata,
    ) -> Result<bool>;
    fn <Batch::remove>(this: &mut Batch, key: impl AsRef<[u8]>) -> Result<bool>;
    fn <Batch::commit>(this: Batch) -> Result<Summary>;
}

implements! {
    Change: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq
}
patterns! {
    Change {
        Change::Added,
        Change::Removed,
        Change::Content,
        Change::Metadata,
    }
}

implements!(Compaction: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug);
patterns! {
    Compaction {
        Compaction { bytes_before, bytes_after, files_before, files_after, .. } => (
            bytes_before: u64, bytes_after: u64, files_before: u64, files_after: u64
        ),
    }
}

implements! {
    Damage: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + PartialEq + Eq +
        std::error::Error + Display
}
patterns! {
    Damage {
        Damage { file, fault, .. } => (file: String, fault: Fault),
    }
}

implements! {
    Depth: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq
}
patterns! {
    Depth {
        Depth::Quick,
        Depth::Full,
        _,
    }
}

implements!(Difference: Send + Sync + Unpin + Clone + Debug);
patterns! {
    Difference {
        Difference { key, change, before, after, .. } => (
            key: Vec<u8>, change: Change, before: Option<Entry>, after: Option<Entry>
        ),
    }
}

implements! {
    Differences: Send + Sync + Unpin + Iterator<Item = std::result::Result<Difference, Error>> +
        Debug
}

implements! {
    Entries: Send + Sync + Unpin + Iterator<Item = std::result::Result<Entry, Error>> + Debug
}

implements!(Entry: Send + Sync + Unpin + Clone + Debug);
patterns! {
    Entry {
        Entry { key, size, version, metadata, .. } => (
            key: Vec<u8>, size: u64, version: Version, metadata: Metadata
        ),
    }
}
functions! {
    fn <Entry::is_document>(this: &Entry) -> bool;
}

implements!(Error: Send + Sync + Unpin + Debug + std::error::Error + Display + From<Unsupported>);
implements!(docstore::backup::Error: From<Error>);
implements!(io::Error: From<Error>);
patterns! {
    Error {
        Error::Damaged(a) => (a: Damage),
        Error::NoStore(a) => (a: String),
        Error::NotAStore(a) => (a: String),
        Error::Unsupported(a) => (a: Unsupported),
        Error::ReadOnly,
        Error::KeyLength(a) => (a: usize),
        Error::NoSuchVersion(a) => (a: Version),
        Error::NoVersionThen,
        Error::Invalid(a) => (a: String),
        Error::Input(a) => (a: io::Error),
        Error::Storage { action, target, cause } => (
            action: &'static str, target: String, cause: io::Error
        ),
        Error::Unconfirmed(a) => (a: Box<Error>),
        Error::Conflict(a) => (a: &'static str),
        Error::Encoder(a) => (a: String),
        Error::Cancelled,
        _,
    }
}
functions! {
    fn <Error::is_damage>(this: &Error) -> bool;
}

implements! {
    Fault: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + PartialEq + Eq +
        std::error::Error + Display
}
patterns! {
    Fault {
        Fault::Missing,
        Fault::Length { expected, found } => (expected: u64, found: u64),
        Fault::Foreign,
        Fault::Sector(a) => (a: u64),
        Fault::Data,
        Fault::Block(a) => (a: u64),
        Fault::Malformed(a) => (a: &'static str),
        _,
    }
}

implements! {
    Finding: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + PartialEq + Eq
}
patterns! {
    Finding {
        Finding { damage, mendable, .. } => (damage: Damage, mendable: bool),
    }
}

implements! {
    Kind: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default + PartialEq +
        Eq
}
patterns! {
    Kind {
        Kind::File,
        Kind::Folder,
        Kind::Symlink { target } => (target: Vec<u8>),
        Kind::HardLink { target } => (target: Vec<u8>),
        _,
    }
}

implements! {
    Loss: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + PartialEq + Eq +
        Display
}
patterns! {
    Loss {
        Loss::Document { key, version, .. } => (key: Vec<u8>, version: Version),
        Loss::Keys { from, to, versions, .. } => (
            from: Option<Vec<u8>>, to: Option<Vec<u8>>, versions: RangeInclusive<Version>
        ),
        Loss::Versions { after, .. } => (after: Version),
        _,
    }
}

implements! {
    Metadata: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default +
        PartialEq + Eq
}
patterns! {
    Metadata {
        Metadata { kind, mode, mtime, owner, sparse, .. } => (
            kind: Kind, mode: Option<u32>, mtime: Option<Timestamp>, owner: Option<Owner>,
            sparse: bool
        ),
    }
}

implements!(Options: Send + Sync + Unpin + Clone + Default + Debug);
functions! {
    fn <Options::new>() -> Options;
    fn <Options::read_only>(this: Options, read_only: bool) -> Options;
    fn <Options::create>(this: Options, create: bool) -> Options;
    fn <Options::cache>(this: Options, folder: Option<PathBuf>) -> Options;
    fn <Options::parity>(this: Options, percent: u8) -> Options;
    fn <Options::on_warning>(
        this: Options,
        listener: impl Fn(&Warning) + Send + Sync + 'static,
    ) -> Options;
    fn <Options::on_progress>(
        this: Options,
        listener: impl Fn(&Progress) + Send + Sync + 'static,
    ) -> Options;
    fn <Options::cancel>(this: Options, flag: Arc<AtomicBool>) -> Options;
    fn <Options::open>(this: &Options, location: impl AsRef<Path>) -> Result<Store>;
    fn <Options::open_storage>(this: &Options, storage: Arc<dyn Storage>) -> Result<Store>;
}

implements! {
    Owner: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default +
        PartialEq + Eq
}
patterns! {
    Owner {
        Owner { uid, gid } => (uid: u32, gid: u32),
    }
}

implements!(Parts: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
patterns! {
    Parts {
        Parts { data, words, models, catalog, parity, other, .. } => (
            data: u64, words: u64, models: u64, catalog: u64, parity: u64, other: u64
        ),
    }
}

implements!(Piece: Send + Sync + Unpin + Debug);
patterns! {
    Piece {
        Piece { entry, offset, len, last, text, .. } => (
            entry: Arc<Entry>, offset: u64, len: u64, last: bool, text: Result<Vec<u8>>
        ),
    }
}

implements!(for [I: Send] Pieces<I>: Send);
implements!(for [I: Sync] Pieces<I>: Sync);
implements!(for [I: Unpin] Pieces<I>: Unpin);
implements! {
    for [I: Iterator<Item = Result<Entry>>] Pieces<I>: Iterator<Item = std::result::Result<Piece, Error>>
}
implements!(for [I] Pieces<I>: Debug);

implements!(Progress: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug);
patterns! {
    Progress {
        Progress { task, done, total, .. } => (task: Task, done: u64, total: Option<u64>),
    }
}

implements!(Reader: Send + Sync + Unpin + io::BufRead + io::Read + io::Seek + Debug);

implements!(Repair: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
patterns! {
    Repair {
        Repair { version, mended, replaced, set_aside, lost, .. } => (
            version: Version, mended: Vec<String>, replaced: Vec<String>, set_aside: Vec<String>,
            lost: Vec<Loss>
        ),
    }
}

implements!(Retention: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
functions! {
    fn <Retention::new>() -> Retention;
    fn <Retention::last>(this: Retention, count: u32) -> Retention;
    fn <Retention::daily>(this: Retention, count: u32) -> Retention;
    fn <Retention::weekly>(this: Retention, count: u32) -> Retention;
    fn <Retention::monthly>(this: Retention, count: u32) -> Retention;
}

implements!(Revision: Send + Sync + Unpin + Clone + Debug);
patterns! {
    Revision {
        Revision { version, time, entry, .. } => (
            version: Version, time: Timestamp, entry: Option<Entry>
        ),
    }
}

implements!(Selection: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
functions! {
    fn <Selection::all>() -> Selection;
    fn <Selection::prefixes>(prefixes: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Selection;
    fn <Selection::globs>(
        this: Selection,
        globs: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Selection>;
    fn <Selection::contains>(this: &Selection, key: &[u8]) -> bool;
    fn <Selection::entries>(
        this: &Selection,
        snapshot: &Snapshot,
    ) -> impl Iterator<Item = Result<Entry>>;
}

implements!(Snapshot: Send + Sync + Unpin + Clone + Debug);
functions! {
    fn <Snapshot::version>(this: &Snapshot) -> Version;
    fn <Snapshot::info>(this: &Snapshot) -> Result<VersionInfo>;
    fn <Snapshot::get>(this: &Snapshot, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>>;
    fn <Snapshot::entry>(this: &Snapshot, key: impl AsRef<[u8]>) -> Result<Option<Entry>>;
    fn <Snapshot::list>(this: &Snapshot, prefix: impl AsRef<[u8]>) -> Entries;
    fn <Snapshot::reader>(this: &Snapshot, entry: &Entry) -> Reader;
    fn <Snapshot::read_all>[I: IntoIterator<Item = Result<Entry>>](
        this: &Snapshot,
        entries: I,
    ) -> Pieces<I::IntoIter>;
    fn <Snapshot::coded_len>(this: &Snapshot, entry: &Entry) -> Result<u64>;
}

implements!(Stats: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
patterns! {
    Stats {
        Stats { version, versions, documents, bytes, words, models, blocks, files, bytes_on_disk,
            parts, history_bytes, unused_bytes, cache_bytes, .. } => (
            version: Version, versions: u64, documents: u64, bytes: u64, words: u64, models: u64,
            blocks: u64, files: u64, bytes_on_disk: u64, parts: Parts, history_bytes: u64,
            unused_bytes: u64, cache_bytes: u64
        ),
    }
}

implements!(Store: Send + Sync + Unpin + Clone + Debug);
functions! {
    fn <Store::repair>(this: &Store, copy: Option<&Store>) -> Result<Repair>;
    fn <Store::verify>(this: &Store, depth: Depth) -> Result<Verification>;
    fn <Store::dictionary>(this: &Store) -> Result<Dictionary>;
    fn <Store::diff>(this: &Store, from: Version, to: Version) -> Result<Differences>;
    fn <Store::expired>(this: &Store, retention: &Retention) -> Result<Vec<VersionInfo>>;
    fn <Store::forget>(this: &Store, retention: &Retention) -> Result<Vec<VersionInfo>>;
    fn <Store::at>(this: &Store, version: Version) -> Result<Snapshot>;
    fn <Store::at_time>(this: &Store, time: Timestamp) -> Result<Snapshot>;
    fn <Store::log>(this: &Store) -> Result<Vec<VersionInfo>>;
    fn <Store::history>(this: &Store, key: impl AsRef<[u8]>) -> Result<Vec<Revision>>;
    fn <Store::stats>(this: &Store) -> Result<Stats>;
    fn <Store::open>(location: impl AsRef<Path>) -> Result<Store>;
    fn <Store::open_read_only>(location: impl AsRef<Path>) -> Result<Store>;
    fn <Store::location>(this: &Store) -> String;
    fn <Store::refresh>(this: &Store) -> Result<Version>;
    fn <Store::snapshot>(this: &Store) -> Result<Snapshot>;
    fn <Store::get>(this: &Store, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>>;
    fn <Store::list>(this: &Store, prefix: impl AsRef<[u8]>) -> Result<Entries>;
    fn <Store::put>(
        this: &Store,
        key: impl AsRef<[u8]>,
        content: impl AsRef<[u8]>,
    ) -> Result<Summary>;
    fn <Store::put_from>(
        this: &Store,
        key: impl AsRef<[u8]>,
        content: impl io::Read,
    ) -> Result<Summary>;
    fn <Store::remove>(this: &Store, key: impl AsRef<[u8]>) -> Result<bool>;
    fn <Store::batch>(this: &Store) -> Result<Batch>;
    fn <Store::migrate>(this: &Store) -> Result<Migration>;
    fn <Store::sync_to>(this: &Store, destination: &Store) -> Result<Synced>;
    fn <Store::compact>(this: &Store) -> Result<Compaction>;
    fn <Store::purge>(this: &Store) -> Result<Compaction>;
}

implements!(Summary: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
patterns! {
    Summary {
        Summary { version, documents, added, changed, removed, bytes_in, bytes_stored, .. } => (
            version: Option<Version>, documents: u64, added: u64, changed: u64, removed: u64,
            bytes_in: u64, bytes_stored: u64
        ),
    }
}

implements!(Synced: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
patterns! {
    Synced {
        Synced { version, was_up_to_date, files, bytes, .. } => (
            version: Version, was_up_to_date: bool, files: u64, bytes: u64
        ),
    }
}

implements! {
    Task: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq
}
patterns! {
    Task {
        Task::Write,
        Task::Compact,
        Task::CheckFiles,
        Task::CheckBlocks,
        Task::Sync,
        _,
    }
}

implements! {
    Timestamp: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default +
        PartialEq + Eq + PartialOrd + Ord + Hash + From<SystemTime>
}
patterns! {
    Timestamp {
        Timestamp { seconds, nanos } => (seconds: i64, nanos: u32),
    }
}
functions! {
    fn <Timestamp::now>() -> Timestamp;
}

implements! {
    Verification: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default
}
patterns! {
    Verification {
        Verification { files, bytes, blocks, findings, lost, .. } => (
            files: u64, bytes: u64, blocks: u64, findings: Vec<Finding>, lost: Vec<Loss>
        ),
    }
}
functions! {
    fn <Verification::is_sound>(this: &Verification) -> bool;
}

implements! {
    Version: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default +
        PartialEq + Eq + PartialOrd + Ord + Hash + Display
}
patterns! {
    Version {
        Version(a) => (a: u64),
    }
}

implements! {
    VersionInfo: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default +
        PartialEq + Eq
}
patterns! {
    VersionInfo {
        VersionInfo { version, time, documents, bytes, added, changed, removed, .. } => (
            version: Version, time: Timestamp, documents: u64, bytes: u64, added: u64, changed: u64,
            removed: u64
        ),
    }
}

implements!(Warning: Send + Sync + Unpin + Debug + std::error::Error + Display);
patterns! {
    Warning {
        Warning::Healed(a) => (a: Damage),
        Warning::Avoided(a) => (a: Damage),
        Warning::WentBackwards { seen, found } => (seen: Version, found: Version),
        Warning::EvidenceKept,
        Warning::Waiting,
        Warning::Untidy(a) => (a: Error),
        _,
    }
}

implements!(WordIndex: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug);
functions! {
    fn <WordIndex::new>(dictionary: &Dictionary) -> WordIndex;
    fn <WordIndex::starting_with>(this: &WordIndex, prefix: &[u8]) -> Vec<Vec<u8>>;
    fn <WordIndex::similar_to>(this: &WordIndex, word: &str, max_edits: u32) -> Vec<Vec<u8>>;
}

const _: fn(docstore::Format) -> docstore_migrations::Format = |same| same;

const _: fn(docstore::Migration) -> docstore_migrations::Migration = |same| same;

const _: fn(docstore::Unsupported) -> docstore_migrations::Unsupported = |same| same;
