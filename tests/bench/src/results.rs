//! What was measured, in a form that can be saved and merged with other runs.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::collection::Collection;
use crate::figure::Figure;
use crate::peers::Tool;
use crate::process::is_installed;
use crate::timing::Times;
use crate::{growth, versions};

#[derive(Default, Serialize, Deserialize)]
pub struct Results {
    pub machines: BTreeSet<String>,
    /// Programs that were wanted and are not installed.
    pub missing: BTreeSet<String>,
    pub collections: Vec<Measured>,
    pub growth: BTreeMap<growth::Case, Vec<Figure>>,
    #[serde(default)]
    pub versions: BTreeMap<versions::Case, versions::Outcome>,
    /// By collection.
    #[serde(default)]
    pub encryption: BTreeMap<String, Vec<Figure>>,
}

/// One collection. Sizes are in bytes and times in seconds.
#[derive(Default, Serialize, Deserialize)]
pub struct Measured {
    pub name: String,
    pub documents: usize,
    pub bytes: u64,
    pub sizes: BTreeMap<Tool, u64>,
    /// The size of docstore's cache after the `add`.
    pub cache: Option<u64>,
    /// The time for a new process to get one document.
    pub gets: BTreeMap<Tool, f64>,
    pub races: BTreeMap<Race, Times>,
}

/// A task that docstore and a peer both do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Race {
    Add,
    Get,
    Export,
    LibraryGet,
    Put,
    AddAgain,
    GrepWord,
    GrepRegex,
    GrepWordLoose,
    GrepRegexLoose,
}

impl Race {
    /// The greatest ratio of times that the project accepts.
    pub fn limit(self) -> Option<f64> {
        match self {
            Race::Add => Some(0.2),
            Race::Get => Some(1.5),
            Race::Export | Race::GrepRegex => Some(1.0),
            Race::LibraryGet => Some(2.0),
            Race::Put => Some(10.0),
            Race::AddAgain => Some(0.5),
            Race::GrepWord => Some(0.33),
            Race::GrepWordLoose | Race::GrepRegexLoose => None,
        }
    }
}

impl Measured {
    pub fn of(collection: &Collection) -> Measured {
        let (name, documents) = (collection.name.clone(), collection.documents.len());
        Measured { name, documents, bytes: collection.bytes, ..Measured::default() }
    }

    pub fn bits_per_byte(&self, tool: Tool) -> Option<f64> {
        Some(8.0 * *self.sizes.get(&tool)? as f64 / self.bytes as f64)
    }
}

impl Results {
    pub fn load(path: &Path) -> Result<Results> {
        let read = || anyhow::Ok(serde_json::from_slice(&fs::read(path)?)?);
        read().with_context(|| format!("cannot read results from {}", path.display()))
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        fs::write(path, serde_json::to_string_pretty(self)? + "\n")
            .with_context(|| format!("cannot write {}", path.display()))
    }

    /// The tools that can be run on this machine. The machine, and what it lacks, are noted.
    pub fn keep_installed(&mut self, tools: impl Iterator<Item = Tool>) -> Vec<Tool> {
        tools.filter(|tool| self.has_programs(tool.programs())).collect()
    }

    /// The same for the programs that one measurement needs.
    pub fn has_programs(&mut self, programs: &[&str]) -> bool {
        self.machines.insert(machine());
        let missing: Vec<_> = programs.iter().filter(|program| !is_installed(program)).collect();
        self.missing.extend(missing.iter().map(ToString::to_string));
        missing.is_empty()
    }

    /// Adds figures. Those of a collection with the same name and size join or replace its own.
    pub fn add(&mut self, new: Measured) {
        let is_same = |old: &&mut Measured| old.name == new.name && old.bytes == new.bytes;
        let Some(old) = self.collections.iter_mut().find(is_same) else {
            return self.collections.push(new);
        };
        old.sizes.extend(new.sizes);
        old.gets.extend(new.gets);
        old.races.extend(new.races);
        old.cache = new.cache.or(old.cache);
    }

    pub fn merge(&mut self, later: Results) {
        self.machines.extend(later.machines);
        self.missing.extend(later.missing);
        self.growth.extend(later.growth);
        self.versions.extend(later.versions);
        self.encryption.extend(later.encryption);
        later.collections.into_iter().for_each(|collection| self.add(collection));
    }

    /// The tools whose size is known for any collection.
    pub fn tools(&self) -> BTreeSet<Tool> {
        self.collections.iter().flat_map(|measured| measured.sizes.keys().copied()).collect()
    }

    /// The geometric mean over the collections, unless one lacks the figure: a mean over fewer
    /// could not be compared with the others.
    pub fn mean(&self, figure: impl Fn(&Measured) -> Option<f64>) -> Option<f64> {
        let logs = self.collections.iter().map(|measured| figure(measured).map(f64::ln));
        let mean = (logs.sum::<Option<f64>>()? / self.collections.len() as f64).exp();
        mean.is_finite().then_some(mean)
    }
}

fn machine() -> String {
    let processors = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model =
        processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let processor = model.map_or(std::env::consts::ARCH, |(_, model)| model);
    format!("{processor}, {cores} cores, {}", std::env::consts::OS)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sized(name: &str, sizes: &[(Tool, u64)]) -> Measured {
        let sizes = sizes.iter().copied().collect();
        Measured { name: name.into(), bytes: 800, sizes, ..Measured::default() }
    }

    #[test]
    fn later_figures_win_and_a_mean_needs_every_collection() {
        let mut results = Results::default();
        results.add(sized("a", &[(Tool::Docstore, 999), (Tool::Zpaq, 50)]));
        results.add(sized("b", &[(Tool::Docstore, 400)]));
        results.add(sized("a", &[(Tool::Docstore, 100)]));
        assert_eq!(results.collections[0].bits_per_byte(Tool::Zpaq), Some(0.5));
        let mean = |tool| results.mean(|measured| measured.bits_per_byte(tool));
        assert!((mean(Tool::Docstore).unwrap() - 2.0).abs() < 1e-9);
        assert_eq!(mean(Tool::Zpaq), None);
    }
}
