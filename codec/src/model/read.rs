//! Opening a stored model. Whatever the bytes, a model that opens is safe to decode with.

use super::codes::Codes;
use super::layout::{Endings, Field, INHERITED, Shape, sorted_bits, stretch_of};
use super::{ESCAPE, INSTRUCTION, MAX_LABELS, MAX_SYMBOLS, Model, NONE, Node, Traits};
use crate::bits::{Bucket, Buckets, Reader};
use crate::error::{Error, Result, within};
use crate::table::Table;
use crate::terminal::{CASE_KINDS, Terminal, read_case};
use crate::words::Lexicon;

const MALFORMED: Error = Error::Malformed("model");

impl Model {
    /// Reads a model that names words of `words`. It reads no word yet, and expands no phrase.
    pub fn open(bytes: &[u8], words: Lexicon) -> Result<Model> {
        let mut input = Reader::new(bytes);
        let learned_from = (input.bits(32) as u32, input.bits(32) as u32);
        let classes = within("the number of classes", input.bits(8), MAX_LABELS)?;
        let contexts = within("the number of contexts", input.bits(8), MAX_LABELS)?;
        let symbols = within("the number of symbols", input.gamma().into(), MAX_SYMBOLS)?;
        if classes == 0 || contexts == 0 || symbols > input.remaining() {
            return Err(MALFORMED);
        }
        let load = |index| Table::load(&mut input, Field::bound(index, classes, contexts));
        let tables = (0..Field::count(classes)).map(load).collect::<Result<_>>()?;

        let mut trees = Trees {
            input,
            tables,
            symbols,
            defaults: Vec::new(),
            rank: 0,
            terminals: Vec::new(),
            roots: Vec::new(),
            nodes: Vec::with_capacity(symbols),
            traits: Vec::with_capacity(symbols),
            ends: Vec::with_capacity(symbols),
        };
        let transitions = trees.transitions(classes, contexts)?;
        trees.defaults(classes, contexts)?;
        trees.read_all()?;
        let Trees { mut input, terminals, roots, mut nodes, mut traits, ends, .. } = trees;
        if !terminals.starts_with(&[Terminal::Start, Terminal::Escape])
            || traits[ESCAPE as usize].level == 0
        {
            return Err(MALFORMED);
        }

        // Instructions sort first and have no phrases, so these symbols are exactly those.
        let instructions = terminals.partition_point(|terminal| !terminal.is_text()) as u32;
        let codes = Codes::new(classes, &transitions, &traits);
        let (slots, tables) = (&codes.slots, codes.tables());
        let phrases = Endings::walk(&mut nodes, &mut traits, |stem, context, nodes| {
            let end = ends[stem as usize];
            let next = |&child: &u32| Some(ends[child as usize]).filter(|&sibling| sibling < end);
            let children = std::iter::successors(Some(stem + 1), next);
            let sorted = sorted_bits(children.clone().count() as u32);
            let mut high = 0;
            for child in children {
                high += if sorted > 0 { input.unary() } else { 0 };
                let window = high.unbounded_shl(64 - sorted) | input.peek() >> sorted;
                let Some((slot, len)) = tables.decode(context, window) else {
                    return Err(MALFORMED);
                };
                input.skip(len.saturating_sub(sorted));
                nodes[child as usize].ending = slots[slot as usize];
                if slots[slot as usize] < instructions {
                    return Err(MALFORMED);
                }
            }
            Ok(())
        })?;
        if input.overrun() {
            return Err(MALFORMED);
        }

        let context = |&symbol: &u32| {
            if symbol < instructions { INSTRUCTION } else { traits[symbol as usize].context }
        };
        Ok(Model {
            slot_contexts: slots.iter().map(context).collect(),
            words,
            terminals,
            roots,
            phrases,
            nodes,
            traits,
            codes,
            learned_from,
            stored_len: bytes.len(),
            expansions: Default::default(),
            decoded_slowly: Default::default(),
        })
    }
}

/// The first pass.
struct Trees<'a> {
    input: Reader<'a>,
    tables: Vec<Table<128>>,
    symbols: usize,
    /// By stretch.
    defaults: Vec<Traits>,
    /// How many terminals of text have been read.
    rank: u32,
    terminals: Vec<Terminal>,
    roots: Vec<u32>,
    nodes: Vec<Node>,
    traits: Vec<Traits>,
    /// For each symbol, the first one past all that grow from it.
    ends: Vec<u32>,
}

/// A stem whose children are being read.
struct Open {
    stem: u32,
    traits: Traits,
    children: u32,
    left: u32,
}

impl Trees<'_> {
    #[inline(always)]
    fn read(&mut self, field: Field) -> Result<u32> {
        self.tables[field.index()].read(&mut self.input)
    }

    /// The value of `field` if the symbol has its `own`, and else `default`.
    #[inline(always)]
    fn label(&mut self, own: bool, field: Field, default: u8) -> Result<u8> {
        if own { self.read(field).map(|label| label as u8) } else { Ok(default) }
    }

    fn transitions(&mut self, classes: usize, contexts: usize) -> Result<Vec<u8>> {
        let mut levels = Vec::with_capacity(classes * contexts);
        for at in 0..classes * contexts {
            let above = at.checked_sub(classes).map_or(0, |above| levels[above]);
            levels.push(self.read(Field::Transition { above })? as u8);
        }
        Ok(levels)
    }

    fn defaults(&mut self, classes: usize, contexts: usize) -> Result<()> {
        for _ in 0..within("the number of stretches", self.input.gamma().into(), self.symbols)? {
            let [class, context] =
                [classes, contexts].map(|count| self.input.choice(count as u32) as u8);
            self.defaults.push(Traits { class, context, level: 0 });
        }
        Ok(())
    }

    fn read_all(&mut self) -> Result<()> {
        let mut path = Vec::new();
        while self.nodes.len() < self.symbols {
            path.push(self.terminal()?);
            while let Some(open) = path.last_mut() {
                if open.left == 0 {
                    self.ends[open.stem as usize] = self.nodes.len() as u32;
                    path.pop();
                } else if self.nodes.len() < self.symbols {
                    open.left -= 1;
                    let child = self.phrase(open)?;
                    if child.left > 0 {
                        path.push(child);
                    }
                } else {
                    return Err(MALFORMED);
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn terminal(&mut self) -> Result<Open> {
        let identity = self.read(Field::Identity)?;
        let gap: Bucket = Buckets((identity / CASE_KINDS) as u8);
        let case_kind = identity % CASE_KINDS;
        let id = self.terminals.last().map_or(0, |last| last.id());
        let Some(id) = id.checked_add(gap.read(&mut self.input)) else { return Err(MALFORMED) };
        let terminal = Terminal::from_id(id, read_case(case_kind, &mut self.input));
        let Some(&default) = self.defaults.get(stretch_of(self.rank, terminal)) else {
            return Err(MALFORMED);
        };
        self.rank += u32::from(terminal.is_text());

        let shape = Shape::unpack(self.read(Field::TerminalShape { case_kind })?);
        let level = shape.level;
        let class = self.label(shape.own_class, Field::TerminalClass { level }, default.class)?;
        let context =
            self.label(shape.own_context, Field::TerminalContext { class }, default.context)?;
        if shape.children.0 > 0 && !terminal.is_text() {
            return Err(MALFORMED);
        }
        let node = Node { stem: NONE, ending: self.terminals.len() as u32 };
        self.terminals.push(terminal);
        self.roots.push(self.nodes.len() as u32);
        Ok(self.push(node, Traits { class, context, level }, shape))
    }

    #[inline]
    fn phrase(&mut self, parent: &Open) -> Result<Open> {
        let (stem_level, only_child) = (parent.traits.level, parent.children == 1);
        let shape = Shape::unpack(self.read(Field::PhraseShape { stem_level, only_child })?);
        let class = self.label(shape.own_class, Field::PhraseClass, parent.traits.class)?;
        let context = self.label(shape.own_context, Field::PhraseContext, INHERITED)?;
        let node = Node { stem: parent.stem, ending: NONE };
        Ok(self.push(node, Traits { class, context, level: shape.level }, shape))
    }

    #[inline(always)]
    fn push(&mut self, node: Node, traits: Traits, shape: Shape) -> Open {
        let (stem, children) = (self.nodes.len() as u32, shape.children.read(&mut self.input));
        self.nodes.push(node);
        self.traits.push(traits);
        self.ends.push(stem + 1);
        Open { stem, traits, children, left: children }
    }
}
