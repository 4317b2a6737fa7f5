//! Replacing pairs of symbols by phrases.

use foldhash::HashMap;

/// The pairs of one round.
pub(super) struct Merger {
    /// The phrase that replaces each pair. Pairs that save more have lower numbers.
    phrases: HashMap<(u32, u32), u32>,
    /// A Bloom filter with one hash. It fits the processor's cache, and rules out most pairs.
    filter: Vec<u64>,
}

/// A pair in a block.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    at: u32,
    phrase: u32,
}

impl Merger {
    /// The pairs, best first, become the symbols from `first` on.
    pub(super) fn new(first: usize, pairs: &[[u32; 2]]) -> Merger {
        let phrases = pairs.iter().map(|&pair| pair.into()).zip(first as u32..).collect();
        let words = (pairs.len() / 2).max(256).next_power_of_two();
        let mut merger = Merger { phrases, filter: vec![0; words] };
        for &[left, right] in pairs {
            let (word, bit) = merger.place(left, right);
            merger.filter[word] |= 1 << bit;
        }
        merger
    }

    #[inline]
    fn place(&self, left: u32, right: u32) -> (usize, u64) {
        let hash = (u64::from(left) << 24 ^ u64::from(right)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        ((hash >> 36) as usize & (self.filter.len() - 1), hash >> 58)
    }

    /// Where pairs overlap the better one wins, so a repeat is cut alike wherever it stands.
    pub(super) fn merge(&self, block: &mut Vec<u32>, (hits, gone): &mut (Vec<Hit>, Vec<u64>)) {
        self.find(block, hits);
        gone.clear();
        gone.resize(block.len().div_ceil(64), 0);
        let (mut hits, mut free) = (&hits[..], 0);
        while let [first, rest @ ..] = hits {
            if first.at < free {
                hits = rest;
                continue;
            }
            // In a chain of overlapping pairs that get better and better, the last pair wins, and
            // so does every second pair before it.
            let improves =
                |two: &&[Hit]| two[1].at == two[0].at + 1 && two[1].phrase < two[0].phrase;
            let chain;
            (chain, hits) = hits.split_at(1 + hits.windows(2).take_while(improves).count());
            for &Hit { at, phrase } in chain.iter().rev().step_by(2) {
                block[at as usize] = phrase;
                gone[(at as usize + 1) / 64] |= 1 << ((at + 1) % 64);
                free = free.max(at + 2);
            }
        }

        // No branch predictor can tell which symbols stay, so every symbol is written and only
        // `len` depends on it.
        let mut len = 0;
        for (first, &gone) in (0..).step_by(64).zip(&*gone) {
            for at in first..block.len().min(first + 64) {
                block[len] = block[at];
                len += (!gone >> (at % 64) & 1) as usize;
            }
        }
        block.truncate(len);
    }

    fn find(&self, block: &[u32], hits: &mut Vec<Hit>) {
        hits.clear();
        for first in (0..block.len()).step_by(64) {
            let pairs = block[first..block.len().min(first + 65)].windows(2).rev();
            let mut likely = pairs.fold(0u64, |likely, pair| {
                let (word, bit) = self.place(pair[0], pair[1]);
                likely << 1 | self.filter[word] >> bit & 1
            });
            while likely != 0 {
                let at = first + likely.trailing_zeros() as usize;
                let phrase = self.phrases.get(&(block[at], block[at + 1]));
                hits.extend(phrase.map(|&phrase| Hit { at: at as u32, phrase }));
                likely &= likely - 1;
            }
        }
    }
}
