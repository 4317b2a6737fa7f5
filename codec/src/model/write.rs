//! Storing a model that has just been learned.

use rayon::prelude::*;

use super::codes::Codes;
use super::layout::{Endings, Field, Shape, sorted_bits, stretch_of};
use super::{ESCAPE, NONE, Node, Traits};
use crate::bits::{Bucket, Codeword, Writer, top};
use crate::error::Result;
use crate::grouped::Grouped;
use crate::table::{Histogram, TableWriter};
use crate::terminal::{CASE_KINDS, Terminal, case_kind, write_mask};

/// A model as the learner numbers it: the terminals, and then the phrases.
pub(crate) struct Draft<'a> {
    /// In rising order.
    pub(crate) terminals: &'a [Terminal],
    /// The stem and the ending of each phrase. Every ending has a level.
    pub(crate) phrases: Vec<[u32; 2]>,
    pub(crate) traits: Vec<Traits>,
    pub(crate) classes: usize,
    /// The level of each class in each context, a context at a time.
    pub(crate) transitions: Vec<u8>,
}

/// Notes in a stored model how much text it was learned from, and what it made of that.
pub(crate) fn record_fit(model: &mut [u8], text_len: usize, coded_len: usize) {
    model[..4].copy_from_slice(&(text_len as u32).to_be_bytes());
    model[4..8].copy_from_slice(&(coded_len as u32).to_be_bytes());
}

/// The label that occurs most often; 0 of none.
pub(crate) fn commonest(labels: impl Iterator<Item = u8>) -> u8 {
    let mut counts = [0u32; 256];
    labels.for_each(|label| counts[usize::from(label)] += 1);
    (0..=255).rev().max_by_key(|&label| counts[usize::from(label)]).unwrap_or(0)
}

/// A draft in the order of storing, without the terminals that have neither a level nor a phrase.
/// Symbols here are the draft's, unless called stored.
pub(crate) struct Arranged<'a> {
    draft: &'a Draft<'a>,
    children: Grouped,
    /// The draft's symbol for each stored one.
    order: Vec<u32>,
    /// The stored symbol for each of the draft's.
    pub(crate) symbols: Vec<u32>,
    /// The codes and traits of the stored symbols, as a reader will have them.
    pub(crate) codes: Codes,
    pub(crate) stored_traits: Vec<Traits>,
    /// The codeword of each phrase's ending, in the context of its stem.
    endings: Vec<Codeword>,
}

impl<'a> Arranged<'a> {
    /// The children of a stem must be sorted by the codewords of their endings, but those codewords
    /// depend on the order of all symbols. So this iterates to a fixed point. Each round settles
    /// the phrases that are one step longer, so the loop ends, and it takes few rounds because only
    /// the first bits of a codeword matter.
    pub(crate) fn new(draft: &'a Draft<'a>) -> Arranged<'a> {
        let (terminals, count) = (draft.terminals.len() as u32, draft.traits.len());
        let children = Grouped::new(count, draft.phrases.iter().map(|p| p[0]).zip(terminals..));
        let needed = |&root: &u32| {
            root <= ESCAPE
                || draft.traits[root as usize].level > 0
                || !children.get(root).is_empty()
        };
        let roots: Vec<u32> = (0..terminals).filter(needed).collect();
        let forks: Vec<u32> =
            (0..count as u32).filter(|&stem| children.get(stem).len() > 1).collect();

        let mut arranged = Arranged {
            draft,
            children,
            order: Vec::new(),
            symbols: vec![NONE; count],
            codes: Codes::default(),
            stored_traits: Vec::new(),
            endings: Vec::new(),
        };
        loop {
            arranged.number(&roots);
            let Arranged { children, endings, .. } = &mut arranged;
            let window = |child: u32| endings[(child - terminals) as usize].window();
            let in_order = |&stem: &u32| {
                let children = children.get(stem);
                let sorted = sorted_bits(children.len() as u32);
                children.is_sorted_by_key(|&child| top(window(child), sorted))
            };
            if forks.iter().all(in_order) {
                return arranged;
            }
            for &stem in &forks {
                children.get_mut(stem).sort_unstable_by_key(|&child| window(child));
            }
        }
    }

    /// The bytes of the model.
    pub(crate) fn write(&self) -> Result<Vec<u8>> {
        let Draft { classes, transitions, .. } = self.draft;
        let mut out = Writer::default();
        // Room for `record_fit`.
        (0..2).for_each(|_| out.bits(0, 32));
        out.bits(*classes as u64, 8);
        out.bits((transitions.len() / classes) as u64, 8);
        out.gamma(self.order.len() as u32);

        let mut histograms = vec![Histogram::default(); Field::count(*classes)];
        self.first_pass(&mut Writer::default(), |field, value, _| {
            *histograms[field.index()].entry(value).or_default() += 1;
        });
        let tables: Vec<_> =
            histograms.iter().map(|histogram| TableWriter::store(histogram, &mut out)).collect();
        self.first_pass(&mut out, |field, value, out| tables[field.index()].write(value, out));
        self.second_pass(&mut out)?;

        // Each symbol must account for a bit, so that a false count is refused before it costs
        // memory.
        let mut bytes = out.finish();
        bytes.resize(bytes.len().max(self.order.len().div_ceil(8) + 16), 0);
        Ok(bytes)
    }

    /// Numbers the symbols depth first, and derives the codes from that.
    fn number(&mut self, roots: &[u32]) {
        let draft = self.draft;
        self.order.clear();
        let mut stack: Vec<u32> = roots.iter().rev().copied().collect();
        while let Some(symbol) = stack.pop() {
            self.symbols[symbol as usize] = self.order.len() as u32;
            self.order.push(symbol);
            stack.extend(self.children.get(symbol).iter().rev());
        }
        self.stored_traits = self.order.par_iter().map(|&symbol| self.traits(symbol)).collect();
        let codes = Codes::new(draft.classes, &draft.transitions, &self.stored_traits);
        let (slots, class_codewords) =
            (codes.slot_of_each(self.order.len()), codes.class_codewords());
        let codeword = |&[stem, ending]: &[u32; 2]| {
            let (context, class) = (self.traits(stem).context, self.traits(ending).class);
            let slot = slots[self.symbols[ending as usize] as usize];
            class_codewords[usize::from(context) << 8 | usize::from(class)]
                .then(codes.member_codeword(class, slot))
        };
        self.endings = draft.phrases.par_iter().map(codeword).collect();
        self.codes = codes;
    }

    fn traits(&self, symbol: u32) -> Traits {
        self.draft.traits[symbol as usize]
    }

    fn phrase_index(&self, symbol: u32) -> Option<usize> {
        (symbol as usize).checked_sub(self.draft.terminals.len())
    }

    /// The stretch of each terminal, and the default traits of each stretch.
    fn stretches(&self) -> (Vec<usize>, Vec<Traits>) {
        let terminals = self.draft.terminals;
        let (mut stretches, mut members) = (vec![0; terminals.len()], Vec::<Vec<Traits>>::new());
        let mut rank = 0;
        for &symbol in self.order.iter().filter(|&&symbol| self.phrase_index(symbol).is_none()) {
            let stretch = stretch_of(rank, terminals[symbol as usize]);
            rank += u32::from(terminals[symbol as usize].is_text());
            stretches[symbol as usize] = stretch;
            members.resize(members.len().max(stretch + 1), Vec::new());
            members[stretch].push(self.traits(symbol));
        }
        let default = |members: &Vec<Traits>| Traits {
            class: commonest(members.iter().map(|traits| traits.class)),
            context: commonest(members.iter().map(|traits| traits.context)),
            level: 0,
        };
        (stretches, members.iter().map(default).collect())
    }

    /// Hands each table's values to `emit`, and writes the raw bits between them to `out`.
    fn first_pass(&self, out: &mut Writer, mut emit: impl FnMut(Field, u32, &mut Writer)) {
        let Draft { transitions, classes, .. } = self.draft;
        for (at, &level) in transitions.iter().enumerate() {
            let above = at.checked_sub(*classes).map_or(0, |above| transitions[above]);
            emit(Field::Transition { above }, level.into(), out);
        }
        let (stretches, defaults) = self.stretches();
        out.gamma(defaults.len() as u32);
        for default in &defaults {
            out.choice(default.class.into(), *classes as u32);
            out.choice(default.context.into(), (transitions.len() / classes) as u32);
        }
        let mut last_id = 0;
        for &symbol in &self.order {
            let Traits { class, context, level } = self.traits(symbol);
            let (fields, default) = if let Some(index) = self.phrase_index(symbol) {
                let [stem, ending] = self.draft.phrases[index];
                let (stem_level, only_child) =
                    (self.traits(stem).level, self.children.get(stem).len() == 1);
                let shape = Field::PhraseShape { stem_level, only_child };
                let default = Traits { class: self.traits(stem).class, ..self.traits(ending) };
                ([shape, Field::PhraseClass, Field::PhraseContext], default)
            } else {
                let terminal = self.draft.terminals[symbol as usize];
                let gap = terminal.id() - std::mem::replace(&mut last_id, terminal.id());
                let case_kind = case_kind(terminal.case());
                emit(Field::Identity, u32::from(Bucket::of(gap).0) * CASE_KINDS + case_kind, out);
                out.bits(gap.into(), Bucket::of(gap).extra());
                write_mask(terminal.case(), out);
                let shape = Field::TerminalShape { case_kind };
                let default = defaults[stretches[symbol as usize]];
                ([shape, Field::TerminalClass { level }, Field::TerminalContext { class }], default)
            };

            let children = self.children.get(symbol).len() as u32;
            let (own_class, own_context) = (class != default.class, context != default.context);
            let shape = Shape { level, children: Bucket::of(children), own_class, own_context };
            emit(fields[0], shape.pack(), out);
            if own_class {
                emit(fields[1], class.into(), out);
            }
            if own_context {
                emit(fields[2], context.into(), out);
            }
            out.bits(children.into(), shape.children.extra());
        }
    }

    fn second_pass(&self, out: &mut Writer) -> Result<()> {
        let stored = |symbol: u32| self.symbols[symbol as usize];
        let bare = |&symbol: &u32| {
            let stem =
                self.phrase_index(symbol).map_or(NONE, |at| stored(self.draft.phrases[at][0]));
            Node { stem, ending: NONE }
        };
        let mut nodes: Vec<Node> = self.order.iter().map(bare).collect();
        Endings::walk(&mut nodes, &mut self.stored_traits.clone(), |stem, _, nodes| {
            let children = self.children.get(self.order[stem as usize]);
            let (sorted, mut last) = (sorted_bits(children.len() as u32), 0);
            for &child in children {
                let index = child as usize - self.draft.terminals.len();
                let codeword = self.endings[index];
                if sorted > 0 {
                    let high = top(codeword.window(), sorted);
                    out.unary(high - std::mem::replace(&mut last, high));
                }
                out.bits(codeword.bits, codeword.len.saturating_sub(sorted));
                nodes[stored(child) as usize].ending = stored(self.draft.phrases[index][1]);
            }
            Ok(())
        })?;
        Ok(())
    }
}
