//! Files and folders of the cache that only its owner can use.
//!
//! A cache holds the words and keys of documents. What root creates in a user's cache is given to
//! that user, who would otherwise be locked out of it, unless it is about a store that is not theirs.

use std::fs::{self, DirBuilder, File, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, lchown};
use std::path::{Path, PathBuf};

const FOLDER_MODE: u32 = 0o700;
const FILE_MODE: u32 = 0o600;

/// The one folder in a user's cache that root keeps for itself.
const ROOT_ONLY: &str = "root-only";

/// The folder to use in place of `cache` for the store in `store`, which is `None` for a bucket.
pub(crate) fn cache_for(cache: &Path, store: Option<&Path>) -> PathBuf {
    let owner = |path: &Path| fs::metadata(path).ok().map(|found| found.uid());
    let is_apart = rustix::process::geteuid().is_root()
        && cache
            .ancestors()
            .find_map(owner)
            .is_some_and(|user| user != 0 && Some(user) != store.and_then(owner));
    if is_apart { cache.join(ROOT_ONLY) } else { cache.to_owned() }
}

/// Creates a folder and any missing parents.
pub(super) fn create_folder(path: &Path) -> io::Result<()> {
    let is_missing = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.exists();
    let missing: Vec<&Path> = path.ancestors().take_while(is_missing).collect();
    missing.into_iter().rev().try_for_each(|folder| {
        DirBuilder::new().recursive(true).mode(FOLDER_MODE).create(folder)?;
        give_to_parents_owner(folder);
        Ok(())
    })
}

/// Creates a file that does not exist yet, and its folder if that is missing.
pub(super) fn create_file(path: &Path) -> io::Result<File> {
    path.parent().map_or(Ok(()), create_folder)?;
    let file = File::options().append(true).create_new(true).mode(FILE_MODE).open(path)?;
    give_to_parents_owner(path);
    Ok(file)
}

/// Does the same, afterwards, for a tree that a library has created by its own rules.
pub(super) fn restrict_tree(path: &Path) {
    let Ok(found) = fs::symlink_metadata(path) else { return };
    let mode = if found.is_dir() { FOLDER_MODE } else { FILE_MODE };
    if found.is_symlink() || (found.is_file() && found.nlink() > 1) {
        return;
    }
    if found.mode() & 0o777 != mode {
        let _ = fs::set_permissions(path, Permissions::from_mode(mode));
    }
    give_to_parents_owner(path);
    if found.is_dir() {
        let children = fs::read_dir(path).into_iter().flatten().flatten();
        children.for_each(|child| restrict_tree(&child.path()));
    }
}

fn give_to_parents_owner(path: &Path) {
    if rustix::process::geteuid().is_root()
        && !path.ends_with(ROOT_ONLY)
        && let Some(Ok(parent)) = path.parent().map(fs::metadata)
        && parent.uid() != 0
    {
        let _ = lchown(path, Some(parent.uid()), Some(parent.gid()));
    }
}
