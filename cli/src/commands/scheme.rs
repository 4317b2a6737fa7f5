//! `docstore scheme`: the published schemes as filters. No store is opened.

use std::fs;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand, ValueHint};
use docstore::backup::OutputFile;
use docstore_schemes::{Backend, Dictionary, Error, Filter, Scheme, Threshold, Trainer};
use serde_json::json;

use super::samples::{self, shown};
use crate::args::Global;
use crate::output::{self, Count, Progress, Size, Stdout};
use crate::status::Status;

const EXAMPLES: &str = "\
Schemes:
  indexed     Frames that point into a dictionary, which grows as it encodes
  idbe        Intelligent Dictionary Based Encoding
  star        Star encoding
  lipt        Length Index Preserving Transform
  textfilter  Dictionary Based Text Filter
  huffman     Huffman coding; no dictionary
  ada         Huffman coding with an adjacent distance array; no dictionary
  none        The back end alone

Examples:
  docstore scheme train textfilter -d words.dict notes
  docstore scheme encode textfilter -d words.dict --backend bzip2 < notes/todo.txt > todo.tf
  docstore scheme decode textfilter -d words.dict --backend bzip2 < todo.tf
  docstore scheme encode ada --threshold 15 --transliterate < notes/todo.txt > todo.ada";

/// Use a published compression scheme as a filter
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct SchemeCommand {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, Subcommand)]
enum Action {
    /// Make a scheme's dictionary from sample text
    #[command(after_help = EXAMPLES)]
    Train(Train),
    /// Encode standard input to standard output
    #[command(after_help = EXAMPLES)]
    Encode(Settings),
    /// Decode standard input to standard output, with the arguments that encoded it
    #[command(after_help = EXAMPLES)]
    Decode(Settings),
}

impl SchemeCommand {
    pub fn run(self, global: &Global) -> Result<Status> {
        match self.action {
            Action::Train(train) => train.run(global),
            Action::Encode(_) if io::stdout().is_terminal() => {
                bail!("will not write codes to a terminal; redirect them")
            }
            Action::Encode(settings) => settings
                .pipe(|filter, dictionary, out| filter.encode(dictionary, io::stdin().lock(), out)),
            Action::Decode(settings) => settings
                .pipe(|filter, dictionary, out| filter.decode(dictionary, io::stdin().lock(), out)),
        }
    }
}

/// A parser that accepts the name of any of `all`, and lists the names in help and completions.
pub fn one_of<T>(
    all: &[T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> + use<T>
where
    T: FromStr<Err = Error> + Copy + Send + Sync + 'static,
{
    PossibleValuesParser::new(all.iter().copied().map(name)).try_map(|name| name.parse::<T>())
}

#[derive(Debug, Args)]
struct Train {
    /// The scheme
    #[arg(value_name = "NAME", value_parser = one_of(Scheme::ALL, Scheme::name), hide_possible_values = true)]
    scheme: Scheme,

    /// The dictionary to write. That of indexed is added to; any other is replaced
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    dictionary: PathBuf,

    /// Files and folders of sample text; - is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
}

impl Train {
    fn run(self, global: &Global) -> Result<Status> {
        let Self { scheme, dictionary: path, paths } = self;
        ensure!(scheme.has_dictionary(), "{scheme} has no dictionary to train");
        let progress = Progress::start(global, "Training");
        let (mut trainer, mut files, mut bytes) = (Trainer::new(scheme), 0, 0);
        let own = fs::canonicalize(&path).ok();
        let status = samples::read(&paths, |sample| {
            if own.is_none() || fs::canonicalize(&sample.path).ok() != own {
                trainer.add(&sample.bytes);
                (files, bytes) = (files + 1, bytes + sample.bytes.len() as u64);
                progress.set(bytes, None);
            }
        })?;
        let dictionary = save(trainer.finish(), &path)
            .with_context(|| format!("cannot write {}", shown(&path)))?;
        if dictionary.is_empty() && scheme != Scheme::Indexed {
            output::warning(format_args!(
                "found no words: to {scheme} they are runs of ASCII letters"
            ));
        }

        let (words, size) = (dictionary.len() as u64, dictionary.as_bytes().len() as u64);
        let object =
            json!({ "files": files, "bytes": bytes, "words": words, "dictionary_bytes": size });
        let (files, words) = (Count(files, "file"), Count(words, "word"));
        let line = format_args!("{files}, {} in: {words}, {}", Size(bytes), Size(size));
        output::summary(global, &object, line)?;
        Ok(status)
    }
}

/// Replaces only a dictionary that training can make again. Returns the one now in the file.
fn save(trained: Dictionary, path: &Path) -> Result<Dictionary> {
    if trained.scheme() == Scheme::Indexed {
        let mut dictionary = Dictionary::open(Scheme::Indexed, path)?;
        dictionary.merge(&trained)?;
        return Ok(dictionary);
    }
    if fs::metadata(path).is_ok_and(|there| there.is_file() && there.len() > 0) {
        match Dictionary::from_bytes(&fs::read(path)?).map(|there| there.scheme()) {
            Ok(Scheme::Indexed) => {
                bail!("it is the dictionary of indexed, which is never replaced")
            }
            Ok(_) => {}
            Err(error) => bail!("{error}; remove it first if it is not needed"),
        }
    }
    let output = OutputFile::create(path, 0o666)?;
    output.file().write_all(trained.as_bytes())?;
    output.commit()?;
    Ok(trained)
}

#[derive(Debug, Args)]
struct Settings {
    /// The scheme
    #[arg(value_name = "NAME", value_parser = one_of(Scheme::ALL, Scheme::name), hide_possible_values = true)]
    scheme: Scheme,

    /// The scheme's dictionary. Encoding creates that of indexed, and adds to it
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    dictionary: Option<PathBuf>,

    /// The compressor behind the scheme
    #[arg(long, value_name = "B", default_value = "none")]
    #[arg(value_parser = one_of(Backend::ALL, Backend::name))]
    backend: Backend,

    /// For ada: the greatest distance, 7 (the default) or 15
    #[arg(long, value_name = "T")]
    threshold: Option<Threshold>,

    /// For huffman and ada: first turn Bengali into the keys of the Avro phonetic layout
    #[arg(long)]
    transliterate: bool,
}

impl Settings {
    fn pipe(
        self,
        work: impl FnOnce(Filter, &mut Dictionary, &mut Stdout) -> Result<(), Error>,
    ) -> Result<Status> {
        let (filter, mut dictionary, mut out) = (self.filter()?, self.open()?, Stdout::new()?);
        work(filter, &mut dictionary, &mut out).map_err(|error| self.explain(error))?;
        out.finish()?;
        Ok(Status::Done)
    }

    fn filter(&self) -> Result<Filter, Error> {
        let filter = Filter::new(self.scheme).with_backend(self.backend);
        let filter = self.threshold.into_iter().try_fold(filter, Filter::with_threshold)?;
        if self.transliterate { filter.transliterating() } else { Ok(filter) }
    }

    fn open(&self) -> Result<Dictionary> {
        let scheme = self.scheme;
        match &self.dictionary {
            Some(path) if scheme.has_dictionary() => {
                return Dictionary::open(scheme, path).map_err(|error| unusable(path, error));
            }
            Some(_) => output::warning(format_args!("{scheme} has no dictionary; -d is ignored")),
            None if scheme == Scheme::Indexed => bail!("indexed needs a dictionary: -d FILE"),
            None if scheme.has_dictionary() => {
                bail!("{scheme} needs a dictionary: -d FILE, made by `docstore scheme train`")
            }
            None => {}
        }
        Ok(Dictionary::new(scheme))
    }

    fn explain(&self, error: Error) -> anyhow::Error {
        use Error::{DictionaryFile, DictionaryLine, NotADictionary, OtherScheme, WrongDictionary};
        match (error, &self.dictionary) {
            (Error::OtherFilter(filter), _) => {
                anyhow!("the input was encoded with `{}`", arguments(filter))
            }
            (
                error @ (DictionaryFile(_)
                | DictionaryLine(_)
                | NotADictionary
                | OtherScheme { .. }
                | WrongDictionary),
                Some(path),
            ) => unusable(path, error),
            (error, _) => error.into(),
        }
    }
}

fn unusable(dictionary: &Path, error: Error) -> anyhow::Error {
    anyhow::Error::new(error).context(format!("cannot use {}", shown(dictionary)))
}

/// The arguments that select `filter`.
fn arguments(filter: Filter) -> String {
    let threshold = filter.threshold().map(|threshold| format!(" --threshold {threshold}"));
    let transliterate = if filter.transliterates() { " --transliterate" } else { "" };
    let (scheme, backend) = (filter.scheme(), filter.backend());
    format!("{scheme} --backend {backend}{}{transliterate}", threshold.unwrap_or_default())
}
