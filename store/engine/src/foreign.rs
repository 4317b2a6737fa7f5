//! Names that other programs put in a store's folder.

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_desktop_leaves_is_clutter_and_what_a_user_keeps_is_not() {
        let clutter = [".DS_Store", "._notes", "Desktop.ini", ".Trash-1000", ".stfolder", "Icon\r"];
        assert!(clutter.into_iter().all(is_clutter));
        assert!(![".git", ".ssh", ".bashrc", "notes.txt", "Icon"].into_iter().any(is_clutter));
    }
}
