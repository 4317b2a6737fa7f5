//! How a store bears many commits, edits, changes of language and sheer size.

mod history;
mod scale;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};

use crate::collection::Collection;
use crate::figure::Figure;

#[derive(Args)]
pub struct Plan {
    /// Folders of documents; `mixed` adds them all, and the other cases draw on the first
    #[arg(required = true, value_name = "FOLDER")]
    folders: Vec<PathBuf>,
    /// Run only these [default: all that have their folders]
    #[arg(long, value_delimiter = ',', value_name = "CASES")]
    only: Vec<Case>,
    /// A folder of a gigabyte or more, such as the sources of Linux
    #[arg(long, value_name = "FOLDER")]
    tree: Option<PathBuf>,
    /// The size of the document for `pipe`
    #[arg(long, default_value_t = 5000, value_name = "MB")]
    pipe_mb: u64,
    /// The number of documents for `many`
    #[arg(long, default_value_t = 1_000_000, value_name = "COUNT")]
    documents: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
pub enum Case {
    /// Each document by a `put` of its own
    Puts,
    /// Thirty rounds of small edits, every version kept
    Edits,
    /// All the folders into one store
    Mixed,
    /// The large tree, against a tenth of it (slow)
    Tree,
    /// The size of the large tree as SquashFS (slow)
    TreeSquashfs,
    /// One huge document through a pipe (slow)
    Pipe,
    /// Very many tiny documents (slow)
    Many,
    /// Random bytes
    Random,
}

/// Every figure of the `measured` cases, in order.
pub fn all_figures(measured: &BTreeMap<Case, Vec<Figure>>) -> Vec<Figure> {
    let mut all = Vec::new();
    for (&case, figures) in measured {
        all.extend_from_slice(figures);
        if let (Case::TreeSquashfs, Some(tree)) = (case, measured.get(&Case::Tree)) {
            all.extend(scale::against_squashfs(tree, figures));
        }
    }
    all
}

impl Plan {
    /// The cases that are asked for and can be run on this machine.
    pub fn cases(&self, mut has_programs: impl FnMut(&[&str]) -> bool) -> Vec<Case> {
        let has_folders = |case: &Case| match case {
            Case::Mixed => self.folders.len() > 1,
            Case::Tree | Case::TreeSquashfs => self.tree.is_some(),
            _ => true,
        };
        let mut cases = self.only.clone();
        if cases.is_empty() {
            cases.extend(Case::value_variants().iter().copied().filter(has_folders));
        }
        cases.retain(|case| {
            has_programs(match case {
                Case::Tree | Case::Pipe | Case::Many => &["time"],
                Case::TreeSquashfs => &["mksquashfs"],
                _ => &[],
            })
        });
        cases
    }

    pub fn measure(&self, case: Case, binary: &Path) -> Result<Vec<Figure>> {
        eprintln!("growth: {case:?}");
        let first = Collection::read(&self.folders[0])?;
        let tree = || Collection::read(self.tree.as_ref().context("this case needs --tree")?);
        match case {
            Case::Puts => history::puts(binary, &first),
            Case::Edits => history::edits(binary, &first),
            Case::Mixed => history::mixed(binary, &self.folders),
            Case::Tree => scale::tree(binary, &tree()?),
            Case::TreeSquashfs => scale::tree_squashfs(&tree()?),
            Case::Pipe => scale::pipe(binary, &first, self.pipe_mb * 1_000_000),
            Case::Many => scale::many(binary, &first, self.documents),
            Case::Random => scale::random(binary, &first),
        }
    }
}
