//! Who may use a store's files.
//!
//! A new store's folder is closed to other users. From then on the folder decides: each new file
//! takes its permissions, group and owner from the folder, whoever writes it and whatever their
//! umask. So one `chmod -R` shares a store for good, and a write by root does not lock the owner out.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

pub(super) const PRIVATE_FOLDER: u32 = 0o700;
pub(super) const PRIVATE_FILE: u32 = 0o600;

const GROUP_BITS: u32 = 0o070;
const STICKY_BIT: u32 = 0o1000;

/// Gives a new, still private `file` the access that `folder` grants, as far as this user and the
/// file system allow.
pub(super) fn follow_folder(file: &File, folder: &Path) -> io::Result<()> {
    let (wanted, found) = (fs::metadata(folder)?, file.metadata()?);
    let has_group = found.gid() == wanted.gid() || is_done(fchown(file, None, Some(wanted.gid())))?;
    let mode = file_mode(wanted.mode(), has_group || has_default_acl(folder));
    if found.mode() & 0o777 != mode {
        is_done(file.set_permissions(Permissions::from_mode(mode)))?;
    }
    // The owner changes last, because only the owner may change the rest. Only root can do this.
    if found.uid() != wanted.uid() {
        is_done(fchown(file, Some(wanted.uid()), None))?;
    }
    Ok(())
}

/// The mode for a file in a folder of `folder_mode`. If the folder's group bits would apply to some
/// other group, that group gets no more than everyone does.
fn file_mode(folder_mode: u32, group_bits_apply: bool) -> u32 {
    // In a sticky folder, users may add files but not change each other's.
    let allowed = if folder_mode & STICKY_BIT == 0 { 0o664 } else { 0o644 };
    let mode = PRIVATE_FILE | (folder_mode & allowed);
    if group_bits_apply { mode } else { mode & (!GROUP_BITS | (mode << 3)) }
}

/// With an access control list, the group bits are the mask over all users that the list names.
fn has_default_acl(folder: &Path) -> bool {
    rustix::fs::getxattr(folder, "system.posix_acl_default", &mut [0; 0]).is_ok()
}

/// False if the change was refused, as FAT and SMB do, and as any file system does to a plain user.
fn is_done(change: io::Result<()>) -> io::Result<bool> {
    let refusals = [ErrorKind::PermissionDenied, ErrorKind::Unsupported, ErrorKind::InvalidInput];
    match change {
        Err(error) if refusals.contains(&error.kind()) => Ok(false),
        other => other.map(|()| true),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_as_open_as_its_folder_but_never_writable_by_all() {
        let modes = [0o700, 0o750, 0o2770, 0o755, 0o711, 0o777, 0o1777];
        assert_eq!(
            modes.map(|folder| file_mode(folder, true)),
            [0o600, 0o640, 0o660, 0o644, 0o600, 0o664, 0o644]
        );
    }

    #[test]
    fn a_group_that_is_not_the_folders_gains_nothing() {
        assert_eq!([0o770, 0o775].map(|folder| file_mode(folder, false)), [0o600, 0o644]);
    }
}
