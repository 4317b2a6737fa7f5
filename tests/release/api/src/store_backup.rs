//! `docstore::backup`.

use std::fmt::{Debug, Display};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use docstore::backup::{
    Add, Error, Event, Export, Extract, Import, Reason, Report, Result, Skipped, restore_file,
};
use docstore::{Damage, Entry, Selection, Snapshot, Store, Version};

const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |same| same;
const _: fn(Result<u8, u16>) -> std::result::Result<u8, u16> = |same| same;

functions! {
    fn <restore_file>(
        snapshot: &Snapshot,
        entry: &Entry,
        file: &File,
        on_written: impl FnMut(u64),
    ) -> io::Result<()>;
}

implements!(Add<'a>: Unpin + Debug);
functions! {
    fn <Add::new>['a](paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Add<'a>;
    fn <Add::directory>['a](this: Add<'a>, directory: impl Into<PathBuf>) -> Add<'a>;
    fn <Add::prefix>['a](this: Add<'a>, prefix: impl AsRef<[u8]>) -> Add<'a>;
    fn <Add::exclude>['a](
        this: Add<'a>,
        globs: impl IntoIterator<Item = impl Into<String>>,
    ) -> Add<'a>;
    fn <Add::delete>['a](this: Add<'a>, delete: bool) -> Add<'a>;
    fn <Add::dry_run>['a](this: Add<'a>, dry_run: bool) -> Add<'a>;
    fn <Add::on_event>['a](this: Add<'a>, listener: impl FnMut(Event<'_>) + 'a) -> Add<'a>;
    fn <Add::run>['a](this: Add<'a>, store: &Store) -> Result<Report>;
}

implements! {
    Error: Send + Sync + Unpin + Debug + std::error::Error + Display + From<docstore::Error>
}
patterns! {
    Error {
        Error::Store(a) => (a: docstore::Error),
        Error::Source { path, cause } => (path: PathBuf, cause: io::Error),
        Error::Destination { path, cause } => (path: PathBuf, cause: io::Error),
        Error::Archive(a) => (a: io::Error),
        Error::Output(a) => (a: io::Error),
        _,
    }
}

implements!(Event<'a>: Send + Sync + Unpin + Debug);
patterns! {
    for ['a] Event<'a> {
        Event::Added(a) => (a: &'a [u8]),
        Event::Changed(a) => (a: &'a [u8]),
        Event::Removed(a) => (a: &'a [u8]),
        Event::Skipped(a) => (a: &'a Skipped),
        Event::Written(a) => (a: u64),
        _,
    }
}

implements!(Export<'a>: Unpin + Debug + Default);
functions! {
    fn <Export::new>['a]() -> Export<'a>;
    fn <Export::select>['a](this: Export<'a>, selection: Selection) -> Export<'a>;
    fn <Export::on_event>['a](this: Export<'a>, listener: impl FnMut(Event<'_>) + 'a) -> Export<'a>;
    fn <Export::run>['a](
        this: Export<'a>,
        snapshot: &Snapshot,
        out: impl io::Write,
    ) -> Result<Report>;
}

implements!(Extract<'a>: Unpin + Debug);
functions! {
    fn <Extract::new>['a](destination: impl Into<PathBuf>) -> Extract<'a>;
    fn <Extract::select>['a](this: Extract<'a>, selection: Selection) -> Extract<'a>;
    fn <Extract::overwrite>['a](this: Extract<'a>, overwrite: bool) -> Extract<'a>;
    fn <Extract::on_event>['a](
        this: Extract<'a>,
        listener: impl FnMut(Event<'_>) + 'a,
    ) -> Extract<'a>;
    fn <Extract::run>['a](this: Extract<'a>, snapshot: &Snapshot) -> Result<Report>;
}

implements!(Import<'a>: Unpin + Debug + Default);
functions! {
    fn <Import::new>['a]() -> Import<'a>;
    fn <Import::prefix>['a](this: Import<'a>, prefix: impl AsRef<[u8]>) -> Import<'a>;
    fn <Import::exclude>['a](
        this: Import<'a>,
        globs: impl IntoIterator<Item = impl Into<String>>,
    ) -> Import<'a>;
    fn <Import::on_event>['a](this: Import<'a>, listener: impl FnMut(Event<'_>) + 'a) -> Import<'a>;
    fn <Import::run>['a](this: Import<'a>, store: &Store, input: impl io::Read) -> Result<Report>;
}

implements! {
    Reason: Send + Sync + Unpin + Debug + std::error::Error + Display + From<io::Error> +
        From<rustix::io::Errno>
}
patterns! {
    Reason {
        Reason::Io(a) => (a: io::Error),
        Reason::Special(a) => (a: &'static str),
        Reason::Unsteady,
        Reason::LinkForFolder,
        Reason::TooLong,
        Reason::UnsafeName,
        Reason::Exists,
        Reason::Clash(a) => (a: Vec<u8>),
        Reason::DanglingLink(a) => (a: Vec<u8>),
        Reason::Damaged(a) => (a: Damage),
        _,
    }
}

implements!(Report: Send + Sync + Unpin + Debug + Default);
patterns! {
    Report {
        Report { documents, bytes, unchanged, removed, bytes_stored, version, skipped, .. } => (
            documents: u64, bytes: u64, unchanged: u64, removed: u64, bytes_stored: u64,
            version: Option<Version>, skipped: Vec<Skipped>
        ),
    }
}

implements!(Skipped: Send + Sync + Unpin + Debug);
patterns! {
    Skipped {
        Skipped { key, reason, .. } => (key: Vec<u8>, reason: Reason),
    }
}
