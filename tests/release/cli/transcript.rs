//! Transcripts: shell commands, each followed by what a release printed and its exit status.
//!
//! ```text
//! # A comment.
//! $ docstore verify --json  # varies: files bytes
//! | {"blocks":3,"bytes":4821,"files":2}
//! ? 3
//! ```
//!
//! The status is 0 unless given. A line of JSON may gain fields, and a field that varies keeps only
//! its type. Any other line must be equal. Standard error is for people, and is not compared.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use serde_json::Value;
use tempfile::TempDir;

/// Fields that depend on the clock, the user or the codec, in whatever command.
const ALWAYS_VARYING: [&str; 3] = ["seconds", "bytes_stored", "cache_bytes"];

/// A scratch folder in which commands run one after another.
pub struct Session {
    folder: TempDir,
    binary: PathBuf,
}

#[derive(Default)]
pub struct Answer {
    pub status: i32,
    lines: Vec<String>,
    messages: String,
}

impl Session {
    pub fn new() -> Session {
        Session::with_binary(Path::new(env!("CARGO_BIN_EXE_docstore")))
    }

    pub fn with_binary(binary: &Path) -> Session {
        Session { folder: tempfile::tempdir().unwrap(), binary: binary.into() }
    }

    /// Runs a script in which `docstore` is the binary and `$GOLDEN` the golden store of format 1.
    pub fn run(&self, script: &str) -> Answer {
        let script = format!("set -eu -o pipefail; docstore() {{ \"$BINARY\" \"$@\"; }}\n{script}");
        let golden = concat!(env!("CARGO_MANIFEST_DIR"), "/../store/tests/store/golden/format-1");
        let mut shell = Command::new("bash");
        shell.args(["-c", &script]).current_dir(&self.folder).stdin(Stdio::null());
        shell.env_clear().env("PATH", env::var_os("PATH").unwrap()).env("HOME", self.folder.path());
        shell.env("BINARY", &self.binary).env("GOLDEN", golden).env("TZ", "UTC");
        let output = shell.output().unwrap();
        let lines = String::from_utf8(output.stdout).expect("a transcript holds only UTF-8");
        Answer {
            status: output.status.code().expect("no signal was sent"),
            lines: lines.split_terminator('\n').map(str::to_owned).collect(),
            messages: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    #[track_caller]
    pub fn must(&self, script: &str) {
        let answer = self.run(script);
        assert_eq!(answer.status, 0, "{script}\n{:?}\n{}", answer.lines, answer.messages);
    }
}

pub struct Transcript(Vec<Step>);

struct Step {
    /// The comments and blank lines before the command.
    preamble: String,
    command: String,
    released: Answer,
}

impl Transcript {
    pub fn read(path: &Path) -> Transcript {
        let (mut steps, mut preamble) = (Vec::<Step>::new(), String::new());
        for line in fs::read_to_string(path).unwrap().split_terminator('\n') {
            let rest = line.get(2..).unwrap_or_default().to_owned();
            match line.chars().next() {
                Some('$') => {
                    let preamble = std::mem::take(&mut preamble);
                    steps.push(Step { preamble, command: rest, released: Answer::default() });
                }
                Some('|') => steps.last_mut().unwrap().released.lines.push(rest),
                Some('?') => steps.last_mut().unwrap().released.status = rest.parse().unwrap(),
                Some('#') | None => preamble += &format!("{line}\n"),
                Some(_) => panic!("{}: cannot read {line:?}", path.display()),
            }
        }
        assert!(!steps.is_empty(), "{} has no commands", path.display());
        Transcript(steps)
    }

    /// Runs every command, and then fails with all those whose answers differ.
    #[track_caller]
    pub fn check(&self, session: &Session) {
        let differences = self.0.iter().filter_map(|step| step.difference(session));
        let differences: Vec<String> = differences.collect();
        assert!(differences.is_empty(), "\n{}", differences.join("\n"));
    }

    /// The same commands, with the answers that they get in `session`.
    pub fn record(&self, session: &Session) -> String {
        let record = |Step { preamble, command, .. }: &Step| {
            format!("{preamble}$ {command}\n{}", session.run(command).text())
        };
        self.0.iter().map(record).collect()
    }
}

impl Answer {
    fn text(&self) -> String {
        let line =
            |line: &String| if line.is_empty() { "|\n".into() } else { format!("| {line}\n") };
        let status = (self.status != 0).then(|| format!("? {}\n", self.status));
        self.lines.iter().map(line).chain(status).collect()
    }
}

impl Step {
    fn difference(&self, session: &Session) -> Option<String> {
        let (Step { command, released, .. }, found) = (self, session.run(&self.command));
        let named = command.split_once("# varies: ").map_or("", |(_, names)| names);
        let varying: Vec<&str> = named.split_whitespace().chain(ALWAYS_VARYING).collect();
        let is_kept = |(old, new): (&String, &String)| match serde_json::from_str(old) {
            Ok(old @ Value::Object(_)) => {
                serde_json::from_str(new).is_ok_and(|new| keeps(&old, &new, &varying, false))
            }
            _ => old == new,
        };
        let is_same = found.status == released.status
            && found.lines.len() == released.lines.len()
            && released.lines.iter().zip(&found.lines).all(is_kept);
        let (old, new) = (released.text(), found.text());
        (!is_same).then(|| format!("$ {command}\nreleased:\n{old}now:\n{new}{}", found.messages))
    }
}

/// Whether a program that reads `old` can read `new`. Within a field that `varies`, only the types
/// must agree, and a list may have any length but none.
fn keeps(old: &Value, new: &Value, varying: &[&str], varies: bool) -> bool {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => old.iter().all(|(name, old)| {
            let varies = varies || varying.contains(&name.as_str());
            new.get(name).is_some_and(|new| keeps(old, new, varying, varies))
        }),
        (Value::Array(old), Value::Array(new)) if varies => {
            old.iter().all(|old| new.iter().any(|new| keeps(old, new, varying, true)))
        }
        (Value::Array(old), Value::Array(new)) => {
            old.len() == new.len()
                && old.iter().zip(new).all(|(old, new)| keeps(old, new, varying, false))
        }
        (Value::Number(old), Value::Number(new)) if varies => old.is_f64() || !new.is_f64(),
        (Value::String(_), Value::String(_)) if varies => true,
        _ => old == new,
    }
}

#[test]
fn a_field_may_be_added_but_not_dropped_retyped_or_changed() {
    let old = serde_json::json!({ "key": "a", "size": 1, "parts": { "data": 2 } });
    let is_kept = |new| keeps(&old, &serde_json::from_str(new).unwrap(), &["parts"], false);
    assert!(is_kept(r#"{"key": "a", "size": 1, "parts": {"data": 9, "deltas": 0}, "more": 0}"#));
    assert!(!is_kept(r#"{"key": "a", "parts": {"data": 2}}"#));
    assert!(!is_kept(r#"{"key": "b", "size": 1, "parts": {"data": 2}}"#));
    assert!(!is_kept(r#"{"key": "a", "size": 1, "parts": {"data": "2"}}"#));
    assert!(!is_kept(r#"{"key": "a", "size": 1, "parts": {}}"#));
}
