//! What each further version of some documents costs, in space and in time.
//!
//! A *history* is a series of states of one folder. docstore and each peer take the states in turn,
//! and keep them all.

mod generated;
mod history;
mod outcome;
mod peers;
mod reads;
mod stored;
mod writes;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};

use self::generated::Names;
use self::history::History;
pub use self::outcome::{Keeper, Outcome, Sizes};
use self::peers::Peer;
use self::stored::Stored;
use crate::subject::WRITE_MEMORY_MIB;

#[derive(Args)]
pub struct Plan {
    /// Two or more states of one tree, oldest first, such as successive releases
    #[arg(value_name = "FOLDER")]
    folders: Vec<PathBuf>,
    /// A git repository or bundle; each commit on the first-parent line of HEAD is a state
    #[arg(long, value_name = "PATH")]
    git: Option<PathBuf>,
    /// An older docstore binary, for `unrelated`
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Run only these [default: all that have their input]
    #[arg(long, value_delimiter = ',', value_name = "CASES")]
    only: Vec<Case>,
    /// Leave these peers out; restic and borg take the longest
    #[arg(long, value_delimiter = ',', value_name = "PEERS")]
    skip: Vec<Peer>,
    /// Leave all peers out
    #[arg(long)]
    no_peers: bool,
    /// Measure no times
    #[arg(long)]
    no_timings: bool,
    /// The seed of the generated histories
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
pub enum Case {
    /// The given folders
    Folders,
    /// The given git history
    Git,
    /// A SQL dump in which one row in 200 changes each night
    Dump,
    /// The same dump, under a new name each night
    DatedDump,
    /// Logs that get a few more lines and are then rotated
    RotatedLogs,
    /// Files that are edited and moved
    Renamed,
    /// Documents that are edited in each of 200 versions
    Edited,
    /// Text that has no near copy, against --baseline
    Unrelated,
}

impl Plan {
    pub fn cases(&self) -> Vec<Case> {
        let has_input = |case: &Case| match case {
            Case::Folders => !self.folders.is_empty(),
            Case::Git => self.git.is_some(),
            Case::Unrelated => self.baseline.is_some(),
            _ => true,
        };
        let all = Case::value_variants().iter().copied().filter(has_input);
        if self.only.is_empty() { all.collect() } else { self.only.clone() }
    }

    /// Checks the arguments, and finds out what this machine can run.
    pub fn prepare<'a>(
        &'a self,
        binary: &'a Path,
        mut has_programs: impl FnMut(&[&str]) -> bool,
    ) -> Result<Run<'a>> {
        ensure!(self.folders.len() != 1, "a history needs two folders or more");
        for path in self.folders.iter().chain(&self.git).chain(&self.baseline) {
            path.metadata().with_context(|| path.display().to_string())?;
        }
        let mut peers = Peer::value_variants().to_vec();
        peers.retain(|one| {
            !self.no_peers && !self.skip.contains(one) && has_programs(one.programs())
        });
        Ok(Run { plan: self, binary, peers, watches_memory: has_programs(&["time"]) })
    }
}

pub struct Run<'a> {
    plan: &'a Plan,
    binary: &'a Path,
    peers: Vec<Peer>,
    watches_memory: bool,
}

impl Run<'_> {
    pub fn measure(&self, case: Case) -> Result<Outcome> {
        let history = self.history(case, Names::Changed)?;
        eprintln!("versions: {}", history.title);
        let (title, sizes) = (history.title.clone(), BTreeMap::new());
        let mut outcome = Outcome { title, sizes, figures: Vec::new() };
        let is_timed = !self.plan.no_timings;
        if case == Case::Unrelated {
            let baseline = self.plan.baseline.as_ref().context("this case needs --baseline")?;
            let (size, time) = writes::against(self.binary, baseline, &history, is_timed)?;
            outcome.note("Size over the baseline's", size, Some(1.005));
            time.inspect(|&time| outcome.note("`add` time over the baseline's", time, Some(1.05)));
            return Ok(outcome);
        }

        let stored = Stored::new(self.binary, &history, self.watches_memory)?;
        let times_reads = is_timed && matches!(case, Case::Git | Case::Edited);
        let read = || times_reads.then(|| reads::measure(self.binary, &stored)).transpose();
        let before = read()?;
        let compacted = stored.compact()?;
        let after = read()?;
        outcome.sizes.extend([(Keeper::Docstore, stored.sizes), (Keeper::Compacted, compacted)]);
        for &peer in &self.peers {
            let sizes = peer.measure(&history).context(peer.keeper().label())?;
            outcome.sizes.insert(peer.keeper(), sizes);
        }
        self.note_sizes(case, &mut outcome)?;

        if matches!(case, Case::Folders | Case::Dump) {
            let limit = Some(WRITE_MEMORY_MIB);
            stored.peak_memory.inspect(|&most| outcome.note("`add` memory, MiB", most, limit));
            if is_timed {
                let ratio = writes::second_over_first(self.binary, &history)?;
                outcome.note("Time of the second `add` over the first", ratio, Some(1.0));
            }
        }
        for (reads, when, newest) in [(before, "", 3.0), (after, " after `compact`", 1.5)] {
            for read in reads.into_iter().flatten() {
                let (which, limit) =
                    if read.is_newest { ("newest", newest) } else { ("oldest", 5.0) };
                for (how, ratio) in [("Library", read.library), ("One-off", read.one_off)] {
                    let measure =
                        format!("{how} `get` of the {which}{when}, over that version alone");
                    outcome.note(measure, ratio, Some(limit));
                }
            }
        }
        Ok(outcome)
    }

    fn history(&self, case: Case, names: Names) -> Result<History> {
        let Plan { folders, git, seed, .. } = self.plan;
        Ok(match case {
            Case::Folders => History::of_folders(folders)?,
            Case::Git => History::of_git(git.as_ref().context("this case needs --git")?)?,
            Case::Dump => generated::dump(*seed, Names::Kept),
            Case::DatedDump => generated::dump(*seed, names),
            Case::RotatedLogs => generated::logs(*seed, names),
            Case::Renamed => generated::renamed(*seed, names),
            Case::Edited => generated::edited(*seed),
            Case::Unrelated => generated::unrelated(*seed),
        })
    }

    fn note_sizes(&self, case: Case, outcome: &mut Outcome) -> Result<()> {
        let sizes = outcome.sizes.clone();
        let (ours, compacted) = (sizes[&Keeper::Docstore], sizes[&Keeper::Compacted]);
        const PERCENT: &str = "Growth, percent of the first state";
        let percent = 100.0 * ours.growth() / ours.first as f64;
        match case {
            Case::Folders => {
                if let Some(patches) = sizes.get(&Keeper::PatchFrom) {
                    let ratio = ours.growth() / patches.growth();
                    outcome.note("Growth over that of zstd --patch-from", ratio, Some(2.0));
                }
            }
            Case::Git | Case::Edited => {
                if let Some(git) = sizes.get(&Keeper::Git) {
                    let over_git = |sizes: Sizes| sizes.all as f64 / git.all as f64;
                    let limit = |limit| (case == Case::Git).then_some(limit);
                    outcome.note("Size over git's", over_git(ours), limit(1.1));
                    outcome.note("The same after `compact`", over_git(compacted), limit(0.8));
                }
            }
            Case::Dump => outcome.note(PERCENT, percent, Some(5.0)),
            Case::DatedDump | Case::RotatedLogs | Case::Renamed => {
                let kept = Stored::new(self.binary, &self.history(case, Names::Kept)?, false)?;
                let ratio = ours.growth() / kept.sizes.growth();
                outcome.note(PERCENT, percent, None);
                outcome.note("Growth over that under the old names", ratio, Some(2.0));
            }
            Case::Unrelated => {}
        }
        Ok(())
    }
}
