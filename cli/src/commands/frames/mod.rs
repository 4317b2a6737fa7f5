//! `docstore frames`: a document as the dictionary sees it, streamed block by block.

mod fields;
mod stored;

use std::ffi::OsString;
use std::io::Write;

use anyhow::Result;
use clap::Args;

use self::fields::Fields;
use crate::args::Global;
use crate::flags::{self, At};
use crate::open;
use crate::output::Stdout;
use crate::status::Status;

const EXAMPLES: &str = "\
F is 00 for a run of spaces, 01 for a run of newlines, 10 for a special word, 11 for an alphabetic
word, and lit for bytes that are in no table. CS has a 1 for each capital. Ic, NC and Pos are the
word's address, as `docstore dict at` takes it.

With --stored, each line is a symbol of a block, with its bits: a frame, a phrase above its frames,
a copy of earlier symbols, or a literal. One space between two words is implied, and is shown with the
second. A * marks what the model has no code for, and so is spelled out. The bits add up to the
block's size, less the overhead that its last line states. The dictionary and the model are shared,
and are not counted.

Examples:
  docstore frames notes/todo.txt
  docstore frames --stored notes/todo.txt";

/// Show a document's frames: text, F, NC, CS, Ic and Pos
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Frames {
    /// The document's key
    key: OsString,

    /// Show the symbols that are stored, and the bits of each, instead of splitting the text again
    #[arg(long)]
    stored: bool,

    #[command(flatten)]
    at: At,
}

impl Frames {
    pub fn run(self, global: &Global) -> Result<Status> {
        let store = open::for_reading(global)?;
        let snapshot = self.at.snapshot(global, &store)?;
        let entry = flags::document(&snapshot, flags::key(&self.key)?)?;
        let (dictionary, mut out) = (store.dictionary()?, Stdout::new()?);
        if !global.json {
            let lead = if self.stored { stored::HEADINGS } else { "" };
            writeln!(out, "{lead}{}", fields::headings())?;
        }
        if self.stored {
            for (number, block) in snapshot.stored_blocks(&entry)?.enumerate() {
                let write = if global.json { stored::write_json } else { stored::write_table };
                write(&mut out, &dictionary, number, &block?)?;
            }
        } else {
            for piece in snapshot.read_all([Ok(entry)]) {
                for frame in dictionary.known_frames(&piece?.text?) {
                    let text = dictionary.text(std::slice::from_ref(&frame)).unwrap_or_default();
                    let fields = Fields::of(&frame, &text);
                    if global.json { out.json(&fields) } else { writeln!(out, "{fields}") }?;
                }
            }
        }
        out.finish()?;
        Ok(Status::Done)
    }
}
