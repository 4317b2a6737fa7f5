//! The order in which the words of a sorted list joined their rows.
//!
//! Each row is cut into *runs* of words that arrived in sorted order, and each word records its
//! run. The words of one batch arrive sorted, so a list that was never merged spends nothing here.

use std::collections::BTreeMap;

use docstore_dict::Row;

use crate::bits::{Reader, Writer};
use crate::error::{Error, Result};

/// The indexes of the words of each row, rising.
fn rows(sorted: &[&[u8]]) -> impl Iterator<Item = Vec<u32>> {
    let mut rows: BTreeMap<Row, Vec<u32>> = BTreeMap::new();
    for (index, word) in (0..).zip(sorted) {
        rows.entry(Row::of(word)).or_default().push(index);
    }
    rows.into_values()
}

/// `arrival` holds, for each sorted word, any number that rises with its time of arrival.
pub(super) fn write(sorted: &[&[u8]], arrival: &[u32]) -> Vec<u8> {
    let (mut out, mut shuffled) = (Writer::default(), false);
    let mut run_of = vec![0; sorted.len()];
    for row in rows(sorted).filter(|row| row.len() > 1) {
        let mut by_arrival = row.clone();
        by_arrival.sort_unstable_by_key(|&index| arrival[index as usize]);
        let mut runs = 0;
        for run in by_arrival.chunk_by(|earlier, later| earlier < later) {
            run.iter().for_each(|&index| run_of[index as usize] = runs);
            runs += 1;
        }
        out.gamma(runs - 1);
        row.iter().for_each(|&index| out.choice(run_of[index as usize], runs));
        shuffled |= runs > 1;
    }
    if shuffled { out.finish() } else { Vec::new() }
}

/// The words, ordered so that each row's are in their order of arrival.
pub(super) fn read(sorted: &[&[u8]], bytes: &[u8]) -> Result<Vec<Vec<u8>>> {
    let mut words: Vec<(u32, &[u8])> = sorted.iter().map(|&word| (0, word)).collect();
    if !bytes.is_empty() {
        let mut input = Reader::new(bytes);
        for row in rows(sorted).filter(|row| row.len() > 1) {
            let runs = input.gamma().saturating_add(1);
            row.iter().for_each(|&index| words[index as usize].0 = input.choice(runs));
        }
        if input.overrun() {
            return Err(Error::Malformed("order of a word list"));
        }
    }
    words.sort_by_key(|&(run, _)| run);
    Ok(words.into_iter().map(|(_, word)| word.to_vec()).collect())
}
