//! Running and timing programs. A program that fails is an error, never a fast result.

use std::env;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, bail};

/// A [`Command`] from a program and arguments of mixed types.
macro_rules! command {
    ($program:expr $(, $argument:expr)* $(,)?) => {{
        let mut command = std::process::Command::new($program);
        command.stdin(std::process::Stdio::null())$(.arg($argument))*;
        command
    }};
}
pub(crate) use command;

/// Programs joined by pipes, without a shell whose start would be timed too.
pub struct Pipeline {
    commands: Vec<Command>,
    output: Stdio,
    may_find_nothing: bool,
}

impl From<Command> for Pipeline {
    fn from(command: Command) -> Pipeline {
        Pipeline { commands: vec![command], output: Stdio::null(), may_find_nothing: false }
    }
}

impl Pipeline {
    pub fn pipe(mut self, next: Command) -> Pipeline {
        self.commands.push(next);
        self
    }

    pub fn inside(mut self, folder: &Path) -> Pipeline {
        for command in &mut self.commands {
            command.current_dir(folder);
        }
        self
    }

    pub fn writing_to(self, path: &Path) -> Result<Pipeline> {
        Ok(Pipeline { output: File::create(path)?.into(), ..self })
    }

    /// Accepts status 1, as a search without a match gives.
    pub fn may_find_nothing(self) -> Pipeline {
        Pipeline { may_find_nothing: true, ..self }
    }
}

/// Runs to the end, and returns the seconds that it took.
pub fn seconds(pipeline: impl Into<Pipeline>) -> Result<f64> {
    let Pipeline { commands, output, may_find_nothing } = pipeline.into();
    let mut messages = tempfile::tempfile()?;
    let (last, mut output) = (commands.len() - 1, Some(output));
    let mut children: Vec<(String, Child)> = Vec::new();
    let start = Instant::now();
    for (place, mut command) in commands.into_iter().enumerate() {
        if let Some(input) = children.last_mut().and_then(|(_, child)| child.stdout.take()) {
            command.stdin(input);
        }
        command.stdout(output.take_if(|_| place == last).unwrap_or_else(Stdio::piped));
        let name = command.get_program().display().to_string();
        let child = command.stderr(messages.try_clone()?).spawn().context(name.clone())?;
        children.push((name, child));
    }
    for (name, mut child) in children {
        let status = child.wait()?;
        if !(status.success() || may_find_nothing && status.code() == Some(1)) {
            let mut text = Vec::new();
            messages.rewind()?;
            messages.read_to_end(&mut text)?;
            bail!("{name} failed ({status}): {}", String::from_utf8_lossy(&text).trim());
        }
    }
    Ok(start.elapsed().as_secs_f64())
}

/// Runs to the end, and returns the seconds that it took and what it wrote. The output goes to a
/// file, so that checking it costs no time while the program runs.
pub fn timed_output(pipeline: impl Into<Pipeline>) -> Result<(f64, File)> {
    let mut output = tempfile::tempfile()?;
    let seconds = seconds(Pipeline { output: output.try_clone()?.into(), ..pipeline.into() })?;
    output.rewind()?;
    Ok((seconds, output))
}

/// The same, for output that fits in memory.
pub fn timed_bytes(pipeline: impl Into<Pipeline>) -> Result<(f64, Vec<u8>)> {
    let ((seconds, mut output), mut bytes) = (timed_output(pipeline)?, Vec::new());
    output.read_to_end(&mut bytes)?;
    Ok((seconds, bytes))
}

pub fn is_installed(program: impl AsRef<OsStr>) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).any(|folder| folder.join(program.as_ref()).is_file())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_anywhere_in_a_pipeline_is_an_error_with_its_message() {
        let failing = Pipeline::from(command!("sh", "-c", "echo broken >&2; exit 2"));
        let error = seconds(failing.pipe(command!("cat")).may_find_nothing()).unwrap_err();
        assert!(error.to_string().ends_with("broken"), "{error}");
    }
}
