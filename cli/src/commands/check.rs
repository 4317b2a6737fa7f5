//! `docstore verify` and `docstore repair`: finding damage, and mending it.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Args, ValueEnum, ValueHint};
use docstore::{
    Conflict, Depth, Error, Finding, Loss, Options, Recovered, RepairOptions, Store, Unclaimed,
    UnclaimedPolicy, Warning,
};
use serde_json::{Value, json};

use crate::args::Global;
use crate::open;
use crate::output::{self, Count, Escaped, JsonBytes, Progress, Size, Stdout};
use crate::status::Status;

const VERIFY_EXAMPLES: &str = "\
Names each damaged file and each document that cannot be read. Any damage gives status 3, also
damage that `repair` can mend. An I/O error is named as such, and alone gives status 2.
Without its password, an encrypted store can be checked with --quick, by its checksums alone.

Examples:
  docstore verify
  docstore verify --quick";

const REPAIR_EXAMPLES: &str = "\
Mends files from their parity, or from a copy of the store. Otherwise saves all that can be read,
keeps the old files aside, lists what is lost, and exits with status 3. If you have a copy, name it
the first time. Nothing is given up because of an I/O error, unless you say so.

If two machines wrote to a mirrored folder at once, this stores the losing side's documents as new
versions. A key that both changed is recovered as KEY.conflict-TAG.

An encrypted store needs its password only if parity and the files of the copy are not enough.

Examples:
  docstore repair
  docstore repair --from ../copy
  docstore repair --unclaimed recover";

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
        let options =
            open::with_secret(global, open::watched(&Progress::start(global, "Checking")))?;
        let store = options.allow_locked(self.quick).read_only(true).open(&global.store)?;
        let found = store.verify(if self.quick { Depth::Quick } else { Depth::Full })?;
        let describe = |Finding { damage, mendable, .. }: &Finding| {
            format!("{damage}{}", if *mendable { " (can be mended)" } else { "" })
        };
        let unreadable = found.unreadable.iter().map(|what| format!("cannot be read now: {what}"));
        let strays = stray_lines(&found.conflicts, &found.unclaimed);
        list(
            global,
            found.findings.iter().map(describe).chain(strays).chain(unreadable),
            &found.lost,
        )?;

        let (unread, damaged): (Vec<_>, Vec<_>) =
            found.findings.iter().partition(|finding| finding.damage.fault.is_unreadable());
        let to_json = |Finding { damage, mendable, .. }: &&Finding| json!({ "file": damage.file, "fault": damage.fault.to_string(), "mendable": mendable });
        let object = json!({
            "sound": found.is_sound(),
            "locked": store.is_locked(),
            "files": found.files,
            "bytes": found.bytes,
            "blocks": found.blocks,
            "damaged": damaged.iter().map(to_json).collect::<Value>(),
            "conflicts": found.conflicts.iter().map(conflict_to_json).collect::<Value>(),
            "unclaimed": found.unclaimed.iter().map(unclaimed_to_json).collect::<Value>(),
            "io_errors": unread.iter().map(to_json).collect::<Value>(),
            "unreadable": found.unreadable.iter().map(loss_to_json).collect::<Value>(),
            "lost": found.lost.iter().map(loss_to_json).collect::<Value>(),
        });
        let mut line = format!("Checked {}, {}", Count(found.files, "file"), Size(found.bytes));
        if !self.quick {
            line += &format!(", {}", Count(found.blocks, "block"));
        }
        if store.is_locked() {
            line += ", without the key and so only their checksums";
        }
        let (status, verdict) = match (damaged.is_empty(), unread.is_empty(), found.lost.is_empty())
        {
            (true, _, true) if !found.conflicts.is_empty() => {
                (Status::Damaged, "two machines wrote at once; run `docstore repair`")
            }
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
        output::summary(
            global,
            &object,
            format_args!("{line}: {verdict}{}", advice(&found.unclaimed)),
        )?;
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

    /// What to do with packs that no commit names, and whose writer is not known to be dead
    #[arg(long, value_name = "ACTION", value_enum, default_value_t = Action::Keep)]
    unclaimed: Action,

    /// Repair nothing, and print what earlier repairs gave up
    #[arg(long, conflicts_with_all = ["from", "accept_loss", "unclaimed"])]
    show_lost: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Action {
    /// Leave them, and list them
    Keep,
    /// Store their documents as new versions
    Recover,
    /// Delete them; only if no other machine has a write on its way
    Discard,
}

impl Repair {
    pub fn run(self, global: &Global) -> Result<Status> {
        if self.show_lost {
            return show_lost(global);
        }
        let progress = Progress::start(global, "Repairing");
        // The report names each conflict, so a warning that says to repair would only confuse.
        let options = open::with_secret(global, open::watched(&progress))?.on_warning(|warning| {
            if !matches!(warning, Warning::Conflict { .. }) {
                open::show(warning);
            }
        });
        let store = open_damaged(options, &global.store, self.from.as_deref())?;
        let of_copy = open::options().read_only(true).unlock_like(&store).allow_locked(true);
        let copy = self.from.map(|from| of_copy.open(from)).transpose();
        let copy = copy.context("cannot open the copy")?;
        let options = RepairOptions::new().copy(copy.as_ref()).accept_loss(self.accept_loss);
        let done = store.repair_with(&options.unclaimed(match self.unclaimed {
            Action::Keep => UnclaimedPolicy::Keep,
            Action::Recover => UnclaimedPolicy::Recover,
            Action::Discard => UnclaimedPolicy::Discard,
        }))?;
        let mended = done.mended.iter().map(|file| format!("mended {file}"));
        let replaced = done.replaced.iter().map(|file| format!("replaced {file}"));
        let set_aside = done.set_aside.iter().map(|file| format!("set aside {file}"));
        let resolved = done.resolved.iter().map(|file| format!("resolved {file}"));
        let discarded = done.discarded.iter().map(|file| format!("discarded {file}"));
        let files = mended.chain(replaced).chain(resolved).chain(discarded).chain(set_aside);
        let recovered = done.recovered.iter().map(recovered_line);
        let strays = stray_lines(&done.conflicts, &done.unclaimed);
        list(global, files.chain(recovered).chain(strays), &done.lost)?;

        let object = json!({
            "version": done.version.0,
            "mended": done.mended,
            "replaced": done.replaced,
            "set_aside": done.set_aside,
            "resolved": done.resolved,
            "recovered": done.recovered.iter().map(recovered_to_json).collect::<Value>(),
            "discarded": done.discarded,
            "conflicts": done.conflicts.iter().map(conflict_to_json).collect::<Value>(),
            "unclaimed": done.unclaimed.iter().map(unclaimed_to_json).collect::<Value>(),
            "lost": done.lost.iter().map(loss_to_json).collect::<Value>(),
        });
        output::summary(global, &object, verdict(&done) + &advice(&done.unclaimed))?;
        let is_whole = done.lost.is_empty() && done.conflicts.is_empty();
        Ok(if is_whole { Status::Done } else { Status::Damaged })
    }
}

/// Opens the store for a repair. If its key records are gone, those of the `copy` may serve.
fn open_damaged(options: Options, store: &Path, copy: Option<&Path>) -> docstore::Result<Store> {
    let for_repair = options.clone().allow_locked(true).create(false);
    match (for_repair.clone().open(store), copy) {
        (Err(error @ (Error::NoKeyRecord(_) | Error::WrongSecret(_))), Some(copy)) => {
            let copy = options.read_only(true).open(copy).map_err(|_| error)?;
            for_repair.unlock_like(&copy).open(store)
        }
        (opened, _) => opened,
    }
}

fn show_lost(global: &Global) -> Result<Status> {
    let lost = open::for_reading(global)?.recorded_losses()?;
    list(global, lost.iter().map(|loss| format!("lost: {loss}")), &[])?;
    output::json_if_asked(global, &json!({ "lost": lost }))?;
    Ok(Status::Done)
}

fn verdict(done: &docstore::Repair) -> String {
    let files = [&done.mended, &done.replaced, &done.resolved, &done.discarded].map(Vec::len);
    let (files, documents) = (files.iter().sum::<usize>() as u64, done.recovered.len() as u64);
    let mut repaired = format!("Repaired {}", Count(files, "file"));
    if documents > 0 {
        repaired += &format!(" and recovered {}", Count(documents, "document"));
    }
    repaired += &format!(", at version {}", done.version);
    match (files + documents, done.lost.is_empty()) {
        _ if !done.conflicts.is_empty() => format!(
            "{repaired}; a conflict lacks files, and what is listed as lost is not yet given up: \
             let the mirror finish and repair on the other machine, or repair with --accept-loss"
        ),
        (0, true) => "Nothing to mend".to_owned(),
        (0, false) => "No catalog is left; only --from with a copy can help".to_owned(),
        (_, true) => format!("{repaired}; no loss was found"),
        (_, false) => format!("{repaired}; what is listed as lost could not be saved"),
    }
}

/// The end of a summary, if there are unclaimed packs.
fn advice(unclaimed: &[Unclaimed]) -> String {
    let (packs, bytes) = (unclaimed.len() as u64, unclaimed.iter().map(|pack| pack.bytes).sum());
    if packs == 0 {
        return String::new();
    }
    format!(
        ". {} ({}) may hold another machine's write; see `docstore repair --unclaimed`",
        Count(packs, "unclaimed pack"),
        Size(bytes)
    )
}

fn stray_lines(conflicts: &[Conflict], unclaimed: &[Unclaimed]) -> impl Iterator<Item = String> {
    let conflict = |Conflict { file, version, .. }: &Conflict| {
        format!("conflict: {file} has a version {version} that this store lacks")
    };
    let pack = |Unclaimed { file, version, .. }: &Unclaimed| match version {
        Some(version) => format!("unclaimed: {file} has a version {version} that this store lacks"),
        None => format!("unclaimed: {file}"),
    };
    conflicts.iter().map(conflict).chain(unclaimed.iter().map(pack))
}

fn recovered_line(Recovered { key, stored_as, .. }: &Recovered) -> String {
    match key == stored_as {
        true => format!("recovered {}", Escaped::name(key)),
        false => format!("recovered {} as {}", Escaped::name(key), Escaped::name(stored_as)),
    }
}

fn recovered_to_json(Recovered { key, stored_as, .. }: &Recovered) -> Value {
    json!({ "key": JsonBytes(key), "stored_as": JsonBytes(stored_as) })
}

fn conflict_to_json(Conflict { file, version, .. }: &Conflict) -> Value {
    json!({ "file": file, "version": version.0 })
}

fn unclaimed_to_json(Unclaimed { file, bytes, version, .. }: &Unclaimed) -> Value {
    json!({ "file": file, "bytes": bytes, "version": version.map(|version| version.0) })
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
