//! The paths that an [`Add`](super::Add) is given.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::names::{as_folder, name_of};

/// Where a walk starts.
#[derive(Debug)]
pub(super) struct Root {
    pub path: PathBuf,
    /// With a final `/` if it is a folder, unless it is empty.
    pub name: Vec<u8>,
}

impl Root {
    /// Fails if nothing is there: a mistyped path must not pass for an empty tree.
    pub fn new(directory: &Path, path: &Path) -> Result<Self> {
        let name = name_of(path.as_os_str().as_bytes());
        let path = if path.as_os_str().is_empty() { PathBuf::new() } else { directory.join(path) };
        match fs::symlink_metadata(&path) {
            Ok(stat) if stat.is_dir() => Ok(Self { path, name: as_folder(name) }),
            Ok(_) => Ok(Self { path, name }),
            Err(cause) => Err(Error::Source { path, cause }),
        }
    }

    pub fn is_folder(&self) -> bool {
        self.name.last().is_none_or(|&last| last == b'/')
    }

    pub fn is_link_to_folder(&self) -> bool {
        !self.is_folder() && self.path.is_dir()
    }
}
