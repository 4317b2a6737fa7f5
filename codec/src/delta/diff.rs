//! Finding what a text shares with its base.
//!
//! The search is greedy. After an edit it first looks just ahead of the last copy, where most texts
//! go on and where a copy is cheapest to name. Hash chains over the whole base are built only if
//! that fails. Any script is valid, so a release may improve all of this.

use super::script::{Cursor, Script, Span, may_join};

/// The shortest copy that pays: near the cursor, and from anywhere else. A shorter one costs more
/// than its text, and breaks up the phrases of the new text around it.
const MIN_NEAR_LEN: usize = 8;
const MIN_FAR_LEN: usize = 32;

/// How far past the cursor a copy counts as near, and for how much new text it is looked for there.
const NEAR_REACH: usize = 64;

/// A near copy of this length is taken without asking the hash chains for a longer one.
const GOOD_LEN: usize = 48;

/// The bytes that are hashed, and the distance between the places of the base that are indexed.
const KEY_LEN: usize = 16;
const STRIDE: usize = 4;

/// Places tried for one key. More finds longer copies in repetitive text, and takes longer.
const CHAIN_DEPTH: usize = 16;

/// In text that matches nothing, the search takes longer steps after each this many bytes.
const ACCELERATION_LEN: usize = 256;
const MAX_STEP: usize = 33;

/// How far a copy is extended backwards over earlier copies, which it then replaces.
const TAKEOVER_LEN: usize = 512;

/// How far the end of a copy moves to reach the end of a word.
const WORD_REACH: usize = 48;

impl Script {
    /// The copies that `text`, a block, can take from `base`. `None` if there is none.
    ///
    /// Copies begin and end between words, so the new text consists of whole words.
    pub fn between(base: &[u8], text: &[u8]) -> Option<Script> {
        let mut search = Search { base, text, chains: None, found: Vec::new() };
        let mut at = 0;
        while at + MIN_NEAR_LEN <= text.len() {
            at = match search.best_at(at) {
                Some(copy) => search.take(copy),
                // An odd step meets every remainder of the stride.
                None => at + MAX_STEP.min(1 | ((at - search.done()) / ACCELERATION_LEN)),
            };
        }
        let copies = search.found.iter().filter_map(|(copy, _)| between_words(base, text, copy));
        let copies: Vec<Span> = copies.collect();
        (!copies.is_empty()).then_some(Script { copies, text_len: text.len() as u32 })
    }
}

struct Search<'a> {
    base: &'a [u8],
    text: &'a [u8],
    chains: Option<HashChains>,
    /// Each copy, with the cursor after it.
    found: Vec<(Span, Cursor)>,
}

impl Search<'_> {
    /// Where the last copy ends in the text.
    fn done(&self) -> usize {
        self.found.last().map_or(0, |(copy, _)| copy.end() as usize)
    }

    fn cursor(&self) -> Cursor {
        self.found.last().map_or_else(Cursor::default, |&(_, cursor)| cursor)
    }

    /// The best copy that covers `at`. It starts no earlier than the last copy ends.
    fn best_at(&mut self, at: usize) -> Option<Span> {
        let (base, text, cursor, done) = (self.base, self.text, self.cursor(), self.done());
        let copy_from = |from: usize| {
            let ahead = common_prefix(base.get(from..)?, &text[at..]);
            let back = || common_suffix(&base[..from], &text[done..at]);
            let back = (ahead >= MIN_NEAR_LEN).then(back)?;
            let [at, from, len] = [at - back, from - back, back + ahead].map(|value| value as u32);
            Some(Span { at, from, len })
        };
        let (home, pending) = (cursor.base as usize, at - done);
        let window = home..home + if pending < NEAR_REACH { NEAR_REACH } else { 1 };
        let mut best = copy_from(cursor.aligned(at as u32) as usize);
        for from in window.filter(|&from| base.get(from) == Some(&text[at])) {
            if best.is_some_and(|best| best.len as usize >= GOOD_LEN) {
                break;
            }
            best = longer(best, copy_from(from), 1);
        }
        let is_good = best.is_some_and(|best| best.len as usize >= GOOD_LEN);
        if is_good || (self.chains.is_none() && pending < KEY_LEN) {
            return best;
        }
        let chains = self.chains.get_or_insert_with(|| HashChains::new(base));
        let far = chains.places(&text[at..]).filter_map(copy_from).max_by_key(|copy| copy.len);
        let far = far.filter(|copy| copy.len as usize >= MIN_FAR_LEN);
        longer(best, far, (MIN_FAR_LEN - MIN_NEAR_LEN) as u32)
    }

    /// Adds a copy, in place of the earlier ones that it can cover. Returns where it ends.
    fn take(&mut self, mut copy: Span) -> usize {
        let (at, from) = (copy.at as usize, copy.from as usize);
        let before = &self.text[at.saturating_sub(TAKEOVER_LEN)..at];
        let earliest = copy.at - common_suffix(&self.base[..from], before) as u32;
        while self.found.pop_if(|(earlier, _)| earlier.at >= earliest).is_some() {}
        let back = copy.at - earliest.max(self.done() as u32);
        copy = Span { at: copy.at - back, from: copy.from - back, len: copy.len + back };
        self.found.push((copy, self.cursor().after(&copy)));
        copy.end() as usize
    }
}

/// `other` if it is longer than `best` by `margin`, and otherwise `best`.
fn longer(best: Option<Span>, other: Option<Span>, margin: u32) -> Option<Span> {
    other.filter(|other| best.is_none_or(|best| other.len >= best.len + margin)).or(best)
}

/// `copy`, shortened until it cuts no word of the text or of the base.
fn between_words(base: &[u8], text: &[u8], copy: &Span) -> Option<Span> {
    let (at, from, len) = (copy.at as usize, copy.from as usize, copy.len as usize);
    let cuts =
        |bytes: &[u8], at: usize| at > 0 && at < bytes.len() && may_join(bytes[at - 1], bytes[at]);
    let ends_word = |&offset: &usize| !cuts(text, at + offset) && !cuts(base, from + offset);
    // Some scripts have no spaces, and other data no words at all.
    let ends_character = |&offset: &usize| text.get(at + offset).is_none_or(|b| b & 0xc0 != 0x80);
    let forwards = || (0..=len).take(WORD_REACH);
    let backwards = || (0..=len).rev().take(WORD_REACH);
    let start = forwards().find(ends_word).or_else(|| forwards().find(ends_character));
    let end = backwards().find(ends_word).or_else(|| backwards().find(ends_character));
    let (start, end) = (start.unwrap_or(0) as u32, end.unwrap_or(len) as u32);
    let len = end.checked_sub(start).filter(|&len| len as usize > MIN_NEAR_LEN / 2)?;
    Some(Span { at: copy.at + start, from: copy.from + start, len })
}

/// For each hash of [`KEY_LEN`] bytes, the places of the base that have it, last first.
struct HashChains {
    /// Entries count strides from 1, so that 0 ends a chain.
    heads: Vec<u32>,
    earlier: Vec<u32>,
}

impl HashChains {
    fn new(base: &[u8]) -> HashChains {
        let heads = vec![0; (base.len() / STRIDE).next_power_of_two()];
        let mut chains = HashChains { heads, earlier: Vec::with_capacity(base.len() / STRIDE) };
        for key in base.array_windows().step_by(STRIDE) {
            let (slot, entry) = (chains.slot(key), chains.earlier.len() as u32 + 1);
            chains.earlier.push(std::mem::replace(&mut chains.heads[slot], entry));
        }
        chains
    }

    fn slot(&self, key: &[u8; KEY_LEN]) -> usize {
        let key = u128::from_le_bytes(*key);
        let low = (key as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mixed = (low ^ low >> 32 ^ (key >> 64) as u64).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        (mixed >> 40) as usize & (self.heads.len() - 1)
    }

    /// The places of the base that may start as `text` does.
    fn places(&self, text: &[u8]) -> impl Iterator<Item = usize> {
        let index = |entry: u32| (entry as usize).checked_sub(1);
        let first = text.first_chunk().and_then(|key| index(self.heads[self.slot(key)]));
        let chain = std::iter::successors(first, move |&at| index(self.earlier[at]));
        chain.take(CHAIN_DEPTH).map(|at| at * STRIDE)
    }
}

fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0);
    let whole = 8 * words.take_while(|(a, b)| a == b).count();
    whole + a[whole..].iter().zip(&b[whole..]).take_while(|(a, b)| a == b).count()
}

fn common_suffix(a: &[u8], b: &[u8]) -> usize {
    a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count()
}
