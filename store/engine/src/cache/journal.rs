//! The journal of this machine's writers, which proves that a dead writer's packs are garbage.
//!
//! The store's folder cannot prove that: a pack that no commit names looks the same whether its
//! writer was killed, or works on another machine, or has a commit on its way through a mirror. So
//! a writer keeps a locked record of its packs here, and removes it before it reports success. A
//! record that nobody holds locked lists packs whose write was never acknowledged.
//!
//! A record is a header line, then a line for each event: a pack's name, the name of a commit that
//! is about to be tried, or [`NOT_COMMITTED`]. Losing a record only leaves its packs in place.

use std::fs::{self, File, TryLockError};
use std::io::{Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use docstore_format::{Name, PackId, WriterId};

use super::{private, read_file};

/// The line which says that the commit last tried does not exist.
const NOT_COMMITTED: &str = "not committed";

/// Room for as many packs as a commit can name.
const MAX_RECORD_LEN: u64 = 64 << 20;

/// The records of the writers of one store.
pub(crate) struct Journal {
    pub(super) folder: PathBuf,
}

/// One writer's record, locked. Dropping it leaves it for a later writer to find.
pub(crate) struct Record {
    path: PathBuf,
    file: File,
    entries: Entries,
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Entries {
    packs: Vec<PackId>,
    /// The height of the commit that the writer tried, and may have made.
    tried: Option<u64>,
}

impl Journal {
    /// A new record for `writer`; `None` if the cache cannot keep one.
    pub fn start(&self, writer: WriterId) -> Option<Record> {
        let path = self.folder.join(writer.to_string());
        let file = private::create_file(&path).ok()?;
        file.try_lock().ok()?;
        let mut record = Record { path, file, entries: Entries::default() };
        let provenance = Provenance::of(&record.file)?;
        record.append(&[provenance.file, provenance.host, provenance.boot].join("\t"))?;
        Some(record)
    }

    /// Takes over the records of the writers that have died. Those that prove nothing are removed.
    pub fn take_abandoned(&self) -> Vec<Record> {
        self.paths().filter_map(Record::take_over).collect()
    }

    /// The packs of all writers that have a record, dead or alive.
    pub fn packs(&self) -> Vec<PackId> {
        let records = self.paths().filter_map(|path| read_file(&path, MAX_RECORD_LEN));
        records.flat_map(|bytes| Entries::parse(&String::from_utf8_lossy(&bytes)).packs).collect()
    }

    fn paths(&self) -> impl Iterator<Item = PathBuf> {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        entries.map(|entry| entry.path()).filter(|path| path.is_file())
    }
}

impl Record {
    fn take_over(path: PathBuf) -> Option<Record> {
        let file = File::options().read(true).append(true).open(&path).ok()?;
        file.try_lock().ok()?;
        let mut record = Record { path, file, entries: Entries::default() };
        if !excludes_others(&record.path) {
            return None;
        }
        let mut bytes = Vec::new();
        (&record.file).take(MAX_RECORD_LEN).read_to_end(&mut bytes).ok()?;
        let text = String::from_utf8_lossy(&bytes);
        record.entries = Entries::parse(&text);
        let header: Vec<&str> = text.lines().next().unwrap_or_default().split('\t').collect();
        let here = Provenance::of(&record.file)?;
        let is_complete = match header[..] {
            [file, ..] if file != here.file => false,
            [_, _, boot] if !boot.is_empty() && boot == here.boot => true,
            [_, host, _] => host == here.host && record.is_synced(),
            _ => false,
        };
        if !is_complete {
            record.remove();
            return None;
        }
        Some(record)
    }

    pub fn packs(&self) -> &[PackId] {
        &self.entries.packs
    }

    /// The height of the commit that the writer tried, unless that is known to have failed.
    pub fn tried_commit(&self) -> Option<u64> {
        self.entries.tried
    }

    /// Notes a pack, before it is written.
    pub fn note_pack(&mut self, id: PackId) -> Option<()> {
        self.entries.packs.push(id);
        self.append(&id.to_string())
    }

    /// Notes a commit, before it is tried. If this fails, the record must be removed.
    pub fn note_commit(&mut self, height: u64) -> Option<()> {
        self.entries.tried = Some(height);
        self.append(&Name::of_commit(height))?;
        self.sync()
    }

    /// Notes that the commit which was tried does not exist.
    pub fn note_failure(&mut self) -> Option<()> {
        self.entries.tried = None;
        self.append(NOT_COMMITTED)
    }

    pub fn remove(self) {
        // Another process may have opened the file already, and must find nothing in it.
        let _ = self.file.set_len(0);
        self.sync();
        let _ = fs::remove_file(&self.path);
    }

    /// After a power cut, a record that was not synced may lack the news of its commit, so it
    /// counts only until the next boot. That saves a sync in each write of a single pack.
    fn is_synced(&self) -> bool {
        self.entries.packs.len() > 1 || boot_id().is_empty()
    }

    fn sync(&self) -> Option<()> {
        if self.is_synced() { self.file.sync_data().ok() } else { Some(()) }
    }

    fn append(&mut self, line: &str) -> Option<()> {
        self.file.write_all(format!("{line}\n").as_bytes()).ok()
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        // Closing is not enough while a forked child still shares the descriptor.
        let _ = self.file.unlock();
    }
}

impl Entries {
    /// A last line without its line feed may be torn, and is ignored.
    pub fn parse(text: &str) -> Entries {
        let mut entries = Entries::default();
        for line in text.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n')) {
            match Name::parse(line) {
                Some(Name::Pack(id)) => entries.packs.push(id),
                Some(Name::Commit(height)) => entries.tried = Some(height),
                _ if line == NOT_COMMITTED => entries.tried = None,
                _ => {}
            }
        }
        entries
    }
}

/// Where a record was made. A copy of a record, or one of another machine that shares the cache,
/// is unlocked although its writer may be alive or may have succeeded since.
struct Provenance {
    file: String,
    host: String,
    boot: String,
}

impl Provenance {
    fn of(record: &File) -> Option<Provenance> {
        let found = record.metadata().ok()?;
        let file = format!("{} {:?}", found.ino(), found.created().ok());
        Some(Provenance { file, host: kernel_setting("hostname"), boot: boot_id() })
    }
}

fn boot_id() -> String {
    kernel_setting("random/boot_id")
}

/// Empty where the system does not tell.
fn kernel_setting(name: &str) -> String {
    let setting = fs::read_to_string(Path::new("/proc/sys/kernel").join(name));
    setting.unwrap_or_default().trim().to_owned()
}

/// Whether the lock that this process holds on `path` is a real one.
fn excludes_others(path: &Path) -> bool {
    File::open(path).is_ok_and(|again| matches!(again.try_lock(), Err(TryLockError::WouldBlock)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A journal, with the locked record of a writer of so many packs.
    fn started(packs: u32) -> (tempfile::TempDir, Journal, Record) {
        let (folder, writer) = (tempfile::tempdir().unwrap(), WriterId::draw(true).unwrap());
        let journal = Journal { folder: folder.path().join("writers") };
        let mut record = journal.start(writer).unwrap();
        (1..=packs).for_each(|serial| record.note_pack(PackId { writer, serial }).unwrap());
        (folder, journal, record)
    }

    #[test]
    fn a_record_is_abandoned_only_once_its_writer_has_let_go() {
        let (_folder, journal, mut record) = started(2);
        record.note_commit(7).unwrap();
        assert!(journal.take_abandoned().is_empty());
        let packs = record.packs().to_vec();
        drop(record);
        let found = journal.take_abandoned().pop().unwrap();
        assert_eq!((found.packs(), found.tried_commit()), (&packs[..], Some(7)));
        found.remove();
        assert!(journal.take_abandoned().is_empty() && journal.packs().is_empty());
    }

    #[test]
    fn a_copy_of_a_live_writers_record_proves_nothing() {
        let (_folder, journal, record) = started(2);
        fs::copy(&record.path, journal.folder.join("copy")).unwrap();
        assert!(journal.take_abandoned().is_empty());
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn after_a_reboot_only_a_record_that_was_synced_counts() {
        for (packs, counts) in [(1, false), (2, true)] {
            let (_folder, journal, record) = started(packs);
            let text = fs::read_to_string(&record.path).unwrap();
            fs::write(&record.path, text.replace(&boot_id(), "an earlier boot")).unwrap();
            drop(record);
            assert_eq!(journal.take_abandoned().len(), usize::from(counts));
        }
    }

    #[test]
    fn a_torn_line_names_no_pack_and_a_failure_cancels_its_commit() {
        let text = "commit-000000000003\nnot committed\npack-0000000000000001-1";
        assert_eq!(Entries::parse(text), Entries::default());
    }
}
