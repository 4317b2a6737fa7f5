//! `docstore analyze`: what a corpus is like, and how the schemes and docstore do on it.
//!
//! The user's store is not opened: docstore's figures come from a new one in memory.

mod json;
mod plot;
mod rows;
mod store;
mod tables;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, ValueHint};
use docstore::backup::OutputFile;
use docstore_schemes::corpus::{self, Encoding};
use docstore_schemes::{Backend, Dictionary, Filter};

use self::rows::Method;
use super::samples::{self, Sample, shown};
use super::scheme::one_of;
use crate::args::Global;
use crate::output::{self, Progress, Stdout};
use crate::status::Status;
use rows::Kind;

/// Each paper's own method, and a compressor that everybody knows.
const USUAL_SCHEMES: &str = "bzip2,indexed,idbe+bwt,textfilter+bzip2,ada";

const EXAMPLES: &str = "\
A file's category is its folder. TTR is words over distinct words, and TCR is characters over
distinct characters. All the files are held in memory.

A scheme is written NAME[:SETTING]...[+BACKEND], or is a back end alone. `docstore scheme --help`
lists the names. The settings of huffman and ada are transliterate, and tree (decode along the tree,
not by table); ada also takes its threshold, 7 or 15.

Examples:
  docstore analyze notes
  docstore analyze notes --scheme xz,lipt+ppmd,ada:15:transliterate
  docstore analyze notes --scheme star,idbe --backend bwt --train notes/todo.txt
  docstore analyze notes --select --plot ttr.svg";

/// Count the words of files, and compare the published schemes and docstore on them
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Analyze {
    /// Files and folders; - is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,

    /// Measure these beside docstore. May be repeated, or a list with commas
    #[arg(long = "scheme", value_name = "SCHEME", value_delimiter = ',')]
    #[arg(default_value = USUAL_SCHEMES)]
    schemes: Vec<Filter>,

    /// The back end for each scheme that names none
    #[arg(long, value_name = "B", value_parser = one_of(Backend::ALL, Backend::name))]
    backend: Option<Backend>,

    /// Make the schemes' dictionaries from this text, not from the files. May be repeated
    #[arg(long, value_name = "PATH")]
    train: Vec<PathBuf>,

    /// List only each category's pair: its files of highest and lowest TTR
    #[arg(long)]
    select: bool,

    /// Draw TTR against bits a byte for the files listed
    #[arg(long, value_name = "FILE.svg", value_hint = ValueHint::FilePath)]
    plot: Option<PathBuf>,

    /// For counting words: the encoding of files without a byte-order mark
    #[arg(long, value_name = "NAME", default_value = "utf-8")]
    encoding: Encoding,
}

impl Analyze {
    pub fn run(self, global: &Global) -> Result<Status> {
        let unwritable = || {
            self.plot.iter().map(|path| format!("cannot write {}", shown(path))).collect::<String>()
        };
        let (mut files, mut training) = (Vec::new(), Vec::new());
        let mut status = samples::read(&self.paths, |file| files.push(file))?;
        if !self.train.is_empty() {
            status = status.max(samples::read(&self.train, |file| training.push(file))?);
        }
        // The file is created first, so that a mistyped folder does not waste the long work.
        let picture = self.plot.as_deref().map(|path| OutputFile::create(path, 0o666));
        let picture = picture.transpose().with_context(unwritable)?;

        let progress = Progress::start(global, "Measuring");
        let training = if self.train.is_empty() { &files } else { &training };
        let methods = self.measure(&files, training, &progress)?;
        let mut rows = rows::of(&files, &methods, self.encoding);
        rows.retain(|row| !self.select || row.kind != Kind::File || row.selected.is_some());
        output::clear_progress();

        let names: Vec<_> = methods.iter().map(|method| method.name.as_str()).collect();
        if let Some(picture) = picture {
            let svg = plot::draw(&rows, &names)?;
            let written = picture.file().write_all(svg.as_bytes());
            written.and_then(|()| picture.commit()).with_context(unwritable)?;
        }
        let mut out = Stdout::new()?;
        if global.json {
            rows.iter().try_for_each(|row| out.json(&json::object(row, &names)))?;
        } else {
            write!(out, "{}", tables::counts(&rows, self.select))?;
            let source = if self.train.is_empty() { "these files" } else { "the --train text" };
            writeln!(
                out,
                "\nBits a byte (with the dictionary). The schemes learned from {source}."
            )?;
            write!(out, "{}", tables::sizes(&rows, &names))?;
            writeln!(out, "\nMilliseconds to encode / decode.")?;
            write!(out, "{}", tables::times(&rows, &names))?;
        }
        out.finish()?;
        Ok(status)
    }

    fn filters(&self) -> Vec<Filter> {
        let mut filters = Vec::new();
        for &filter in &self.schemes {
            let backend = self.backend.filter(|_| filter.backend() == Backend::None);
            let filter = backend.into_iter().fold(filter, Filter::with_backend);
            if !filters.contains(&filter) {
                filters.push(filter);
            }
        }
        filters
    }

    /// Measures the methods one after another, so that none slows another down.
    fn measure(
        &self,
        files: &[Sample],
        training: &[Sample],
        progress: &Progress,
    ) -> Result<Vec<Method>> {
        let (filters, mut done) = (self.filters(), 0);
        let bytes: u64 = files.iter().map(|file| file.bytes.len() as u64).sum();
        let total = bytes * (filters.len() as u64 + 1);
        let mut methods = Vec::new();
        for filter in filters {
            let training = training.iter().map(|file| &file.bytes);
            let mut dictionary = Dictionary::trained(filter.scheme(), training);
            let texts = files.iter().map(|file| file.bytes.as_slice()).inspect(|text| {
                progress.set(done, Some(total));
                done += text.len() as u64;
            });
            let costs = corpus::measure(filter, &mut dictionary, texts)?;
            methods.push(Method { name: filter.to_string(), costs });
        }
        progress.set(done, Some(total));
        methods.push(Method { name: "docstore".to_owned(), costs: store::measure(files)? });
        Ok(methods)
    }
}
