//! A back end that keeps its files in memory.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use super::{FileInfo, ReadAt, Storage};

/// Files in memory, for tests and short-lived stores. Clones share the files.
///
/// It behaves as a bucket does: there is no lock, and a deleted file is gone for its readers too.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    files: Arc<Mutex<BTreeMap<String, File>>>,
}

#[derive(Debug)]
struct File {
    bytes: Vec<u8>,
    modified: SystemTime,
}

impl File {
    fn new(bytes: &[u8]) -> File {
        File { bytes: bytes.to_vec(), modified: SystemTime::now() }
    }
}

impl Memory {
    /// An empty place.
    pub fn new() -> Memory {
        Memory::default()
    }
}

impl Storage for Memory {
    fn location(&self) -> String {
        format!("memory at {:p}", Arc::as_ptr(&self.files))
    }

    fn list(&self) -> io::Result<Vec<FileInfo>> {
        let describe = |(name, file): (&String, &File)| FileInfo {
            name: name.clone(),
            len: file.bytes.len() as u64,
            modified: file.modified,
        };
        Ok(self.files.lock().iter().map(describe).collect())
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        Ok(Box::new(Handle { memory: self.clone(), name: name.to_owned() }))
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let mut files = self.files.lock();
        if files.contains_key(name) {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        files.insert(name.to_owned(), File::new(bytes));
        Ok(())
    }

    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.files.lock().insert(name.to_owned(), File::new(bytes));
        Ok(())
    }

    fn delete(&self, name: &str) -> io::Result<()> {
        self.files.lock().remove(name);
        Ok(())
    }
}

struct Handle {
    memory: Memory,
    name: String,
}

impl ReadAt for Handle {
    fn read_at(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let files = self.memory.files.lock();
        files.get(&self.name).ok_or(io::ErrorKind::NotFound)?.bytes.read_at(range)
    }
}

impl ReadAt for Vec<u8> {
    fn read_at(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let end = range.end.min(self.len() as u64);
        Ok(self[range.start.min(end) as usize..end as usize].to_vec())
    }
}
