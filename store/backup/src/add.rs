//! Storing trees: one commit, in which only what has changed is read.
//!
//! A key is removed only when its file is known to be gone. A file that cannot be read, is excluded,
//! or lies on a volume that is not mounted keeps the entry that it had.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use docstore_engine::internal::{BackupBatch, Cancellable};
use docstore_engine::{Entry, Snapshot, Store};
use docstore_selection::Selection;
use itertools::Itertools;

use crate::error::{Error, Result};
use crate::exclusions::Exclusions;
use crate::ingest::Ingest;
use crate::mount_point;
use crate::names::{as_folder, folders_of, name_of};
use crate::prefetch::{Pair, Seen, prefetch};
use crate::report::{Event, Reason, Report, Reporter};
use crate::root::Root;
use crate::walk::walk;

/// Stores files and folders. See the [module](super) for an example.
#[derive(Debug)]
#[must_use = "nothing is stored until `run` is called"]
pub struct Add<'a> {
    paths: Vec<PathBuf>,
    directory: PathBuf,
    prefix: Vec<u8>,
    exclude: Vec<String>,
    delete: bool,
    max_delete: Option<u64>,
    dry_run: bool,
    reporter: Reporter<'a>,
}

impl<'a> Add<'a> {
    /// Will store `paths` and all that is under them, except the store itself and its cache.
    pub fn new(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        Self {
            paths: paths.into_iter().map(|path| path.as_ref().to_owned()).collect(),
            directory: PathBuf::new(),
            prefix: Vec::new(),
            exclude: Vec::new(),
            delete: false,
            max_delete: None,
            dry_run: false,
            reporter: Reporter::default(),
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

    /// Also removes the keys under the given paths whose files are gone. The files of a volume that
    /// is not mounted do not count as gone; its mount point is skipped as [`Reason::NotMounted`].
    pub fn delete(mut self, delete: bool) -> Self {
        self.delete = delete;
        self
    }

    /// Fails with [`Error::TooManyRemovals`], and commits nothing, if more than `limit` documents
    /// would be removed.
    pub fn max_delete(mut self, limit: Option<u64>) -> Self {
        self.max_delete = limit;
        self
    }

    /// Reports what would change, and changes nothing.
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.dry_run = dry_run;
        self
    }

    /// Hears of each key that is added, changed, removed or skipped.
    pub fn on_event(mut self, listener: impl FnMut(Event<'_>) + 'a) -> Self {
        self.reporter.listen(listener);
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
        let (mut batch, prefix) = (store.batch()?, &self.prefix[..]);
        if !self.dry_run {
            batch.open_index();
        }
        let (base, began) = (batch.base(), SystemTime::now());
        // A folder that was moved away behind a link must not turn into a backup of that link.
        let is_moved = |root: &mut Root| {
            root.is_link_to_folder()
                && base.list([prefix, &root.name, b"/"].concat()).next().is_some()
        };
        for moved in roots.extract_if(.., is_moved) {
            let key = [prefix, &moved.name].concat();
            self.reporter.skip_file(&key, &moved.path, Reason::LinkForFolder);
        }
        let scope = Scope::new(&roots, &exclusions);
        let mut ingest = Ingest::new(batch, self.reporter, self.dry_run, began);

        // The folders that hold the paths are not walked, but files must not stand in their way.
        let keys =
            roots.iter().map(|root| [prefix, without_slash(&root.name)].concat()).collect_vec();
        for folder in keys.iter().flat_map(|key| folders_of(key)).unique() {
            if !folder.strip_prefix(prefix).is_some_and(|name| scope.covers(name)) {
                ingest.remove_displaced_file(folder)?;
            }
        }

        let nearby = Selection::prefixes(scope.tops.iter().map(|top| [prefix, top].concat()));
        let pairs =
            walk(&roots, &exclusions).merge_join_by(nearby.entries(&base), |found, stored| {
                let key = prefix.iter().chain(&found.name);
                stored.as_ref().map_or(Ordering::Greater, |stored| key.cmp(&stored.key))
            });
        let delete = self.delete;
        let mut join = Join { store, base: &base, prefix, delete, scope, ingest, unmounted: None };
        prefetch(pairs, (!self.dry_run).then_some(began), |mut pairs| {
            Iterator::try_for_each(&mut pairs, |pair| join.apply(pair))
        })?;
        let count = join.ingest.removed();
        match self.max_delete.filter(|&limit| count > limit) {
            Some(limit) => Err(Error::TooManyRemovals { count, limit }),
            None => Ok(join.ingest.finish()?),
        }
    }
}

/// The merge join of the walk with the stored keys, which decides what becomes of each name.
struct Join<'a, 'r> {
    store: &'a Store,
    base: &'a Snapshot,
    prefix: &'a [u8],
    delete: bool,
    scope: Scope<'a>,
    ingest: Ingest<'r>,
    /// The name of the last bare mount point. Nothing in it is stored.
    unmounted: Option<Vec<u8>>,
}

impl Join<'_, '_> {
    fn apply(&mut self, pair: Pair<Seen>) -> docstore_engine::Result<()> {
        self.store.check_cancelled()?;
        let (seen, stored) = pair.left_and_right();
        match (seen, stored.transpose()?) {
            (Some(seen), stored) => self.take(seen, stored.as_ref()),
            (None, Some(gone))
                if self.delete && self.scope.covers(&gone.key[self.prefix.len()..]) =>
            {
                self.ingest.remove(&gone)
            }
            (None, _) => Ok(()),
        }
    }

    fn take(&mut self, seen: Seen, stored: Option<&Entry>) -> docstore_engine::Result<()> {
        if self.unmounted.as_ref().is_some_and(|name| seen.name.starts_with(name)) {
            return Ok(());
        }
        let key = [self.prefix, &seen.name].concat();
        if self.is_unmounted(&key, &seen, stored)? {
            self.ingest.skip(&key, &seen.path, Reason::NotMounted);
            self.scope.unread.insert(seen.name.clone());
            self.unmounted = Some(seen.name);
            return Ok(());
        }
        if seen.stat.is_err() {
            // Not every file system tells a folder from a file in a listing.
            self.scope.unread.extend([seen.name.clone(), as_folder(seen.name.clone())]);
        } else if !self.delete || seen.name.is_empty() {
            self.ingest.remove_displaced_file(&key)?;
        }
        self.ingest.take(&key, seen, stored)
    }

    fn is_unmounted(
        &self,
        key: &[u8],
        seen: &Seen,
        stored: Option<&Entry>,
    ) -> docstore_engine::Result<bool> {
        // The folder `.` has no entry. It is checked only if the whole store is about to be emptied.
        let is_checked = stored.is_some() || (self.delete && key.is_empty());
        match &seen.stat {
            Ok(stat) if stat.is_dir() && is_checked => {
                let (path, children) = (&seen.path, seen.children);
                let folder = mount_point::Folder { key, path, stat, children, stored };
                folder.is_bare_mount_point(self.base, self.store)
            }
            _ => Ok(false),
        }
    }
}

/// The names that a deletion may remove: those that the walk would have met if their files existed.
struct Scope<'a> {
    /// The names of the roots, without a final `/`: a file may have taken a folder's place.
    tops: HashSet<&'a [u8]>,
    /// The names of the files and folders whose state is unknown.
    unread: HashSet<Vec<u8>>,
    exclusions: &'a Exclusions,
}

impl<'a> Scope<'a> {
    fn new(roots: &'a [Root], exclusions: &'a Exclusions) -> Self {
        let tops = roots.iter().map(|root| without_slash(&root.name)).collect();
        Self { tops, unread: HashSet::new(), exclusions }
    }

    fn covers(&self, name: &[u8]) -> bool {
        let ours = self.exclusions.own_folders.lock();
        let mut places = [&[][..], name].into_iter().chain(folders_of(name));
        places.clone().any(|place| self.tops.contains(without_slash(place)))
            && !places.any(|place| self.unread.contains(place) || ours.contains(place))
            && !self.exclusions.has_name(name)
    }
}

fn without_slash(name: &[u8]) -> &[u8] {
    name.strip_suffix(b"/").unwrap_or(name)
}
