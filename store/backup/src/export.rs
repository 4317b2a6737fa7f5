//! Writing a version out as a tar stream.
//!
//! A header cannot be taken back, so it is written only when its whole document is known to be
//! readable. A damaged document is then missing from an archive that is otherwise sound.

use std::io::Write;
use std::path::Path;

use docstore_engine::{Entry, Kind, Piece, Snapshot};
use docstore_selection::Selection;
use docstore_storage::check_local;

use crate::archive_file::{check_name, check_replaceable, holds_data};
use crate::error::{Error, Result};
use crate::links::Links;
use crate::names::path_of;
use crate::output_file::OutputFile;
use crate::report::{Event, Report, Reporter};
use crate::restore::{HOLE_LEN, data_runs};
use crate::tar::{MemberName, MemberNames, SparseMap, TarWriter};

/// A document up to this size is buffered until it is complete. A larger one is decoded twice: once
/// to check it, and once to write it.
const MAX_HELD_LEN: u64 = 64 << 20;

/// Writes documents as a pax archive, which GNU and BSD tar read.
///
/// A key that is not a safe path, such as `https://example.org/` or `../b`, gets a safe member
/// name, from which [`Import`](super::Import) recovers the key.
#[derive(Debug, Default)]
#[must_use = "nothing is written until `run` is called"]
pub struct Export<'a> {
    selection: Selection,
    overwrite: bool,
    reporter: Reporter<'a>,
}

impl<'a> Export<'a> {
    /// Will write every key.
    pub fn new() -> Self {
        Self::default()
    }

    /// Writes only these keys.
    pub fn select(mut self, selection: Selection) -> Self {
        self.selection = selection;
        self
    }

    /// Lets [`run_to_file`](Self::run_to_file) replace a file that is not a tar archive.
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.overwrite = overwrite;
        self
    }

    /// Hears of progress, and of each key that is skipped.
    pub fn on_event(mut self, listener: impl FnMut(Event<'_>) + 'a) -> Self {
        self.reporter.listen(listener);
        self
    }

    /// Writes the archive to a file, which is on the disk on return.
    ///
    /// A tar archive or an empty file at `path` is replaced, and any other file only with
    /// [`overwrite`](Self::overwrite). An archive that lacks damaged documents replaces no data.
    /// A name that promises another format, such as `a.zip` or `a.tar.gz`, is refused.
    pub fn run_to_file(self, snapshot: &Snapshot, path: impl AsRef<Path>) -> Result<Report> {
        let path = path.as_ref();
        check_local(path)?;
        check_name(path)?;
        if !self.overwrite {
            check_replaceable(path)?;
        }
        let failed = |cause| Error::Destination { path: path.to_owned(), cause };
        let output = OutputFile::create(path, 0o666).map_err(failed)?;
        let report = self.run(snapshot, output.file()).map_err(|error| match error {
            Error::Output(cause) => failed(cause),
            error => error,
        })?;
        if !report.skipped.is_empty() && path.is_file() && holds_data(path) {
            return Err(Error::Incomplete { path: path.to_owned() });
        }
        output.commit().map_err(failed)?;
        Ok(report)
    }

    /// Writes the archive, carrying on past damage. `out` needs no buffer.
    pub fn run(self, snapshot: &Snapshot, out: impl Write) -> Result<Report> {
        let mut run = Exporter {
            snapshot,
            archive: TarWriter::new(out, snapshot.info()?.time),
            names: MemberNames::new(snapshot),
            links: Links::new(snapshot, &self.selection),
            reporter: self.reporter,
        };
        let mut pieces = snapshot.read_all(self.selection.entries(snapshot));
        while let Some(piece) = pieces.next() {
            match piece {
                Ok(first) if first.offset == 0 => run.write(first, &mut pieces)?,
                // The rest of a document that became a link, or was skipped.
                Ok(_) => {}
                Err(error) => run.reporter.skip_damaged(b"", error)?,
            }
        }
        run.archive.finish().map_err(Error::Output)?;
        Ok(run.reporter.report)
    }
}

struct Exporter<'a, 'j, W: Write> {
    snapshot: &'a Snapshot,
    archive: TarWriter<W>,
    names: MemberNames<'a>,
    links: Links<'a>,
    reporter: Reporter<'j>,
}

impl<W: Write> Exporter<'_, '_, W> {
    /// Writes the entry that `first` begins, taking the rest of its content from `pieces`.
    fn write(
        &mut self,
        first: Piece,
        pieces: &mut impl Iterator<Item = docstore_engine::Result<Piece>>,
    ) -> Result<()> {
        let entry = first.entry.clone();
        let name = self.names.name(&entry);
        let Some(kind) = self.kind_without_content(&entry) else {
            return self.write_file(&name, &entry, texts(first, pieces));
        };
        self.archive.begin(&name, &kind, &entry.metadata, 0).map_err(Error::Output)?;
        self.reporter.count_entry(&entry);
        Ok(())
    }

    fn kind_without_content(&self, entry: &Entry) -> Option<Kind> {
        if let kind @ (Kind::Folder | Kind::Symlink { .. }) = &entry.metadata.kind {
            return Some(kind.clone());
        }
        let earlier = self.links.earlier_name(entry)?;
        // Only a member whose name is its key can be the target of a link.
        let is_named_by_key = path_of(&earlier).is_ok_and(|path| *path == *earlier.key);
        is_named_by_key.then_some(Kind::HardLink { target: earlier.key })
    }

    fn write_file(
        &mut self,
        name: &MemberName,
        entry: &Entry,
        mut texts: impl Iterator<Item = docstore_engine::Result<Vec<u8>>>,
    ) -> Result<()> {
        let checked = if entry.metadata.sparse || entry.size > MAX_HELD_LEN {
            self.check_readable(entry).map(|map| (map, Vec::new()))
        } else {
            texts.by_ref().collect::<docstore_engine::Result<_>>().map(|held| (None, held))
        };
        let (map, held) = match checked {
            Ok(checked) => checked,
            Err(error) => {
                self.links.skipped(entry);
                return Ok(self.reporter.skip_damaged(&entry.key, error)?);
            }
        };
        match map {
            Some(map) => self.archive.begin_sparse(name, &entry.metadata, entry.size, map),
            None => self.archive.begin(name, &Kind::File, &entry.metadata, entry.size),
        }
        .map_err(Error::Output)?;
        for text in held.into_iter().map(Ok).chain(texts) {
            let text = text?;
            self.archive.content(&text).map_err(Error::Output)?;
            self.reporter.wrote(text.len());
        }
        self.links.written(entry);
        self.reporter.count_entry(entry);
        Ok(())
    }

    /// Reads a document through without keeping it. Returns its map if it is sparse.
    fn check_readable(&self, entry: &Entry) -> docstore_engine::Result<Option<SparseMap>> {
        let mut map = entry.metadata.sparse.then(SparseMap::default);
        for piece in self.snapshot.read_all([Ok(entry.clone())]) {
            let Piece { offset, text, .. } = piece?;
            let text = text?;
            let Some(map) = &mut map else { continue };
            for (start, run) in data_runs(&text, offset) {
                // GNU tar reads each part in whole blocks, wherever the pieces were cut.
                let end = (start + run.len() as u64).next_multiple_of(HOLE_LEN as u64);
                map.cover(start - start % HOLE_LEN as u64..end.min(entry.size));
            }
        }
        Ok(map)
    }
}

/// The texts of one document, from its first piece to its last.
fn texts(
    first: Piece,
    pieces: &mut impl Iterator<Item = docstore_engine::Result<Piece>>,
) -> impl Iterator<Item = docstore_engine::Result<Vec<u8>>> {
    let mut has_more = !first.last;
    let rest = std::iter::from_fn(move || {
        let piece = if has_more { pieces.next()? } else { return None };
        has_more = piece.as_ref().is_ok_and(|piece| !piece.last);
        Some(piece.and_then(|piece| piece.text))
    });
    std::iter::once(first.text).chain(rest)
}
