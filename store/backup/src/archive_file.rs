//! The checks that keep an export from destroying a file, or from misleading by its name.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use crate::error::{Error, Result};
use crate::output_file::through_links;
use crate::tar::is_archive;

/// Extensions that promise something other than plain tar, with the program that makes it.
const OTHER_FORMATS: &[(&[&str], &str)] = &[
    (&["gz", "gzip", "tgz"], "gzip"),
    (&["bz2", "bz", "bzip2", "tbz", "tbz2", "tb2", "tz2"], "bzip2"),
    (&["bz3"], "bzip3"),
    (&["xz", "txz"], "xz"),
    (&["zst", "zstd", "tzst"], "zstd"),
    (&["lz4", "tlz4"], "lz4"),
    (&["lz"], "lzip"),
    (&["lzma", "tlz"], "lzma"),
    (&["lzo", "tzo"], "lzop"),
    (&["lrz"], "lrzip"),
    (&["z", "taz", "tz"], "compress"),
    (&["br"], "brotli"),
    (&["sz"], "snzip"),
    (&["gpg", "pgp"], "gpg"),
    (&["age"], "age"),
    (&["zip", "jar", "7z", "cpio", "iso", "xar"], "`bsdtar -caf FILE @-`"),
    (&["sqfs", "squashfs"], "sqfstar"),
    (&["rar", "cab", "zipx", "zpaq"], "a converter"),
];

/// Fails if the name of `path` promises a format that an export does not have.
pub(super) fn check_name(path: &Path) -> Result<()> {
    let extension = path.extension().unwrap_or_default();
    let is_match = |known: &&str| extension.eq_ignore_ascii_case(known);
    match OTHER_FORMATS.iter().find(|(extensions, _)| extensions.iter().any(is_match)) {
        Some(&(_, tool)) => Err(Error::OtherFormat { path: path.to_owned(), tool }),
        None => Ok(()),
    }
}

/// Whether writing to `path` would destroy anything: a file that is not empty, or a disk.
pub(super) fn holds_data(path: &Path) -> bool {
    fs::symlink_metadata(through_links(path))
        .is_ok_and(|stat| (stat.is_file() && stat.len() > 0) || stat.file_type().is_block_device())
}

/// Fails if `path` holds data that is not a tar archive.
pub(super) fn check_replaceable(path: &Path) -> Result<()> {
    let is_tar = || -> io::Result<bool> { is_archive(File::open(path)?) };
    match holds_data(path) && !is_tar().unwrap_or(false) {
        true => Err(Error::NotAnArchive { path: path.to_owned() }),
        false => Ok(()),
    }
}
