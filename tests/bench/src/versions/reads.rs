//! How much slower a version is to read among many than in a store of its own.

use std::path::Path;

use anyhow::{Context, Result};

use super::stored::Stored;
use crate::collection::Collection;
use crate::library::{race_gets, sample};
use crate::subject::{GETS, Subject};
use crate::timing::race;

/// How often each document of the sample is read by a new process.
const ROUNDS: usize = 3;

/// Ratios of time for one version.
pub struct Reads {
    pub is_newest: bool,
    /// For a `get` on an open store.
    pub library: f64,
    /// For a `get` by a new process, with no cache.
    pub one_off: f64,
}

pub fn measure(binary: &Path, stored: &Stored) -> Result<[Reads; 2]> {
    Ok([of_version(binary, stored, true)?, of_version(binary, stored, false)?])
}

fn of_version(binary: &Path, stored: &Stored, is_newest: bool) -> Result<Reads> {
    let (version, folder) = stored.extract_end(is_newest)?;
    let (collection, alone) = (Collection::read(&folder)?, Subject::new(binary)?);
    alone.add(&collection)?;

    let snapshots = [stored.subject.open()?.at(version)?, alone.open()?.snapshot()?];
    let [among_many, by_itself] = snapshots
        .map(|snapshot| move |key: &[u8]| snapshot.get(key)?.context("a document went missing"));
    let library = race_gets(&sample(&collection)?, among_many, by_itself)?.ratio();

    let at = if is_newest { String::new() } else { format!("--at {version}") };
    let one_off = race(
        (0..ROUNDS).flat_map(|_| collection.sample(GETS)),
        |one| stored.subject.get_with(&at, &one.path, &collection.content(one)?),
        |one| alone.get(&collection, one),
    )?;
    Ok(Reads { is_newest, library, one_off: one_off.ratio() })
}
