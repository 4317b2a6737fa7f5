//! A read-only view of a store in which a missing pack is looked for elsewhere: among this
//! machine's safety copies, then among the files that `repair` has set aside.

use std::io::{self, ErrorKind};
use std::sync::Arc;

use docstore_format::Name;
use docstore_storage::{FileInfo, Folder, ReadAt, Storage};
use foldhash::{HashMap, HashSet};

use crate::read_cache::ReadCache;
use crate::volume::Volume;

struct StandIns {
    store: Arc<dyn Storage>,
    listed: HashSet<String>,
    copies: Option<Folder>,
    /// The name of a file's evidence, by the file's own name.
    evidence: HashMap<String, String>,
}

/// Stand-ins are verified when they are read, as any pack is.
pub(crate) fn with_stand_ins(volume: &Volume, listing: &[FileInfo]) -> Arc<ReadCache> {
    let names = || listing.iter().map(|file| file.name.clone());
    let evidence = names().filter(|name| Name::parse(name) == Some(Name::Evidence));
    let storage = StandIns {
        store: volume.storage.clone(),
        listed: names().collect(),
        copies: volume.safety_copies().map(|copies| copies.storage()),
        evidence: evidence
            .filter_map(|name| Some((name.split_once('.')?.0.into(), name)))
            .collect(),
    };
    let options = volume.options.clone().cache(None).on_warning(|_| {});
    Arc::new(ReadCache::new(Volume::new(Arc::new(storage), options)))
}

impl Storage for StandIns {
    fn location(&self) -> String {
        self.store.location()
    }

    fn list(&self) -> io::Result<Vec<FileInfo>> {
        self.store.list()
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        if self.listed.contains(name) {
            return self.store.open(name);
        }
        match self.copies.as_ref().and_then(|copies| copies.open(name).ok()) {
            Some(copy) => Ok(copy),
            None => self.store.open(self.evidence.get(name).ok_or(ErrorKind::NotFound)?),
        }
    }

    fn create(&self, _: &str, _: &[u8]) -> io::Result<()> {
        Err(ErrorKind::ReadOnlyFilesystem.into())
    }

    fn replace(&self, _: &str, _: &[u8]) -> io::Result<()> {
        Err(ErrorKind::ReadOnlyFilesystem.into())
    }

    fn delete(&self, _: &str) -> io::Result<()> {
        Err(ErrorKind::ReadOnlyFilesystem.into())
    }
}
