//! A series of states of one folder, which can be played any number of times.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;
use xxhash_rust::xxh3::Xxh3;

use crate::collection::files_under;
use crate::process::{command, seconds, timed_bytes};

/// The files of one state, by path.
pub type Files = BTreeMap<String, Vec<u8>>;

pub struct History {
    pub title: String,
    source: Source,
}

enum Source {
    Folders(Vec<PathBuf>),
    Git { clone: TempDir, commits: Vec<String> },
    Generated(Vec<Files>),
}

impl History {
    pub fn of_folders(folders: &[PathBuf]) -> Result<History> {
        ensure!(folders.len() > 1, "this case needs two folders or more");
        let folders: Vec<PathBuf> =
            folders.iter().map(fs::canonicalize).collect::<Result<_, _>>()?;
        let title =
            folders.iter().map(|folder| name_of(folder)).collect::<Vec<_>>().join(", then ");
        Ok(History { title, source: Source::Folders(folders) })
    }

    pub fn of_git(repository: &Path) -> Result<History> {
        let (repository, clone) = (repository.canonicalize()?, tempfile::tempdir()?);
        let mut cloning = isolated(command!("git", "clone", "--quiet", "--bare", "--"));
        cloning.args([&repository, clone.path()]);
        seconds(cloning)?;
        keep_bytes(clone.path())?;
        let list = git(clone.path(), clone.path(), "rev-list --first-parent --reverse HEAD");
        let commits: Vec<_> =
            String::from_utf8(timed_bytes(list)?.1)?.lines().map(From::from).collect();
        ensure!(commits.len() > 1, "{} has only one commit", repository.display());
        let title = format!("{}, {} commits", name_of(&repository), commits.len());
        Ok(History { title, source: Source::Git { clone, commits } })
    }

    pub fn generated(title: impl Into<String>, states: Vec<Files>) -> History {
        History { title: title.into(), source: Source::Generated(states) }
    }

    pub fn states(&self) -> usize {
        match &self.source {
            Source::Folders(folders) => folders.len(),
            Source::Git { commits, .. } => commits.len(),
            Source::Generated(states) => states.len(),
        }
    }

    /// Calls `visit` with the number and the folder of each of the first `count` states. Where the
    /// folder is made here, a file that does not change is not touched, as in a real one.
    pub fn play(
        &self,
        count: usize,
        mut visit: impl FnMut(usize, &Path) -> Result<()>,
    ) -> Result<()> {
        let scratch = tempfile::tempdir()?;
        let tree = scratch.path().join("tree");
        fs::create_dir(&tree)?;
        (0..count).try_for_each(|state| {
            match &self.source {
                Source::Folders(folders) => return visit(state, &folders[state]),
                Source::Git { clone, commits } => {
                    let words = format!("read-tree -u --reset {}", commits[state]);
                    let mut checkout = git(clone.path(), &tree, &words);
                    checkout.env("GIT_INDEX_FILE", scratch.path().join("index"));
                    seconds(checkout)?;
                }
                Source::Generated(states) => {
                    let before = state.checked_sub(1).map(|before| &states[before]);
                    update(&tree, before.unwrap_or(&Files::new()), &states[state])?;
                }
            }
            visit(state, &tree)
        })
    }
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn update(tree: &Path, before: &Files, after: &Files) -> Result<()> {
    for path in before.keys().filter(|&path| !after.contains_key(path)) {
        fs::remove_file(tree.join(path))?;
    }
    for (path, content) in after.iter().filter(|&(path, content)| before.get(path) != Some(content))
    {
        fs::write(tree.join(path), content)?;
    }
    Ok(())
}

/// git on the `repository` and the work `tree`. `words` are split at spaces.
pub fn git(repository: &Path, tree: &Path, words: &str) -> Command {
    let mut git = isolated(command!("git", "--git-dir", repository, "--work-tree", tree));
    git.current_dir(tree).args(words.split(' '));
    git
}

/// Keeps the user's settings, such as hooks, signing and compression, out of a run of git.
pub fn isolated(mut git: Command) -> Command {
    git.env("GIT_CONFIG_GLOBAL", "/dev/null").env("GIT_CONFIG_NOSYSTEM", "1");
    git.env_remove("GIT_INDEX_FILE").env_remove("GIT_DIR").env_remove("GIT_WORK_TREE");
    git
}

/// Overrides any `.gitattributes` that would have git change the bytes of a file.
pub fn keep_bytes(repository: &Path) -> Result<()> {
    fs::create_dir_all(repository.join("info"))?;
    let attributes = "* -text -ident -filter -working-tree-encoding\n";
    Ok(fs::write(repository.join("info/attributes"), attributes)?)
}

/// A hash of the paths and contents of the ordinary files in a folder. `.git` is left out, because
/// git cannot store it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Digest(u128);

impl Digest {
    pub fn of(folder: &Path) -> Result<Digest> {
        let (mut hash, mut files) = (Xxh3::new(), files_under(folder)?);
        files.retain(|file| file.path.iter().all(|part| part != ".git"));
        for file in files {
            let path = folder.join(&file.path);
            hash.update(file.path.as_os_str().as_encoded_bytes());
            hash.update(format!("\0{}\0", file.len).as_bytes());
            hash.update(&fs::read(&path).with_context(|| path.display().to_string())?);
        }
        Ok(Digest(hash.digest128()))
    }

    /// Fails unless `restore` fills an empty folder with the files that this is the hash of.
    pub fn check(self, state: usize, restore: impl FnOnce(&Path) -> Result<f64>) -> Result<()> {
        let copy = tempfile::tempdir()?;
        restore(copy.path())?;
        ensure!(Digest::of(copy.path())? == self, "state {} came back wrong", state + 1);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_with_a_file_changed_moved_missing_or_added_is_refused() {
        let state = |files: &[(&str, &str)]| -> Files {
            files.iter().map(|&(path, text)| (path.into(), text.into())).collect()
        };
        let (right, folder) = (state(&[("a", "one"), ("b", "two")]), tempfile::tempdir().unwrap());
        update(folder.path(), &Files::new(), &right).unwrap();
        let digest = Digest::of(folder.path()).unwrap();
        let accepts = |files: &Files| {
            digest.check(0, |copy| update(copy, &Files::new(), files).map(|()| 0.0)).is_ok()
        };
        assert!(accepts(&right));
        assert!(!accepts(&state(&[("a", "one"), ("b", "too")])));
        assert!(!accepts(&state(&[("a", "one"), ("c", "two")])));
        assert!(!accepts(&state(&[("a", "one")])));
        assert!(!accepts(&state(&[("a", "one"), ("b", "two"), ("c", "")])));
    }
}
