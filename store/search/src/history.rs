//! Every content that each key has had, with the versions in which it had it.

use std::collections::HashMap;
use std::collections::hash_map::Entry as Slot;
use std::sync::Arc;

use docstore_engine::{Entry, Result, Snapshot, Version, internal};
use docstore_selection::Selection;
use itertools::Itertools;

use super::run::{Content, Task};
use super::versions::Versions;

/// One task for each content of each key: in the order of the keys, and then oldest first. `kept`
/// has the kept versions up to `snapshot`, oldest first.
pub(super) fn tasks(
    snapshot: &Snapshot,
    selection: &Selection,
    kept: Arc<[Version]>,
) -> impl Iterator<Item = Result<Task<Versions>>> {
    let prefixes = selection.disjoint_prefixes().iter();
    let keys = prefixes.flat_map(|prefix| internal::revisions(snapshot, prefix));
    let mut numbers = HashMap::new();
    keys.map_ok(move |revisions| contents(revisions, &kept))
        .flatten_ok()
        .filter_ok(|(entry, _)| selection.contains(&entry.key))
        .map_ok(move |(entry, label)| {
            // A binary document is searched further if its very key was given.
            let (identity, next) = (internal::content_id(&entry), numbers.len());
            let content = match numbers.entry((identity, selection.names(&entry.key))) {
                _ if entry.size == 0 => Content::Unnumbered,
                Slot::Occupied(slot) => Content::Repeated(*slot.get()),
                Slot::Vacant(slot) => Content::First(*slot.insert(next)),
            };
            Task { entry, label, content }
        })
}

/// The distinct contents among the `revisions` of one key, which are newest first.
fn contents(
    revisions: Vec<(Version, Option<Entry>)>,
    kept: &Arc<[Version]>,
) -> Vec<(Entry, Versions)> {
    let (mut contents, mut places) = (Vec::<(Entry, Versions)>::new(), HashMap::new());
    let place_of = |version: Version| kept.partition_point(|&one| one < version);
    let mut revisions = revisions.into_iter().rev().peekable();
    while let Some((version, entry)) = revisions.next() {
        let end = revisions.peek().map_or(kept.len(), |(next, _)| place_of(*next));
        let run = place_of(version)..end;
        let Some(entry) = entry.filter(|entry| entry.is_document() && !run.is_empty()) else {
            continue;
        };
        let versions = Versions::new(kept, run);
        let place = *places.entry(internal::content_id(&entry)).or_insert(contents.len());
        match contents.get_mut(place) {
            Some((_, known)) => known.add(&versions),
            None => contents.push((entry, versions)),
        }
    }
    contents
}
