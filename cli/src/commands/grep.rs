//! `docstore grep`: the flags of a search, with grep's own names.

use std::ffi::OsString;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::{ArgAction, Args, ColorChoice, ValueHint};
use docstore::grep::{self, Binary, Detail, Encoding, Event, Versions};

use crate::args::Global;
use crate::flags::{At, Keys};
use crate::input::Input;
use crate::open;
use crate::output::{self, Layout, Matches, Source, Stdout};
use crate::status::Status;

/// More than any list of patterns that would be accepted.
const MAX_PATTERN_FILE_LEN: u64 = 4 << 20;

const EXAMPLES: &str = "\
Patterns and binary documents are treated as ripgrep treats them. With -q no match is printed, and
the status alone tells: 0 for a match, 1 for none. Whatever may hide a match is named on standard
error, with the flag that would include it.

Examples:
  docstore grep -i invoice
  docstore grep -n -C 2 'water|plants' notes/
  docstore grep -lw -e todo -e plants --glob '*.txt' --at 1
  docstore grep -z --crlf --encoding latin1 'café$'
  docstore grep --all-versions plants";

/// Search documents without extracting them
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES, disable_help_flag = true, args_override_self = true)]
#[command(override_usage = "docstore grep [OPTIONS] <PATTERN> [PREFIX]...")]
pub struct Grep {
    /// A regular expression. With -e or -f, this is the first PREFIX instead
    #[arg(required_unless_present_any = ["regexp", "file"])]
    pattern: Option<OsString>,

    #[command(flatten)]
    keys: Keys,

    #[command(flatten)]
    at: At,

    /// Search every kept version, and print after each key the versions that have the match
    #[arg(long, conflicts_with = "at")]
    all_versions: bool,

    /// Print help
    #[arg(long, action = ArgAction::Help)]
    help: (),

    #[command(flatten)]
    matching: Matching,

    #[command(flatten)]
    printing: Printing,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Matching")]
struct Matching {
    /// A pattern, which may start with -. May be repeated
    #[arg(short = 'e', long, value_name = "PATTERN", allow_hyphen_values = true)]
    regexp: Vec<OsString>,

    /// Read patterns from a file, one a line; - is standard input
    #[arg(short, long, value_hint = ValueHint::FilePath)]
    file: Vec<PathBuf>,

    /// Take patterns as plain text
    #[arg(short = 'F', long)]
    fixed_strings: bool,

    /// Accepted for the sake of habit: every search is extended and recursive
    #[arg(short = 'E', short_aliases = ['r', 'R'], hide = true, action = ArgAction::Count)]
    habit: u8,

    /// Match capitals and small letters alike
    #[arg(short, long)]
    ignore_case: bool,

    /// Match whole words only
    #[arg(short, long)]
    word_regexp: bool,

    /// Match whole lines only
    #[arg(short = 'x', long)]
    line_regexp: bool,

    /// Select the lines that do not match
    #[arg(short = 'v', long)]
    invert_match: bool,

    /// Select at most this many lines of each document
    #[arg(short, long, value_name = "N")]
    max_count: Option<u64>,

    /// Search binary documents too, and name those that match
    #[arg(long)]
    binary: bool,

    /// Search and print binary documents as text
    #[arg(short = 'a', long)]
    text: bool,

    /// Let $ and -x match before a Windows line end, \r\n
    #[arg(long)]
    crlf: bool,

    /// The encoding of documents without a byte-order mark, such as latin1, utf-16le or shift_jis;
    /// none searches the bytes even after a mark
    #[arg(long, value_name = "NAME", default_value = "auto")]
    encoding: Encoding,

    /// Search the text within gzip, bzip2, xz, lzma, lzip and zstd documents
    #[arg(short = 'z', long)]
    search_zip: bool,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Printing")]
struct Printing {
    /// Print the number of each line
    #[arg(short = 'n', long)]
    line_number: bool,

    /// Print keys, as is the default
    #[arg(short = 'H', long, overrides_with = "no_filename", hide = true)]
    with_filename: bool,

    /// Print no keys
    #[arg(short = 'h', long)]
    no_filename: bool,

    /// Print only the matches, each on a line of its own
    #[arg(short, long)]
    only_matching: bool,

    /// Print only the keys of the documents that match
    #[arg(short = 'l', long)]
    files_with_matches: bool,

    /// Print only the keys of the documents that do not match
    #[arg(long, overrides_with_all = ["files_with_matches", "count"])]
    files_without_match: bool,

    /// Print how many lines are selected in each document that has any; with -o, how many matches
    #[arg(short, long)]
    count: bool,

    /// Also print N lines after each selected one
    #[arg(short = 'A', long, value_name = "N")]
    after_context: Option<usize>,

    /// Also print N lines before it
    #[arg(short = 'B', long, value_name = "N")]
    before_context: Option<usize>,

    /// Also print N lines before and after it
    #[arg(short = 'C', long, value_name = "N")]
    context: Option<usize>,

    /// Omit lines of more than N bytes, the line end included; 0 sets no limit
    #[arg(short = 'M', long, value_name = "N")]
    max_columns: Option<usize>,

    /// Print the start of each line that -M omits
    #[arg(long)]
    max_columns_preview: bool,

    /// End each key with a NUL
    #[arg(short = '0', long)]
    null: bool,

    /// When to use colour; auto means on a terminal, unless NO_COLOR is set
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    color: ColorChoice,
}

impl Grep {
    pub fn run(mut self, global: &Global) -> Result<Status> {
        let patterns = self.take_patterns()?;
        let store = open::for_reading(global)?;
        let snapshot = self.at.snapshot(global, &store)?;
        let log = if self.all_versions { store.log()? } else { Vec::new() };
        let kept = log.iter().map(|info| store.at(info.version)).collect::<Result<Vec<_>, _>>()?;
        let searched: Vec<_> = std::iter::once(&snapshot).chain(&kept).collect();
        let (matching, printing, out) = (&self.matching, &self.printing, Stdout::new()?);
        let around = |side: Option<usize>| side.or(printing.context).unwrap_or(0);
        let (before, after) = (around(printing.before_context), around(printing.after_context));
        let detail = match (printing.files_with_matches || global.quiet, printing.count) {
            _ if printing.files_without_match => Detail::KeysWithoutMatch,
            (true, _) => Detail::Keys,
            (false, true) if printing.only_matching && !matching.invert_match => {
                Detail::MatchCounts
            }
            (false, true) => Detail::Counts,
            (false, false) => Detail::Lines,
        };
        let search = grep::Grep::new(patterns)
            .fixed_strings(matching.fixed_strings)
            .ignore_case(matching.ignore_case)
            .whole_words(matching.word_regexp)
            .whole_lines(matching.line_regexp)
            .crlf(matching.crlf)
            .encoding(matching.encoding)
            .decompress(matching.search_zip)
            .invert(matching.invert_match)
            .max_count(matching.max_count)
            .binary(match (matching.text, matching.binary) {
                (true, _) => Binary::Text,
                (false, true) => Binary::Search,
                (false, false) => Binary::Skip,
            })
            .context(before, after)
            .detail(detail)
            .select(self.keys.selection_in(&searched)?);
        let layout = Layout {
            detail,
            json: global.json,
            keys: !printing.no_filename,
            numbers: printing.line_number,
            only_matching: printing.only_matching,
            gaps: before > 0 || after > 0,
            null: printing.null,
            max_columns: printing.max_columns.filter(|&columns| columns > 0),
            preview: printing.max_columns_preview,
            color: output::wants_color(printing.color, &out),
        };

        let (mut matches, mut printed) = (Matches::new(out, layout), Ok(()));
        let is_answer = |event: &Event<'_>| match detail {
            Detail::KeysWithoutMatch => matches!(event, Event::Unmatched),
            _ => matches!(event, Event::Matched { .. }),
        };
        let mut is_found = false;
        let mut listener = |key: &[u8], versions: Option<&Versions>, event: Event<'_>| {
            is_found |= is_answer(&event);
            if global.quiet && is_found {
                return ControlFlow::Break(());
            }
            printed = matches.print(Source { key, versions }, &event);
            if printed.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let report = match self.all_versions {
            true => search.run_all_versions(&store, |key, versions, event| {
                listener(key, Some(versions), event)
            }),
            false => search.run(&snapshot, |key, event| listener(key, None, event)),
        }?;
        let gaps = matches.take_gaps();
        output::despite_closed_pipe(printed.and_then(|()| matches.finish()))?;
        // No gap can change the answer once -q has found something, or the reader has had enough.
        let is_settled = global.quiet && is_found || output::reader_has_left();
        if !is_settled {
            gaps.warn();
        }
        Ok(match is_settled {
            _ if report.damaged > 0 => Status::Damaged,
            false if gaps.has_failure() => Status::Failed,
            _ => Status::found(is_found || is_settled),
        })
    }

    fn take_patterns(&mut self) -> Result<Vec<String>> {
        let mut typed = std::mem::take(&mut self.matching.regexp);
        let has_others = !typed.is_empty() || !self.matching.file.is_empty();
        if has_others { &mut self.keys.prefixes } else { &mut typed }.extend(self.pattern.take());
        let Ok(mut patterns): Result<Vec<_>, _> =
            typed.into_iter().map(OsString::into_string).collect()
        else {
            bail!(r"a pattern must be UTF-8; write any other byte as in (?-u:\xe9)");
        };
        for path in &self.matching.file {
            patterns.extend(read_patterns(path)?);
        }
        Ok(patterns)
    }
}

/// The lines of a file, in UTF-8 or as its byte-order mark says, and with any line ends.
fn read_patterns(path: &Path) -> Result<Vec<String>> {
    let (Input { file, name }, mut bytes) = (Input::open(path)?, Vec::new());
    let mut decoder = encoding_rs_io::DecodeReaderBytesBuilder::new();
    let text = decoder.utf8_passthru(true).strip_bom(true).build(file);
    let len = text.take(MAX_PATTERN_FILE_LEN).read_to_end(&mut bytes);
    if len.with_context(|| format!("cannot read {name}"))? as u64 == MAX_PATTERN_FILE_LEN {
        bail!("{name} is too large to be a list of patterns");
    }
    let Some(text) = String::from_utf8(bytes).ok().filter(|text| !text.contains('\0')) else {
        bail!("{name} is not UTF-8, and has no byte-order mark; save it as UTF-8");
    };
    let lines = text.replace("\r\n", "\n");
    let lines: Vec<_> = lines.split_terminator(['\n', '\r']).map(str::to_owned).collect();
    if let Some(index) = lines.iter().position(String::is_empty) {
        output::warning(format_args!(
            "line {} of {name} is empty, and matches any text",
            index + 1
        ));
    }
    Ok(lines)
}
