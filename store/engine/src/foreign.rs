//! Names that other programs put in a store's folder.

use docstore_format::Name;

/// What desktops, file systems and mirroring tools leave in a folder that its user thinks is empty.
const CLUTTER: [&str; 14] = [
    "#recycle",
    "#snapshot",
    "$RECYCLE.BIN",
    "@eaDir",
    "desktop.ini",
    "ehthumbs.db",
    "Icon\r",
    "lost+found",
    "Network Trash Folder",
    "RECYCLER",
    "System Volume Information",
    "Temporary Items",
    "Thumbs.db",
    "CACHEDIR.TAG",
];

/// The starts of the hidden names of that kind. Not all hidden names count, since a folder with
/// `.git` or `.ssh` in it is in use.
const HIDDEN_CLUTTER: [&str; 27] = [
    "._",
    ".apdisk",
    ".Apple",
    ".com.apple.",
    ".directory",
    ".DocumentRevisions",
    ".dropbox",
    ".DS_Store",
    ".fseventsd",
    ".fuse_hidden",
    ".gitkeep",
    ".hidden",
    ".keep",
    ".localized",
    ".metadata_never_index",
    ".nfs",
    ".nomedia",
    ".snap",
    ".Spotlight",
    ".stfolder",
    ".stignore",
    ".stversions",
    ".sync",
    ".TemporaryItems",
    ".Trash",
    ".VolumeIcon",
    ".zfs",
];

/// Whether a folder that has this name in it can still become a store.
pub(crate) fn is_clutter(name: &str) -> bool {
    CLUTTER.iter().any(|known| name.eq_ignore_ascii_case(known))
        || HIDDEN_CLUTTER.iter().any(|start| name.starts_with(start))
}

/// The number of the commit that `name` may be a copy of.
///
/// Where two machines made a commit of one number, mirroring tools keep the loser under a longer
/// name, each in its own style. So any addition counts, and the file's content decides. Hidden and
/// temporary names are transfers that are under way.
pub(crate) fn conflicted_commit(name: &str) -> Option<u64> {
    let is_transfer = name.starts_with(['.', '~'])
        || [".tmp", ".part", ".partial", ".!sync"].iter().any(|end| name.ends_with(end));
    if is_transfer || Name::parse(name).is_some() {
        return None;
    }
    let from_commit = &name[name.find("commit-")?..];
    let digits = from_commit["commit-".len()..].bytes().take_while(u8::is_ascii_digit).count();
    match Name::parse(&from_commit[.."commit-".len() + digits])? {
        Name::Commit(number) => Some(number),
        _ => None,
    }
}

/// Whether a copy's name says that a mirror made it, and not a user who wanted a backup.
pub(crate) fn says_conflict(name: &str) -> bool {
    name.to_ascii_lowercase().contains("conflict")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_conflicted_commit_is_known_in_the_style_of_any_tool() {
        for addition in [
            " (Ann's conflicted copy 2025-03-31)",
            ".sync-conflict-20250331-180000-ABCDEFG",
            "_conflict-20250331-180000",
            ".conflict1",
            "..path2",
            "-LAPTOP",
            " 2",
            " (1)",
            "~",
        ] {
            assert_eq!(conflicted_commit(&format!("commit-000000000007{addition}")), Some(7));
        }
        for other in [
            "commit-000000000007",
            "commit-000000000007.0123456789abcdef.damaged",
            ".syncthing.commit-000000000007.tmp",
            ".commit-000000000007.Xa3bQz",
            "commit-7 notes",
            "commit-",
        ] {
            assert_eq!(conflicted_commit(other), None, "{other}");
        }
    }

    #[test]
    fn what_a_desktop_leaves_is_clutter_and_what_a_user_keeps_is_not() {
        let clutter = [".DS_Store", "._notes", "Desktop.ini", ".Trash-1000", ".stfolder", "Icon\r"];
        assert!(clutter.into_iter().all(is_clutter));
        assert!(![".git", ".ssh", ".bashrc", "notes.txt", "Icon"].into_iter().any(is_clutter));
    }
}
