//! Several word lists, numbered through.

use std::sync::Arc;

use docstore_dict::is_spaced;

use super::list::WordList;
use crate::error::{Error, Result};
use crate::terminal::{MAX_WORDS, Terminal};

/// The words that a model or a block can name: the lists that its batch imported, in order, and
/// then the list that the batch added.
#[derive(Clone, Default)]
pub struct Lexicon {
    /// Each list with the number that follows its last word.
    lists: Arc<[(Arc<WordList>, u32)]>,
}

impl Lexicon {
    /// Numbers the words of `lists` in order. Reads nothing.
    pub fn new(lists: Vec<Arc<WordList>>) -> Lexicon {
        let mut end = 0u32;
        let with_end = |list: Arc<WordList>| {
            end = end.saturating_add(list.len()).min(MAX_WORDS);
            (list, end)
        };
        Lexicon { lists: lists.into_iter().map(with_end).collect() }
    }

    pub(crate) fn len(&self) -> u32 {
        self.lists.last().map_or(0, |&(_, end)| end)
    }

    /// Preloads the batch's own list. A model uses most of that list, but maybe little of the
    /// imports.
    pub(crate) fn preload(&self) {
        self.lists.last().inspect(|(own, _)| own.preload());
    }

    /// Each list with the number of its first word.
    fn numbered(&self) -> impl Iterator<Item = (&WordList, u32)> {
        self.lists.iter().map(|(list, end)| (&**list, end.saturating_sub(list.len())))
    }

    #[inline]
    fn word(&self, number: u32) -> Result<&[u8]> {
        let index = self.lists.partition_point(|&(_, end)| end <= number);
        let Some((list, _)) = self.lists.get(index) else {
            return Err(Error::Malformed("word number"));
        };
        list.word(number - index.checked_sub(1).map_or(0, |before| self.lists[before].1))
    }

    /// The number of each of `words`, which are sorted, if it is here.
    pub(crate) fn find(&self, words: &[&[u8]]) -> Result<Vec<Option<u32>>> {
        let mut numbers = vec![None; words.len()];
        for (list, first) in self.numbered() {
            let mut search = list.search();
            for (word, number) in words.iter().zip(&mut numbers).filter(|(_, n)| n.is_none()) {
                *number = search.find(word)?.map(|index| first + index);
            }
        }
        Ok(numbers)
    }

    /// Appends the text of a terminal, with the space implied between two spaced words. Returns
    /// whether it is such a word.
    #[inline]
    pub(crate) fn append(
        &self,
        terminal: Terminal,
        after_word: bool,
        out: &mut Vec<u8>,
    ) -> Result<bool> {
        match terminal {
            Terminal::Word(number, case) => {
                let word = self.word(number)?;
                let spaced = is_spaced(word);
                if spaced && after_word {
                    out.push(b' ');
                }
                case.restore(word, out);
                return Ok(spaced);
            }
            Terminal::Spaces(count) => out.extend(std::iter::repeat_n(b' ', count.into())),
            Terminal::Newlines(count) => out.extend(std::iter::repeat_n(b'\n', count.into())),
            Terminal::Byte(byte) => out.push(byte),
            Terminal::Bytes(bytes) => out.extend(bytes),
            Terminal::Start | Terminal::Escape | Terminal::Copy(..) => {
                return Err(Error::Malformed("text, which holds an instruction"));
            }
        }
        Ok(false)
    }
}
