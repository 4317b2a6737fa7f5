//! The files that `analyze` and `scheme train` read.
//!
//! A path that was typed must exist, and is read whatever it is, even a pipe. Under a folder only
//! ordinary files are read and links are not followed; what cannot be read is named and left out.

use std::collections::HashSet;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fmt, fs};

use anyhow::{Context, Result, ensure};
use walkdir::WalkDir;

use crate::input::{self, Input};
use crate::output::{self, Escaped};
use crate::status::Status;

/// One file, whole.
#[derive(Debug)]
pub struct Sample {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

/// A path, safe for a terminal.
pub fn shown(path: &Path) -> Escaped<'_> {
    Escaped::name(path.as_os_str().as_bytes())
}

/// Gives `each` every file in and under `roots`, once, by name within each root.
pub fn read(roots: &[PathBuf], mut each: impl FnMut(Sample)) -> Result<Status> {
    let (mut status, mut seen) = (Status::Done, HashSet::new());
    let mut skip = |path: &Path, reason: &dyn fmt::Display| {
        output::error(format_args!("skipped {}: {reason}", shown(path)));
        status = Status::Skipped;
    };
    // A file can be reached by several paths. A pipe may have no real one.
    let mut keep = |path: PathBuf, bytes| {
        if seen.insert(fs::canonicalize(&path).unwrap_or_else(|_| path.clone())) {
            each(Sample { path, bytes });
        }
    };
    for root in roots {
        if input::is_standard(root) || !root.is_dir() {
            let (Input { mut file, name }, mut bytes) = (Input::open(root)?, Vec::new());
            file.read_to_end(&mut bytes).with_context(|| format!("cannot read {name}"))?;
            keep(root.clone(), bytes);
            continue;
        }
        for entry in WalkDir::new(root).min_depth(1).sort_by_file_name() {
            match entry {
                Ok(entry) if entry.file_type().is_dir() => {}
                Ok(entry) if entry.path_is_symlink() => skip(entry.path(), &"a symbolic link"),
                Ok(entry) if !entry.file_type().is_file() => skip(entry.path(), &"not a file"),
                Ok(entry) => match fs::read(entry.path()) {
                    Ok(bytes) => keep(entry.into_path(), bytes),
                    Err(error) => skip(entry.path(), &error),
                },
                Err(error) => match error.io_error() {
                    Some(cause) => skip(error.path().unwrap_or(root), cause),
                    None => skip(root, &error),
                },
            }
        }
    }
    ensure!(!seen.is_empty(), "found no file to read");
    Ok(status)
}
