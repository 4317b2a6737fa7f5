//! Member names for keys that are not paths, such as `https://example.org/` or `../b`.
//!
//! Such a key is exported under a name that any tar can unpack safely, and the key itself travels
//! in a pax `comment`, which other readers ignore without a warning. An import believes the comment
//! only while the member still has that name, so a tool that renames members is obeyed.

use std::collections::HashSet;

use docstore_engine::{Entry, Snapshot};
use percent_encoding::{AsciiSet, CONTROLS, percent_decode, percent_encode};
use xxhash_rust::xxh3::xxh3_128;

use crate::names::{as_folder, components};

/// What a comment that holds a key starts with.
const COMMENT_PREFIX: &str = "docstore.key=";

/// Bytes beyond ASCII are always escaped too, so the comment is UTF-8 as pax requires.
const ESCAPED: &AsciiSet = &CONTROLS.add(b'%');

/// What an entry is called in an archive.
pub struct MemberName {
    pub path: Vec<u8>,
    /// The pax comment that holds the key, if `path` alone would not bring it back.
    pub comment: Option<String>,
}

/// Gives each entry of one export a name of its own.
pub struct MemberNames<'a> {
    snapshot: &'a Snapshot,
    /// The hashes of the names that stand in for keys so far.
    substitutes: HashSet<u128>,
}

impl<'a> MemberNames<'a> {
    pub fn new(snapshot: &'a Snapshot) -> Self {
        Self { snapshot, substitutes: HashSet::new() }
    }

    pub fn name(&mut self, entry: &Entry) -> MemberName {
        let (key, is_folder) = (&entry.key[..], !entry.is_document());
        let comment = || Some(format!("{COMMENT_PREFIX}{}", percent_encode(key, ESCAPED)));
        let safe = safe_path(key, is_folder);
        // A key that cannot be looked up is lost to damage, and is not in the archive either.
        let is_key = |name: &[u8]| self.snapshot.entry(name).is_ok_and(|entry| entry.is_some());
        if is_folder {
            // Without a comment, an import would take the folder to have replaced that document.
            let has_namesake = is_key(&safe);
            let path = as_folder(safe);
            let comment = if path != key || has_namesake { comment() } else { None };
            return MemberName { path, comment };
        }
        if safe == key {
            return MemberName { path: safe, comment: None };
        }
        // The keys `/a` and `a` must not unpack over each other.
        let path = match !is_key(&safe) && self.substitutes.insert(xxh3_128(&safe)) {
            true => safe,
            false => with_suffix(safe, key),
        };
        MemberName { path, comment: comment() }
    }
}

/// The key in a member's `comment`, if there is one and the member is named for it.
pub(super) fn key_in_comment(comment: &[u8], name: &[u8], is_folder: bool) -> Option<Vec<u8>> {
    let key: Vec<u8> = percent_decode(comment.strip_prefix(COMMENT_PREFIX.as_bytes())?).collect();
    let safe = safe_path(&key, is_folder);
    let is_named_for_key = match is_folder {
        true => name == as_folder(safe),
        false => name == safe || name == with_suffix(safe, &key),
    };
    (is_named_for_key && !key.is_empty()).then_some(key)
}

/// A relative path for `key` that is never empty, never climbs, and has no final `/`.
fn safe_path(key: &[u8], is_folder: bool) -> Vec<u8> {
    let escape = |part: &[u8]| match part {
        b".." => b"%2E%2E".to_vec(),
        _ => part.split(|&byte| byte == 0).collect::<Vec<_>>().join(&b"%00"[..]),
    };
    let mut path = components(key).map(escape).collect::<Vec<_>>().join(&b'/');
    if path.is_empty() || (key.ends_with(b"/") && !is_folder) {
        path.extend(b"%2F");
    }
    path
}

fn with_suffix(mut path: Vec<u8>, key: &[u8]) -> Vec<u8> {
    path.extend(format!("~{:016x}", xxh3_128(key) as u64).bytes());
    path
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_safe_path_stays_inside_and_names_a_file() {
        for (key, path) in [
            ("a/b", "a/b"),
            ("/a//./b", "a/b"),
            ("../b/..", "%2E%2E/b/%2E%2E"),
            ("https://example.org/", "https:/example.org%2F"),
            ("a\0b", "a%00b"),
            (".", "%2F"),
        ] {
            assert_eq!(safe_path(key.as_bytes(), false), path.as_bytes(), "{key}");
        }
    }

    #[test]
    fn the_comment_of_a_renamed_member_is_ignored() {
        assert_eq!(key_in_comment(b"docstore.key=/a%25", b"a%", false).unwrap(), b"/a%");
        assert_eq!(key_in_comment(b"docstore.key=/a%25", b"old/a%", false), None);
        assert_eq!(key_in_comment(b"/a", b"a", false), None);
    }
}
