//! Canonical prefix codes over ranks: rank 0 has the shortest codeword, and lengths never fall.
//!
//! Prefix codes, rather than ANS, because a block then needs no coder state: on a document of a few
//! dozen bytes the state alone costs more than whole bits lose.

use std::collections::VecDeque;

use crate::bits::{Codeword, top};

/// The longest codeword. Two of them fit one look at a bit stream.
pub(crate) const MAX_LEN: u32 = 26;

/// All the code space, in units of a longest codeword.
const SPACE: u64 = 1 << MAX_LEN;

/// The ranks that share a length.
#[derive(Clone, Copy, Debug)]
struct Step {
    len: u32,
    /// The code space that this step and the shorter ones take.
    space_end: u32,
    rank_end: u32,
    /// What turns a codeword into its rank, wrapping.
    offset: u32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Code {
    steps: Vec<Step>,
}

/// How many codewords there are of each length.
pub(crate) type Lengths = [u32; MAX_LEN as usize + 1];

impl Code {
    /// The code with these lengths, unless they overfill the code space.
    pub(crate) fn with_lengths(lengths: &Lengths) -> Option<Code> {
        let (mut space, mut rank, mut steps) = (0u64, 0u32, Vec::new());
        for (len, &count) in (0..).zip(lengths).filter(|&(_, &count)| count > 0) {
            let offset = rank.wrapping_sub((space >> (MAX_LEN - len)) as u32);
            space += u64::from(count) << (MAX_LEN - len);
            if space > SPACE {
                return None;
            }
            rank += count;
            steps.push(Step { len, space_end: space as u32, rank_end: rank, offset });
        }
        Some(Code { steps })
    }

    /// Huffman's code for groups of `(weight, members)`, heaviest first, with at most 2^23 members
    /// in all. Decoders run this too, so it is part of the format.
    pub(crate) fn for_weights(groups: &[(u64, u32)], shortest: u32) -> Code {
        // Making the weights more alike makes the longest codeword shorter.
        let mut lifts = (0..u64::BITS).map(|doublings| (1 << doublings) - 1);
        let lengths = lifts.find_map(|lift| huffman(groups, lift));
        let mut lengths = lengths.expect("equal weights need no long codeword");
        if lengths[0] > 0 {
            lengths.swap(0, shortest as usize);
        }
        Code::with_lengths(&lengths).expect("a Huffman code just fills the space")
    }

    /// The length of each rank's codeword, in order.
    pub(crate) fn lens(&self) -> impl Iterator<Item = u32> {
        let starts = std::iter::once(0).chain(self.steps.iter().map(|step| step.rank_end));
        let runs = self.steps.iter().zip(starts);
        runs.flat_map(|(step, start)| {
            std::iter::repeat_n(step.len, (step.rank_end - start) as usize)
        })
    }

    #[inline]
    pub(crate) fn codeword(&self, rank: u32) -> Codeword {
        let step = self.steps[self.steps.iter().filter(|step| step.rank_end <= rank).count()];
        Codeword { bits: u64::from(rank.wrapping_sub(step.offset)), len: step.len }
    }

    /// The rank whose codeword starts `window`, and the codeword's length.
    #[inline]
    pub(crate) fn decode(&self, window: u64) -> Option<(u32, u32)> {
        let point = top(window, MAX_LEN) as u32;
        let step = self.steps.iter().find(|step| point < step.space_end)?;
        Some(((top(window, step.len) as u32).wrapping_add(step.offset), step.len))
    }

    /// Fills a table that is indexed by the first bits of a window. `first` is added to each rank.
    pub(crate) fn fill_shortcuts(&self, table: &mut [Shortcut], first: u32) {
        let shift = MAX_LEN - table.len().ilog2();
        let mut start = 0u32;
        for step in &self.steps {
            let whole = start.div_ceil(1 << shift) as usize..(step.space_end >> shift) as usize;
            if let Some(entries) = table.get_mut(whole) {
                entries.fill(Shortcut::new(step.offset.wrapping_add(first), step.len));
            }
            start = step.space_end;
        }
    }
}

/// The lengths for weights that are each raised by `lift`, unless one is too long. Nodes of equal
/// weight are paired a run at a time (Moffat and Turpin, 1998), so large groups cost next to
/// nothing.
fn huffman(groups: &[(u64, u32)], lift: u64) -> Option<Lengths> {
    let leaves = groups.iter().rev().filter(|&&(_, members)| members > 0);
    let mut leaves = leaves.map(|&(weight, members)| (weight + lift, members)).peekable();
    // Every node from the lightest to the root, in runs: whether they are leaves, and how many.
    let (mut runs, mut parents, mut unpaired) = (Vec::new(), VecDeque::new(), None);
    loop {
        let leaf = leaves.next_if(|leaf| parents.front().is_none_or(|&(next, _)| leaf.0 <= next));
        let Some((weight, mut count)) = leaf.or_else(|| parents.pop_front()) else { break };
        runs.push((leaf.is_some(), count));
        if let Some(lighter) = unpaired {
            parents.push_back((lighter + weight, 1));
            count -= 1;
        }
        parents.extend((count > 1).then_some((2 * weight, count / 2)));
        unpaired = (count % 2 == 1).then_some(weight);
    }

    // The nodes of one depth are neighbours in that order, just before their parents.
    let (mut lengths, mut depth, mut left, mut children) = (Lengths::default(), 0, 1, 0);
    for (is_leaf, mut count) in runs.into_iter().rev() {
        while count > 0 {
            if left == 0 {
                (depth, left, children) = (depth + 1, children, 0);
            }
            let taken = count.min(left);
            if is_leaf {
                *lengths.get_mut(depth)? += taken;
            } else {
                children += 2 * taken;
            }
            (count, left) = (count - taken, left - taken);
        }
    }
    Some(lengths)
}

/// Decodes, in one step, every codeword that starts with certain bits: they all have one length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shortcut(i32);

impl Shortcut {
    /// The first bits do not tell the length.
    pub(crate) const NONE: Shortcut = Shortcut(0);

    /// The length is kept as the shift that leaves the codeword, where a processor looks for one.
    fn new(offset: u32, len: u32) -> Shortcut {
        Shortcut((offset << 5 | (31 - len)).cast_signed())
    }

    #[inline]
    pub(crate) fn decode(self, window: u64) -> Option<(u32, u32)> {
        let shift = self.0.cast_unsigned();
        let rank = ((window >> 33) as u32).wrapping_shr(shift).wrapping_add_signed(self.0 >> 5);
        (self != Shortcut::NONE).then_some((rank, !shift & 31))
    }
}

#[cfg(test)]
mod tests {
    use std::cmp::Reverse;
    use std::collections::BinaryHeap;

    use super::*;

    /// What the best prefix code costs.
    fn huffman_cost(weights: impl Iterator<Item = u64>) -> u64 {
        let mut queue: BinaryHeap<_> = weights.map(Reverse).collect();
        let mut cost = 0;
        while let (Some(Reverse(a)), Some(Reverse(b))) = (queue.pop(), queue.pop()) {
            cost += a + b;
            queue.push(Reverse(a + b));
        }
        cost
    }

    #[test]
    fn codes_decode_and_cost_little_more_than_huffmans() {
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..200 {
            let mut groups: Vec<(u64, u32)> = (0..random.usize(8..30))
                .map(|_| (1 << random.u32(..30), random.u32(8..60)))
                .collect();
            groups.sort_unstable_by(|a, b| b.cmp(a));
            let code = Code::for_weights(&groups, 0);
            let mut shortcuts = [Shortcut::NONE; 64];
            code.fill_shortcuts(&mut shortcuts, 0);

            let weights = groups.iter().flat_map(|&(weight, n)| (0..n).map(move |_| weight));
            let (least, mut cost) = (huffman_cost(weights.clone()), 0);
            for (rank, weight) in (0..).zip(weights) {
                let codeword = code.codeword(rank);
                let window = codeword.window() | random.u64(..) >> codeword.len;
                assert_eq!(code.decode(window), Some((rank, codeword.len)));
                let short = shortcuts[top(window, 6) as usize].decode(window);
                assert!(short.is_none() || short == code.decode(window));
                cost += weight * u64::from(codeword.len);
            }
            assert!((least..=least + least / 10_000).contains(&cost), "{cost} against {least}");
        }
    }

    #[test]
    fn lengths_that_overfill_the_space_are_refused() {
        let mut lengths = Lengths::default();
        lengths[1] = 3;
        assert!(Code::with_lengths(&lengths).is_none());
    }
}
