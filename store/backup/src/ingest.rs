//! Taking the files of a walk into a batch, one at a time.
//!
//! A file is not opened if the cache knows its fingerprint. Otherwise a file that looks unchanged is
//! compared with the stored content, so the outcome is the same with a cache as without.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::io::{self, BufRead, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::SystemTime;

use docstore_engine::internal::BackupBatch;
use docstore_engine::{Batch, Entry, Error, Kind, Metadata, Result, Snapshot};

use crate::prefetch::Seen;
use crate::report::{Event, Reason, Report, Reporter, Shortfall};
use crate::source::{FileId, Fingerprint, SourceReader, describe, settle};

/// How often a file that keeps changing is read. More attempts would rarely succeed.
const ATTEMPTS: usize = 3;

/// The batch of one [`Add`](super::Add), and the counts of what has gone into it.
pub(super) struct Ingest<'a> {
    batch: Batch,
    base: Snapshot,
    reporter: Reporter<'a>,
    dry_run: bool,
    began: SystemTime,
    /// For each file with several names: the key of the first, and the fingerprint that it had.
    first_names: HashMap<FileId, (Vec<u8>, Fingerprint)>,
    /// The key taken last, and the file that had it.
    previous: Option<(Vec<u8>, Option<FileId>)>,
    /// The files that folders have replaced. Paths that overlap lead to a folder more than once.
    displaced: HashSet<Vec<u8>>,
}

/// A file, with the stat that its content must belong to.
struct Source<'a> {
    path: &'a Path,
    stat: fs::Metadata,
    /// The content, if it was prefetched.
    content: Option<Vec<u8>>,
    /// Whether the file has grown since the first attempt to read it.
    is_growing: bool,
}

/// What came of one attempt at a file.
enum Outcome {
    Unchanged,
    Stored { size: u64 },
    Skipped(Reason),
}

impl<'a> Ingest<'a> {
    pub fn new(batch: Batch, reporter: Reporter<'a>, dry_run: bool, began: SystemTime) -> Self {
        Self {
            base: batch.base(),
            batch,
            reporter,
            dry_run,
            began,
            first_names: HashMap::new(),
            previous: None,
            displaced: HashSet::new(),
        }
    }

    /// Stores what was `seen` under `key`, unless it equals the key's `stored` entry.
    pub fn take(&mut self, key: &[u8], seen: Seen, stored: Option<&Entry>) -> Result<()> {
        let id = seen.stat.as_ref().ok().map(FileId::of);
        let previous = self.previous.replace((key.to_vec(), id));
        let same_key = previous.filter(|(previous, _)| previous == key).map(|(_, id)| id);
        let outcome = match seen.stat {
            // Paths that overlap lead to the same file twice.
            _ if same_key == Some(id) => return Ok(()),
            Err(cause) => Outcome::Skipped(cause.into()),
            // The top folder of `.` has no name to be stored under.
            Ok(_) if key.is_empty() => return Ok(()),
            Ok(_) if same_key.is_some() && key.ends_with(b"/") => return Ok(()),
            Ok(_) if same_key.is_some() => Outcome::Skipped(Reason::Clash(key.to_vec())),
            Ok(stat) => {
                let source =
                    Source { path: &seen.path, stat, content: seen.content, is_growing: false };
                self.store_with_retries(key, source, stored)?
            }
        };
        let is_document = !key.ends_with(b"/");
        match (outcome, stored) {
            (Outcome::Skipped(reason), _) => {
                self.skip(key, &seen.path, reason);
            }
            (Outcome::Unchanged, _) => {
                stored.inspect(|stored| self.reporter.count_entry(stored));
                self.reporter.report.unchanged += u64::from(is_document);
            }
            (Outcome::Stored { size }, _) => {
                if is_document {
                    self.reporter.count(size);
                }
                self.reporter.tell(stored.map_or(Event::Added(key), |_| Event::Changed(key)));
            }
        }
        Ok(())
    }

    pub fn skip(&mut self, key: &[u8], path: &Path, reason: Reason) {
        self.reporter.skip_file(if key.is_empty() { b"./" } else { key }, path, reason);
    }

    /// The documents removed so far.
    pub fn removed(&self) -> u64 {
        self.reporter.report.removed
    }

    /// Removes the file or link that was stored where the folder `key` is. Left there, it would
    /// keep all of the folder from being extracted.
    pub fn remove_displaced_file(&mut self, key: &[u8]) -> Result<()> {
        let Some(name @ [_, ..]) = key.strip_suffix(b"/") else { return Ok(()) };
        let was_added = |entry: &Entry| entry.metadata.mtime.is_some();
        match self.base.entry(name)?.filter(was_added) {
            Some(file) if self.displaced.insert(name.to_vec()) => self.remove(&file),
            _ => Ok(()),
        }
    }

    pub fn remove(&mut self, entry: &Entry) -> Result<()> {
        if !self.dry_run {
            self.batch.remove(&entry.key)?;
        }
        self.reporter.report.removed += u64::from(entry.is_document());
        self.reporter.tell(Event::Removed(&entry.key));
        Ok(())
    }

    pub fn finish(self) -> Result<Report> {
        if self.dry_run {
            return Ok(self.reporter.report);
        }
        Ok(self.reporter.committed(&self.batch.commit()?))
    }

    /// Stores a file, and tries again if it changes while it is read.
    fn store_with_retries(
        &mut self,
        key: &[u8],
        mut source: Source,
        stored: Option<&Entry>,
    ) -> Result<Outcome> {
        let (first_id, first_size) = (FileId::of(&source.stat), source.stat.size());
        for _ in 0..ATTEMPTS {
            match self.attempt(key, &source, stored)? {
                Outcome::Skipped(Reason::Unsteady) => {}
                outcome => return Ok(outcome),
            }
            source = match fs::symlink_metadata(source.path) {
                Ok(stat) if stat.is_file() => {
                    let is_growing = FileId::of(&stat) == first_id && stat.size() > first_size;
                    Source { stat, content: None, is_growing, ..source }
                }
                Ok(_) => break,
                Err(cause) => return Ok(Outcome::Skipped(cause.into())),
            };
        }
        Ok(Outcome::Skipped(Reason::Unsteady))
    }

    fn attempt(&mut self, key: &[u8], source: &Source, stored: Option<&Entry>) -> Result<Outcome> {
        let Source { path, stat, .. } = source;
        let mut metadata = match describe(path, stat) {
            Ok(metadata) => metadata,
            Err(reason) => return Ok(Outcome::Skipped(reason)),
        };
        if metadata.kind != Kind::File {
            if stored.is_some_and(|stored| stored.metadata == metadata) {
                return Ok(Outcome::Unchanged);
            }
            if !self.dry_run {
                self.batch.put_with(key, metadata, io::empty())?;
            }
            return Ok(Outcome::Stored { size: 0 });
        }

        let (id, fingerprint) = (FileId::of(stat), Fingerprint::of(stat));
        let first_name = self.first_names.get(&id).filter(|(_, state)| *state == fingerprint);
        if let Some((target, _)) = first_name {
            metadata.kind = Kind::HardLink { target: target.clone() };
        }
        let same_stat = stored.filter(|old| old.size == stat.size() && old.metadata == metadata);
        let is_first_name = first_name.is_none() && stat.nlink() > 1;
        let outcome = self.take_file(key, source, metadata, same_stat)?;
        if is_first_name && !matches!(outcome, Outcome::Skipped(_)) {
            self.first_names.insert(id, (key.to_vec(), fingerprint));
        }
        Ok(outcome)
    }

    /// `same_stat` is the stored entry, if it has the file's size and metadata.
    fn take_file(
        &mut self,
        key: &[u8],
        source: &Source,
        metadata: Metadata,
        same_stat: Option<&Entry>,
    ) -> Result<Outcome> {
        let Source { path, stat, .. } = source;
        let fingerprint = Fingerprint::of(stat);
        if same_stat.is_some()
            && self.batch.unchanged_source(key, fingerprint.as_bytes())?.is_some()
        {
            return Ok(Outcome::Unchanged);
        }
        let is_settled = settle(stat, self.began);
        let is_equal = |old| is_equal(self.base.reader(old), path, stat).unwrap_or(false);
        let outcome = match same_stat {
            Some(old) if is_equal(old) => {
                if !self.dry_run {
                    self.batch.index_content(old);
                }
                Outcome::Unchanged
            }
            _ => self.store_file(key, source, metadata, is_settled)?,
        };
        if is_settled && !self.dry_run && !matches!(outcome, Outcome::Skipped(_)) {
            self.batch.remember_source(key, fingerprint.as_bytes())?;
        }
        Ok(outcome)
    }

    fn store_file(
        &mut self,
        key: &[u8],
        source: &Source,
        metadata: Metadata,
        is_settled: bool,
    ) -> Result<Outcome> {
        let Source { path, stat, content, is_growing } = source;
        if let Some(content) = content {
            return Ok(Outcome::Stored { size: self.batch.put_with(key, metadata, &content[..])? });
        }
        if let Kind::HardLink { target } = &metadata.kind
            && (self.dry_run || self.batch.copy(target, key, metadata.clone())?)
        {
            return Ok(Outcome::Stored { size: stat.size() });
        }
        let mut file = match SourceReader::open(path, stat) {
            Ok(_) if self.dry_run => return Ok(Outcome::Stored { size: stat.size() }),
            Ok(file) if *is_growing => file.accepting_growth(),
            Ok(file) if is_settled => file,
            Ok(file) => file.reading_twice(),
            Err(cause) => return Ok(Outcome::Skipped(cause.into())),
        };
        match self.batch.put_with(key, metadata, &mut file) {
            Ok(size) => {
                self.reporter.warn(key, file.has_grown().then_some(Shortfall::Growing(size)));
                Ok(Outcome::Stored { size })
            }
            Err(Error::Input(_)) if file.has_changed() => Ok(Outcome::Skipped(Reason::Unsteady)),
            Err(Error::Input(cause)) => Ok(Outcome::Skipped(cause.into())),
            Err(error) => Err(error),
        }
    }
}

/// Whether a file has the stored content. The caller takes any failure for a difference: storing
/// the file again either mends the trouble or reports it.
fn is_equal(mut stored: impl BufRead, path: &Path, stat: &fs::Metadata) -> io::Result<bool> {
    let mut file = SourceReader::open(path, stat)?;
    let mut found = Vec::new();
    loop {
        let expected = stored.fill_buf()?;
        if expected.is_empty() {
            return Ok(file.read(&mut [0])? == 0);
        }
        found.resize(expected.len(), 0);
        file.read_exact(&mut found)?;
        if found != expected {
            return Ok(false);
        }
        stored.consume(found.len());
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use docstore_engine::Options;
    use docstore_storage::Memory;

    /// Takes a file that `meddle` has changed since its stat.
    fn take_after(meddle: impl FnOnce(&Path) -> io::Result<()>) -> (Option<Vec<u8>>, Report) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        fs::write(&path, "before").unwrap();
        let stat = fs::metadata(&path);
        meddle(&path).unwrap();

        let store = Options::new().cache(None).open_storage(Arc::new(Memory::default())).unwrap();
        let mut ingest =
            Ingest::new(store.batch().unwrap(), Reporter::default(), false, SystemTime::now());
        ingest
            .take(b"key", Seen { name: Vec::new(), path, stat, children: 0, content: None }, None)
            .unwrap();
        let report = ingest.finish().unwrap();
        (store.get("key").unwrap(), report)
    }

    #[test]
    fn a_file_that_has_grown_or_shrunk_is_read_again() {
        for content in ["before and after", "less"] {
            let (stored, report) = take_after(|path| fs::write(path, content));
            assert_eq!((stored.unwrap(), report.bytes), (content.into(), content.len() as u64));
        }
    }

    #[test]
    fn a_file_that_has_vanished_or_become_a_fifo_is_named_and_not_stored() {
        let make_fifo = |path: &Path| {
            fs::remove_file(path)?;
            std::process::Command::new("mkfifo").arg(path).status().map(drop)
        };
        for (stored, report) in [take_after(|path| fs::remove_file(path)), take_after(make_fifo)] {
            assert_eq!((stored, report.skipped.len()), (None, 1));
        }
    }
}
