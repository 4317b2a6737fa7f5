//! The history of versions after a salvage, with totals counted anew from the rows that are left.

use std::collections::BTreeMap;

use docstore_common::Version;
use docstore_format::catalog::{Row, Value};
use docstore_format::{History, Stamp, VersionInfo, version_info};

use crate::check::partial_catalog::PartialCatalog;

pub(super) struct HistoryBuilder {
    /// The versions whose record could be read.
    pub versions: BTreeMap<Version, VersionInfo>,
    /// The stamps of the commits after the last run whose history is lost.
    stamps: Vec<Stamp>,
    /// By how many documents and bytes each version differs from the one before, wrapping.
    steps: BTreeMap<Version, (u64, u64)>,
}

impl HistoryBuilder {
    pub fn new(catalog: &PartialCatalog, newest: &VersionInfo) -> HistoryBuilder {
        let (mut versions, mut stamps) = (BTreeMap::new(), Vec::new());
        for run in &catalog.0 {
            let Some(history) = &run.history else {
                stamps.clear();
                continue;
            };
            versions.extend(history.versions.iter().map(|info| (info.version, info.clone())));
            stamps.extend(&history.stamps);
        }
        if newest.version > Version(0) {
            versions.insert(newest.version, newest.clone());
        }
        HistoryBuilder { versions, stamps, steps: BTreeMap::new() }
    }

    /// Adds one key's rows, given newest first, to the totals.
    pub fn count(&mut self, rows: &[Row]) {
        let weight = |value: &Option<Value>| match value {
            Some(value) if value.metadata.is_document() => (1, value.size),
            _ => (0, 0),
        };
        let mut before = (0u64, 0u64);
        for row in rows.iter().rev() {
            let (after, step) = (weight(&row.value), self.steps.entry(row.version).or_default());
            step.0 = step.0.wrapping_add(after.0).wrapping_sub(before.0);
            step.1 = step.1.wrapping_add(after.1).wrapping_sub(before.1);
            before = after;
        }
    }

    /// If the salvage `has_lost` anything, the stamps of all past commits are erased. Every copy
    /// then counts as diverged, so no `sync` can overwrite a copy that still has the lost data.
    pub fn finish(mut self, has_lost: bool) -> History {
        for &version in self.steps.keys().rev() {
            // A version without a record was made no later than the next that has one.
            let time = self.versions.range(version..).next().map(|(_, next)| next.time);
            let info = version_info(version, time.unwrap_or_default());
            self.versions.entry(version).or_insert(info);
        }
        let mut totals = (0u64, 0u64);
        for info in self.versions.values_mut() {
            let step = self.steps.get(&info.version).copied().unwrap_or_default();
            totals = (totals.0.wrapping_add(step.0), totals.1.wrapping_add(step.1));
            (info.documents, info.bytes) = totals;
        }
        let known = if has_lost { Vec::new() } else { self.stamps };
        // The format wants a stamp for each version.
        let mut stamps = vec![Stamp::default(); self.versions.len().saturating_sub(known.len())];
        stamps.extend(known);
        History { versions: self.versions.into_values().collect(), stamps }
    }
}
