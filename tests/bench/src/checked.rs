//! Timing a command whose output must be right. A wrong answer is an error, never a fast result.

use std::collections::HashSet;
use std::io::{BufReader, Read};
use std::path::Path;

use anyhow::{Result, ensure};

use crate::collection::Collection;
use crate::process::{Pipeline, timed_bytes, timed_output};

/// Seconds for a command that must print exactly `content`, the document of `key`.
pub fn get(command: impl Into<Pipeline>, key: &Path, content: &[u8]) -> Result<f64> {
    let (seconds, output) = timed_bytes(command)?;
    ensure!(output == content, "{key:?} came back wrong");
    Ok(seconds)
}

/// Seconds for a command that must print a tar archive with every document of `collection`.
pub fn export(command: impl Into<Pipeline>, collection: &Collection) -> Result<f64> {
    let (seconds, output) = timed_output(command)?;
    let mut due: HashSet<&Path> = collection.documents.iter().map(|one| &*one.path).collect();
    let within = |path: &Path| path.strip_prefix(".").unwrap_or(path).to_owned();
    for member in tar::Archive::new(BufReader::new(output)).entries()? {
        let (mut member, mut content) = (member?, Vec::new());
        let path = within(&member.path()?);
        if !due.remove(&*path) {
            continue;
        }
        match member.link_name()?.filter(|_| member.header().entry_type().is_hard_link()) {
            Some(target) => content = collection.content_at(&within(&target))?,
            None => _ = member.read_to_end(&mut content)?,
        }
        ensure!(content == collection.content_at(&path)?, "{path:?} was exported wrong");
    }
    ensure!(due.is_empty(), "the export lacks {} documents", due.len());
    Ok(seconds)
}

/// The lines that a search printed, sorted, since ripgrep prints files in no fixed order.
#[derive(PartialEq, Eq)]
pub struct Lines(Vec<Vec<u8>>);

impl Lines {
    pub fn of(search: impl Into<Pipeline>) -> Result<(f64, Lines)> {
        let (seconds, output) = timed_bytes(search.into().may_find_nothing())?;
        let mut lines: Vec<_> =
            output.split_inclusive(|&byte| byte == b'\n').map(<[u8]>::to_vec).collect();
        lines.sort_unstable();
        Ok((seconds, Lines(lines)))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Seconds for a search that must print the `expected` lines.
pub fn search(command: impl Into<Pipeline>, expected: &Lines) -> Result<f64> {
    let (seconds, found) = Lines::of(command)?;
    let (count, due) = (found.0.len(), expected.0.len());
    ensure!(found == *expected, "a search gave {count} lines that are not ripgrep's {due}");
    Ok(seconds)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::process::command;

    #[test]
    fn a_get_must_give_the_whole_document() {
        let printing = |text| get(command!("printf", text), Path::new("key"), b"whole");
        assert!(printing("whole").is_ok() && printing("who").is_err());
    }

    #[test]
    fn a_search_must_find_the_same_lines_in_any_order() {
        let (_, expected) = Lines::of(command!("printf", "a:one\\nb:two\\n")).unwrap();
        assert!(search(command!("printf", "b:two\\na:one\\n"), &expected).is_ok());
        assert!(search(command!("printf", "a:one\\n"), &expected).is_err());
        assert!(search(command!("false"), &expected).is_err());
    }

    #[test]
    fn an_export_must_have_every_document_as_it_is() {
        let [ours, other] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        for (folder, second) in [(&ours, "two"), (&other, "too")] {
            fs::write(folder.path().join("a"), "one").unwrap();
            fs::write(folder.path().join("b"), second).unwrap();
            fs::hard_link(folder.path().join("a"), folder.path().join("c")).unwrap();
        }
        let collection = Collection::read(ours.path()).unwrap();
        let tar =
            |from: &Path, what| export(command!("tar", "-cf-", "-C", from, what), &collection);
        assert!(tar(ours.path(), ".").is_ok());
        assert!(tar(ours.path(), "a").is_err() && tar(other.path(), ".").is_err());
    }
}
