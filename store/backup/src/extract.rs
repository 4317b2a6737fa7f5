//! Writing a version out as files.
//!
//! A file that is left behind is complete and right. One that meets damage or an error half way is
//! removed again, and named in the report. A run succeeds only once all its files are on the disk.

use std::ffi::OsStr;
use std::fs::File;
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use docstore_engine::{Entry, Kind, Piece, Snapshot};
use docstore_selection::Selection;
use docstore_storage::check_local;
use itertools::Itertools;

use crate::destination::{Destination, Pending};
use crate::error::{Error, Result};
use crate::links::Links;
use crate::names::{as_folder, folders_of, path_of};
use crate::report::{Event, Reason, Report, Reporter, Shortfall};
use crate::restore::write_at;

/// Writes documents into a folder, and never outside it. See the [module](super) for an example.
#[derive(Debug)]
#[must_use = "nothing is written until `run` is called"]
pub struct Extract<'a> {
    destination: PathBuf,
    selection: Selection,
    overwrite: bool,
    reporter: Reporter<'a>,
}

impl<'a> Extract<'a> {
    /// Will write into `destination`, which is created if it is missing.
    pub fn new(destination: impl Into<PathBuf>) -> Self {
        Self {
            destination: destination.into(),
            selection: Selection::all(),
            overwrite: false,
            reporter: Reporter::default(),
        }
    }

    /// Writes only these keys, and the folders that hold them.
    pub fn select(mut self, selection: Selection) -> Self {
        self.selection = selection;
        self
    }

    /// Replaces what is in the way of a document or a folder, instead of skipping it. Files, links
    /// and empty folders are replaced; a folder that holds anything never is.
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.overwrite = overwrite;
        self
    }

    /// Hears of progress, and of each key that is skipped.
    pub fn on_event(mut self, listener: impl FnMut(Event<'_>) + 'a) -> Self {
        self.reporter.listen(listener);
        self
    }

    /// Writes the files, carrying on past damage and clashes.
    pub fn run(self, snapshot: &Snapshot) -> Result<Report> {
        check_local(&self.destination)?;
        let failed = |cause| Error::Destination { path: self.destination.clone(), cause };
        let mut run = Extraction {
            destination: Destination::open(&self.destination, self.overwrite).map_err(failed)?,
            selection: &self.selection,
            links: Links::new(snapshot, &self.selection),
            reporter: self.reporter,
            open: None,
        };
        for piece in snapshot.read_all(with_parent_folders(snapshot, &self.selection)) {
            let piece = match piece {
                Ok(piece) => piece,
                Err(error) => {
                    run.reporter.skip_damaged(b"", error)?;
                    continue;
                }
            };
            let entry = piece.entry.clone();
            match run.write(piece)? {
                Ok(()) => {}
                Err(Reason::Io(cause)) if is_lasting(cause.kind()) => {
                    let file = path_of(&entry).unwrap_or_default();
                    let path = self.destination.join(OsStr::from_bytes(&file));
                    return Err(Error::Destination { path, cause });
                }
                Err(reason) => run.skip(&entry, reason),
            }
        }
        let finished = run.destination.finish(|folder, outcome| {
            let key = as_folder(folder.to_vec());
            match outcome {
                Ok(shortfalls) => run.reporter.warn(&key, shortfalls),
                Err(reason) => run.reporter.skip(&key, reason),
            }
        });
        finished.map_err(failed)?;
        Ok(run.reporter.report)
    }
}

/// The selected entries and the folders that hold them, so that a private folder does not come back public.
fn with_parent_folders(
    snapshot: &Snapshot,
    selection: &Selection,
) -> impl Iterator<Item = docstore_engine::Result<Entry>> {
    let mut previous = Vec::new();
    selection.entries(snapshot).flat_map(move |entry| {
        let mut parents = Vec::new();
        if let Ok(Entry { key, .. }) = &entry {
            let is_new = |folder: &&[u8]| *folder != key && !previous.starts_with(folder);
            let found =
                folders_of(key).filter(is_new).filter_map(|key| snapshot.entry(key).transpose());
            parents.extend(found.filter_ok(|folder| !folder.is_document()));
            previous.clone_from(key);
        }
        parents.into_iter().chain([entry])
    })
}

/// Whether every later write would fail in the same way.
fn is_lasting(kind: ErrorKind) -> bool {
    matches!(
        kind,
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::ReadOnlyFilesystem
    )
}

struct Extraction<'a, 'j> {
    destination: Destination,
    selection: &'a Selection,
    links: Links<'a>,
    reporter: Reporter<'j>,
    /// The file being written. `None` between documents, and for the rest of a skipped document.
    open: Option<(File, Pending)>,
}

impl Extraction<'_, '_> {
    fn skip(&mut self, entry: &Entry, reason: Reason) {
        if let Ok(path) = path_of(entry) {
            self.destination.leave_alone(&path);
        }
        self.links.skipped(entry);
        self.reporter.skip(&entry.key, reason);
    }

    /// The outer error ends the run. The inner error costs only this document.
    fn write(&mut self, piece: Piece) -> docstore_engine::Result<Result<(), Reason>> {
        let Piece { entry, offset, last, text, .. } = piece;
        if offset > 0 && self.open.is_none() {
            return Ok(Ok(()));
        }
        let outcome = match text {
            Ok(text) => self.write_text(&entry, offset, &text, last),
            Err(error) => Err(Reason::Damaged(error.file_fault().ok_or(error)?)),
        };
        match outcome {
            Ok(()) if self.open.is_none() => self.reporter.count_entry(&entry),
            Ok(()) => {}
            Err(_) => self.open = None,
        }
        Ok(outcome)
    }

    fn write_text(
        &mut self,
        entry: &Entry,
        offset: u64,
        text: &[u8],
        last: bool,
    ) -> Result<(), Reason> {
        if offset == 0 {
            self.open = self.begin(entry)?;
        }
        if let Some((file, _)) = &self.open {
            write_at(file, text, offset, entry.metadata.sparse)?;
            self.reporter.wrote(text.len());
        }
        if let Some((file, pending)) = self.open.take_if(|_| last) {
            let shortfalls = self.destination.finish_file(file, pending, &entry.metadata)?;
            self.reporter.warn(&entry.key, shortfalls);
            self.links.written(entry);
        }
        Ok(())
    }

    /// Makes what `entry` stands for. Returns a file if there is content to write.
    fn begin(&mut self, entry: &Entry) -> Result<Option<(File, Pending)>, Reason> {
        let (path, metadata) = (path_of(entry)?, &entry.metadata);
        match &metadata.kind {
            Kind::Folder => {
                self.destination.folder(&path, metadata, self.selection.contains(&entry.key))?;
            }
            Kind::Symlink { target } => {
                let shortfalls = self.destination.symlink(&path, target, metadata)?;
                self.reporter.warn(&entry.key, shortfalls);
            }
            _ => return self.begin_file(entry, &path),
        }
        Ok(None)
    }

    /// Makes a hard link if another name of the file has been written, and otherwise a new file.
    fn begin_file(
        &mut self,
        entry: &Entry,
        path: &[u8],
    ) -> Result<Option<(File, Pending)>, Reason> {
        let earlier = self.links.earlier_name(entry);
        let linked = earlier.map(|earlier| self.destination.hard_link(path, &path_of(&earlier)?));
        if let Some(Ok(())) = linked {
            return Ok(None);
        }
        // Where the disk has no hard links, a copy is the next best thing.
        let file = self.destination.file(path, &entry.metadata)?;
        if let Some(Err(Reason::Io(cause))) = linked {
            self.reporter.warn(&entry.key, [Shortfall::Copied(cause)]);
        }
        Ok(Some(file))
    }
}
