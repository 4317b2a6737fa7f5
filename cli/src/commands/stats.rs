//! `docstore stats`: what the store holds, and what it costs.

use std::io::Write;

use anyhow::Result;
use clap::Args;
use docstore::Parts;
use indicatif::HumanCount;
use serde_json::{Map, json};

use crate::args::Global;
use crate::flags::At;
use crate::open;
use crate::output::{Align, Count, Size, Stdout, Table};
use crate::status::Status;

const EXAMPLES: &str = "\
With --at, the documents and their bytes are that version's. All else is the store's as it is now.

Examples:
  docstore stats
  docstore stats --json";

/// Show documents, original bytes, bytes on disk by part, and the cache's size
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Stats {
    #[command(flatten)]
    at: At,
}

impl Stats {
    pub fn run(self, global: &Global) -> Result<Status> {
        let store = open::for_reading(global)?;
        let mut stats = store.stats()?;
        if let Some(when) = self.at.at {
            let info = when.snapshot(global, &store)?.info()?;
            (stats.version, stats.documents, stats.bytes) =
                (info.version, info.documents, info.bytes);
        }
        let mut out = Stdout::new()?;
        if global.json {
            out.json(&to_json(&stats))?;
        } else {
            write!(out, "{}", to_table(&stats))?;
        }
        out.finish()?;
        Ok(Status::Done)
    }
}

fn named(parts: &Parts) -> [(&'static str, u64); 6] {
    [
        ("data", parts.data),
        ("words", parts.words),
        ("models", parts.models),
        ("catalog", parts.catalog),
        ("parity", parts.parity),
        ("other", parts.other),
    ]
}

fn to_json(stats: &docstore::Stats) -> serde_json::Value {
    let parts = named(&stats.parts).map(|(name, bytes)| (name.to_owned(), bytes.into()));
    json!({
        "version": stats.version.0,
        "versions": stats.versions,
        "documents": stats.documents,
        "bytes": stats.bytes,
        "words": stats.words,
        "models": stats.models,
        "blocks": stats.blocks,
        "files": stats.files,
        "bytes_on_disk": stats.bytes_on_disk,
        "parts": Map::from_iter(parts),
        "history_bytes": stats.history_bytes,
        "unused_bytes": stats.unused_bytes,
        "deltas": stats.deltas,
        "delta_bytes": stats.delta_bytes,
        "delta_saved_bytes": stats.delta_saved_bytes,
        "cache_bytes": stats.cache_bytes,
    })
}

fn to_table(stats: &docstore::Stats) -> Table {
    let mut table = Table::new(&[("", Align::Left), ("", Align::Right), ("", Align::Left)]);
    table.row(&[&"Version", &stats.version, &format!("{} kept", Count(stats.versions, "version"))]);
    table.row(&[&"Documents", &HumanCount(stats.documents)]);
    table.row(&[&"Original", &Size(stats.bytes)]);
    let mut about = format!("in {}", Count(stats.files, "file"));
    if stats.bytes > 0 {
        let share = stats.bytes_on_disk as f64 / stats.bytes as f64;
        about +=
            &format!(": {:.1}% of the original, {:.2} bits a byte", 100.0 * share, 8.0 * share);
    }
    table.row(&[&"On disk", &Size(stats.bytes_on_disk), &about]);
    let counts =
        [Count(stats.blocks, "block"), Count(stats.words, "word"), Count(stats.models, "model")];
    let mut counts = counts.iter().map(Count::to_string);
    for (name, bytes) in named(&stats.parts) {
        table.row(&[&format!("  {name}"), &Size(bytes), &counts.next().unwrap_or_default()]);
    }
    if stats.deltas > 0 {
        let (deltas, saved) = (Count(stats.deltas, "block"), Size(stats.delta_saved_bytes));
        let about = format!("{deltas}; {saved} of text is copied instead of stored");
        table.row(&[&"Deltas", &Size(stats.delta_bytes), &about]);
    }
    table.row(&[&"History", &Size(stats.history_bytes), &"data that only older versions need"]);
    table.row(&[&"Unused", &Size(stats.unused_bytes), &"data that `compact` would erase"]);
    table.row(&[
        &"Cache",
        &Size(stats.cache_bytes),
        &"outside the store; safe to delete unless a mirror lags",
    ]);
    table
}
