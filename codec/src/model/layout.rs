//! What the writer and the reader of a model must agree on.
//!
//! A model is stored in two passes. The first walks the trees and gives each symbol's shape and
//! traits, which fixes the codes. The second gives the endings, in those very codes.

use super::codes::LEVELS;
use super::{MAX_LABELS, MAX_SPAN, NONE, Node, Traits};
use crate::bits::{Bucket, Buckets};
use crate::error::{Error, Result};
use crate::terminal::{CASE_KINDS, Terminal, case_kind};

/// The tables of the first pass.
#[derive(Clone, Copy)]
pub(super) enum Field {
    /// The level of a class in a context, after the level of the same class in the context before.
    Transition {
        above: u8,
    },
    /// The gap from the terminal before, and the kind of case.
    Identity,
    TerminalShape {
        case_kind: u32,
    },
    PhraseShape {
        stem_level: u8,
        only_child: bool,
    },
    TerminalClass {
        level: u8,
    },
    PhraseClass,
    PhraseContext,
    TerminalContext {
        class: u8,
    },
}

impl Field {
    /// How many tables a model with so many classes has.
    pub(super) fn count(classes: usize) -> usize {
        Field::TerminalContext { class: 0 }.index() + classes
    }

    #[inline]
    pub(super) fn index(self) -> usize {
        match self {
            Field::Transition { above } => usize::from(above.min(3)),
            Field::Identity => 4,
            Field::TerminalShape { case_kind } => 5 + case_kind.min(1) as usize,
            Field::PhraseShape { stem_level, only_child } => {
                7 + usize::from(stem_level.min(5)) * 2 + usize::from(only_child)
            }
            Field::TerminalClass { level } => 19 + usize::from(level > 2),
            Field::PhraseClass => 21,
            Field::PhraseContext => 22,
            Field::TerminalContext { class } => 23 + usize::from(class),
        }
    }

    /// What all values of the table at `index` are below.
    pub(super) fn bound(index: usize, classes: usize, contexts: usize) -> u32 {
        match index {
            0..4 => LEVELS as u32,
            4 => Bucket::COUNT * CASE_KINDS,
            5..19 => Shape::COUNT,
            19..22 => classes as u32,
            _ => contexts.min(MAX_LABELS) as u32,
        }
    }
}

/// What the first pass says of every symbol, as one value.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) level: u8,
    /// The bucket of how many phrases have this symbol as their stem.
    pub(super) children: Bucket,
    /// Whether the class follows. If not, a phrase has the class of its stem, and a terminal that
    /// of its stretch.
    pub(super) own_class: bool,
    /// Whether the context follows. If not, a phrase has the context of its ending, and a terminal
    /// that of its stretch.
    pub(super) own_context: bool,
}

impl Shape {
    const COUNT: u32 = Bucket::COUNT * LEVELS as u32 * 4;

    pub(super) fn pack(self) -> u32 {
        let flags = u32::from(self.own_class) << 1 | u32::from(self.own_context);
        (u32::from(self.children.0) * LEVELS as u32 + u32::from(self.level)) << 2 | flags
    }

    #[inline]
    pub(super) fn unpack(value: u32) -> Shape {
        Shape {
            level: (value / 4 % LEVELS as u32) as u8,
            children: Buckets((value / 4 / LEVELS as u32) as u8),
            own_class: value & 2 != 0,
            own_context: value & 1 != 0,
        }
    }
}

/// The *stretch* of a terminal that has `rank` terminals of text before it. A stretch is a range of
/// terminals that share a default class and context. That suits rare words, because neighbours in
/// the dictionary are of one script and behave alike.
#[inline]
pub(crate) fn stretch_of(rank: u32, terminal: Terminal) -> usize {
    const STRETCH_TERMINALS: usize = 256;
    rank as usize / STRETCH_TERMINALS * 2 + usize::from(case_kind(terminal.case()) > 0)
}

/// The context of a phrase that takes its ending's, until that is known.
pub(super) const INHERITED: u8 = u8::MAX;

/// The endings of a stem's `children` are sorted by codeword, so their first so many bits are given
/// as gaps. That saves most of what the order of the set would cost.
#[inline]
pub(super) fn sorted_bits(children: u32) -> u32 {
    children.ilog2()
}

/// The second pass. It visits each stem once, as soon as a phrase that grows from it is needed; by
/// then the stem's context, in which its endings are coded, is known.
pub(super) struct Endings<'a, F> {
    nodes: &'a mut [Node],
    traits: &'a mut [Traits],
    /// The terminals in each symbol; 0 until known.
    spans: Vec<u16>,
    resolved: Vec<u32>,
    visit: F,
}

impl<'a, F: FnMut(u32, u8, &mut [Node]) -> Result<()>> Endings<'a, F> {
    /// `visit` gets a stem and its context, and fills in the ending of each of its children, which
    /// is [`NONE`] before. Returns the phrases, each after its parts. Refuses phrases that contain
    /// themselves or are too long.
    pub(super) fn walk(
        nodes: &'a mut [Node],
        traits: &'a mut [Traits],
        visit: F,
    ) -> Result<Vec<u32>> {
        let spans = nodes.iter().map(|node| u16::from(node.stem == NONE)).collect();
        let resolved = Vec::with_capacity(nodes.len());
        let mut endings = Endings { nodes, traits, spans, resolved, visit };
        (0..endings.nodes.len()).try_for_each(|symbol| endings.span(symbol, 0).map(drop))?;
        Ok(endings.resolved)
    }

    #[inline]
    fn span(&mut self, symbol: usize, depth: u32) -> Result<u16> {
        match self.spans[symbol] {
            0 => self.resolve(symbol, depth),
            span => Ok(span),
        }
    }

    fn resolve(&mut self, phrase: usize, depth: u32) -> Result<u16> {
        const TOO_LONG: Error = Error::Malformed("model, with a phrase too long or within itself");
        if depth > MAX_SPAN {
            return Err(TOO_LONG);
        }
        let stem = self.nodes[phrase].stem;
        let stem_span = self.span(stem as usize, depth + 1)?;
        if self.nodes[phrase].ending == NONE {
            (self.visit)(stem, self.traits[stem as usize].context, self.nodes)?;
        }
        let ending = self.nodes[phrase].ending as usize;
        let span = stem_span + self.span(ending, depth + 1)?;
        if u32::from(span) > MAX_SPAN {
            return Err(TOO_LONG);
        }
        if self.traits[phrase].context == INHERITED {
            self.traits[phrase].context = self.traits[ending].context;
        }
        self.spans[phrase] = span;
        self.resolved.push(phrase as u32);
        Ok(span)
    }
}
