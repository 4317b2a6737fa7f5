//! One collection, through docstore and each peer.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};

use crate::checked::{self, Lines};
use crate::collection::{Collection, excerpt, rare_words, size_of};
use crate::library;
use crate::peers::{Archive, Tool};
use crate::process::{Pipeline, command, seconds};
use crate::results::{Measured, Race};
use crate::subject::{GETS, Subject};
use crate::timing::{LONG_RUNS, Times, race};

/// How often a command is timed.
const RUNS: usize = 5;

const PUTS: usize = 21;
const PUT_LEN: usize = 2048;

/// It has no literal part, so no block can be skipped.
const REGEX: &str = "[A-Z][a-z]+ [0-9]{2,4}";

pub fn measure(binary: &Path, collection: &Collection, tools: &[Tool]) -> Result<Measured> {
    let scratch = tempfile::tempdir()?;
    let mut measured = Measured::of(collection);
    let mut archives = BTreeMap::new();
    for &tool in tools.iter().filter(|tool| tool.is_archiver()) {
        eprintln!("{:?}: {}", collection.name, tool.label());
        let archive = Archive::pack(tool, collection, scratch.path())?;
        measured.sizes.insert(tool, archive.size);
        measured.gets.extend(archive.time_get()?.map(|time| (tool, time)));
        archives.insert(tool, archive);
    }
    if tools.contains(&Tool::Docstore) {
        eprintln!("{:?}: docstore", collection.name);
        let subject = Subject::new(binary)?;
        subject.add(collection)?;
        subject.check("extract", collection)?;
        measured.sizes.insert(Tool::Docstore, subject.size()?);
        measured.cache = Some(size_of(&subject.path("cache"))?);
        measured.gets.insert(Tool::Docstore, subject.time_get(collection)?);
        let contest =
            Contest { binary, subject, collection, text: collection.text()?, archives, tools };
        measured.races = contest.run()?;
    }
    Ok(measured)
}

struct Contest<'a> {
    binary: &'a Path,
    subject: Subject,
    collection: &'a Collection,
    text: Vec<u8>,
    archives: BTreeMap<Tool, Archive<'a>>,
    tools: &'a [Tool],
}

impl Contest<'_> {
    fn run(&self) -> Result<BTreeMap<Race, Times>> {
        let Contest { subject, collection, archives, .. } = self;
        let mut races = BTreeMap::new();
        races.insert(Race::LibraryGet, library::time_gets(&subject.open()?, collection)?);
        if let Some(xz) = archives.get(&Tool::Xz) {
            races.insert(Race::Add, self.add()?);
            let export = |_| checked::export(subject.reader("export -"), collection);
            let unpack = |_| checked::export(unpack(xz), collection);
            races.insert(Race::Export, race(0..RUNS, export, unpack)?);
        }
        if let Some(image) = archives.get(&Tool::Squashfs) {
            let sample = collection.sample(GETS);
            races.insert(
                Race::Get,
                race(sample, |one| subject.get(collection, one), |one| image.get(one))?,
            );
        }
        if self.tools.contains(&Tool::Rg) {
            self.search(&mut races)?;
        }
        if let Some(restic) = archives.get(&Tool::Restic) {
            races.extend(self.add_again(restic)?.map(|times| (Race::AddAgain, times)));
        }
        // Last, because it changes the store.
        if self.tools.contains(&Tool::Sqlite) {
            races.insert(Race::Put, self.put()?);
        }
        Ok(races)
    }

    fn add(&self) -> Result<Times> {
        let add = |_| {
            let subject = Subject::new(self.binary)?;
            let seconds = subject.add(self.collection)?;
            checked::export(subject.reader("export -"), self.collection).map(|_| seconds)
        };
        let pack = |_| {
            let scratch = tempfile::tempdir()?;
            let xz = Archive::pack(Tool::Xz, self.collection, scratch.path())?;
            checked::export(unpack(&xz), self.collection).map(|_| xz.seconds)
        };
        race(0..LONG_RUNS, add, pack)
    }

    /// Most of restic's time goes into deriving its key, which says nothing about a backup, so that
    /// is taken off. `None` if what is left is lost in the noise.
    fn add_again(&self, restic: &Archive) -> Result<Option<Times>> {
        let backup = |_| Ok(seconds(restic.restic_backup())? - seconds(restic.restic_open())?);
        let before = self.subject.version()?;
        let times = race(0..RUNS, |_| self.subject.add(self.collection), backup)?;
        ensure!(self.subject.version()? == before, "an `add` of unchanged files made a version");
        Ok(Some(times).filter(|times| times.theirs > 0.0))
    }

    fn search(&self, races: &mut BTreeMap<Race, Times>) -> Result<()> {
        let rare = rare_words(&self.text, RUNS);
        let words: Vec<Vec<&str>> = rare.iter().map(|word| vec!["-w", word]).collect();
        let regexes = vec![vec![REGEX]; RUNS];
        let rg = |arguments: &[&str]| {
            let mut rg = command!("rg", "--no-config", "--text", "--no-ignore", "--hidden");
            rg.args(arguments);
            rg
        };
        let loose =
            |arguments: &[&str]| Pipeline::from(rg(arguments)).inside(&self.collection.folder);
        let ours = |(arguments, expected): &(&[&str], Lines)| {
            let mut grep = self.subject.reader("grep --text");
            grep.args(*arguments);
            checked::search(grep, expected)
        };
        for (searches, in_archive, in_files) in [
            (&words, Race::GrepWord, Race::GrepWordLoose),
            (&regexes, Race::GrepRegex, Race::GrepRegexLoose),
        ] {
            let answered = searches.iter().map(|one| Ok((&one[..], Lines::of(loose(one))?.1)));
            let searches: Vec<(&[&str], Lines)> = answered.collect::<Result<_>>()?;
            if searches.is_empty() {
                continue;
            }
            let times = race(&searches, ours, |(one, lines)| checked::search(loose(one), lines))?;
            races.insert(in_files, times);
            let Some(xz) = self.archives.get(&Tool::Xz) else { continue };
            // Lines of a tar stream have no keys and run into its headers, so only their presence
            // can be checked, and only for words, which were taken from the same raw bytes.
            let piped = |(arguments, expected): &(&[&str], Lines)| {
                let (seconds, found) = Lines::of(unpack(xz).pipe(rg(arguments)))?;
                let is_right = !found.is_empty() || expected.is_empty();
                ensure!(is_right || in_archive == Race::GrepRegex, "`xz | rg` missed a word");
                Ok(seconds)
            };
            races.insert(in_archive, race(&searches, ours, piped)?);
        }
        Ok(())
    }

    /// Both sides already hold the collection, and get a new document of its kind.
    fn put(&self) -> Result<Times> {
        let subject = &self.subject;
        let sqlite = |folder: &Path, statement: &str| {
            let statement = format!("PRAGMA synchronous = FULL; {statement}");
            let sqlite = command!("sqlite3", subject.path("database"), statement);
            seconds(Pipeline::from(sqlite).inside(folder))
        };
        sqlite(
            &self.collection.folder,
            "CREATE TABLE documents (key TEXT PRIMARY KEY, content BLOB);
             INSERT INTO documents SELECT name, data FROM fsdir('.')",
        )?;
        let here = subject.path("");
        race(
            0..PUTS,
            |number| {
                let (key, content) =
                    (format!("new/{number}"), excerpt(&self.text, number, PUT_LEN));
                fs::write(subject.path("new"), &content)?;
                let put = subject.writer(&format!("put {key} new"));
                let seconds = seconds(Pipeline::from(put).inside(&here))?;
                subject.get_with("", Path::new(&key), &content).map(|_| seconds)
            },
            |n| {
                sqlite(&here, &format!("INSERT INTO documents VALUES ('new/{n}', readfile('new'))"))
            },
        )
    }
}

fn unpack(xz: &Archive) -> Pipeline {
    command!("xz", "-dc", &xz.path).into()
}
