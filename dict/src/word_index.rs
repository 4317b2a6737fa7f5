//! Searching the words of a dictionary, through an fst.

use fst::{Automaton, IntoStreamer, Set};

use crate::dictionary::Dictionary;

/// Finds the words of a dictionary by their start, or by a near spelling.
///
/// ```
/// # mod docstore { pub use docstore_dict::{self as dict, WordIndex}; }
/// let mut dictionary = docstore::dict::Dictionary::new();
/// dictionary.frames(b"the keeper kept the keys");
/// let index = docstore::WordIndex::new(&dictionary);
/// assert_eq!(index.starting_with(b"kee"), [b"keeper"]);
/// assert_eq!(index.similar_to("kelt", 1), [b"kept"]);
/// ```
#[derive(Clone, Debug)]
pub struct WordIndex(Set<Vec<u8>>);

impl WordIndex {
    /// Indexes the words that `dictionary` has now.
    pub fn new(dictionary: &Dictionary) -> WordIndex {
        let mut words: Vec<&[u8]> = dictionary.iter().map(|(word, _)| word).collect();
        words.sort_unstable();
        WordIndex(Set::from_iter(words).expect("the words are sorted, and a Vec has no end"))
    }

    /// The words that start with `prefix`, in byte order. Words are case-folded, so fold it too.
    pub fn starting_with(&self, prefix: &[u8]) -> Vec<Vec<u8>> {
        let mut range = self.0.range().ge(prefix);
        if let Some(last) = prefix.iter().rposition(|&byte| byte < u8::MAX) {
            range = range.lt([&prefix[..last], &[prefix[last] + 1]].concat());
        }
        range.into_stream().into_bytes()
    }

    /// The words that at most `max_edits` insertions, deletions or replacements of a character
    /// turn into `word`, in byte order.
    pub fn similar_to(&self, word: &str, max_edits: u32) -> Vec<Vec<u8>> {
        self.0.search(Near { word: word.chars().collect(), max_edits }).into_stream().into_bytes()
    }
}

/// Levenshtein's distance as an automaton. The one in fst builds all its states ahead, which long
/// words in scripts of several bytes a character make too many.
struct Near {
    word: Vec<char>,
    max_edits: u32,
}

#[derive(Clone)]
struct Distances {
    /// From the characters so far to each start of the word.
    row: Vec<u32>,
    /// The bytes of a character that is not yet whole.
    partial: Vec<u8>,
}

impl Automaton for Near {
    type State = Distances;

    fn start(&self) -> Distances {
        Distances { row: (0..=self.word.len() as u32).collect(), partial: Vec::new() }
    }

    fn is_match(&self, state: &Distances) -> bool {
        state.partial.is_empty() && state.row[self.word.len()] <= self.max_edits
    }

    fn can_match(&self, state: &Distances) -> bool {
        state.row.iter().any(|&edits| edits <= self.max_edits)
    }

    fn accept(&self, state: &Distances, byte: u8) -> Distances {
        let partial = [&state.partial[..], &[byte]].concat();
        let found = match str::from_utf8(&partial) {
            Err(error) if error.error_len().is_none() => {
                return Distances { row: state.row.clone(), partial };
            }
            other => other.ok().and_then(|text| text.chars().next()),
        };
        let mut row = vec![state.row[0] + 1];
        for (at, &wanted) in self.word.iter().enumerate() {
            let replaced = state.row[at] + u32::from(found != Some(wanted));
            row.push(replaced.min(state.row[at + 1] + 1).min(row[at] + 1));
        }
        Distances { row, partial: Vec::new() }
    }
}
