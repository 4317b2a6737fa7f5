//! Writing a version out as files.
//!
//! A file that is left behind is complete and right. One that meets damage or an error half way is
//! removed again, and named in the report.

use std::fs::File;
use std::io::ErrorKind;
use std::path::PathBuf;

use docstore_engine::{Entry, Kind, Piece, Snapshot};
use docstore_selection::Selection;
use itertools::Itertools;

use super::destination::{Destination, Draft};
use super::links::Links;
use super::names::{folders_of, path_of};
use super::report::Journal;
use super::restore::{restore_metadata, write_at};
use super::{Error, Event, Reason, Report, Result};

/// Writes documents into a folder, and never outside it. See the [module](super) for an example.
#[derive(Debug)]
#[must_use = "nothing is written until `run` is called"]
pub struct Extract<'a> {
    destination: PathBuf,
    selection: Selection,
    overwrite: bool,
    journal: Journal<'a>,
}

impl<'a> Extract<'a> {
    /// Will write into `destination`, which is created if it is missing.
    pub fn new(destination: impl Into<PathBuf>) -> Self {
        Self {
            destination: destination.into(),
            selection: Selection::all(),
            overwrite: false,
            journal: Journal::default(),
        }
    }

    /// Writes only these keys, and the folders that hold them.
    pub fn select(mut self, selection: Selection) -> Self {
        self.selection = selection;
        self
    }

    /// Replaces files and links that have a document's name, instead of skipping their documents.
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.overwrite = overwrite;
        self
    }

    /// Hears of progress, and of each key that is skipped.
    pub fn on_event(mut self, listener: impl FnMut(Event<'_>) + 'a) -> Self {
        self.journal.listen(listener);
        self
    }

    /// Writes the files, carrying on past damage and clashes.
    pub fn run(self, snapshot: &Snapshot) -> Result<Report> {
        let failed = |cause| Error::Destination { path: self.destination.clone(), cause };
        let mut run = Run {
            destination: Destination::open(&self.destination, self.overwrite).map_err(failed)?,
            selection: &self.selection,
            links: Links::new(snapshot, &self.selection),
            journal: self.journal,
            open: None,
        };
        for piece in snapshot.read_all(with_outer_folders(snapshot, &self.selection)) {
            let piece = match piece {
                Ok(piece) => piece,
                Err(error) => {
                    run.journal.skip_damaged(b"", error)?;
                    continue;
                }
            };
            let entry = piece.entry.clone();
            match run.write(piece)? {
                Ok(()) => {}
                // Every file that follows would fail the same way.
                Err(Reason::Io(cause)) if is_lasting(cause.kind()) => return Err(failed(cause)),
                Err(reason) => {
                    run.links.skipped(&entry);
                    run.journal.skip(&entry.key, reason);
                }
            }
        }
        for (folder, reason) in run.destination.finish() {
            run.journal.skip(&folder, reason);
        }
        Ok(run.journal.report)
    }
}

/// The selection and the folders above it, so that a private folder does not come back public.
fn with_outer_folders(
    snapshot: &Snapshot,
    selection: &Selection,
) -> impl Iterator<Item = docstore_engine::Result<Entry>> {
    let mut previous = Vec::new();
    selection.entries(snapshot).flat_map(move |entry| {
        let mut outer = Vec::new();
        if let Ok(Entry { key, .. }) = &entry {
            let is_new = |folder: &&[u8]| *folder != key && !previous.starts_with(folder);
            let found =
                folders_of(key).filter(is_new).filter_map(|key| snapshot.entry(key).transpose());
            outer.extend(found.filter_ok(|folder| !folder.is_document()));
            previous.clone_from(key);
        }
        outer.into_iter().chain([entry])
    })
}

fn is_lasting(kind: ErrorKind) -> bool {
    matches!(
        kind,
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::ReadOnlyFilesystem
    )
}

struct Run<'a, 'j> {
    destination: Destination,
    selection: &'a Selection,
    links: Links<'a>,
    journal: Journal<'j>,
    /// The file that the next piece belongs in, unless its document is done with or was skipped.
    open: Option<(File, Draft)>,
}

impl Run<'_, '_> {
    /// The outer error ends the run; the inner one only the document.
    fn write(&mut self, piece: Piece) -> docstore_engine::Result<Result<(), Reason>> {
        let Piece { entry, offset, last, text, .. } = piece;
        if offset > 0 && self.open.is_none() {
            return Ok(Ok(()));
        }
        let outcome = match text {
            Ok(text) => self.write_text(&entry, offset, &text, last),
            Err(docstore_engine::Error::Damaged(damage)) => Err(Reason::Damaged(damage)),
            Err(error) => return Err(error),
        };
        match outcome {
            Ok(()) if self.open.is_none() => self.journal.count_entry(&entry),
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
            self.journal.wrote(text.len());
        }
        if let Some((file, draft)) = self.open.take_if(|_| last) {
            restore_metadata(&file, &entry.metadata)?;
            self.destination.keep(draft)?;
            self.links.written(entry);
        }
        Ok(())
    }

    /// Makes what `entry` stands for. Returns a file if there is content to write.
    fn begin(&mut self, entry: &Entry) -> Result<Option<(File, Draft)>, Reason> {
        let (path, metadata) = (path_of(entry)?, &entry.metadata);
        match &metadata.kind {
            Kind::Folder => {
                self.destination.folder(&path, metadata, !self.selection.contains(&entry.key))?;
            }
            Kind::Symlink { target } => self.destination.symlink(&path, target, metadata)?,
            // A file or a hard link.
            _ => {
                // Where the disk has no hard links, a copy is the next best thing.
                let is_linked = self.links.earlier_name(entry).is_some_and(|earlier| {
                    path_of(&earlier)
                        .and_then(|from| self.destination.hard_link(&path, &from))
                        .is_ok()
                });
                if !is_linked {
                    return self.destination.file(&path, metadata).map(Some);
                }
            }
        }
        Ok(None)
    }
}
