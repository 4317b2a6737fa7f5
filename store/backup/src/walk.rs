//! Walking trees in the order of their keys, without following links.
//!
//! Because the catalog is listed in the same order, the two can be compared as they stream by. Only
//! the names in the folders now open are held in memory.

use std::ffi::OsStr;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::{fs, io};

use itertools::Itertools;

use crate::exclusions::Exclusions;
use crate::names::as_folder;
use crate::root::Root;

/// One thing met on the walk.
#[derive(Debug)]
pub(super) struct Found {
    pub name: Vec<u8>,
    pub path: PathBuf,
    /// The walk stats only folders. After an error, the folder's contents are unknown too.
    pub folder_stat: Option<io::Result<fs::Metadata>>,
    /// The number of names directly in a folder.
    pub children: usize,
}

/// Everything in and under `roots`, in the order of names. Where roots overlap, a name comes more than once.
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
    /// The names not yet visited, last first. A folder's name has a final `/`.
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

    /// Opens a folder. `None` if it is the store or its cache.
    fn enter(&mut self, name: &[u8], path: &Path) -> io::Result<Option<fs::Metadata>> {
        let stat = stat_of(path, true)?;
        if self.exclusions.has_folder(&stat) {
            self.exclusions.own_folders.lock().insert(name.to_vec());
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
                return Some(Found { name, path, folder_stat: None, children: 0 });
            }
            if let Some(stat) = self.enter(&name, &path).transpose() {
                let children = self.open.last().map_or(0, |folder| folder.children.len());
                return Some(Found { name, path, folder_stat: Some(stat), children });
            }
        }
    }
}

/// Stats `path`. Fails if it has become a folder or ceased to be one since it was listed, because its
/// name, which ends in `/` only for a folder, would then be wrong.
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
