//! Storing the members of a tar stream: all of them in one commit, or, if it is cut short, none.

use std::collections::HashSet;
use std::io::{self, Read};

use docstore_engine::internal::BackupBatch;
use docstore_engine::internal::Cancellable;
use docstore_engine::internal::Value;
use docstore_engine::{Batch, Kind, MAX_KEY_LEN, Metadata, Store};
use docstore_selection::{Anchor, Globs};
use xxhash_rust::xxh3::xxh3_128;

use super::names::{as_folder, confined, name_of};
use super::report::Journal;
use super::tar::{Member, MemberKind, Reader, decompress};
use super::{Error, Event, Reason, Report, Result};

/// Stores a tar archive: ustar, GNU or pax, plain or in gzip, bzip2, xz or zstd.
///
/// See [`Export`](super::Export) for an example.
#[derive(Debug, Default)]
#[must_use = "nothing is stored until `run` is called"]
pub struct Import<'a> {
    prefix: Vec<u8>,
    exclude: Vec<String>,
    journal: Journal<'a>,
}

impl<'a> Import<'a> {
    /// Will store every member under its own name.
    pub fn new() -> Self {
        Self::default()
    }

    /// Puts every key into this folder.
    pub fn prefix(mut self, prefix: impl AsRef<[u8]>) -> Self {
        self.prefix = as_folder(name_of(prefix.as_ref()));
        self
    }

    /// Leaves out what matches any of `globs`, as [`Add::exclude`](super::Add::exclude) does.
    pub fn exclude(mut self, globs: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.exclude.extend(globs.into_iter().map(Into::into));
        self
    }

    /// Hears of each member that is skipped.
    pub fn on_event(mut self, listener: impl FnMut(Event<'_>) + 'a) -> Self {
        self.journal.listen(listener);
        self
    }

    /// Makes one version, or none if the store has all of it already. `input` needs no buffer.
    pub fn run(self, store: &Store, input: impl Read) -> Result<Report> {
        let mut run = Run {
            excluded: Globs::new(&self.exclude, Anchor::LeadingSlash)?,
            prefix: self.prefix,
            batch: store.batch()?,
            journal: self.journal,
            files: HashSet::new(),
        };
        let mut archive = Reader::new(decompress(input).map_err(Error::Archive)?);
        while let Some(member) = archive.next_member().map_err(Error::Archive)? {
            store.check_cancelled()?;
            let name = member.name.clone();
            match run.admit(member) {
                Ok(Some((key, metadata))) => run.store(&key, metadata, &mut archive)?,
                Ok(None) => {}
                Err(reason) => run.journal.skip(&name, reason),
            }
        }
        let summary = run.batch.commit()?;
        let mut report = run.journal.committed(&summary);
        report.unchanged = summary.documents.saturating_sub(summary.added + summary.changed);
        report.removed = summary.removed;
        Ok(report)
    }
}

struct Run<'a> {
    excluded: Option<Globs>,
    prefix: Vec<u8>,
    batch: Batch,
    journal: Journal<'a>,
    /// What a hard link may point to, by the hash of its key: an older document of the same name
    /// is not it.
    files: HashSet<u128>,
}

impl Run<'_> {
    /// The key and metadata of a member. None if it is left out without a word.
    fn admit(&self, member: Member) -> Result<Option<(Vec<u8>, Metadata)>, Reason> {
        let mut name = confined(&member.name)?.into_owned();
        if matches!(&member.kind, MemberKind::Ordinary(metadata) if metadata.kind == Kind::Folder) {
            name = as_folder(name);
        } else if name.is_empty() {
            return Err(Reason::UnsafeName);
        }
        let key = [&self.prefix[..], &name].concat();
        let is_excluded = self.excluded.as_ref().is_some_and(|globs| globs.matches(&name));
        let mut metadata = match member.kind {
            _ if key.is_empty() || is_excluded => return Ok(None),
            MemberKind::Special(what) => return Err(Reason::Special(what)),
            MemberKind::Ordinary(metadata) => metadata,
        };
        if let Kind::HardLink { target } = &mut metadata.kind {
            *target = [&self.prefix[..], &confined(target)?].concat();
        }
        match &metadata.kind {
            _ if key.len() > MAX_KEY_LEN => Err(Reason::TooLong),
            Kind::Symlink { target } if target.len() > MAX_KEY_LEN => Err(Reason::TooLong),
            _ => Ok(Some((key, metadata))),
        }
    }

    fn store(&mut self, key: &[u8], metadata: Metadata, content: impl Read) -> Result<()> {
        let size = match metadata.kind.clone() {
            Kind::Folder => return Ok(self.folder(key, metadata)?),
            Kind::File => match self.batch.put_with(key, metadata, content) {
                Err(docstore_engine::Error::Input(cause)) => return Err(Error::Archive(cause)),
                size => size?,
            },
            Kind::HardLink { target } => match self.batch.pending_value(&target)? {
                Some(Value { mut metadata, size, .. })
                    if self.files.contains(&xxh3_128(&target)) =>
                {
                    // GNU tar writes this for a file that it is given twice.
                    if target == key {
                        return Ok(());
                    }
                    // It is the same file, whatever its own header says.
                    if metadata.kind == Kind::File {
                        metadata.kind = Kind::HardLink { target: target.clone() };
                    }
                    self.batch.copy(&target, key, metadata)?;
                    size
                }
                _ => {
                    self.journal.skip(key, Reason::DanglingLink(target));
                    return Ok(());
                }
            },
            // A symbolic link has no content.
            _ => self.batch.put_with(key, metadata, io::empty())?,
        };
        self.journal.count(size);
        self.files.insert(xxh3_128(key));
        Ok(())
    }

    /// A folder takes the place of a file of its name, which would keep it from being extracted.
    fn folder(&mut self, key: &[u8], metadata: Metadata) -> docstore_engine::Result<()> {
        let name = &key[..key.len() - 1];
        if self.batch.pending_value(name)?.is_some_and(|file| file.metadata.mtime.is_some()) {
            self.batch.remove(name)?;
        }
        self.batch.put_with(key, metadata, io::empty()).map(drop)
    }
}
