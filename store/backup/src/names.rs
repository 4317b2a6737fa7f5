//! Between paths and keys.
//!
//! Keys come from users and from other people's archives, so none is used as a path until
//! [`path_of`] has passed it.

use std::borrow::Cow;

use docstore_engine::Entry;

use crate::report::Reason;

/// The components of `path` that name something.
pub(super) fn components(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/').filter(|part| !matches!(*part, b"" | b"."))
}

/// A path as tar would name it: without `.`, a leading `/`, or anything up to its last `..`.
pub(super) fn name_of(path: &[u8]) -> Vec<u8> {
    let parts: Vec<_> = components(path).collect();
    parts.rsplit(|part| *part == b"..").next().unwrap_or_default().join(&b'/')
}

/// `path` made relative, which may leave it empty. Fails if it could lead out of a folder.
pub(super) fn confined(path: &[u8]) -> Result<Cow<'_, [u8]>, Reason> {
    if path.contains(&0) || components(path).any(|part| part == b"..") {
        return Err(Reason::UnsafeName);
    }
    let is_tidy = components(path).map(|part| part.len() + 1).sum::<usize>() == path.len() + 1;
    Ok(if is_tidy { Cow::Borrowed(path) } else { Cow::Owned(name_of(path)) })
}

/// Where an entry belongs within a destination: never empty, and without a final `/`.
pub(super) fn path_of(entry: &Entry) -> Result<Cow<'_, [u8]>, Reason> {
    let path = confined(&entry.key)?;
    if path.is_empty() || (entry.is_document() && entry.key.ends_with(b"/")) {
        return Err(Reason::UnsafeName);
    }
    Ok(path)
}

/// `name` as a folder's key, or a prefix of keys. The top folder's name is empty and stays so.
pub(super) fn as_folder(mut name: Vec<u8>) -> Vec<u8> {
    if name.last().is_some_and(|&last| last != b'/') {
        name.push(b'/');
    }
    name
}

/// The keys of the folders that hold `key`, outermost first. A folder holds itself.
pub(super) fn folders_of(key: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    memchr::memchr_iter(b'/', key).map(|slash| &key[..=slash])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_are_named_as_tar_names_them() {
        for (path, name) in
            [("./a//b/", "a/b"), ("/etc/hosts", "etc/hosts"), ("../x/../y/z", "y/z"), (".", "")]
        {
            assert_eq!(name_of(path.as_bytes()), name.as_bytes(), "{path}");
        }
    }

    #[test]
    fn a_confined_path_never_climbs() {
        assert_eq!(&*confined(b"/a/./..b").unwrap(), b"a/..b");
        for path in [&b".."[..], b"../a", b"a/../../b", b"a/..", b"a\0b"] {
            assert!(matches!(confined(path), Err(Reason::UnsafeName)));
        }
    }
}
