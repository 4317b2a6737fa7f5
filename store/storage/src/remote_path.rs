//! Recognising an address that was meant for another machine, which must not become a local folder.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use docstore_common::{Error, Result, phrase};

/// Fails if `path` is spelled as scp, rsync or a URL would name a remote place, unless its first
/// component exists here.
pub fn check_local(path: &Path) -> Result<()> {
    let text = String::from_utf8_lossy(path.as_os_str().as_bytes());
    let exists = || path.iter().next().is_some_and(|first| fs::symlink_metadata(first).is_ok());
    if is_remote(&text) && !exists() {
        return Err(Error::Invalid(format!(
            "{text} looks like an address on another machine; mount that folder and name the \
             mount, or write ./{text} {}",
            phrase::FOR_A_LOCAL_PATH
        )));
    }
    Ok(())
}

/// True for `user@host:path`, `host:/path`, `host::module` and `host.domain:path`. A plain `name:other`
/// is as likely to be a folder, and so is a name with a time of day in it.
fn is_remote(text: &str) -> bool {
    let first = text.split('/').next().unwrap_or_default();
    let Some((host, rest)) = first.split_once(':').filter(|(host, _)| !host.is_empty()) else {
        return false;
    };
    let is_digit = |character: char| character.is_ascii_digit();
    let (before, after) = (host.trim_end_matches(is_digit), rest.trim_start_matches(is_digit));
    let digits = [host.len() - before.len(), rest.len() - after.len()];
    let is_time_of_day = matches!(digits, [1 | 2, 2]) && !before.ends_with('.');
    if is_time_of_day && !host.contains('[') {
        return false;
    }
    let has_user = first.split_once('@').is_some_and(|(_, after)| after.contains(':'));
    let has_domain = host.rsplit_once('.').is_some_and(|(name, domain)| {
        !name.is_empty() && domain.len() > 1 && domain.chars().all(char::is_alphabetic)
    });
    has_user
        || has_domain
        || rest.is_empty()
        || rest.starts_with([':', '~'])
        || host.split('.').filter(|label| !label.is_empty()).count() > 2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_told_from_folders_with_a_colon() {
        let remote = "me@host:/srv me@host:srv host:/srv host: host:~/a host::module s3:/bucket \
                      nas.example.org:a 192.0.2.1:a me@[2001:db8::1]:a sftp:me@host:/a git+ssh://a \
                      me@192.0.2.5:2222/a me@192.0.2.15:22/a me@nas1:2025-archive nas.local:a";
        let local = "./me@host:/srv /mnt/me@host:/srv a/b:/c notes:old me@host :a backup-12:30 \
                     notes@2025-03-31T18:00 v1.2.3-12:30/a v1.2:old .hidden:a";
        remote.split(' ').for_each(|text| assert!(is_remote(text), "{text}"));
        local.split(' ').for_each(|text| assert!(!is_remote(text), "{text}"));
    }
}
