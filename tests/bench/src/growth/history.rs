//! What it costs that documents arrive over time, rather than at once.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::collection::{Collection, files_under};
use crate::figure::{Figure, figures, ratio};
use crate::process::{Pipeline, seconds};
use crate::subject::Subject;

const ROUNDS: u64 = 30;
const EDITED_LINES: usize = 3;

fn size_of_one_add(binary: &Path, collection: &Collection) -> Result<u64> {
    let subject = Subject::new(binary)?;
    subject.add(collection)?;
    subject.size()
}

pub fn puts(binary: &Path, collection: &Collection) -> Result<Vec<Figure>> {
    let (subject, at_once) = (Subject::new(binary)?, size_of_one_add(binary, collection)?);
    let mut times = Vec::new();
    for document in &collection.documents {
        let mut put = subject.writer("put --");
        put.arg(&document.path).arg(collection.folder.join(&document.path));
        times.push(1e3 * seconds(put)?);
    }
    subject.check("extract", collection)?;
    let (files, grown) = (files_under(&subject.path("store"))?.len(), subject.size()?);
    seconds(subject.writer("forget --keep-last 1"))?;
    seconds(subject.writer("compact"))?;
    subject.check("extract", collection)?;
    figures(
        &format!("{} as {} separate puts", collection.name, times.len()),
        [
            ("Files", files as f64, Some(100.0)),
            ("Size over that of one `add`", ratio(grown, at_once), Some(1.4)),
            ("The same after `forget` and `compact`", ratio(subject.size()?, at_once), Some(1.05)),
            ("Mean `put`, ms", times.iter().sum::<f64>() / times.len() as f64, None),
            ("Slowest `put`, ms", times.iter().copied().fold(0.0, f64::max), None),
        ],
    )
}

pub fn edits(binary: &Path, collection: &Collection) -> Result<Vec<Figure>> {
    let subject = Subject::new(binary)?;
    let tree = collection.copy(1, &subject.path("tree"))?;
    subject.add(&tree)?;
    let first = subject.size()?;
    for round in 1..=ROUNDS {
        edit(&tree, round)?;
        subject.add(&tree)?;
    }

    // The edits are made again on a fresh copy, to have each version to compare with.
    let replay = collection.copy(1, &subject.path("replay"))?;
    for version in 1..=ROUNDS + 1 {
        subject.check(&format!("extract --at {version}"), &replay)?;
        edit(&replay, version)?;
    }
    figures(
        &format!("{}, {ROUNDS} rounds of edits to 1% of the files", collection.name),
        [("Size with every version, over the first", ratio(subject.size()?, first), Some(1.5))],
    )
}

/// Adds a remark to a few lines in one file of a hundred. The round decides which.
fn edit(tree: &Collection, round: u64) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(round);
    for document in random.choose_multiple(&tree.documents, tree.documents.len().div_ceil(100)) {
        let content = tree.content(document)?;
        let mut lines: Vec<_> = content.split(|&byte| byte == b'\n').map(Vec::from).collect();
        for _ in 0..EDITED_LINES {
            let line = random.usize(..lines.len());
            lines[line]
                .extend(format!(" (corrected on day {round}, see {})", random.u16(..)).bytes());
        }
        fs::write(tree.folder.join(&document.path), lines.join(&b'\n'))?;
    }
    Ok(())
}

pub fn mixed(binary: &Path, folders: &[PathBuf]) -> Result<Vec<Figure>> {
    ensure!(folders.len() > 1, "this case needs several folders");
    let collections: Vec<_> = folders.iter().map(|f| Collection::read(f)).collect::<Result<_>>()?;
    let (subject, mut apart) = (Subject::new(binary)?, 0);
    for (place, collection) in collections.iter().enumerate() {
        apart += size_of_one_add(binary, collection)?;
        let add = subject.writer(&format!("add . --prefix {place}/"));
        seconds(Pipeline::from(add).inside(&collection.folder))?;
    }
    seconds(Pipeline::from(subject.reader("extract all")).inside(&subject.path("")))?;
    for (place, collection) in collections.iter().enumerate() {
        collection.check_copy(&subject.path(&format!("all/{place}")))?;
    }
    let names: Vec<_> = collections.iter().map(|collection| collection.name.as_str()).collect();
    figures(
        &format!("{} into one store", names.join(", then ")),
        [("Size over that of separate stores", ratio(subject.size()?, apart), Some(1.05))],
    )
}
