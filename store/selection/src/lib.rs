//! Choosing keys, by prefix and by glob.

use docstore_common::phrase::BAD_GLOB;
use docstore_engine::{Entry, Error, Result, Snapshot};
use globset::{Candidate, GlobBuilder, GlobSet, GlobSetBuilder};

/// Some of a store's keys: those that have one of the prefixes and pass the globs.
///
/// ```
/// # use docstore_engine as docstore;
/// # use docstore_selection::Selection;
///
/// let selection = Selection::prefixes(["notes/"]).globs(["*.md", "!drafts/"])?;
/// assert!(selection.contains(b"notes/2024/plan.md"));
/// assert!(!selection.contains(b"notes/drafts/plan.md"));
/// # Ok::<(), docstore::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Selection {
    /// In order, and none starts with another, so their listings are in order too.
    prefixes: Vec<Vec<u8>>,
    /// The prefixes as given.
    named: Vec<Vec<u8>>,
    /// The globs as given, for messages.
    typed_globs: Vec<String>,
    /// A key must match each set in `wanted`, and no set in `unwanted`.
    wanted: Vec<Globs>,
    unwanted: Vec<Globs>,
}

impl Selection {
    /// Every key.
    pub fn all() -> Self {
        Self::prefixes([""])
    }

    /// The keys that start with any of `prefixes`; with none, no key.
    pub fn prefixes(prefixes: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let mut named: Vec<_> = prefixes.into_iter().map(|one| one.as_ref().to_vec()).collect();
        named.sort();
        let mut prefixes = named.clone();
        prefixes.dedup_by(|later, earlier| later.starts_with(earlier));
        Self { prefixes, named, typed_globs: Vec::new(), wanted: Vec::new(), unwanted: Vec::new() }
    }

    /// The keys that start with `pattern`. If `snapshot` has none, and `pattern` has a wildcard, the
    /// keys that match it as a glob.
    pub fn prefix_or_glob(pattern: impl AsRef<[u8]>, snapshot: &Snapshot) -> Result<Self> {
        let pattern = pattern.as_ref();
        let glob = str::from_utf8(pattern).ok().filter(|text| text.contains(['*', '?', '[', '{']));
        match glob.filter(|_| snapshot.list(pattern).next().is_none()) {
            Some(glob) => Self::all().globs([glob]),
            None => Ok(Self::prefixes([pattern])),
        }
    }

    /// Narrows the selection to keys that match one of `globs`, and none that starts with `!`.
    ///
    /// As in `.gitignore`, a glob with a `/` before its end is matched against the whole key, any
    /// other against each part of it. One that matches a folder matches all that is in it.
    pub fn globs(mut self, globs: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let (mut wanted, mut unwanted) = (Vec::new(), Vec::new());
        for glob in globs {
            let glob = glob.as_ref();
            self.typed_globs.push(glob.to_owned());
            let (list, glob) = match glob.strip_prefix('!') {
                Some(rest) => (&mut unwanted, rest),
                None => (&mut wanted, glob),
            };
            list.push(glob.to_owned());
        }
        self.wanted.extend(Globs::new(&wanted, Anchor::AnySlash)?);
        self.unwanted.extend(Globs::new(&unwanted, Anchor::AnySlash)?);
        Ok(self)
    }

    /// Whether `key` is selected.
    pub fn contains(&self, key: &[u8]) -> bool {
        let after = self.prefixes.partition_point(|prefix| prefix.as_slice() <= key);
        self.prefixes[..after].last().is_some_and(|prefix| key.starts_with(prefix))
            && self.passes_globs(key)
    }

    /// The selected entries of `snapshot`, in the order of their keys, folders included.
    pub fn entries(&self, snapshot: &Snapshot) -> impl Iterator<Item = Result<Entry>> {
        let listings = self.prefixes.iter().flat_map(|prefix| snapshot.list(prefix));
        listings.filter(|entry| entry.as_ref().map_or(true, |entry| self.passes_globs(&entry.key)))
    }

    /// Those of the [`entries`](Selection::entries) whose keys are greater than `key`. The keys
    /// up to it are not read, so each page of a long listing costs the same.
    pub fn entries_after(
        &self,
        snapshot: &Snapshot,
        key: &[u8],
    ) -> impl Iterator<Item = Result<Entry>> {
        let first = [key, &[0]].concat();
        let listings = self.prefixes.iter().flat_map(move |prefix| {
            let has_prefix = |entry: &Result<Entry>| {
                entry.as_ref().map_or(true, |entry| entry.key.starts_with(prefix))
            };
            snapshot.range(prefix.max(&first).clone()..).take_while(has_prefix)
        });
        listings.filter(|entry| entry.as_ref().map_or(true, |entry| self.passes_globs(&entry.key)))
    }

    /// Fails unless each prefix, and the selection as a whole, has a key in one of the `snapshots`,
    /// so that a typing error cannot pass for a complete restore. An empty store is no error.
    ///
    /// The errors are [`Error::NoSuchPrefix`] and [`Error::NoMatch`].
    pub fn check_matches(&self, snapshots: &[&Snapshot]) -> Result<()> {
        for prefix in self.named.iter().filter(|prefix| !prefix.is_empty()) {
            if snapshots.iter().all(|snapshot| snapshot.list(prefix).next().is_none()) {
                return Err(Error::NoSuchPrefix(prefix.clone()));
            }
        }
        let is_empty = |snapshot: &&Snapshot| self.entries(snapshot).next().is_none();
        if !self.typed_globs.is_empty() && snapshots.iter().all(is_empty) {
            return Err(Error::NoMatch(self.typed_globs.clone()));
        }
        Ok(())
    }

    /// The globs, other than those with `!`, that match no selected key of `snapshot`. One such glob
    /// among several is no error, but may well be a typing error.
    pub fn unmatched_globs(&self, snapshot: &Snapshot) -> Vec<&str> {
        let is_unmatched = |glob: &&str| {
            let narrowed = self.clone().globs([glob]);
            narrowed.is_ok_and(|narrowed| narrowed.entries(snapshot).next().is_none())
        };
        let wanted = self.typed_globs.iter().filter(|glob| !glob.starts_with('!'));
        wanted.map(String::as_str).filter(is_unmatched).collect()
    }

    /// Fails with [`Error::AmbiguousPrefix`] if a prefix is the whole name of a document or folder,
    /// and also selects other names. Whoever restores `ch1` over their files does not mean `ch10`.
    pub fn check_unambiguous(&self, snapshot: &Snapshot) -> Result<()> {
        let is_named_by = |prefix: &[u8], key: &[u8]| match key.strip_prefix(prefix) {
            Some(rest) => prefix.ends_with(b"/") || matches!(rest, [] | [b'/', ..]),
            None => false,
        };
        let is_named = |key: &[u8]| self.named.iter().any(|prefix| is_named_by(prefix, key));
        for prefix in self.named.iter().filter(|prefix| !matches!(prefix[..], [] | [.., b'/'])) {
            // Damage is left for the operation itself to meet and report.
            let keys = || snapshot.list(prefix).filter_map(Result::ok).map(|entry| entry.key);
            if keys().any(|key| is_named_by(prefix, &key))
                && let Some(other) = keys().find(|key| !is_named(key) && self.contains(key))
            {
                return Err(Error::AmbiguousPrefix { prefix: prefix.clone(), other });
            }
        }
        Ok(())
    }

    /// Whether `key` itself was given as a prefix.
    #[doc(hidden)]
    pub fn names(&self, key: &[u8]) -> bool {
        self.named.binary_search_by(|named| named.as_slice().cmp(key)).is_ok()
    }

    /// Prefixes whose listings, one after another, have every selected key once and in order.
    #[doc(hidden)]
    pub fn disjoint_prefixes(&self) -> &[Vec<u8>] {
        &self.prefixes
    }

    fn passes_globs(&self, key: &[u8]) -> bool {
        self.wanted.iter().all(|globs| globs.matches(key))
            && !self.unwanted.iter().any(|globs| globs.matches(key))
    }
}

impl Default for Selection {
    fn default() -> Self {
        Self::all()
    }
}

/// What ties a glob to the start of a key.
#[derive(Clone, Copy, PartialEq)]
pub enum Anchor {
    /// A leading `/` or `./`, as in the exclusions of tar and rsync.
    LeadingSlash,
    /// Also any other `/` before its end, as in `.gitignore`.
    AnySlash,
}

/// Globs that match at any depth unless they are anchored, and only folders if they end with `/`.
#[derive(Clone, Debug)]
pub struct Globs {
    /// Matched against a key without its final `/`.
    anything: GlobSet,
    folders: GlobSet,
}

impl Globs {
    /// None for no globs, so that the usual case compiles nothing.
    pub fn new(globs: &[String], anchor: Anchor) -> Result<Option<Self>> {
        if globs.is_empty() {
            return Ok(None);
        }
        let (mut anything, mut folders) = (GlobSetBuilder::new(), GlobSetBuilder::new());
        for glob in globs {
            let compile = |pattern: &str| {
                let compiled = GlobBuilder::new(pattern).literal_separator(true).build();
                compiled.map_err(|bad| Error::Invalid(format!("{BAD_GLOB} {glob}: {}", bad.kind())))
            };
            let name = glob.trim_end_matches('/');
            let mut rest = name;
            while let Some(("" | ".", after)) = rest.split_once('/') {
                rest = after;
            }
            // Most likely a variable that was never set, and it would match every key.
            if rest.is_empty() {
                return Err(Error::Invalid(format!("{BAD_GLOB} '{glob}': it names nothing")));
            }
            let is_anchored = rest != name || (anchor == Anchor::AnySlash && name.contains('/'));
            let itself = if is_anchored { rest.to_owned() } else { format!("**/{name}") };
            if glob.ends_with('/') { &mut folders } else { &mut anything }.add(compile(&itself)?);
            anything.add(compile(&format!("{itself}/**"))?);
        }
        let build = |set: GlobSetBuilder| {
            set.build().map_err(|bad| Error::Invalid(format!("{BAD_GLOB}: {bad}")))
        };
        Ok(Some(Self { anything: build(anything)?, folders: build(folders)? }))
    }

    /// Whether any of the globs matches `key`.
    pub fn matches(&self, key: &[u8]) -> bool {
        let folder = key.strip_suffix(b"/");
        let name = Candidate::from_bytes(folder.unwrap_or(key));
        self.anything.is_match_candidate(&name)
            || (folder.is_some() && self.folders.is_match_candidate(&name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn selects(glob: &str, key: &[u8]) -> bool {
        Selection::all().globs([glob]).unwrap().contains(key)
    }

    #[test]
    fn a_glob_without_a_slash_matches_at_any_depth() {
        assert!(selects("*.txt", b"a.txt") && selects("*.txt", b"a/b/\xfe\n.txt"));
        assert!(!selects("*.txt", b"a.txt.gz"));
    }

    #[test]
    fn a_glob_with_a_slash_matches_from_the_start() {
        assert!(selects("a/*.txt", b"a/b.txt") && selects("a/**/*.txt", b"a/b/c.txt"));
        assert!(!selects("a/*.txt", b"x/a/b.txt") && !selects("a/*.txt", b"a/b/c.txt"));
    }

    #[test]
    fn a_final_slash_matches_a_folder_and_what_is_in_it() {
        assert!(selects("tmp/", b"a/tmp/") && selects("tmp/", b"a/tmp/b/c"));
        assert!(!selects("tmp/", b"a/tmp"));
    }

    #[test]
    fn nested_prefixes_select_a_key_once() {
        let selection = Selection::prefixes(["b", "a/x", "a/"]);
        assert_eq!(selection.prefixes, [&b"a/"[..], b"b"]);
        assert!(
            selection.contains(b"a/y") && !selection.contains(b"a") && !selection.contains(b"c")
        );
    }

    #[test]
    fn each_set_of_globs_narrows_further() {
        let selection = Selection::all().globs(["!secret/"]).unwrap().globs(["*.txt"]).unwrap();
        assert!(selection.contains(b"a.txt") && !selection.contains(b"secret/a.txt"));
    }

    #[test]
    fn a_glob_that_names_nothing_is_refused() {
        for glob in ["", "/", "!", "!//"] {
            assert!(Selection::all().globs([glob]).is_err(), "{glob}");
        }
    }

    #[test]
    fn a_bad_glob_is_named() {
        let error = Selection::all().globs(["a[b"]).unwrap_err();
        assert!(error.to_string().starts_with("bad glob a[b: unclosed"), "{error}");
    }
}
