//! `docstore key`: the passwords and key files that open an encrypted store.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Args, Subcommand, ValueHint};
use docstore::{Error, KeyId, KeyInfo, KeyKind, Secret, Store};
use serde_json::json;

use crate::args::Global;
use crate::output::Align::Left;
use crate::output::{self, Escaped, JsonBytes, Progress, Stdout, Table, Time};
use crate::status::Status;
use crate::{open, secret};

const EXAMPLES: &str = "\
Each key opens the same master key, so no data is rewritten. Removing a key does not shut out
someone who has used it; `docstore encrypt` makes a copy with a new master key.

Examples:
  docstore key generate ~/.config/archive.key
  docstore key add --new-key-file ~/.config/archive.key --label laptop
  docstore key passwd
  docstore key export | lpr";

/// List, add and remove the keys of an encrypted store
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Key {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, Subcommand)]
enum Action {
    /// List the keys, and mark the one in use
    #[command(after_help = "Examples:\n  docstore key list")]
    List,
    /// Add a password or a key file
    #[command(after_help = "Examples:\n  docstore key add --label Alice")]
    Add {
        /// A name for the key, to tell it by in the list
        #[arg(long, value_name = "TEXT")]
        label: Option<String>,
        #[command(flatten)]
        new: secret::New,
    },
    /// Remove a key, but neither the last nor the one in use
    #[command(after_help = "Examples:\n  docstore key remove 3f9a1c07d2b64e58")]
    Remove {
        /// The key's id, as `key list` shows it
        id: KeyId,
    },
    /// Replace the key in use with a new password or key file
    #[command(after_help = "Examples:\n  docstore key passwd")]
    Passwd {
        #[command(flatten)]
        new: secret::New,
    },
    /// Print the recovery key, which works as a password even if every key is lost
    #[command(after_help = "Examples:\n  docstore key export | lpr")]
    Export,
    /// Write a new random key file; this needs no store
    #[command(after_help = "Examples:\n  docstore key generate archive.key")]
    Generate {
        /// The file, which must not exist
        #[arg(value_hint = ValueHint::FilePath)]
        file: PathBuf,
    },
}

impl Key {
    pub fn run(self, global: &Global) -> Result<Status> {
        let for_editing = || encrypted(open::for_upkeep(global, &Progress::hidden())?);
        match self.action {
            Action::List => list(global, &open::for_reading(global)?.keys()?)?,
            Action::Add { label, new } => {
                let store = for_editing()?;
                let id =
                    store.add_key(&new.read(&store.location())?, &label.unwrap_or_default())?;
                output::summary(
                    global,
                    &json!({ "added": id.to_string() }),
                    format_args!("Added key {id}"),
                )?;
            }
            Action::Remove { id } => {
                for_editing()?.remove_key(id)?;
                let object = json!({ "removed": id.to_string() });
                output::summary(global, &object, format_args!("Removed key {id}"))?;
            }
            Action::Passwd { new } => {
                let store = for_editing()?;
                let id = store.change_key(&new.read(&store.location())?)?;
                let line = format_args!("Replaced the key in use with key {id}");
                output::summary(global, &json!({ "added": id.to_string() }), line)?;
            }
            Action::Export => export(global, &open::for_reading(global)?)?,
            Action::Generate { file } => {
                let name = file.as_os_str().as_encoded_bytes();
                write_new(&file, Secret::generate_key_file()?.as_bytes())
                    .with_context(|| format!("cannot create {}", Escaped::name(name)))?;
                let line = format_args!("Wrote a new key to {}; keep a copy", Escaped::name(name));
                output::summary(global, &json!({ "file": JsonBytes(name) }), line)?;
            }
        }
        Ok(Status::Done)
    }
}

/// Refuses a plain store before a new password is asked for.
fn encrypted(store: Store) -> docstore::Result<Store> {
    if store.is_encrypted() { Ok(store) } else { Err(Error::NotEncrypted(store.location())) }
}

fn list(global: &Global, keys: &[KeyInfo]) -> Result<()> {
    let mut out = Stdout::new()?;
    let mut table = Table::new(&["Key", "Kind", "Added", "Label", "Note"].map(|name| (name, Left)));
    for KeyInfo { id, kind, created, label, is_in_use, is_stray, .. } in keys {
        let kind = if *kind == KeyKind::Password { "password" } else { "key file" };
        if global.json {
            out.json(&json!({
                "id": id.to_string(),
                "kind": kind,
                "created": Time(*created),
                "label": label,
                "in_use": is_in_use,
                "stray": is_stray,
            }))?;
        }
        let notes = [is_in_use.then_some("in use"), is_stray.then_some("stray")];
        let notes = notes.into_iter().flatten().collect::<Vec<_>>().join(", ");
        table.row(&[id, &kind, &Time(*created), &Escaped::name(label.as_bytes()), &notes]);
    }
    if !global.json {
        write!(out, "{table}")?;
    }
    Ok(out.finish()?)
}

fn export(global: &Global, store: &Store) -> Result<()> {
    let (key, mut out) = (store.recovery_key()?, Stdout::new()?);
    if global.json {
        out.json(&json!({ "store": store.location(), "recovery_key": key.as_str() }))?;
    } else {
        writeln!(out, "{}", key.as_str())?;
    }
    out.finish()?;
    if !global.json && !global.quiet {
        output::note(
            "This opens the store and its copies for good. Keep it on paper, in a safe place.",
        );
    }
    Ok(())
}

/// Durably, because a store may soon depend on the file, and for its owner alone.
fn write_new(path: &Path, content: &[u8]) -> io::Result<()> {
    let mut file = File::options().write(true).create_new(true).mode(0o600).open(path)?;
    let written = file.write_all(content).and_then(|()| file.sync_all());
    written.inspect_err(|_| drop(fs::remove_file(path)))?;
    // Some file systems cannot sync a folder.
    let folder = std::path::absolute(path)?.parent().map(File::open);
    let _ = folder.map(|folder| folder?.sync_all());
    Ok(())
}
