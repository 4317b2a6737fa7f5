//! Measures docstore beside its peers, on any folders, and prints Markdown tables.
//!
//! Every time is wall-clock, with the files in the page cache. A figure is reported only after the
//! documents have come back exactly.

mod chart;
mod checked;
mod collection;
mod compare;
mod encryption;
mod figure;
mod growth;
mod library;
mod peers;
mod process;
mod report;
mod results;
mod subject;
mod timing;
mod versions;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::collection::Collection;
use crate::peers::Tool;
use crate::results::Results;

/// Measures docstore beside its peers, on any folders, and prints Markdown tables
#[derive(Parser)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
struct Cli {
    #[command(subcommand)]
    mode: Option<Mode>,
    #[command(flatten)]
    comparison: Comparison,
    /// The docstore binary [default: the one beside this program]
    #[arg(long, global = true, value_name = "FILE")]
    binary: Option<PathBuf>,
    /// Also write the results as JSON, for `report`
    #[arg(long, global = true, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Draw size against read time, as SVG
    #[arg(long, global = true, value_name = "FILE")]
    chart: Option<PathBuf>,
    /// Show the most that the project accepts beside each figure, and mark those that miss it
    #[arg(long, global = true)]
    limits: bool,
}

#[derive(Args)]
struct Comparison {
    /// Folders of documents; each is measured on its own
    #[arg(required = true, value_name = "FOLDER")]
    folders: Vec<PathBuf>,
    /// Measure only these [default: all that are installed]
    #[arg(long, value_delimiter = ',', value_name = "TOOLS")]
    only: Vec<Tool>,
    /// Leave these out; zpaq and zstd take the longest
    #[arg(long, value_delimiter = ',', value_name = "TOOLS")]
    skip: Vec<Tool>,
}

#[derive(Subcommand)]
enum Mode {
    /// Measure how a store bears many commits, edits, changes of language and sheer size
    Growth(growth::Plan),
    /// Measure what each further version costs, beside git, zstd --patch-from, restic and borg
    Versions(versions::Plan),
    /// Measure an encrypted store against a plain one
    Encryption {
        /// Folders of documents; each is measured on its own
        #[arg(required = true, value_name = "FOLDER")]
        folders: Vec<PathBuf>,
        /// Time nothing
        #[arg(long)]
        sizes_only: bool,
    },
    /// Merge saved results and print them; of two figures for one thing, the later is taken
    Report {
        /// Files written by --save
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
    },
}

fn main() -> Result<()> {
    let cli = Cli::parse();
    let mut results = Results::default();
    // Saved after each step, so that a run that is cut short keeps what it has measured.
    let save = |results: &Results| cli.save.as_ref().map_or(Ok(()), |path| results.save(path));
    match &cli.mode {
        None => {
            let Comparison { folders, only, skip } = &cli.comparison;
            let binary = binary(cli.binary.as_deref())?;
            let wanted = Tool::value_variants().iter().copied();
            let wanted =
                wanted.filter(|t| (only.is_empty() || only.contains(t)) && !skip.contains(t));
            let tools = results.keep_installed(wanted);
            for folder in folders {
                let collection = Collection::read(folder)?;
                results.add(compare::measure(&binary, &collection, &tools)?);
                save(&results)?;
            }
        }
        Some(Mode::Growth(plan)) => {
            let binary = binary(cli.binary.as_deref())?;
            for case in plan.cases(|programs| results.has_programs(programs)) {
                results.growth.insert(case, plan.measure(case, &binary)?);
                save(&results)?;
            }
        }
        Some(Mode::Versions(plan)) => {
            let binary = binary(cli.binary.as_deref())?;
            let run = plan.prepare(&binary, |programs| results.has_programs(programs))?;
            for case in plan.cases() {
                results.versions.insert(case, run.measure(case)?);
                save(&results)?;
            }
        }
        Some(Mode::Encryption { folders, sizes_only }) => {
            let binary = binary(cli.binary.as_deref())?;
            results.has_programs(&[]);
            for folder in folders {
                let collection = Collection::read(folder)?;
                let figures = encryption::measure(&binary, &collection, !sizes_only)?;
                results.encryption.insert(collection.name, figures);
                save(&results)?;
            }
        }
        Some(Mode::Report { files }) => {
            for file in files {
                results.merge(Results::load(file)?);
            }
            save(&results)?;
        }
    }
    print!("{}", report::markdown(&results, cli.limits));
    if let Some(path) = &cli.chart {
        fs::write(path, chart::svg(&results)?).with_context(|| path.display().to_string())?;
    }
    Ok(())
}

/// The binary to measure. Under `cargo run` it is built first, so that it is never stale.
fn binary(given: Option<&Path>) -> Result<PathBuf> {
    let beside = env::current_exe()?.with_file_name("docstore");
    if let (None, Some(cargo)) = (given, env::var_os("CARGO")) {
        ensure!(!cfg!(debug_assertions), "times mean nothing without --release");
        let build = ["build", "--release", "--package", "docstore-cli"];
        ensure!(Command::new(cargo).args(build).status()?.success(), "cannot build docstore");
    }
    let path = given.unwrap_or(&beside);
    path.canonicalize().with_context(|| format!("no docstore binary at {}", path.display()))
}
