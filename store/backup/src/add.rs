//! Storing trees: one commit, in which only what has changed is read.
//!
//! A key is removed only when its file is known to be gone. What could not be read, or was
//! excluded, keeps the entry it had.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use docstore_engine::Store;
use docstore_engine::internal::Cancellable;
use docstore_selection::Selection;
use itertools::Itertools;

use super::ahead::look_ahead;
use super::exclusions::Exclusions;
use super::intake::Intake;
use super::names::{as_folder, folders_of, name_of};
use super::report::Journal;
use super::walk::{Root, walk};
use super::{Event, Reason, Report, Result};

/// Stores files and folders. See the [module](super) for an example.
#[derive(Debug)]
#[must_use = "nothing is stored until `run` is called"]
pub struct Add<'a> {
    paths: Vec<PathBuf>,
    directory: PathBuf,
    prefix: Vec<u8>,
    exclude: Vec<String>,
    delete: bool,
    dry_run: bool,
    journal: Journal<'a>,
}

impl<'a> Add<'a> {
    /// Will store `paths` and all that is under them, but for the store itself and its cache.
    pub fn new(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        Self {
            paths: paths.into_iter().map(|path| path.as_ref().to_owned()).collect(),
            directory: PathBuf::new(),
            prefix: Vec::new(),
            exclude: Vec::new(),
            delete: false,
            dry_run: false,
            journal: Journal::default(),
        }
    }

    /// The folder that relative paths start from. It is no part of the keys.
    pub fn directory(mut self, directory: impl Into<PathBuf>) -> Self {
        self.directory = directory.into();
        self
    }

    /// Puts every key into this folder.
    pub fn prefix(mut self, prefix: impl AsRef<[u8]>) -> Self {
        self.prefix = as_folder(name_of(prefix.as_ref()));
        self
    }

    /// Leaves out what matches any of `globs`. A glob matches at any depth unless it starts with
    /// `/` or `./`, and only folders if it ends with `/`. It may also be a path on the disk.
    pub fn exclude(mut self, globs: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.exclude.extend(globs.into_iter().map(Into::into));
        self
    }

    /// Also removes the keys under the given paths whose files are gone.
    pub fn delete(mut self, delete: bool) -> Self {
        self.delete = delete;
        self
    }

    /// Reports what would change, and changes nothing.
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.dry_run = dry_run;
        self
    }

    /// Hears of each key that is added, changed, removed or skipped.
    pub fn on_event(mut self, listener: impl FnMut(Event<'_>) + 'a) -> Self {
        self.journal.listen(listener);
        self
    }

    /// Makes one version, or none if nothing has changed.
    pub fn run(mut self, store: &Store) -> Result<Report> {
        let roots = self.paths.iter().map(|path| Root::new(&self.directory, path));
        let mut roots = roots.collect::<Result<Vec<_>>>()?;
        let exclusions = Exclusions::new(&self.exclude, &self.directory, &roots, store)?;
        if !roots.is_empty() && roots.iter().all(|root| exclusions.has_root(root)) {
            let why = "nothing to add: each path is excluded, or is the store or its cache";
            return Err(docstore_engine::Error::Invalid(why.into()).into());
        }
        let (batch, prefix) = (store.batch()?, &self.prefix[..]);
        let (base, began) = (batch.base(), SystemTime::now());
        // A folder that was moved away behind a link must not turn into a backup of that link.
        let is_moved = |root: &mut Root| {
            root.is_link_to_folder()
                && base.list([prefix, &root.name, b"/"].concat()).next().is_some()
        };
        for moved in roots.extract_if(.., is_moved) {
            self.journal.skip(&[prefix, &moved.name].concat(), Reason::LinkForFolder);
        }
        let mut scope = Scope::new(&roots, &exclusions);
        let mut intake = Intake::new(batch, self.journal, self.dry_run, began);

        // The folders that hold the paths are not walked, but files must not stand in their way.
        let keys =
            roots.iter().map(|root| [prefix, without_slash(&root.name)].concat()).collect_vec();
        for folder in keys.iter().flat_map(|key| folders_of(key)).unique() {
            if !folder.strip_prefix(prefix).is_some_and(|name| scope.covers(name)) {
                intake.make_way(folder)?;
            }
        }

        let nearby = Selection::prefixes(scope.tops.iter().map(|top| [prefix, top].concat()));
        let pairs =
            walk(&roots, &exclusions).merge_join_by(nearby.entries(&base), |found, stored| {
                let key = prefix.iter().chain(&found.name);
                stored.as_ref().map_or(Ordering::Greater, |stored| key.cmp(&stored.key))
            });
        look_ahead(
            pairs,
            (!self.dry_run).then_some(began),
            |pairs| -> docstore_engine::Result<()> {
                for pair in pairs {
                    store.check_cancelled()?;
                    let (seen, stored) = pair.left_and_right();
                    match (seen, stored.transpose()?) {
                        (Some(seen), stored) => {
                            let key = [prefix, &seen.name].concat();
                            if seen.stat.is_err() {
                                // Not every file system tells a folder from a file in a listing.
                                scope
                                    .unread
                                    .extend([seen.name.clone(), as_folder(seen.name.clone())]);
                            } else if !self.delete || seen.name.is_empty() {
                                intake.make_way(&key)?;
                            }
                            intake.take(&key, seen, stored.as_ref())?;
                        }
                        (None, Some(gone))
                            if self.delete && scope.covers(&gone.key[prefix.len()..]) =>
                        {
                            intake.remove(&gone)?;
                        }
                        (None, _) => {}
                    }
                }
                Ok(())
            },
        )?;
        Ok(intake.finish()?)
    }
}

/// The names that the walk would have met, had their files existed.
struct Scope<'a> {
    /// The names of the roots, without a final `/`: a file may have taken a folder's place.
    tops: HashSet<&'a [u8]>,
    unread: HashSet<Vec<u8>>,
    exclusions: &'a Exclusions,
}

impl<'a> Scope<'a> {
    fn new(roots: &'a [Root], exclusions: &'a Exclusions) -> Self {
        let tops = roots.iter().map(|root| without_slash(&root.name)).collect();
        Self { tops, unread: HashSet::new(), exclusions }
    }

    fn covers(&self, name: &[u8]) -> bool {
        let ours = self.exclusions.met.lock();
        let mut places = [&[][..], name].into_iter().chain(folders_of(name));
        places.clone().any(|place| self.tops.contains(without_slash(place)))
            && !places.any(|place| self.unread.contains(place) || ours.contains(place))
            && !self.exclusions.has_name(name)
    }
}

fn without_slash(name: &[u8]) -> &[u8] {
    name.strip_suffix(b"/").unwrap_or(name)
}
