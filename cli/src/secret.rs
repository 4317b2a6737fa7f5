//! Where passwords and keys come from: a variable, a file, a command or the terminal.
//!
//! A secret is never an argument, where other users could see it, and never part of a message.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use clap::{Args, ValueHint};
use docstore::{Error, Prompt, Result, Secret};
use zeroize::Zeroizing;

use crate::args::SecretFlags;
use crate::output::{self, Escaped};

/// The secret that opens the store, if a flag or a variable gives one.
pub fn given(
    SecretFlags { password_file, password_command, key_file }: &SecretFlags,
) -> Result<Option<Secret>> {
    read_one("", password_file.as_deref(), password_command.as_deref(), key_file.as_deref())
}

/// The secret of a key that is being made.
#[derive(Debug, Args)]
pub struct New {
    /// Read the new password from this file [env: DOCSTORE_NEW_PASSWORD_FILE]
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    new_password_file: Option<PathBuf>,

    /// Take the new password from this shell command [env: DOCSTORE_NEW_PASSWORD_COMMAND]
    #[arg(long, value_name = "COMMAND", value_hint = ValueHint::CommandString)]
    new_password_command: Option<OsString>,

    /// Use this file from `docstore key generate` [env: DOCSTORE_NEW_KEY_FILE]
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    new_key_file: Option<PathBuf>,
}

impl New {
    /// The secret that a flag or a variable gives, or else one that is typed twice.
    pub fn read(&self, location: &str) -> Result<Secret> {
        let (file, command) = (&self.new_password_file, &self.new_password_command);
        let given =
            read_one("NEW_", file.as_deref(), command.as_deref(), self.new_key_file.as_deref());
        match given? {
            Some(secret) => Ok(secret),
            None if has_terminal() => ask_twice(location),
            None => Err(invalid(
                "a new password is needed; set DOCSTORE_NEW_PASSWORD, or give --new-password-file, \
                 --new-password-command or --new-key-file",
            )),
        }
    }
}

type Reader = fn(&OsStr) -> Result<Secret>;

/// Reads the one source that the flags name, or else the one that the variables with `infix` name.
fn read_one(
    infix: &str,
    file: Option<&Path>,
    command: Option<&OsStr>,
    key_file: Option<&Path>,
) -> Result<Option<Secret>> {
    let sources: [(&str, Option<&OsStr>, Reader); 4] = [
        ("PASSWORD", None, |password| Secret::password(password.as_bytes())),
        ("PASSWORD_FILE", file.map(Path::as_os_str), |path| {
            Secret::password_file(read_file(path)?)
        }),
        ("PASSWORD_COMMAND", command, |command| Secret::password_file(output_of(command)?)),
        ("KEY_FILE", key_file.map(Path::as_os_str), |path| Secret::key_file(read_file(path)?)),
    ];
    let has_flag = sources.iter().any(|(_, flag, _)| flag.is_some());
    let mut given = sources.into_iter().filter_map(|(name, flag, read)| {
        let (name, value) = match has_flag {
            true => (format!("--{infix}{name}").to_lowercase().replace('_', "-"), flag?.into()),
            false => {
                let variable = format!("DOCSTORE_{infix}{name}");
                std::env::var_os(&variable).map(|value| (variable, value))?
            }
        };
        Some((name, Zeroizing::new(value.into_vec()), read))
    });
    match (given.next(), given.next()) {
        (None, _) => Ok(None),
        (Some((one, ..)), Some((other, ..))) => {
            Err(invalid(format!("both {one} and {other} are given; choose one")))
        }
        // An empty variable is more likely a slip in a script than a wish for no encryption.
        (Some((name, value, _)), None) if value.is_empty() => {
            Err(invalid(format!("{name} is empty")))
        }
        (Some((name, value, read)), None) => {
            read(OsStr::from_bytes(&value)).map(Some).map_err(|e| invalid(format!("{name}: {e}")))
        }
    }
}

fn invalid(message: impl Into<String>) -> Error {
    Error::Invalid(message.into())
}

/// The error leaves the path out, because a slip in a script may have put the secret in its place.
fn read_file(path: &OsStr) -> Result<Zeroizing<Vec<u8>>> {
    let read = File::open(path).and_then(read_all);
    read.map_err(|cause| invalid(format!("cannot read the file that it names: {cause}")))
}

/// Stops one byte past the limit. The room is taken at once, so that no copy is left behind.
fn read_all(source: impl Read) -> io::Result<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(Secret::MAX_LEN + 2));
    source.take(Secret::MAX_LEN as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The command gets no standard input, which may be a document.
fn output_of(command: &OsStr) -> Result<Zeroizing<Vec<u8>>> {
    let run = || {
        let mut shell = Command::new("/bin/sh");
        let mut child =
            shell.arg("-c").arg(command).stdin(Stdio::null()).stdout(Stdio::piped()).spawn()?;
        let printed = child.stdout.take().map(read_all).transpose();
        Ok::<_, io::Error>((child.wait()?, printed?.unwrap_or_default()))
    };
    match output::suspend(run).map_err(|cause| invalid(format!("cannot run it: {cause}")))? {
        (status, printed) if status.success() || printed.len() > Secret::MAX_LEN => Ok(printed),
        (status, _) => Err(invalid(format!("the command failed ({status})"))),
    }
}

/// A job that has neither stream on a terminal should fail rather than wait.
fn has_terminal() -> bool {
    (io::stdin().is_terminal() || io::stderr().is_terminal()) && File::open("/dev/tty").is_ok()
}

/// Asks on the terminal, if there is one.
pub fn prompt(Prompt { location, is_new, is_optional, .. }: &Prompt) -> Result<Option<Secret>> {
    if !has_terminal() {
        return Ok(None);
    }
    if *is_new {
        return ask_twice(location).map(Some);
    }
    let hint = if *is_optional { " (or nothing, to go on without)" } else { "" };
    let typed = ask(&format!("Password for {location}{hint}: "))?;
    (!typed.is_empty()).then(|| Secret::password(&*typed)).transpose()
}

fn ask_twice(location: &str) -> Result<Secret> {
    let typed = ask(&format!("New password for {location}: "))?;
    let secret = Secret::password(&*typed)?;
    match typed == ask("The same again: ")? {
        true => Ok(secret),
        false => Err(invalid("the two passwords differ; nothing was changed")),
    }
}

fn ask(question: &str) -> Result<Zeroizing<String>> {
    let typed = output::suspend(|| rpassword::prompt_password(Escaped::prose(question.as_bytes())));
    typed.map(Zeroizing::new).map_err(|cause| invalid(format!("cannot read the password: {cause}")))
}
