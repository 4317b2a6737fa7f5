//! `docstore::storage`.

use std::any::Any;
use std::fmt::Debug;
use std::io;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::time::SystemTime;

use docstore::storage::{FileInfo, Folder, Lock, Memory, ReadAt, Storage};

implements! {
    FileInfo: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + PartialEq + Eq
}
patterns! {
    FileInfo {
        FileInfo { name, len, modified } => (name: String, len: u64, modified: SystemTime),
    }
}

implements!(Folder: Send + Sync + Unpin + Storage + Debug);
functions! {
    fn <Folder::new>(path: impl AsRef<Path>) -> Folder;
}

implements!(Lock: Send + Sync + Unpin);
patterns! {
    Lock {
        Lock::Held(a) => (a: Box<dyn Any + Send + Sync>),
        Lock::Busy,
        Lock::Unsupported,
    }
}

implements!(Memory: Send + Sync + Unpin + Clone + Debug + Default + Storage);
functions! {
    fn <Memory::new>() -> Memory;
}

struct LeastReadAt;

impl ReadAt for LeastReadAt {
    fn read_at(&self, _: Range<u64>) -> io::Result<Vec<u8>> {
        unreachable!()
    }
}

implements!(dyn ReadAt: Send + Sync);
functions! {
    fn <ReadAt::read_at>[S: ReadAt + ?Sized](this: &S, range: Range<u64>) -> io::Result<Vec<u8>>;
}
implements!(Vec<u8>: ReadAt);

struct LeastStorage;

impl Storage for LeastStorage {
    fn location(&self) -> String {
        unreachable!()
    }

    fn list(&self) -> io::Result<Vec<FileInfo>> {
        unreachable!()
    }

    fn open(&self, _: &str) -> io::Result<Box<dyn ReadAt>> {
        unreachable!()
    }

    fn create(&self, _: &str, _: &[u8]) -> io::Result<()> {
        unreachable!()
    }

    fn replace(&self, _: &str, _: &[u8]) -> io::Result<()> {
        unreachable!()
    }

    fn delete(&self, _: &str) -> io::Result<()> {
        unreachable!()
    }
}

struct WholeStorage;

impl Storage for WholeStorage {
    fn location(&self) -> String {
        unreachable!()
    }

    fn list(&self) -> io::Result<Vec<FileInfo>> {
        unreachable!()
    }

    fn open(&self, _: &str) -> io::Result<Box<dyn ReadAt>> {
        unreachable!()
    }

    fn create(&self, _: &str, _: &[u8]) -> io::Result<()> {
        unreachable!()
    }

    fn replace(&self, _: &str, _: &[u8]) -> io::Result<()> {
        unreachable!()
    }

    fn link(&self, _: &str, _: &str) -> io::Result<()> {
        unreachable!()
    }

    fn delete(&self, _: &str) -> io::Result<()> {
        unreachable!()
    }

    fn sync(&self) -> io::Result<()> {
        unreachable!()
    }

    fn try_lock(&self) -> io::Result<Lock> {
        unreachable!()
    }

    fn folder(&self) -> Option<&Path> {
        unreachable!()
    }

    fn is_remote(&self) -> bool {
        unreachable!()
    }
}

implements!(dyn Storage: Send + Sync);
functions! {
    fn <Storage::location>[S: Storage + ?Sized](this: &S) -> String;
    fn <Storage::list>[S: Storage + ?Sized](this: &S) -> io::Result<Vec<FileInfo>>;
    fn <Storage::open>[S: Storage + ?Sized](this: &S, name: &str) -> io::Result<Box<dyn ReadAt>>;
    fn <Storage::create>[S: Storage + ?Sized](this: &S, name: &str, bytes: &[u8]) -> io::Result<()>;
    fn <Storage::replace>[S: Storage + ?Sized](
        this: &S,
        name: &str,
        bytes: &[u8],
    ) -> io::Result<()>;
    fn <Storage::link>[S: Storage + ?Sized](this: &S, name: &str, second: &str) -> io::Result<()>;
    fn <Storage::delete>[S: Storage + ?Sized](this: &S, name: &str) -> io::Result<()>;
    fn <Storage::sync>[S: Storage + ?Sized](this: &S) -> io::Result<()>;
    fn <Storage::try_lock>[S: Storage + ?Sized](this: &S) -> io::Result<Lock>;
    fn <Storage::folder>['this, S: Storage + ?Sized](this: &'this S) -> Option<&'this Path>;
    fn <Storage::is_remote>[S: Storage + ?Sized](this: &S) -> bool;
}
