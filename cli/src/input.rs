//! What a command reads: a file, or standard input.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result};

use crate::output::Escaped;

/// Whether `path` stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A file to read, or standard input for `-`.
#[derive(Debug)]
pub struct Input {
    pub file: File,
    /// What messages call the input.
    pub name: String,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        let (file, name) = if is_standard(path) {
            (io::stdin().as_fd().try_clone_to_owned().map(File::from), "standard input".to_owned())
        } else {
            (File::open(path), Escaped::name(path.as_os_str().as_bytes()).to_string())
        };
        Ok(Self { file: file.with_context(|| format!("cannot read {name}"))?, name })
    }

    /// Whether the input is a terminal.
    pub fn is_terminal(&self) -> bool {
        self.file.is_terminal()
    }
}
