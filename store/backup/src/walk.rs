//! Walking trees in the order of their keys, without following links.
//!
//! Because the catalog is listed in the same order, the two can be compared as they stream by. Only
//! the names in the folders now open are held in memory.

use std::ffi::OsStr;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::{fs, io};

use itertools::Itertools;

use super::exclusions::Exclusions;
use super::names::{as_folder, name_of};
use super::{Error, Result};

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

/// One thing met on the walk.
#[derive(Debug)]
pub(super) struct Found {
    pub name: Vec<u8>,
    pub path: PathBuf,
    /// Only a folder is looked at by the walk. An error means that what is in it is unknown too.
    pub as_folder: Option<io::Result<fs::Metadata>>,
}

/// Everything in and under `roots`, by name. Where roots overlap, a name comes more than once.
pub(super) fn walk<'a>(
    roots: &'a [Root],
    exclusions: &'a Exclusions,
) -> impl Iterator<Item = Found> {
    let trees = roots.iter().map(|root| Tree { root: Some(root), open: Vec::new(), exclusions });
    trees.kmerge_by(|a, b| a.name < b.name)
}

struct Tree<'a> {
    root: Option<&'a Root>,
    open: Vec<Folder>,
    exclusions: &'a Exclusions,
}

struct Folder {
    name: Vec<u8>,
    path: PathBuf,
    /// Those not yet visited, last first. A folder's has a final `/`.
    children: Vec<Vec<u8>>,
}

impl Tree<'_> {
    fn next_place(&mut self) -> Option<(Vec<u8>, PathBuf)> {
        if let Some(root) = self.root.take() {
            return Some((root.name.clone(), root.path.clone()));
        }
        loop {
            let folder = self.open.last_mut()?;
            let Some(child) = folder.children.pop() else {
                self.open.pop();
                continue;
            };
            let file_name = OsStr::from_bytes(child.strip_suffix(b"/").unwrap_or(&child));
            return Some(([&folder.name[..], &child].concat(), folder.path.join(file_name)));
        }
    }

    /// Opens a folder. None if it is one to leave out.
    fn enter(&mut self, name: &[u8], path: &Path) -> io::Result<Option<fs::Metadata>> {
        let stat = stat_of(path, true)?;
        if self.exclusions.has_folder(&stat) {
            self.exclusions.met.lock().insert(name.to_vec());
            return Ok(None);
        }
        let children = children(path)?;
        self.open.push(Folder { name: name.to_vec(), path: path.to_owned(), children });
        Ok(Some(stat))
    }
}

impl Iterator for Tree<'_> {
    type Item = Found;

    fn next(&mut self) -> Option<Found> {
        loop {
            let (name, path) = self.next_place()?;
            if self.exclusions.has_name(&name) {
                continue;
            }
            if name.last().is_some_and(|&last| last != b'/') {
                return Some(Found { name, path, as_folder: None });
            }
            if let Some(stat) = self.enter(&name, &path).transpose() {
                return Some(Found { name, path, as_folder: Some(stat) });
            }
        }
    }
}

/// Looks at what was listed as a folder, or as something else, and has its name accordingly.
pub(super) fn stat_of(path: &Path, is_folder: bool) -> io::Result<fs::Metadata> {
    let stat = fs::symlink_metadata(path)?;
    if stat.is_dir() != is_folder {
        return Err(io::Error::other("it was replaced while its folder was read"));
    }
    Ok(stat)
}

fn children(folder: &Path) -> io::Result<Vec<Vec<u8>>> {
    let mut names = Vec::new();
    for child in fs::read_dir(folder)? {
        let child = child?;
        let name = child.file_name().into_vec();
        let is_folder = child.file_type().is_ok_and(|kind| kind.is_dir());
        names.push(if is_folder { as_folder(name) } else { name });
    }
    names.sort_unstable_by(|a, b| b.cmp(a));
    Ok(names)
}
