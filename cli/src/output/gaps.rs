//! What a search passed over or cut short: one line on standard error for each kind.

use std::collections::BTreeMap;

use docstore::grep::{Gap, MAX_LINE_LEN};

use super::escape::Escaped;
use super::stderr::{error, warning};
use super::units::Count;

/// The documents that have one kind of gap.
#[derive(Debug)]
struct Tally {
    count: u64,
    first_key: Vec<u8>,
    last_key: Vec<u8>,
}

/// The gaps of one search.
#[derive(Debug, Default)]
pub struct Gaps {
    kinds: BTreeMap<Gap, Tally>,
    has_failure: bool,
    /// Lines that were not printed in full.
    pub(super) long_lines: u64,
}

impl Gaps {
    /// Counts a gap. A failure to decompress has a cause of its own, and is reported at once.
    pub(super) fn add(&mut self, key: &[u8], gap: &Gap) {
        if let Gap::Undecodable(cause) = gap {
            self.has_failure = true;
            return error(format_args!("cannot search all of {}: {cause}", Escaped::name(key)));
        }
        let new = || Tally { count: 0, first_key: key.to_vec(), last_key: Vec::new() };
        let tally = self.kinds.entry(gap.clone()).or_insert_with(new);
        // Several versions of a key count once.
        tally.count += u64::from(tally.last_key != key);
        key.clone_into(&mut tally.last_key);
    }

    /// Whether a document that was to be decompressed could not be.
    pub fn has_failure(&self) -> bool {
        self.has_failure
    }

    pub fn warn(&self) {
        for (gap, Tally { count, first_key, .. }) in &self.kinds {
            let more = if *count > 1 { ", ..." } else { "" };
            let which =
                format!("{} ({}{more})", Count(*count, "document"), Escaped::name(first_key));
            warning(match gap {
                Gap::Binary => {
                    format!("binary data was not searched in {which}; --binary or -a searches it")
                }
                Gap::Compressed => {
                    format!("compressed text was not searched in {which}; -z searches it")
                }
                Gap::UnsupportedFormat => format!(
                    "compressed text was not searched in {which}; -z cannot read the format, so \
                     extract and unpack it"
                ),
                Gap::UnmarkedUtf16 => format!(
                    "what looks like UTF-16 was not searched in {which}; --encoding utf-16le or \
                     utf-16be searches it"
                ),
                Gap::NotUtf8 => format!(
                    "text that is not UTF-8 may hide matches in {which}; name its encoding, as in \
                     --encoding latin1"
                ),
                Gap::Crlf => {
                    format!("carriage returns hide matches in {which}; --crlf finds them")
                }
                Gap::LongLine => format!(
                    "lines of over {} MiB were searched in parts in {which}; a match of over {} MiB \
                     may be missed",
                    MAX_LINE_LEN >> 20,
                    (MAX_LINE_LEN / 32) >> 20
                ),
                _ => format!("not all was searched in {which}"),
            });
        }
        if self.long_lines > 0 {
            let lines = Count(self.long_lines, "long line");
            warning(format_args!("-M cut {lines} from the output; -M 0 prints lines whole"));
        }
    }
}
