//! `docstore dict`: a look at the central dictionary.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;

use anyhow::{Context, Result, bail};
use clap::{Args, Subcommand, value_parser};
use docstore::WordIndex;
use docstore::dict::{Address, Dictionary, Row, Table as WordTable, TableStats, fold};
use indicatif::HumanCount;
use serde_json::{Map, json};

use crate::args::Global;
use crate::open;
use crate::output::Align::{Left, Right};
use crate::output::{Escaped, JsonBytes, Size, Stdout, Table};
use crate::status::{NotFound, Status};

const EXAMPLES: &str = "\
A word's address is its initial (Ic), its number of characters (NC) and its place in that row (Pos).
Special words, and words of one or two characters, have - for Ic.

Examples:
  docstore dict stats
  docstore dict lookup water
  docstore dict at w 5 0
  docstore dict search wat
  docstore dict search --fuzzy watre";

/// Inspect the dictionary
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Dict {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, Subcommand)]
enum Action {
    /// Count the words and rows of each table
    #[command(after_help = "Examples:\n  docstore dict stats")]
    Stats,

    /// List every word, in the order of addresses
    #[command(after_help = "Examples:\n  docstore dict list -l")]
    List {
        #[command(flatten)]
        listing: Listing,
    },

    /// Give the address of a word: Ic, NC and Pos
    #[command(after_help = "Examples:\n  docstore dict lookup water --json")]
    Lookup {
        /// The word, in any case
        #[arg(allow_hyphen_values = true)]
        word: OsString,
    },

    /// Give the word at an address
    #[command(after_help = "Examples:\n  docstore dict at w 5 0\n  docstore dict at - 1 0")]
    At {
        /// The initial; - for a special word, or a word of one or two characters
        ic: char,
        /// The number of characters
        nc: u32,
        /// The place in the row, from 0
        pos: u32,
    },

    /// Find words by their start, or by a near spelling
    #[command(
        after_help = "Examples:\n  docstore dict search wat\n  docstore dict search --edits 1 wafer"
    )]
    Search {
        /// The start of a word; with --fuzzy or --edits, a whole one
        text: OsString,

        /// Find near spellings: the same as --edits 2
        #[arg(long)]
        fuzzy: bool,

        /// Find words that differ by at most N characters added, dropped or changed
        #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(..=3))]
        edits: Option<u32>,

        #[command(flatten)]
        listing: Listing,
    },
}

#[derive(Clone, Copy, Debug, Args)]
struct Listing {
    /// Put Ic, NC and Pos before each word
    #[arg(short, long)]
    long: bool,

    /// End each word with a NUL, not a newline
    #[arg(short = '0', long)]
    null: bool,
}

impl Dict {
    pub fn run(self, global: &Global) -> Result<Status> {
        let dictionary = open::for_reading(global)?.dictionary()?;
        let (addresses, listing) = match self.action {
            Action::Stats => return stats(global, &dictionary),
            Action::List { listing } => {
                let sorted: BTreeSet<_> = dictionary.iter().map(|(_, address)| address).collect();
                (Vec::from_iter(sorted), listing)
            }
            Action::Lookup { word } => {
                (vec![lookup(&dictionary, word.as_bytes())?], Listing { long: true, null: false })
            }
            Action::At { ic, nc, pos } => {
                (vec![at(&dictionary, ic, nc, pos)?], Listing { long: false, null: false })
            }
            Action::Search { text, fuzzy, edits, listing } => {
                (search(&dictionary, text.as_bytes(), edits.or(fuzzy.then_some(2)))?, listing)
            }
        };
        let mut out = Stdout::new()?;
        for address in addresses {
            write_word(
                global,
                &mut out,
                dictionary.word(address).unwrap_or_default(),
                address,
                listing,
            )?;
        }
        out.finish()?;
        Ok(Status::Done)
    }
}

fn lookup(dictionary: &Dictionary, word: &[u8]) -> Result<Address, NotFound> {
    let address = dictionary.lookup(word);
    address.ok_or_else(|| NotFound(format!("no such word: {}", Escaped::name(word))))
}

fn at(dictionary: &Dictionary, ic: char, nc: u32, pos: u32) -> Result<Address, NotFound> {
    let address = dictionary.resolve((ic != '-').then_some(ic), nc, pos);
    address.ok_or_else(|| NotFound(format!("no word is at {ic} {nc} {pos}")))
}

fn search(dictionary: &Dictionary, text: &[u8], edits: Option<u32>) -> Result<Vec<Address>> {
    let (index, (folded, _)) = (WordIndex::new(dictionary), fold(text));
    let words = match edits {
        Some(edits) => index
            .similar_to(str::from_utf8(&folded).context("a near spelling must be UTF-8")?, edits),
        None => index.starting_with(&folded),
    };
    if words.is_empty() {
        let relation = if edits.is_some() { "is spelled like" } else { "starts with" };
        bail!(NotFound(format!("no word {relation} {}", Escaped::name(text))));
    }
    Ok(words.iter().filter_map(|word| dictionary.address(word)).collect())
}

fn write_word(
    global: &Global,
    out: &mut Stdout,
    word: &[u8],
    Address { row: Row { table, ic, nc }, pos }: Address,
    listing: Listing,
) -> io::Result<()> {
    if global.json {
        let (word, table) = (JsonBytes(word), name(table));
        return out.json(&json!({ "word": word, "table": table, "ic": ic, "nc": nc, "pos": pos }));
    }
    if listing.long {
        out.name(ic.unwrap_or('-').to_string().as_bytes())?;
        write!(out, " {nc:>3} {pos:>6}  ")?;
    }
    out.last_name(word, listing.null)
}

fn name(table: WordTable) -> &'static str {
    match table {
        WordTable::Long => "long",
        WordTable::Short => "short",
        WordTable::Special => "special",
    }
}

fn stats(global: &Global, dictionary: &Dictionary) -> Result<Status> {
    let headings = [
        ("Table", Left),
        ("Words", Right),
        ("Rows", Right),
        ("Longest row", Right),
        ("Text", Right),
    ];
    let (mut lines, mut tables) = (Table::new(&headings), Map::new());
    for table in [WordTable::Long, WordTable::Short, WordTable::Special] {
        let TableStats { words, rows, longest_row: longest, bytes, .. } =
            dictionary.table_stats(table);
        let object =
            json!({ "words": words, "rows": rows, "longest_row": longest, "bytes": bytes });
        tables.insert(name(table).to_owned(), object);
        lines.row(&[
            &name(table),
            &HumanCount(words),
            &HumanCount(rows),
            &HumanCount(longest),
            &Size(bytes),
        ]);
    }
    lines.row(&[&"all", &HumanCount(dictionary.len() as u64)]);
    let mut out = Stdout::new()?;
    if global.json {
        out.json(&json!({ "words": dictionary.len(), "tables": tables }))?;
    } else {
        write!(out, "{lines}")?;
    }
    out.finish()?;
    Ok(Status::Done)
}
