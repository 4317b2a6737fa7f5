//! The docstore binary, with a store and a cache in a scratch folder.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use docstore::{Secret, Version};
use tempfile::TempDir;

use crate::checked;
use crate::collection::{Collection, Document, size_of};
use crate::process::{Pipeline, command, seconds, timed_bytes};
use crate::timing::median;

/// Documents that are read one by one to time a `get`.
pub const GETS: usize = 15;

/// The most memory that a write may take.
pub const WRITE_MEMORY_MIB: f64 = 1024.0;

pub struct Subject {
    binary: PathBuf,
    scratch: TempDir,
    watches_memory: bool,
    is_encrypted: bool,
}

impl Subject {
    pub fn new(binary: &Path) -> Result<Subject> {
        let scratch = tempfile::tempdir()?;
        Ok(Subject { binary: binary.into(), scratch, watches_memory: false, is_encrypted: false })
    }

    /// With a store that is encrypted under a key file.
    pub fn encrypted(binary: &Path) -> Result<Subject> {
        let subject = Subject { is_encrypted: true, ..Subject::new(binary)? };
        fs::write(subject.path("key"), Secret::generate_key_file()?)?;
        Ok(subject)
    }

    /// Runs each command under GNU `time`, for [`Subject::peak_memory`].
    pub fn watching_memory(binary: &Path) -> Result<Subject> {
        Ok(Subject { watches_memory: true, ..Subject::new(binary)? })
    }

    /// Stops doing that, so that the start of `time` is not timed.
    pub fn unwatched(self) -> Subject {
        Subject { watches_memory: false, ..self }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    pub fn size(&self) -> Result<u64> {
        size_of(&self.path("store"))
    }

    /// The most memory that the last command held, in MiB.
    pub fn peak_memory(&self) -> Result<f64> {
        let report = fs::read_to_string(self.path("memory"))?;
        Ok(report.trim().parse::<f64>().context("`time` is not GNU time")? / 1024.0)
    }

    /// A command as the machine that wrote the store would run it. `words` are split at spaces.
    pub fn writer(&self, words: &str) -> Command {
        let mut command = if self.watches_memory {
            command!("time", "-f", "%M", "-o", self.path("memory"), &self.binary)
        } else {
            command!(&self.binary)
        };
        command.env("DOCSTORE_STORE", self.path("store")).env("DOCSTORE_CACHE", self.path("cache"));
        if self.is_encrypted {
            command.env("DOCSTORE_ENCRYPT", "1").env("DOCSTORE_KEY_FILE", self.path("key"));
        }
        command.args(words.split_whitespace());
        command
    }

    /// A command as another machine would run it, with the store alone.
    pub fn reader(&self, words: &str) -> Command {
        let mut command = self.writer(words);
        command.env("DOCSTORE_CACHE", self.path("no-cache"));
        command
    }

    pub fn add(&self, collection: &Collection) -> Result<f64> {
        seconds(Pipeline::from(self.writer("add .")).inside(&collection.folder))
    }

    /// Times a `get`, with any further `words`, that must give `content`.
    pub fn get_with(&self, words: &str, key: &Path, content: &[u8]) -> Result<f64> {
        let mut get = self.reader(&format!("get {words} --"));
        get.arg(key);
        checked::get(get, key, content)
    }

    pub fn get(&self, collection: &Collection, document: &Document) -> Result<f64> {
        self.get_with("", &document.path, &collection.content(document)?)
    }

    /// The median time of a `get`.
    pub fn time_get(&self, collection: &Collection) -> Result<f64> {
        median(collection.sample(GETS).map(|document| self.get(collection, document)))
    }

    /// The newest version, as the binary tells it.
    pub fn version(&self) -> Result<Version> {
        let (_, log) = timed_bytes(self.reader("log -n 1 --json"))?;
        if log.is_empty() {
            return Ok(Version(0));
        }
        let newest: serde_json::Value = serde_json::from_slice(&log)?;
        Ok(Version(newest["version"].as_u64().context("`log` names no version")?))
    }

    /// The store as a program would open it, with no cache.
    pub fn open(&self) -> Result<docstore::Store> {
        let mut options = docstore::Options::new().read_only(true).cache(None);
        if self.is_encrypted {
            options = options.secret(Secret::key_file(fs::read(self.path("key"))?)?);
        }
        Ok(options.open(self.path("store"))?)
    }

    /// Fails unless `extract`, with these words, gives back every document of `collection`.
    pub fn check(&self, words: &str, collection: &Collection) -> Result<()> {
        let (mut extract, copy) = (self.reader(words), self.path("copy"));
        extract.arg(&copy);
        seconds(extract)?;
        collection.check_copy(&copy)?;
        Ok(fs::remove_dir_all(copy)?)
    }
}
