//! Deciding which documents to write out as hard links.
//!
//! Each name of a file is stored with its content, and any of them may since have been replaced,
//! removed or left out of a selection. So a link is made only to a name already written in this
//! run, and only if the two still agree in content and metadata.

use std::collections::{HashMap, HashSet};

use docstore_engine::internal::same_content;
use docstore_engine::{Entry, Kind, Snapshot};
use docstore_selection::Selection;

/// The hard links of one extraction or export, which must visit entries in the order of their keys.
pub(super) struct Links<'a> {
    snapshot: &'a Snapshot,
    selection: &'a Selection,
    /// For each file whose first name was not written, by that key: the name that got the content.
    substitutes: HashMap<Vec<u8>, Entry>,
    /// The keys that were skipped.
    unwritten: HashSet<Vec<u8>>,
}

impl<'a> Links<'a> {
    pub fn new(snapshot: &'a Snapshot, selection: &'a Selection) -> Self {
        Self { snapshot, selection, substitutes: HashMap::new(), unwritten: HashSet::new() }
    }

    /// An entry that has been written and is the same file as `entry`.
    pub fn earlier_name(&self, entry: &Entry) -> Option<Entry> {
        let first = first_name(entry)?;
        let substitute = self.substitutes.get(first).cloned();
        let earlier = substitute.or_else(|| {
            let was_written = first < &entry.key[..]
                && self.selection.contains(first)
                && !self.unwritten.contains(first);
            // If the first name's entry cannot be read, the file is written as a copy.
            was_written.then(|| self.snapshot.entry(first).ok().flatten())?
        });
        earlier.filter(|earlier| is_same_file(earlier, entry))
    }

    /// Notes that `entry` was written with its content.
    pub fn written(&mut self, entry: &Entry) {
        if let Kind::HardLink { target } = &entry.metadata.kind {
            self.substitutes.insert(target.clone(), entry.clone());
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
