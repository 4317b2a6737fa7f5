//! The codes of a model, derived from levels alike by encoder and decoder.
//!
//! A *slot* is a symbol's rank among all that have a code, sorted by class, then by falling level,
//! then by number. Decoding yields slots, so the tables that it reads are indexed by slot.

use std::cmp::Reverse;

use super::{NONE, Traits};
use crate::bits::{Codeword, top};
use crate::prefix::{Code, Shortcut};

pub(super) const LEVELS: usize = 48;

/// How often a symbol of each level is taken to occur. The steps are wide among rare symbols, which
/// are many and must be cheap to describe, and half a doubling among the rest.
const WEIGHTS: [u32; LEVELS] = {
    let mut weights = [0; LEVELS];
    let mut level = 1;
    while level < LEVELS {
        weights[level] = match level {
            ..6 => 1 << (level - 1),
            _ if level % 2 == 0 => 23 << ((level - 6) / 2),
            _ => 32 << ((level - 7) / 2),
        };
        level += 1;
    }
    weights
};

/// The level whose weight is nearest to `count`.
pub(crate) fn level_of(count: u32) -> u8 {
    let above = WEIGHTS.partition_point(|&weight| weight < count).min(LEVELS - 1);
    let below = u64::from(WEIGHTS[above.saturating_sub(1)]);
    let nearer_below = u64::from(count).pow(2) < below * u64::from(WEIGHTS[above]);
    (above - usize::from(nearer_below)) as u8
}

/// Bits that index the tables of classes and of members. More would miss the cache more often, and
/// fewer would take the slow path more often.
const CLASS_BITS: u32 = 9;
const MEMBER_BITS: u32 = 8;

/// The code of the classes in one context.
struct ClassCode {
    code: Code,
    /// By rank.
    classes: Vec<u8>,
}

#[derive(Default)]
pub(crate) struct Codes {
    /// The symbol in each slot.
    pub(crate) slots: Vec<u32>,
    class_codes: Vec<ClassCode>,
    member_codes: Vec<Code>,
    /// The first slot of each class.
    class_starts: Vec<u32>,
    /// By context and first bits: the class, and the length of its codeword or 0 if that is longer.
    class_shortcuts: Vec<(u8, u8)>,
    /// By class and first bits.
    member_shortcuts: Vec<Shortcut>,
}

impl Codes {
    /// `transitions` has the level of each class in each context, a context at a time. Every
    /// symbol's class must be below `classes`.
    pub(super) fn new(classes: usize, transitions: &[u8], traits: &[Traits]) -> Codes {
        let mut members = vec![[0u32; LEVELS]; classes];
        traits.iter().for_each(|t| members[usize::from(t.class)][usize::from(t.level)] += 1);

        let mut member_shortcuts = vec![Shortcut::NONE; classes << MEMBER_BITS];
        let (mut member_codes, mut class_starts, mut slot) = (Vec::new(), Vec::new(), 0);
        for (members, table) in
            members.iter_mut().zip(member_shortcuts.chunks_mut(1 << MEMBER_BITS))
        {
            let levels = (1..LEVELS).rev();
            let groups: Vec<_> =
                levels.clone().map(|l| (u64::from(WEIGHTS[l]), members[l])).collect();
            let code = Code::for_weights(&groups, 0);
            code.fill_shortcuts(table, slot);
            member_codes.push(code);
            class_starts.push(slot);
            // From here on `members` holds the next free slot of each level.
            levels.for_each(|level| slot += std::mem::replace(&mut members[level], slot));
        }
        class_starts.push(slot);

        let mut slots = vec![0; slot as usize];
        for (symbol, traits) in (0..).zip(traits).filter(|(_, traits)| traits.level > 0) {
            let next = &mut members[usize::from(traits.class)][usize::from(traits.level)];
            slots[*next as usize] = symbol;
            *next += 1;
        }

        let class_codes: Vec<_> = transitions
            .chunks(classes)
            .map(|levels| ClassCode::new(levels, &class_starts))
            .collect();
        let mut class_shortcuts = Vec::with_capacity(class_codes.len() << CLASS_BITS);
        class_codes.iter().for_each(|code| code.push_shortcuts(&mut class_shortcuts));
        Codes { slots, class_codes, member_codes, class_starts, class_shortcuts, member_shortcuts }
    }

    pub(crate) fn tables(&self) -> Tables<'_> {
        let (classes, members) =
            (self.class_shortcuts.as_chunks().0, self.member_shortcuts.as_chunks().0);
        Tables { codes: self, classes, members }
    }

    #[cold]
    fn rare_class(&self, context: u8, window: u64) -> Option<(u8, u32)> {
        let ClassCode { code, classes } = &self.class_codes[usize::from(context)];
        code.decode(window).map(|(rank, len)| (classes[rank as usize], len))
    }

    #[cold]
    fn rare_member(&self, class: u8, window: u64) -> Option<(u32, u32)> {
        let (rank, len) = self.member_codes[usize::from(class)].decode(window)?;
        Some((self.class_starts[usize::from(class)] + rank, len))
    }

    /// The codeword of each class in each context, at `context << 8 | class`.
    pub(crate) fn class_codewords(&self) -> Vec<Codeword> {
        let mut codewords = vec![Codeword::default(); self.class_codes.len() << 8];
        for (row, ClassCode { code, classes }) in codewords.chunks_mut(256).zip(&self.class_codes) {
            (0..)
                .zip(classes)
                .for_each(|(rank, &class)| row[usize::from(class)] = code.codeword(rank));
        }
        codewords
    }

    /// The slot of each of so many symbols, or [`NONE`] for one that has no code.
    pub(crate) fn slot_of_each(&self, symbols: usize) -> Vec<u32> {
        let mut slots = vec![NONE; symbols];
        (0..).zip(&self.slots).for_each(|(slot, &symbol)| slots[symbol as usize] = slot);
        slots
    }

    /// The codeword of a slot within its class.
    #[inline]
    pub(crate) fn member_codeword(&self, class: u8, slot: u32) -> Codeword {
        self.member_codes[usize::from(class)].codeword(slot - self.class_starts[usize::from(class)])
    }
}

/// What decoding looks at for every symbol, in a form that stays in registers.
#[derive(Clone, Copy)]
pub(crate) struct Tables<'a> {
    codes: &'a Codes,
    classes: &'a [[(u8, u8); 1 << CLASS_BITS]],
    members: &'a [[Shortcut; 1 << MEMBER_BITS]],
}

impl Tables<'_> {
    /// The slot whose codeword starts `window`, and the codeword's length, which is at least 1.
    #[inline(always)]
    pub(crate) fn decode(self, context: u8, window: u64) -> Option<(u32, u32)> {
        let shortcut = self.classes[usize::from(context)][top(window, CLASS_BITS) as usize];
        let (class, class_len) = match shortcut {
            (_, 0) => self.codes.rare_class(context, window)?,
            (class, len) => (class, u32::from(len)),
        };
        let window = window << class_len;
        let shortcut = self.members[usize::from(class)][top(window, MEMBER_BITS) as usize];
        let (slot, len) = match shortcut.decode(window) {
            Some(found) => found,
            None => self.codes.rare_member(class, window)?,
        };
        Some((slot, class_len + len))
    }
}

impl ClassCode {
    /// A class never seen in this context still gets a codeword, so that the model can code any
    /// text. No codeword is empty, so that a block ends where its bits do.
    fn new(levels: &[u8], class_starts: &[u32]) -> ClassCode {
        let inhabited =
            |&class: &u8| class_starts[usize::from(class)] < class_starts[usize::from(class) + 1];
        let mut classes: Vec<u8> = (0..levels.len() as u8).filter(inhabited).collect();
        let level = |class: u8| usize::from(levels[usize::from(class)]);
        classes.sort_by_key(|&class| Reverse(level(class)));
        let groups = classes.chunk_by(|&a, &b| level(a) == level(b));
        let weigh =
            |group: &[u8]| ((u64::from(WEIGHTS[level(group[0])]) * 8).max(1), group.len() as u32);
        ClassCode { code: Code::for_weights(&groups.map(weigh).collect::<Vec<_>>(), 1), classes }
    }

    fn push_shortcuts(&self, table: &mut Vec<(u8, u8)>) {
        let end = table.len() + (1 << CLASS_BITS);
        for (len, &class) in
            self.code.lens().take_while(|&len| len <= CLASS_BITS).zip(&self.classes)
        {
            table.extend(std::iter::repeat_n((class, len as u8), 1 << (CLASS_BITS - len)));
        }
        table.resize(end, (0, 0));
    }
}
