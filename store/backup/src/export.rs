//! Writing a version out as a tar stream.
//!
//! A header cannot be taken back, so none is written until all of its document is known to be
//! readable. A damaged document is then simply missing from an archive that is otherwise sound.

use std::borrow::Cow;
use std::io::Write;

use docstore_engine::{Entry, Kind, Piece, Snapshot};
use docstore_selection::Selection;

use super::links::Links;
use super::names::{as_folder, path_of};
use super::report::Journal;
use super::restore::{HOLE_LEN, data_runs};
use super::tar::{Map, Writer};
use super::{Error, Event, Report, Result};

/// A document up to this size waits in memory for its last block; a larger one is decoded twice.
const MAX_HELD_LEN: u64 = 64 << 20;

/// Writes documents as a pax archive, which GNU and BSD tar read.
#[derive(Debug, Default)]
#[must_use = "nothing is written until `run` is called"]
pub struct Export<'a> {
    selection: Selection,
    journal: Journal<'a>,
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

    /// Hears of progress, and of each key that is skipped.
    pub fn on_event(mut self, listener: impl FnMut(Event<'_>) + 'a) -> Self {
        self.journal.listen(listener);
        self
    }

    /// Writes the archive, carrying on past damage. `out` needs no buffer.
    pub fn run(self, snapshot: &Snapshot, out: impl Write) -> Result<Report> {
        let mut run = Run {
            snapshot,
            archive: Writer::new(out, snapshot.info()?.time),
            links: Links::new(snapshot, &self.selection),
            journal: self.journal,
        };
        let mut pieces = snapshot.read_all(self.selection.entries(snapshot));
        while let Some(piece) = pieces.next() {
            match piece {
                Ok(first) if first.offset == 0 => run.write(first, &mut pieces)?,
                // The rest of a document that became a link, or was skipped.
                Ok(_) => {}
                Err(error) => run.journal.skip_damaged(b"", error)?,
            }
        }
        run.archive.finish().map_err(Error::Output)?;
        Ok(run.journal.report)
    }
}

struct Run<'a, 'j, W: Write> {
    snapshot: &'a Snapshot,
    archive: Writer<W>,
    links: Links<'a>,
    journal: Journal<'j>,
}

impl<W: Write> Run<'_, '_, W> {
    /// Writes the entry that `first` begins, taking the rest of its content from `pieces`.
    fn write(
        &mut self,
        first: Piece,
        pieces: &mut impl Iterator<Item = docstore_engine::Result<Piece>>,
    ) -> Result<()> {
        let entry = first.entry.clone();
        let name = match path_of(&entry) {
            Ok(path) if entry.is_document() => path,
            Ok(path) => Cow::Owned(as_folder(path.into_owned())),
            Err(reason) => {
                self.links.skipped(&entry);
                self.journal.skip(&entry.key, reason);
                return Ok(());
            }
        };
        let Some(kind) = self.kind_without_content(&entry) else {
            return self.write_file(&name, &entry, texts(first, pieces));
        };
        self.archive.begin(&name, &kind, &entry.metadata, 0).map_err(Error::Output)?;
        self.journal.count_entry(&entry);
        Ok(())
    }

    fn kind_without_content(&self, entry: &Entry) -> Option<Kind> {
        if let kind @ (Kind::Folder | Kind::Symlink { .. }) = &entry.metadata.kind {
            return Some(kind.clone());
        }
        let earlier = self.links.earlier_name(entry)?;
        Some(Kind::HardLink { target: path_of(&earlier).ok()?.into_owned() })
    }

    fn write_file(
        &mut self,
        name: &[u8],
        entry: &Entry,
        mut texts: impl Iterator<Item = docstore_engine::Result<Vec<u8>>>,
    ) -> Result<()> {
        let checked = if entry.metadata.sparse || entry.size > MAX_HELD_LEN {
            self.survey(entry).map(|map| (map, Vec::new()))
        } else {
            texts.by_ref().collect::<docstore_engine::Result<_>>().map(|held| (None, held))
        };
        let (map, held) = match checked {
            Ok(checked) => checked,
            Err(error) => {
                self.links.skipped(entry);
                return Ok(self.journal.skip_damaged(&entry.key, error)?);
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
            self.journal.wrote(text.len());
        }
        self.links.written(entry);
        self.journal.count_entry(entry);
        Ok(())
    }

    /// Reads a document through without keeping it. Returns its map if it is sparse.
    fn survey(&self, entry: &Entry) -> docstore_engine::Result<Option<Map>> {
        let mut map = entry.metadata.sparse.then(Map::default);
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
