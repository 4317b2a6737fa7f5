//! Purging: writing the store anew, and accounting for every old file.

use std::io;

use docstore_common::{Error, Result};
use docstore_format::Name;
use foldhash::HashSet;

use super::Compaction;
use super::reorder::Reorder;
use super::rewrite::Rewrite;
use crate::options::Warning;
use crate::store::Store;
use crate::transaction::Transaction;
use crate::usage::Usage;

impl Store {
    /// Writes the whole store anew from its kept versions alone, with a new dictionary, and clears
    /// this machine's cache of it. No word or phrase of a forgotten document is left.
    ///
    /// It fails if the storage will not delete the old files. Those that another writer may still
    /// need stay, and are listed in [`Compaction::not_erased`]. Files that `repair` set aside stay
    /// too. A warning tells of each kind.
    pub fn purge(&self) -> Result<Compaction> {
        self.measure(|| {
            let mut old = HashSet::default();
            let won = Transaction::win(self, |transaction, base| {
                old = transaction.listing().iter().map(|file| file.name.clone()).collect();
                let Usage { current, needed: keep } = Usage::of(base)?;
                let reorder = Some(Reorder::plan(base, 0, &current)?);
                Rewrite { reorder, carries_words: false, ..Rewrite::keeping(keep) }
                    .commit(transaction, base)
            })?;
            let Some((transaction, state)) = won else { return Ok(Vec::new()) };
            let cleaned = transaction.finish(&state);
            self.volume().cache.as_ref().inspect(|cache| cache.clear());
            self.volume().page_cache(state.id).inspect(|pages| pages.clear());
            // A deletion that a power cut undid would bring the words back.
            self.volume().sync()?;
            self.account_for(&old, cleaned)
        })
    }

    /// Returns those of the `old` files that are still there and may hold text, and says why they
    /// are. `cleaned` is the outcome of the clean-up: how many packs it left unclaimed.
    fn account_for(&self, old: &HashSet<String>, cleaned: Result<usize>) -> Result<Vec<String>> {
        let listing = self.volume().list()?;
        let names =
            || listing.iter().filter_map(|file| Some((&file.name, Name::parse(&file.name)?)));
        if names().any(|(_, name)| name == Name::Evidence) {
            self.options().warn(Warning::EvidenceKept);
        }
        let holds_text = |name| matches!(name, Name::Pack(_) | Name::Temporary);
        let left = names().filter(|&(file, name)| holds_text(name) && old.contains(file));
        let mut left: Vec<String> = left.map(|(file, _)| file.clone()).collect();
        left.sort();
        let untidy = |reason: &str| Warning::Untidy(Error::Invalid(reason.into()));
        self.options().warn(match cleaned {
            Ok(_) if left.is_empty() => return Ok(left),
            Err(error) if left.is_empty() => Warning::Untidy(error),
            Err(error) => return Err(self.not_erased(left.len(), &error)),
            Ok(packs @ 1..) => Warning::Unclaimed { packs },
            Ok(0) if names().any(|(_, name)| matches!(name, Name::Lease(_))) => untidy(
                "old files stay while another writer may be using them; \
                 run `docstore compact` later to remove them",
            ),
            Ok(0) => untidy("old files stay; run `docstore repair`, and then purge again"),
        });
        Ok(left)
    }

    fn not_erased(&self, files: usize, error: &Error) -> Error {
        let kind = match error {
            Error::Storage { cause, .. } => cause.kind(),
            _ => io::ErrorKind::Other,
        };
        let cause = format!("the store was rewritten, but {files} old file(s) remain: {error}");
        Error::storage("erase the old text in", self.location(), io::Error::new(kind, cause))
    }
}
