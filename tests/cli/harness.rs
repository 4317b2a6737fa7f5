//! A scratch folder with a store and a cache of its own, and the binary to run in it.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::{env, fs, thread};

use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_docstore");

/// The user and group that root becomes where a test needs permissions to count.
const NOBODY: u32 = 65_534;

pub struct Scratch {
    folder: TempDir,
    /// What `--store` would be given.
    pub store: OsString,
    /// The key that all stores here are encrypted with, if any.
    key_file: Option<OsString>,
}

impl Scratch {
    /// For a test that holds on any back end.
    pub fn new() -> Self {
        let mut scratch = Self::local();
        scratch.key_file = env::var_os("DOCSTORE_TEST_KEY_FILE");
        if let Ok(base) = env::var("DOCSTORE_TEST_STORE") {
            scratch.store = format!("{base}/{:016x}", fastrand::u64(..)).into();
        }
        scratch
    }

    /// For a test that needs the store to be the folder `store`, and plain unless it says so.
    pub fn local() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { store: folder.path().join("store").into(), key_file: None, folder }
    }

    pub fn path(&self, name: impl AsRef<[u8]>) -> PathBuf {
        self.folder.path().join(OsStr::from_bytes(name.as_ref()))
    }

    /// Writes a file, and any folders that it needs.
    pub fn write(&self, name: impl AsRef<[u8]>, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    pub fn read(&self, name: impl AsRef<[u8]>) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Any program, set to run here. `$DOCSTORE` names the binary.
    pub fn program(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.folder.path()).stdin(Stdio::null());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command.env("DOCSTORE", BINARY).env("DOCSTORE_STORE", &self.store);
        command.env("DOCSTORE_CACHE", self.path("cache")).env("TZ", "UTC");
        for habit in [
            "NO_COLOR",
            "CLICOLOR_FORCE",
            "COLUMNS",
            "TAR_OPTIONS",
            "DOCSTORE_CACHE_MB",
            "DOCSTORE_NO_CREATE",
        ] {
            command.env_remove(habit);
        }
        let is_secret =
            |name: &str| ["PASSWORD", "KEY_FILE", "ENCRYPT"].iter().any(|part| name.contains(part));
        let names = env::vars_os().filter_map(|(name, _)| name.into_string().ok());
        for name in names.filter(|name| name.starts_with("DOCSTORE_") && is_secret(name)) {
            command.env_remove(name);
        }
        if let Some(key_file) = &self.key_file {
            command.env("DOCSTORE_ENCRYPT", "1").env("DOCSTORE_KEY_FILE", key_file);
        }
        command
    }

    /// The binary with `words`, split at spaces, as its first arguments.
    pub fn command(&self, words: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(words.split_whitespace());
        command
    }

    /// The same, for a user whom permissions bind. Root first gives the scratch folder away.
    pub fn unprivileged(&self, words: &str) -> Command {
        if !is_root() {
            return self.command(words);
        }
        // The build folder may be out of that user's reach.
        let binary = self.path("binary");
        let copy = "[ -e binary ] || cp \"$DOCSTORE\" binary";
        self.shell(&format!("{copy}; chown -hR {NOBODY}:{NOBODY} .")).succeeds();
        let mut command = self.program(binary);
        command.args(words.split_whitespace()).uid(NOBODY).gid(NOBODY);
        command
    }

    pub fn run(&self, words: &str) -> Ran {
        self.command(words).ran()
    }

    /// Runs a command that must succeed, and returns its standard output.
    #[track_caller]
    pub fn ok(&self, words: &str) -> String {
        self.run(words).succeeds().text()
    }

    /// Runs a script in which `docstore` is the binary.
    pub fn shell(&self, script: &str) -> Ran {
        let script = format!("set -e; docstore() {{ \"$DOCSTORE\" \"$@\"; }}\n{script}");
        self.program("sh").arg("-c").arg(script).ran()
    }

    #[track_caller]
    pub fn put(&self, key: impl AsRef<[u8]>, content: impl AsRef<[u8]>) {
        self.command("put --").arg(OsStr::from_bytes(key.as_ref())).fed(content).succeeds();
    }

    #[track_caller]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Vec<u8> {
        self.command("get --").arg(OsStr::from_bytes(key.as_ref())).ran().succeeds().stdout
    }

    /// The numbers of the kept versions, newest first.
    pub fn versions(&self) -> Vec<u64> {
        let log = self.run("log --json").succeeds().json_lines();
        log.iter().map(|line| line["version"].as_u64().unwrap()).collect()
    }

    /// The files of a local store, by name.
    pub fn store_files(&self) -> Vec<PathBuf> {
        files_under(Path::new(&self.store))
    }

    /// Flips a bit in the middle of the largest of them, which given enough text is document data.
    pub fn damage_store(&self) {
        let size = |file: &PathBuf| file.metadata().unwrap().len();
        let pack = self.store_files().into_iter().max_by_key(size).unwrap();
        let mut bytes = fs::read(&pack).unwrap();
        let middle = bytes.len() / 2;
        bytes[middle] ^= 1;
        fs::remove_file(&pack).unwrap();
        fs::write(&pack, bytes).unwrap();
    }
}

impl Drop for Scratch {
    /// Folders that a test has closed could not be removed.
    fn drop(&mut self) {
        if !is_root() {
            let _ = self.program("chmod").args(["-R", "u+rwX", "."]).output();
        }
    }
}

/// The ordinary files in and under `folder`, by name.
pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for child in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        match child.file_type().unwrap() {
            kind if kind.is_dir() => files.extend(files_under(&child.path())),
            kind if kind.is_file() => files.push(child.path()),
            _ => {}
        }
    }
    files.sort();
    files
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// At least `len` bytes of made-up sentences, the same for the same seed.
pub fn prose(seed: u64, len: usize) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut text = String::new();
    while text.len() < len {
        for place in 0..random.usize(3..14) {
            // Two draws favour the low numbers, as real text favours a few words.
            let rarity = random.u64(1..2000);
            let mut letters = fastrand::Rng::with_seed(random.u64(..rarity));
            text.extend((place > 0).then_some(' '));
            text.extend((0..letters.usize(2..9)).map(|_| letters.lowercase()));
        }
        text += ".\n";
    }
    text
}

/// Ways to run a command to its end.
pub trait Run {
    fn ran(&mut self) -> Ran;
    fn fed(&mut self, input: impl AsRef<[u8]>) -> Ran;
}

impl Run for Command {
    fn ran(&mut self) -> Ran {
        self.output().unwrap().into()
    }

    fn fed(&mut self, input: impl AsRef<[u8]>) -> Ran {
        let mut child = self.stdin(Stdio::piped()).spawn().unwrap();
        let (mut pipe, input) = (child.stdin.take().unwrap(), input.as_ref());
        thread::scope(|scope| {
            // A command that fails early need not read its input.
            scope.spawn(move || drop(pipe.write_all(input)));
            child.wait_with_output().unwrap().into()
        })
    }
}

/// What a command did.
pub struct Ran {
    /// None if a signal ended it.
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        let stderr = String::from_utf8(stderr).expect("messages are always UTF-8");
        assert!(!stderr.contains("panicked"), "{stderr}");
        Self { status: status.code(), stdout, stderr }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "standard error:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn says(self, message: &str) -> Self {
        assert!(self.stderr.contains(message), "{message:?} is not in:\n{}", self.stderr);
        self
    }

    /// Asserts the status, no output, and a message of one line that holds `cause`.
    #[track_caller]
    pub fn fails(self, status: i32, cause: &str) {
        let ran = self.exits(status).says(cause);
        assert_eq!((ran.text().as_str(), ran.stderr.lines().count()), ("", 1), "{}", ran.stderr);
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.stdout).unwrap()
    }

    pub fn json_lines(&self) -> Vec<Value> {
        self.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}
