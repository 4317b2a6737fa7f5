//! Taking the files of a walk into a batch, one at a time.
//!
//! A file is not even opened if the cache vouches for it. Otherwise, where it looks unchanged, it
//! is compared with what is stored, so the outcome is the same with a cache as without.

use std::collections::HashMap;
use std::fs;
use std::io::{self, BufRead, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::SystemTime;

use docstore_engine::internal::BackupBatch;
use docstore_engine::{Batch, Entry, Error, Kind, Metadata, Result, Snapshot};

use super::ahead::Seen;
use super::report::Journal;
use super::source::{FileId, Fingerprint, Steady, describe, settle};
use super::{Event, Reason, Report};

/// Readings of a file that keeps changing. More would rarely succeed, and each costs its size.
const ATTEMPTS: usize = 3;

/// A run of [`Add`](super::Add).
pub(super) struct Intake<'a> {
    batch: Batch,
    base: Snapshot,
    journal: Journal<'a>,
    dry_run: bool,
    began: SystemTime,
    /// For each file with several names, the key under which it was taken, and in what state.
    first_names: HashMap<FileId, (Vec<u8>, Fingerprint)>,
    /// The key taken last, and the file that had it.
    previous: Option<(Vec<u8>, Option<FileId>)>,
}

/// A file in one state.
struct Source<'a> {
    path: &'a Path,
    stat: fs::Metadata,
    /// If it has been read already.
    content: Option<Vec<u8>>,
}

/// What came of one attempt at a file.
enum Outcome {
    Unchanged,
    Stored { size: u64 },
    Skipped(Reason),
}

impl<'a> Intake<'a> {
    pub fn new(batch: Batch, journal: Journal<'a>, dry_run: bool, began: SystemTime) -> Self {
        Self {
            base: batch.base(),
            batch,
            journal,
            dry_run,
            began,
            first_names: HashMap::new(),
            previous: None,
        }
    }

    /// Makes `key` stand for what was seen. `stored` is its entry now.
    pub fn take(&mut self, key: &[u8], seen: Seen, stored: Option<&Entry>) -> Result<()> {
        let id = seen.stat.as_ref().ok().map(FileId::of);
        let previous = self.previous.replace((key.to_vec(), id));
        let namesake = previous.filter(|(previous, _)| previous == key).map(|(_, id)| id);
        let outcome = match seen.stat {
            // Paths that overlap lead to the same file twice.
            _ if namesake == Some(id) => return Ok(()),
            Err(cause) => Outcome::Skipped(cause.into()),
            // The top folder of `.` has no name to be stored under.
            Ok(_) if key.is_empty() => return Ok(()),
            Ok(_) if namesake.is_some() && key.ends_with(b"/") => return Ok(()),
            Ok(_) if namesake.is_some() => Outcome::Skipped(Reason::Clash(key.to_vec())),
            Ok(stat) => {
                let source = Source { path: &seen.path, stat, content: seen.content };
                self.persevere(key, source, stored)?
            }
        };
        let is_document = !key.ends_with(b"/");
        match (outcome, stored) {
            (Outcome::Skipped(reason), _) => {
                self.journal.skip(if key.is_empty() { b"./" } else { key }, reason);
            }
            (Outcome::Unchanged, _) => {
                stored.inspect(|stored| self.journal.count_entry(stored));
                self.journal.report.unchanged += u64::from(is_document);
            }
            (Outcome::Stored { size }, _) => {
                if is_document {
                    self.journal.count(size);
                }
                self.journal.tell(stored.map_or(Event::Added(key), |_| Event::Changed(key)));
            }
        }
        Ok(())
    }

    /// Removes the file or link that was stored where the folder `key` is. Left there, it would
    /// keep all of the folder from being extracted.
    pub fn make_way(&mut self, key: &[u8]) -> Result<()> {
        let Some(name @ [_, ..]) = key.strip_suffix(b"/") else { return Ok(()) };
        let was_added = |entry: &Entry| entry.metadata.mtime.is_some();
        self.base.entry(name)?.filter(was_added).map_or(Ok(()), |entry| self.remove(&entry))
    }

    pub fn remove(&mut self, entry: &Entry) -> Result<()> {
        if !self.dry_run {
            self.batch.remove(&entry.key)?;
        }
        self.journal.report.removed += u64::from(entry.is_document());
        self.journal.tell(Event::Removed(&entry.key));
        Ok(())
    }

    pub fn finish(self) -> Result<Report> {
        if self.dry_run {
            return Ok(self.journal.report);
        }
        Ok(self.journal.committed(&self.batch.commit()?))
    }

    /// Tries again for as long as the file changes under it.
    fn persevere(
        &mut self,
        key: &[u8],
        mut source: Source,
        stored: Option<&Entry>,
    ) -> Result<Outcome> {
        for _ in 0..ATTEMPTS {
            match self.attempt(key, &source, stored)? {
                Outcome::Skipped(Reason::Unsteady) => {}
                outcome => return Ok(outcome),
            }
            source = match fs::symlink_metadata(source.path) {
                Ok(stat) if stat.is_file() => Source { stat, content: None, ..source },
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
        let lookalike = stored.filter(|old| old.size == stat.size() && old.metadata == metadata);
        let is_first_name = first_name.is_none() && stat.nlink() > 1;
        let outcome = self.take_file(key, source, metadata, lookalike)?;
        if is_first_name && !matches!(outcome, Outcome::Skipped(_)) {
            self.first_names.insert(id, (key.to_vec(), fingerprint));
        }
        Ok(outcome)
    }

    /// `lookalike` is the stored entry, if only its content could differ.
    fn take_file(
        &mut self,
        key: &[u8],
        source: &Source,
        metadata: Metadata,
        lookalike: Option<&Entry>,
    ) -> Result<Outcome> {
        let Source { path, stat, .. } = source;
        let fingerprint = Fingerprint::of(stat);
        if lookalike.is_some()
            && self.batch.unchanged_source(key, fingerprint.as_bytes())?.is_some()
        {
            return Ok(Outcome::Unchanged);
        }
        let is_settled = settle(stat, self.began);
        let is_equal = |old| is_equal(self.base.reader(old), path, stat).unwrap_or(false);
        let outcome = match lookalike {
            Some(old) if is_equal(old) => Outcome::Unchanged,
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
        let Source { path, stat, content } = source;
        if let Some(content) = content {
            return Ok(Outcome::Stored { size: self.batch.put_with(key, metadata, &content[..])? });
        }
        if let Kind::HardLink { target } = &metadata.kind
            && (self.dry_run || self.batch.copy(target, key, metadata.clone())?)
        {
            return Ok(Outcome::Stored { size: stat.size() });
        }
        let mut file = match Steady::open(path, stat) {
            Ok(_) if self.dry_run => return Ok(Outcome::Stored { size: stat.size() }),
            Ok(file) if is_settled => file,
            Ok(file) => file.rehearsed(),
            Err(cause) => return Ok(Outcome::Skipped(cause.into())),
        };
        match self.batch.put_with(key, metadata, &mut file) {
            Ok(size) => Ok(Outcome::Stored { size }),
            Err(Error::Input(_)) if file.changed() => Ok(Outcome::Skipped(Reason::Unsteady)),
            Err(Error::Input(cause)) => Ok(Outcome::Skipped(cause.into())),
            Err(error) => Err(error),
        }
    }
}

/// Whether a file has the stored content. The caller takes any failure for a difference: storing
/// the file again either mends the trouble or reports it.
fn is_equal(mut stored: impl BufRead, path: &Path, stat: &fs::Metadata) -> io::Result<bool> {
    let mut file = Steady::open(path, stat)?;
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

    use docstore_engine::Options;
    use docstore_storage::Memory;

    use super::*;

    /// Takes a file on which `meddle` was let loose after it was looked at.
    fn take_after(meddle: impl FnOnce(&Path) -> io::Result<()>) -> (Option<Vec<u8>>, Report) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        fs::write(&path, "before").unwrap();
        let stat = fs::metadata(&path);
        meddle(&path).unwrap();

        let store = Options::new().cache(None).open_storage(Arc::new(Memory::default())).unwrap();
        let mut intake =
            Intake::new(store.batch().unwrap(), Journal::default(), false, SystemTime::now());
        intake.take(b"key", Seen { name: Vec::new(), path, stat, content: None }, None).unwrap();
        let report = intake.finish().unwrap();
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
