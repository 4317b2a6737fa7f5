//! What a walk leaves out.
//!
//! A glob is matched against names. A glob that starts with `/`, `./` or `../` is also resolved as a
//! path on the disk, because a shell expands `~/x` to such a path however the roots were spelled.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use docstore_engine::internal::own_folders;
use docstore_engine::{Result, Store};
use docstore_selection::{Anchor, Globs};
use globset::Glob;
use parking_lot::Mutex;

use crate::root::Root;
use crate::source::FileId;

#[derive(Debug)]
pub(super) struct Exclusions {
    globs: Option<Globs>,
    /// The store and its cache. They may be created during the walk, so they are statted each time.
    folders: Vec<PathBuf>,
    /// The names under which the walk has met the store or its cache so far.
    pub own_folders: Mutex<HashSet<Vec<u8>>>,
}

impl Exclusions {
    /// Relative paths start from `directory`.
    pub fn new(globs: &[String], directory: &Path, roots: &[Root], store: &Store) -> Result<Self> {
        // The globs are first compiled as they were typed, so that an error quotes the user's text.
        Globs::new(globs, Anchor::LeadingSlash)?;
        let mut all = globs.to_vec();
        for path in globs.iter().filter_map(|glob| PathGlob::new(glob, directory)) {
            all.extend(roots.iter().filter_map(|root| path.for_names_in(root)));
        }
        let ours = own_folders(store);
        Ok(Exclusions {
            globs: Globs::new(&all, Anchor::LeadingSlash)?,
            folders: ours.into_iter().flatten().map(Path::to_owned).collect(),
            own_folders: Mutex::default(),
        })
    }

    pub fn has_root(&self, root: &Root) -> bool {
        self.has_name(&root.name)
            || fs::symlink_metadata(&root.path).is_ok_and(|stat| self.has_folder(&stat))
    }

    pub fn has_name(&self, name: &[u8]) -> bool {
        !name.is_empty() && self.globs.as_ref().is_some_and(|globs| globs.matches(name))
    }

    pub fn has_folder(&self, stat: &fs::Metadata) -> bool {
        let mut ours = self.folders.iter().filter_map(|path| fs::metadata(path).ok());
        ours.any(|ours| FileId::of(&ours) == FileId::of(stat))
    }
}

/// A glob, read as a path.
struct PathGlob {
    /// A glob for each component of the canonical path.
    parts: Vec<String>,
    is_for_folders: bool,
    /// True for an absolute glob outside the starting folder, which may be meant as an anchored
    /// name. Then `/home` or `/*/*/x` must not match the folders above a root by chance.
    may_be_name: bool,
}

impl PathGlob {
    fn new(glob: &str, directory: &Path) -> Option<PathGlob> {
        ["/", "./", "../"].iter().find(|start| glob.starts_with(**start))?;
        let start = directory.join(".").canonicalize().ok()?;
        let whole = start.join(glob);
        // The last component may name a link itself.
        let mut folders = whole.ancestors().skip(usize::from(whole.file_name().is_some()));
        let (typed, real) = folders.find_map(|typed| Some((typed, typed.canonicalize().ok()?)))?;
        let rest = whole.strip_prefix(typed).ok()?.iter();
        let real_parts = real.iter().skip(1).map(|part| literal(part.as_bytes()));
        Some(PathGlob {
            parts: real_parts.chain(rest.map(|part| part.to_string_lossy().into())).collect(),
            is_for_folders: glob.ends_with('/'),
            may_be_name: glob.starts_with('/') && !real.starts_with(start),
        })
    }

    /// The same glob in terms of the names in `root`. `None` if it can match nothing there.
    fn for_names_in(&self, root: &Root) -> Option<String> {
        let (place, mut parts) = (real_path(root)?, &self.parts[..]);
        for folder in place.iter().skip(1) {
            parts = match parts {
                [part, rest @ ..] if *part == literal(folder.as_bytes()) => rest,
                _ if self.may_be_name => return None,
                [] => break,
                [part, ..] if part == "**" => break,
                [part, rest @ ..] if matches(part, folder) => rest,
                _ => return None,
            };
        }
        let (name, end) = (literal(&root.name), if self.is_for_folders { "/" } else { "" });
        match parts {
            [] if root.name.is_empty() => (!self.may_be_name).then(|| "/*".to_owned()),
            [] => Some(format!("/{name}{end}")),
            _ => root.is_folder().then(|| format!("/{name}{}{end}", parts.join("/"))),
        }
    }
}

fn real_path(root: &Root) -> Option<PathBuf> {
    if root.is_folder() {
        return root.path.canonicalize().ok();
    }
    Some(root.path.parent()?.join(".").canonicalize().ok()?.join(root.path.file_name()?))
}

fn matches(glob: &str, name: &OsStr) -> bool {
    Glob::new(glob).is_ok_and(|glob| glob.compile_matcher().is_match(name))
}

/// A glob that matches `name`. Globs are UTF-8, so each other byte becomes a `?`.
fn literal(name: &[u8]) -> String {
    let spell = |chunk: std::str::Utf8Chunk| {
        globset::escape(&chunk.valid().replace('\\', r"\\")) + &"?".repeat(chunk.invalid().len())
    };
    name.utf8_chunks().map(spell).collect()
}
