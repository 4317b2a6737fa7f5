//! A history in a docstore store, with every version checked.

use std::path::{Path, PathBuf};

use anyhow::Result;
use docstore::Version;

use super::history::{Digest, History};
use super::outcome::Sizes;
use crate::process::{Pipeline, seconds};
use crate::subject::Subject;

pub struct Stored {
    pub subject: Subject,
    /// Before any `compact`.
    pub sizes: Sizes,
    /// The most that any `add` took, in MiB, if that was watched.
    pub peak_memory: Option<f64>,
    /// For each state. One that changed nothing has the version of the state before it.
    versions: Vec<(Version, Digest)>,
}

/// Makes the newest version equal to `folder`, and returns the seconds that it took.
pub fn add(subject: &Subject, folder: &Path) -> Result<f64> {
    seconds(Pipeline::from(subject.writer("add --delete .")).inside(folder))
}

/// Fails unless `version` has the files of a state.
pub fn check(subject: &Subject, version: Version, state: usize, digest: Digest) -> Result<()> {
    digest.check(state, |copy| extract(subject, version, copy))
}

fn extract(subject: &Subject, version: Version, to: &Path) -> Result<f64> {
    let mut extract = subject.reader(&format!("extract --at {version}"));
    extract.arg(to);
    seconds(extract)
}

impl Stored {
    pub fn new(binary: &Path, history: &History, watches_memory: bool) -> Result<Stored> {
        let new = if watches_memory { Subject::watching_memory } else { Subject::new };
        let (subject, mut versions) = (new(binary)?, Vec::new());
        let (mut first, mut peak_memory) = (0, None::<f64>);
        history.play(history.states(), |state, folder| {
            add(&subject, folder)?;
            if watches_memory {
                peak_memory = Some(subject.peak_memory()?.max(peak_memory.unwrap_or(0.0)));
            }
            if state == 0 {
                first = subject.size()?;
            }
            versions.push((subject.version()?, Digest::of(folder)?));
            Ok(())
        })?;
        let sizes = Sizes { first, all: subject.size()? };
        let stored = Stored { subject: subject.unwatched(), sizes, peak_memory, versions };
        stored.check_all().map(|()| stored)
    }

    fn check_all(&self) -> Result<()> {
        let mut versions = self.versions.iter().enumerate();
        versions.try_for_each(|(state, &(version, digest))| {
            check(&self.subject, version, state, digest)
        })
    }

    pub fn compact(&self) -> Result<Sizes> {
        seconds(self.subject.writer("compact"))?;
        self.check_all()?;
        Ok(Sizes { all: self.subject.size()?, ..self.sizes })
    }

    /// The first version, or the last, extracted into a folder. Both have been checked.
    pub fn extract_end(&self, is_newest: bool) -> Result<(Version, PathBuf)> {
        let (version, _) = self.versions[if is_newest { self.versions.len() - 1 } else { 0 }];
        let folder = self.subject.path(&format!("version-{version}"));
        if !folder.exists() {
            extract(&self.subject, version, &folder)?;
        }
        Ok((version, folder))
    }
}
