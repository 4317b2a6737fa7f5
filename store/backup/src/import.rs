//! Storing the members of a tar stream: all of them in one commit, or, if it is cut short, none.

use std::collections::HashMap;
use std::io::{self, Read};

use docstore_engine::internal::{BackupBatch, Cancellable, Value};
use docstore_engine::{Batch, Kind, MAX_KEY_LEN, Metadata, Store};
use docstore_selection::{Anchor, Globs};
use xxhash_rust::xxh3::xxh3_128;

use crate::error::{Error, Result};
use crate::names::{as_folder, confined, name_of};
use crate::report::{Event, Reason, Report, Reporter, Shortfall};
use crate::tar::{Member, MemberKind, TarReader};

/// Stores a tar archive: ustar, GNU, star or pax, plain or in gzip, bzip2, xz, lzma, lzip or zstd.
///
/// See the [module](super) for an example.
#[derive(Debug, Default)]
#[must_use = "nothing is stored until `run` is called"]
pub struct Import<'a> {
    prefix: Vec<u8>,
    exclude: Vec<String>,
    lenient: bool,
    reporter: Reporter<'a>,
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

    /// Ends the archive where tar would: at its first end mark, or between two members if it has
    /// none. Otherwise archives joined end to end are all read, and a missing end mark is an error,
    /// since the stream may have been cut there. A cut inside a member is always an error.
    pub fn lenient(mut self, lenient: bool) -> Self {
        self.lenient = lenient;
        self
    }

    /// Hears of each member that is skipped, and of each warning.
    pub fn on_event(mut self, listener: impl FnMut(Event<'_>) + 'a) -> Self {
        self.reporter.listen(listener);
        self
    }

    /// Makes one version, or none if the store has all of it already. `input` needs no buffer.
    pub fn run(self, store: &Store, input: impl Read) -> Result<Report> {
        let mut batch = store.batch()?;
        batch.open_index();
        let mut run = Importer {
            excluded: Globs::new(&self.exclude, Anchor::LeadingSlash)?,
            prefix: self.prefix,
            batch,
            reporter: self.reporter,
            sizes: HashMap::new(),
        };
        let mut archive = TarReader::new(input, self.lenient).map_err(Error::Archive)?;
        while let Some(member) = archive.next_member().map_err(Error::Archive)? {
            store.check_cancelled()?;
            let name = member.name.clone();
            let is_exact = member.exact_key.is_some();
            match run.admit(member) {
                Ok(Some((key, metadata))) if metadata.kind == Kind::Folder => {
                    run.folder(&key, metadata, is_exact)?;
                }
                Ok(Some((key, metadata))) => run.store(&key, metadata, &mut archive)?,
                Ok(None) => {}
                Err(reason) => run.reporter.skip(&name, reason),
            }
        }
        run.reporter.warn(b"", archive.has_trailer().then_some(Shortfall::TrailingData));
        run.sizes.values().for_each(|&size| run.reporter.count(size));
        let summary = run.batch.commit()?;
        let mut report = run.reporter.committed(&summary);
        report.unchanged = report.documents.saturating_sub(summary.added + summary.changed);
        report.removed = summary.removed;
        Ok(report)
    }
}

struct Importer<'a> {
    excluded: Option<Globs>,
    prefix: Vec<u8>,
    batch: Batch,
    reporter: Reporter<'a>,
    /// The size of each document imported so far, by the hash of its key. A later member of the
    /// same name replaces an earlier one, and only these documents can be a hard link's target.
    sizes: HashMap<u128, u64>,
}

impl Importer<'_> {
    /// The key and metadata of a member. `None` if it is excluded, or is the top folder.
    fn admit(&self, member: Member) -> Result<Option<(Vec<u8>, Metadata)>, Reason> {
        let is_folder =
            matches!(&member.kind, MemberKind::Ordinary(metadata) if metadata.kind == Kind::Folder);
        let name = match member.exact_key {
            Some(key) => key,
            None if is_folder => as_folder(confined(&member.name)?.into_owned()),
            None => confined(&member.name)?.into_owned(),
        };
        if name.is_empty() && !is_folder {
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
            Kind::File => match self.batch.put_with(key, metadata, content) {
                Err(docstore_engine::Error::Input(cause)) => return Err(Error::Archive(cause)),
                size => size?,
            },
            Kind::HardLink { target } => match self.batch.pending_value(&target)? {
                Some(Value { mut metadata, size, .. })
                    if self.sizes.contains_key(&xxh3_128(&target)) =>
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
                    self.reporter.skip(key, Reason::DanglingLink(target));
                    return Ok(());
                }
            },
            _ => self.batch.put_with(key, metadata, io::empty())?,
        };
        self.sizes.insert(xxh3_128(key), size);
        Ok(())
    }

    /// Stores a folder. It replaces a file of its name, which would keep it from being extracted,
    /// unless its key `is_exact`: the store that it was exported from had both.
    fn folder(
        &mut self,
        key: &[u8],
        metadata: Metadata,
        is_exact: bool,
    ) -> docstore_engine::Result<()> {
        let name = &key[..key.len() - 1];
        if !is_exact
            && self.batch.pending_value(name)?.is_some_and(|file| file.metadata.mtime.is_some())
        {
            self.batch.remove(name)?;
            self.sizes.remove(&xxh3_128(name));
        }
        self.batch.put_with(key, metadata, io::empty()).map(drop)
    }
}
