//! Deciding which documents to write out as hard links.
//!
//! Each name of a file is stored with its content, and any of them may since have been replaced,
//! removed or left out of a selection. So a link is made only to a name already written in this
//! run, and only if the two still agree in content and metadata.

use std::collections::{HashMap, HashSet};

use docstore_engine::internal::same_content;
use docstore_engine::{Entry, Kind, Snapshot};
use docstore_selection::Selection;

/// Follows one run, which must go through its entries in the order of their keys.
pub(super) struct Links<'a> {
    snapshot: &'a Snapshot,
    selection: &'a Selection,
    /// By the key of a file's first name: another name that was written in its stead.
    stand_ins: HashMap<Vec<u8>, Entry>,
    unwritten: HashSet<Vec<u8>>,
}

impl<'a> Links<'a> {
    pub fn new(snapshot: &'a Snapshot, selection: &'a Selection) -> Self {
        Self { snapshot, selection, stand_ins: HashMap::new(), unwritten: HashSet::new() }
    }

    /// The entry, already written, that `entry` is another name of.
    pub fn earlier_name(&self, entry: &Entry) -> Option<Entry> {
        let first = first_name(entry)?;
        let stand_in = self.stand_ins.get(first).cloned();
        let earlier = stand_in.or_else(|| {
            let was_written = first < &entry.key[..]
                && self.selection.contains(first)
                && !self.unwritten.contains(first);
            // If its entry cannot be read, a copy does instead of a link.
            was_written.then(|| self.snapshot.entry(first).ok().flatten())?
        });
        earlier.filter(|earlier| is_same_file(earlier, entry))
    }

    /// Notes that `entry` was written with its content.
    pub fn written(&mut self, entry: &Entry) {
        if let Kind::HardLink { target } = &entry.metadata.kind {
            self.stand_ins.insert(target.clone(), entry.clone());
        }
    }

    pub fn skipped(&mut self, entry: &Entry) {
        self.unwritten.insert(entry.key.clone());
    }
}

fn first_name(entry: &Entry) -> Option<&[u8]> {
    match &entry.metadata.kind {
        Kind::File => Some(&entry.key),
        Kind::HardLink { target } => Some(target),
        _ => None,
    }
}

fn is_same_file(one: &Entry, other: &Entry) -> bool {
    let facts = |entry: &Entry| (entry.metadata.mode, entry.metadata.mtime, entry.metadata.owner);
    first_name(one).is_some() && facts(one) == facts(other) && same_content(one, other)
}
