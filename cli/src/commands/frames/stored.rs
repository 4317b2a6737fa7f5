//! `frames --stored`: the symbols of one block, as lines of the table or as JSON.

use std::io::{self, Write};

use docstore::dict::Dictionary;
use docstore::{StoredBlock, StoredFrame, StoredSymbol, SymbolKind};
use serde_json::json;

use super::fields::{Fields, quoted};
use crate::output::{Count, JsonBytes, Stdout};

/// The columns that stand before those of a frame.
pub const HEADINGS: &str = "  Bits  Symbol    ";

fn name(symbol: &StoredSymbol) -> &'static str {
    match symbol.kind {
        SymbolKind::Frame => "frame",
        SymbolKind::Phrase => "phrase",
        SymbolKind::Copy { .. } => "copy",
        SymbolKind::Literal => "literal",
        SymbolKind::Zstd => "zstd",
        SymbolKind::Base { .. } => "base",
        _ => "other",
    }
}

fn fields<'a>(dictionary: &Dictionary, frame: &'a StoredFrame) -> Fields<'a> {
    Fields::of(&dictionary.frame(frame.piece()), &frame.text)
}

/// Every line is a symbol and repeats its block's figures, so that a filter needs no special case.
pub fn write_json(
    out: &mut Stdout,
    dictionary: &Dictionary,
    number: usize,
    block: &StoredBlock,
) -> io::Result<()> {
    let overhead_bits = block.overhead_bits();
    block.symbols.iter().try_for_each(|symbol| {
        let copy = match symbol.kind {
            SymbolKind::Copy { symbols, distance, .. } => {
                Some(json!({ "symbols": symbols, "distance": distance }))
            }
            SymbolKind::Base { offset, .. } => Some(json!({ "offset": offset })),
            _ => None,
        };
        let frames: Vec<_> = symbol.frames.iter().map(|frame| fields(dictionary, frame)).collect();
        out.json(&json!({
            "kind": name(symbol),
            "text": JsonBytes(&symbol.text),
            "bits": symbol.bits,
            "escaped": symbol.is_escaped,
            "frames": frames,
            "copy": copy,
            "block": number,
            "block_bytes": block.coded_len,
            "overhead_bits": overhead_bits,
        }))
    })
}

pub fn write_table(
    out: &mut Stdout,
    dictionary: &Dictionary,
    number: usize,
    block: &StoredBlock,
) -> io::Result<()> {
    for symbol in &block.symbols {
        let name = format!("{}{}", name(symbol), if symbol.is_escaped { "*" } else { "" });
        write!(out, "{:>6}  {name:<10}", symbol.bits)?;
        match (symbol.kind, &symbol.frames[..]) {
            (SymbolKind::Copy { symbols, distance, .. }, _) => {
                let symbols = Count(symbols as u64, "symbol");
                writeln!(out, "{}: {symbols} from {distance} back", quoted(&symbol.text))?;
            }
            (SymbolKind::Base { offset, .. }, _) => {
                writeln!(out, "{}: from byte {offset} of the base", quoted(&symbol.text))?;
            }
            (_, [only]) => {
                writeln!(out, "{}", Fields::of(&dictionary.frame(only.piece()), &symbol.text))?;
            }
            (_, frames) => {
                writeln!(out, "{}", quoted(&symbol.text))?;
                for frame in frames {
                    writeln!(out, "{:1$}{2}", "", HEADINGS.len(), fields(dictionary, frame))?;
                }
            }
        }
    }
    let (overhead, text) = (block.overhead_bits(), Count(block.len, "byte"));
    let (coded, symbols) = (Count(block.coded_len, "byte"), 8 * block.coded_len - overhead);
    writeln!(
        out,
        "Block {number}: {text} in {coded}; {symbols} bits of symbols, {overhead} of overhead"
    )
}
