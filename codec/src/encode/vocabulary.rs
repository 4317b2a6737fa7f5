//! Giving the words of a batch their numbers, and listing those that it adds.
//!
//! A batch imports only the few lists that hold the most of its words, and its own list has all the
//! others, also those that some older list has. Such a repeat has no address of its own. It costs a
//! few bytes, and in return neither writing nor reading a block slows as the dictionary grows.

use std::sync::Arc;

use rayon::prelude::*;

use super::Batch;
use crate::error::{Result, within};
use crate::terminal::MAX_WORDS;
use crate::words::{Lexicon, WordList, write_list};

/// The most lists that a batch imports. A reader must open a file for each, and for each list that
/// the batch of its model imported.
const MAX_IMPORTS: usize = 2;

/// How many of the oldest lists, and of the newest, are considered.
const OLDEST_LISTS: usize = 4;
const NEWEST_LISTS: usize = 12;

/// Words looked up in each of those. More would choose better between nearly equal lists.
const SAMPLE_WORDS: usize = 256;

/// A list is imported if it has one in this many of the words.
const WORTHWHILE_SHARE: usize = 48;

/// Words that are looked up as one job.
const JOB_WORDS: usize = 4096;

pub(super) struct Vocabulary {
    /// The words of the batch's text, sorted, each with its number in the lexicon.
    pub(super) words: Vec<(Vec<u8>, u32)>,
    pub(super) imports: Vec<usize>,
    /// How many words the imports have.
    imported: u32,
    own: OwnWords,
}

/// The words of the batch's own list, sorted. There may be millions, so they lie end to end.
#[derive(Default)]
struct OwnWords {
    bytes: Vec<u8>,
    lens: Vec<u16>,
    /// For each word, a number that rises with its time of arrival.
    arrival: Vec<u32>,
}

impl Vocabulary {
    /// `words` are sorted and distinct.
    pub(super) fn new(batch: &Batch, words: Vec<&[u8]>) -> Result<Vocabulary> {
        /// New words come after all that are carried, and among themselves in sorted order.
        const NEW: u32 = u32::MAX / 2;
        let mut all: Vec<(&[u8], u32)> = words.iter().copied().zip(NEW..).collect();
        all.extend(batch.carried.iter().map(Vec::as_slice).zip(0..));
        all.sort_unstable();
        all.dedup_by_key(|&mut (word, _)| word);

        let step = all.len().div_ceil(SAMPLE_WORDS).max(1);
        let sample: Vec<&[u8]> = all.iter().step_by(step).map(|&(word, _)| word).collect();
        let imports = choose_imports(batch.dictionary, &sample)?;
        let imported =
            Lexicon::new(imports.iter().map(|&at| batch.dictionary[at].clone()).collect());
        let find = |some: &[(&[u8], u32)]| {
            imported.find(&some.iter().map(|&(word, _)| word).collect::<Vec<_>>())
        };
        let found = all.par_chunks(JOB_WORDS).map(find).collect::<Result<Vec<_>>>()?;
        let total = u64::from(imported.len()) + all.len() as u64;
        within("the number of words", total, MAX_WORDS as usize)?;

        let mut own = OwnWords::default();
        let (mut wanted, mut numbered) = (words.into_iter().peekable(), Vec::new());
        for (&(word, arrived), found) in all.iter().zip(found.into_iter().flatten()) {
            let number = found.unwrap_or_else(|| {
                own.bytes.extend_from_slice(word);
                own.lens.push(word.len() as u16);
                own.arrival.push(arrived);
                imported.len() + own.lens.len() as u32 - 1
            });
            numbered.extend(wanted.next_if_eq(&word).map(|word| (word.to_vec(), number)));
        }
        Ok(Vocabulary { words: numbered, imports, imported: imported.len(), own })
    }

    /// The words in the batch's lexicon.
    pub(super) fn len(&self) -> u32 {
        self.imported + self.own.lens.len() as u32
    }

    /// The bytes of the batch's own list, and how many words it has.
    pub(super) fn write(&self) -> (Vec<u8>, u32) {
        let mut rest = &self.own.bytes[..];
        let word = |&len: &u16| {
            let word;
            (word, rest) = rest.split_at(len.into());
            word
        };
        let sorted: Vec<&[u8]> = self.own.lens.iter().map(word).collect();
        (write_list(&sorted, &self.own.arrival), sorted.len() as u32)
    }
}

/// The lists that have the most of `sample`, chosen greedily.
fn choose_imports(lists: &[Arc<WordList>], sample: &[&[u8]]) -> Result<Vec<usize>> {
    let filled: Vec<usize> = (0..lists.len()).filter(|&at| !lists[at].is_empty()).collect();
    let mut candidates = Vec::new();
    for (rank, &at) in filled.iter().enumerate() {
        if rank < OLDEST_LISTS || filled.len() - rank <= NEWEST_LISTS {
            candidates.push((at, Lexicon::new(vec![lists[at].clone()]).find(sample)?));
        }
    }
    let (mut imports, mut missing) = (Vec::new(), Vec::from_iter(0..sample.len()));
    while imports.len() < MAX_IMPORTS {
        let hits =
            |found: &[Option<u32>]| missing.iter().filter(|&&at| found[at].is_some()).count();
        match candidates.iter().rev().max_by_key(|(_, found)| hits(found)) {
            Some((at, found)) if hits(found) * WORTHWHILE_SHARE > sample.len() => {
                missing.retain(|&at| found[at].is_none());
                imports.push(*at);
            }
            _ => break,
        }
    }
    imports.sort_unstable();
    Ok(imports)
}
