//! `docstore compact` and `docstore purge`: the two ways to rewrite a store.

use std::time::Instant;

use anyhow::Result;
use clap::Args;
use docstore::{Compaction, Store};
use serde_json::json;

use crate::args::Global;
use crate::flags::Parity;
use crate::open;
use crate::output::{self, Count, Elapsed, Progress, Size};
use crate::status::Status;

const COMPACT_EXAMPLES: &str = "\
Every block that no kept version needs is erased; `purge` erases its words and phrases too.
Versions keep their numbers and words their addresses. Readers are not disturbed.

Examples:
  docstore compact
  docstore forget --keep-last 10 && docstore compact";

const PURGE_EXAMPLES: &str = "\
The dictionary and the models keep words and phrases of removed documents. This erases them, and
clears this machine's cache of the store. Words get new addresses. What a kept version holds stays,
so run `forget` first. Copies of the store, the files that `repair` set aside, and what a disk keeps
of deleted files are not touched. Any other old file that must stay is named, with status 4.

Examples:
  docstore rm notes/secret.txt && docstore forget --keep-last 1 && docstore purge";

/// Merge files, relearn models, and free what no version needs
#[derive(Debug, Args)]
#[command(after_help = COMPACT_EXAMPLES)]
pub struct Compact {
    #[command(flatten)]
    parity: Parity,
}

impl Compact {
    pub fn run(self, global: &Global) -> Result<Status> {
        rewrite(global, &self.parity, "Compacting", Store::compact)
    }
}

/// Rewrite the store with a new dictionary, from the kept versions alone
#[derive(Debug, Args)]
#[command(after_help = PURGE_EXAMPLES)]
pub struct Purge {
    #[command(flatten)]
    parity: Parity,
}

impl Purge {
    pub fn run(self, global: &Global) -> Result<Status> {
        rewrite(global, &self.parity, "Purging", Store::purge)
    }
}

fn rewrite(
    global: &Global,
    parity: &Parity,
    activity: &'static str,
    work: fn(&Store) -> docstore::Result<Compaction>,
) -> Result<Status> {
    let (began, progress) = (Instant::now(), Progress::start(global, activity));
    let store = parity
        .applied_to(open::with_secret(global, open::watched(&progress))?)
        .create(false)
        .open(&global.store)?;
    let Compaction { bytes_before, bytes_after, files_before, files_after, not_erased, .. } =
        work(&store)?;
    let object = json!({
        "bytes_before": bytes_before,
        "bytes_after": bytes_after,
        "files_before": files_before,
        "files_after": files_after,
        "not_erased": not_erased,
        "seconds": began.elapsed().as_secs_f64(),
    });
    not_erased.iter().for_each(|file| output::error(format_args!("not erased: {file}")));
    let state = |bytes, files| format!("{} in {}", Size(bytes), Count(files, "file"));
    let (before, after) = (state(bytes_before, files_before), state(bytes_after, files_after));
    let time = Elapsed(began.elapsed());
    output::summary(global, &object, format_args!("{before} before, {after} after, {time}"))?;
    Ok(if not_erased.is_empty() { Status::Done } else { Status::Skipped })
}
