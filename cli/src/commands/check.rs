//! `docstore verify` and `docstore repair`: finding damage, and mending it.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, ValueHint};
use docstore::{Depth, Finding, Loss, RepairOptions};
use serde_json::{Value, json};

use crate::args::Global;
use crate::open;
use crate::output::{self, Count, Escaped, JsonBytes, Progress, Size, Stdout};
use crate::status::Status;

const VERIFY_EXAMPLES: &str = "\
Names each damaged file and each document that cannot be read. Any damage gives status 3, also
damage that `repair` can mend. An I/O error is named as such, and alone gives status 2.

Examples:
  docstore verify
  docstore verify --quick";

const REPAIR_EXAMPLES: &str = "\
Mends files from their parity, or from a copy of the store. Otherwise saves all that can be read,
keeps the old files aside, lists what is lost, and exits with status 3. If you have a copy, name it
the first time. Nothing is given up because of an I/O error, unless you say so.

Examples:
  docstore repair
  docstore repair --from ../copy";

/// Check every file, and decode every block that a kept version needs
#[derive(Debug, Args)]
#[command(after_help = VERIFY_EXAMPLES)]
pub struct Verify {
    /// Check structure and checksums only
    #[arg(long)]
    quick: bool,
}

impl Verify {
    pub fn run(self, global: &Global) -> Result<Status> {
        let store = open::for_long_reading(global, &Progress::start(global, "Checking"))?;
        let found = store.verify(if self.quick { Depth::Quick } else { Depth::Full })?;
        let describe = |Finding { damage, mendable, .. }: &Finding| {
            format!("{damage}{}", if *mendable { " (can be mended)" } else { "" })
        };
        let unreadable = found.unreadable.iter().map(|what| format!("cannot be read now: {what}"));
        list(global, found.findings.iter().map(describe).chain(unreadable), &found.lost)?;

        let (unread, damaged): (Vec<_>, Vec<_>) =
            found.findings.iter().partition(|finding| finding.damage.fault.is_unreadable());
        let to_json = |Finding { damage, mendable, .. }: &&Finding| json!({ "file": damage.file, "fault": damage.fault.to_string(), "mendable": mendable });
        let object = json!({
            "sound": found.is_sound(),
            "files": found.files,
            "bytes": found.bytes,
            "blocks": found.blocks,
            "damaged": damaged.iter().map(to_json).collect::<Value>(),
            "io_errors": unread.iter().map(to_json).collect::<Value>(),
            "unreadable": found.unreadable.iter().map(loss_to_json).collect::<Value>(),
            "lost": found.lost.iter().map(loss_to_json).collect::<Value>(),
        });
        let mut line = format!("Checked {}, {}", Count(found.files, "file"), Size(found.bytes));
        if !self.quick {
            line += &format!(", {}", Count(found.blocks, "block"));
        }
        let (status, verdict) = match (damaged.is_empty(), unread.is_empty(), found.lost.is_empty())
        {
            (true, true, true) => (Status::Done, "no damage"),
            (true, false, true) => {
                (Status::Failed, "I/O errors; check the disk or mount, then run `docstore repair`")
            }
            (false, ..) if found.lost.is_empty() && found.unreadable.is_empty() => {
                (Status::Damaged, "damage found; run `docstore repair`")
            }
            _ => (
                Status::Damaged,
                "damage found; run `docstore repair`, with --from if you have a copy",
            ),
        };
        output::summary(global, &object, format_args!("{line}: {verdict}"))?;
        Ok(status)
    }
}

/// Mend damage from parity, or from another copy
#[derive(Debug, Args)]
#[command(after_help = REPAIR_EXAMPLES)]
pub struct Repair {
    /// A copy of this store, older or newer, to take sound files and documents from
    #[arg(long, value_name = "STORE", value_hint = ValueHint::DirPath)]
    from: Option<PathBuf>,

    /// Give up what cannot be read now, although it may not be lost
    #[arg(long)]
    accept_loss: bool,
}

impl Repair {
    pub fn run(self, global: &Global) -> Result<Status> {
        let copy = self.from.map(|from| open::options().read_only(true).open(from)).transpose();
        let copy = copy.context("cannot open the copy")?;
        let store = open::for_upkeep(global, &Progress::start(global, "Repairing"))?;
        let options = RepairOptions::new().copy(copy.as_ref()).accept_loss(self.accept_loss);
        let done = store.repair_with(&options)?;
        let mended = done.mended.iter().map(|file| format!("mended {file}"));
        let replaced = done.replaced.iter().map(|file| format!("replaced {file}"));
        let set_aside = done.set_aside.iter().map(|file| format!("set aside {file}"));
        list(global, mended.chain(replaced).chain(set_aside), &done.lost)?;

        let object = json!({
            "version": done.version.0,
            "mended": done.mended,
            "replaced": done.replaced,
            "set_aside": done.set_aside,
            "lost": done.lost.iter().map(loss_to_json).collect::<Value>(),
        });
        let files = (done.mended.len() + done.replaced.len()) as u64;
        let repaired = format!("Repaired {}, at version {}", Count(files, "file"), done.version);
        let line = match (files, done.lost.is_empty()) {
            (0, true) => "Nothing to mend".to_owned(),
            (0, false) => "No catalog is left; only --from with a copy can help".to_owned(),
            (_, true) => format!("{repaired}; no loss was found"),
            (_, false) => format!("{repaired}; what is listed as lost could not be saved"),
        };
        output::summary(global, &object, line)?;
        Ok(if done.lost.is_empty() { Status::Done } else { Status::Damaged })
    }
}

/// Prints a line for each file and each loss, unless the report is to be JSON.
fn list(global: &Global, files: impl Iterator<Item = String>, lost: &[Loss]) -> Result<()> {
    output::clear_progress();
    let mut out = Stdout::new()?;
    let lines = files.chain(lost.iter().map(|loss| format!("lost: {loss}")));
    let listed = lines
        .filter(|_| !global.json)
        .try_for_each(|line| writeln!(out, "{}", Escaped::prose(line.as_bytes())));
    Ok(output::despite_closed_pipe(listed.and_then(|()| out.finish()))?)
}

fn loss_to_json(loss: &Loss) -> Value {
    match loss {
        Loss::Document { key, version, .. } => {
            json!({ "kind": "document", "key": JsonBytes(key), "version": version.0 })
        }
        Loss::Keys { from, to, versions, .. } => json!({
            "kind": "keys",
            "from": from.as_deref().map(JsonBytes),
            "to": to.as_deref().map(JsonBytes),
            "first_version": versions.start().0,
            "last_version": versions.end().0,
        }),
        Loss::Versions { after, .. } => json!({ "kind": "versions", "after": after.0 }),
        other => json!({ "kind": "other", "description": other.to_string() }),
    }
}
