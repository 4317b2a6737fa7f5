//! What encryption costs: an encrypted store against a plain one of the same collection.

use std::path::Path;

use anyhow::Result;

use crate::collection::Collection;
use crate::figure::{Figure, figures, ratio};
use crate::subject::{GETS, Subject};
use crate::timing::race;
use crate::{checked, library};

/// How often `add` and `export` are timed.
const RUNS: usize = 5;

/// In a smaller collection the key files and the padding to whole sectors are what shows.
const MIN_JUDGED_BYTES: u64 = 1_000_000;

pub fn measure(binary: &Path, collection: &Collection, is_timed: bool) -> Result<Vec<Figure>> {
    eprintln!("{:?}: encryption", collection.name);
    let export = |subject: &Subject| checked::export(subject.reader("export -"), collection);
    let fill = |subject: &Subject| {
        let seconds = subject.add(collection)?;
        export(subject).map(|_| seconds)
    };
    let (sealed, plain) = (Subject::encrypted(binary)?, Subject::new(binary)?);
    fill(&sealed).and_then(|_| fill(&plain))?;
    let size_limit = (collection.bytes > MIN_JUDGED_BYTES).then_some(1.04);
    let size = ratio(sealed.size()?, plain.size()?);
    let mut all = figures(&collection.name, [("Size", size, size_limit)])?;
    if !is_timed {
        return Ok(all);
    }

    let (new_sealed, new_plain) = (|| Subject::encrypted(binary), || Subject::new(binary));
    let add = race(0..RUNS, |_| fill(&new_sealed()?), |_| fill(&new_plain()?))?;
    let export = race(0..RUNS, |_| export(&sealed), |_| export(&plain))?;
    let sample = collection.sample(GETS);
    let get = race(sample, |one| sealed.get(collection, one), |one| plain.get(collection, one))?;
    let get_from =
        |store: docstore::Store| move |key: &[u8]| Ok(store.get(key)?.unwrap_or_default());
    let sample = library::sample(collection)?;
    let library = library::race_gets(&sample, get_from(sealed.open()?), get_from(plain.open()?))?;
    all.extend(figures(
        &collection.name,
        [
            ("`add`", add.ratio(), Some(1.15)),
            ("`export`", export.ratio(), Some(1.15)),
            ("`get` on an open store", library.ratio(), Some(1.15)),
            ("`get` with a key file, a new process", get.ratio(), Some(1.2)),
        ],
    )?);
    Ok(all)
}
