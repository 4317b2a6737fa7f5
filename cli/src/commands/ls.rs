//! `docstore ls`: keys, streamed in byte order.

use std::ffi::OsString;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;

use anyhow::{Result, bail};
use clap::Args;
use docstore::{Entry, Kind, Selection, Snapshot};
use serde_json::{Value, json};

use crate::args::Global;
use crate::flags::At;
use crate::output::{self, JsonBytes, Stdout, Time};
use crate::status::{NotFound, Status};
use crate::{open, report};

const EXAMPLES: &str = "\
Examples:
  docstore ls notes/
  docstore ls -l '*.txt'
  docstore ls --after notes/a --limit 100
  docstore ls -0 | xargs -0 -n 1 docstore get";

/// List keys in byte order, one a line
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Ls {
    /// Only keys that start with this; if none does, those that match it as a glob
    #[arg(value_name = "PREFIX|GLOB", default_value = "", hide_default_value = true)]
    pattern: OsString,

    /// Also show kind, mode, owner, size and time
    #[arg(short, long)]
    long: bool,

    /// Also list folders
    #[arg(long)]
    folders: bool,

    /// End each key with a NUL, not a newline
    #[arg(short = '0', long)]
    null: bool,

    /// Only keys after this one, such as the last of the page before
    #[arg(long, value_name = "KEY", default_value = "", hide_default_value = true)]
    after: OsString,

    /// At most this many keys
    #[arg(short = 'n', long, value_name = "N")]
    limit: Option<u64>,

    #[command(flatten)]
    at: At,
}

impl Ls {
    pub fn run(self, global: &Global) -> Result<Status> {
        let snapshot = self.at.snapshot(global, &open::for_reading(global)?)?;
        let mut status = Status::Done;
        output::despite_closed_pipe(self.list(global, &snapshot, &mut status))?;
        Ok(status)
    }

    fn list(&self, global: &Global, snapshot: &Snapshot, status: &mut Status) -> Result<()> {
        let (mut out, mut is_empty) = (Stdout::new()?, true);
        let selection = Selection::prefix_or_glob(self.pattern.as_bytes(), snapshot)?;
        let mut left = self.limit.unwrap_or(u64::MAX);
        for entry in selection.entries_after(snapshot, self.after.as_bytes()) {
            is_empty = false;
            if left == 0 {
                break;
            }
            let entry = report::past_damage(entry, status)?;
            let entry = entry.filter(|entry| entry.is_document() || self.folders);
            left -= u64::from(entry.is_some());
            match entry {
                None => {}
                Some(entry) if global.json => out.json(&to_json(&entry))?,
                Some(entry) if self.long => write_long(&mut out, &entry, self.null)?,
                Some(entry) => out.last_name(&entry.key, self.null)?,
            }
        }
        // An empty last page is no error, so long as the pattern has matched on an earlier one.
        if is_empty && !self.pattern.is_empty() && selection.entries(snapshot).next().is_none() {
            bail!(NotFound::key("no key matches", self.pattern.as_bytes()));
        }
        Ok(out.finish()?)
    }
}

/// An entry's kind: its name, its letter in a long listing, and where it points.
fn kind(entry: &Entry) -> (&'static str, char, Option<&[u8]>) {
    match &entry.metadata.kind {
        Kind::Folder => ("folder", 'd', None),
        Kind::Symlink { target } => ("symlink", 'l', Some(target)),
        Kind::HardLink { target } => ("hardlink", 'h', Some(target)),
        _ => ("file", '-', None),
    }
}

/// All that is known of an entry.
pub(super) fn to_json(entry: &Entry) -> Value {
    let ((kind, _, target), metadata) = (kind(entry), &entry.metadata);
    json!({
        "key": JsonBytes(&entry.key),
        "kind": kind,
        "size": entry.size,
        "version": entry.version.0,
        "mode": metadata.mode,
        "mtime": metadata.mtime.map(Time),
        "uid": metadata.owner.map(|owner| owner.uid),
        "gid": metadata.owner.map(|owner| owner.gid),
        "target": target.map(JsonBytes),
    })
}

/// The columns have fixed widths, so that a listing of any length streams.
fn write_long(out: &mut Stdout, entry: &Entry, null: bool) -> io::Result<()> {
    let ((_, letter, target), metadata) = (kind(entry), &entry.metadata);
    let or_dash = |known: Option<String>| known.unwrap_or_else(|| "-".to_owned());
    let mode = metadata.mode.map(permissions).unwrap_or_default();
    let owner = or_dash(metadata.owner.map(|owner| format!("{}/{}", owner.uid, owner.gid)));
    let time = or_dash(metadata.mtime.map(|time| Time(time).to_string()));
    write!(out, "{letter}{mode:9} {owner:>9} {:>11} {time:>19} ", entry.size)?;
    let Some(target) = target else { return out.last_name(&entry.key, null) };
    out.name(&entry.key)?;
    out.write_all(if letter == 'l' { b" -> " } else { b" => " })?;
    out.last_name(target, null)
}

/// `rwxr-xr-x`, with the set-ID and sticky bits where `ls` puts them.
fn permissions(mode: u32) -> String {
    let triple = |(shift, special, mark): (u32, u32, char)| {
        let bit = |mask: u32, letter| if mode >> shift & mask != 0 { letter } else { '-' };
        let last = match (mode & special != 0, bit(1, 'x')) {
            (true, 'x') => mark,
            (true, _) => mark.to_ascii_uppercase(),
            (false, plain) => plain,
        };
        [bit(4, 'r'), bit(2, 'w'), last]
    };
    [(6, 0o4000, 's'), (3, 0o2000, 's'), (0, 0o1000, 't')].into_iter().flat_map(triple).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn modes_are_spelled_as_ls_spells_them() {
        assert_eq!(super::permissions(0o640), "rw-r-----");
        assert_eq!(super::permissions(0o7745), "rwsr-Sr-t");
    }
}
