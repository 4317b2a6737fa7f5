//! Looking at a dictionary as a person would: by a typed word or address, and by table.

use crate::case::fold;
use crate::dictionary::{Address, Dictionary, Row, Table};

/// The size of one table of a dictionary.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableStats {
    /// The words in the table.
    pub words: u64,
    /// The rows that have a word.
    pub rows: u64,
    /// The words in the longest row.
    pub longest_row: u64,
    /// The length of all the words together, in bytes.
    pub bytes: u64,
}

impl Dictionary {
    /// The address of a word in any case. [`address`](Self::address) needs the folded word.
    pub fn lookup(&self, word: &[u8]) -> Option<Address> {
        self.address(&fold(word).0).or_else(|| self.address(word))
    }

    /// The address of the word that has this initial, number of characters and place in its row.
    ///
    /// The initial may be in any case. It is `None` for a special word, and may be `None` for a
    /// word of one or two characters.
    pub fn resolve(&self, initial: Option<char>, nc: u32, pos: u32) -> Option<Address> {
        let initial_of = |word: &[u8]| String::from_utf8_lossy(word).chars().next();
        let ic = initial.and_then(|initial| initial_of(&fold(initial.to_string().as_bytes()).0));
        let row = match ic {
            _ if nc <= 2 => Row { table: Table::Short, ic: None, nc },
            None => Row { table: Table::Special, ic: None, nc },
            Some(_) => Row { table: Table::Long, ic, nc },
        };
        let address = Address { row, pos };
        // A short word's row does not depend on its initial, so the word itself must be checked.
        let word = self.word(address)?;
        (ic.is_none() || row.ic == ic || initial_of(word) == ic).then_some(address)
    }

    /// Counts the words and rows of `table`.
    pub fn table_stats(&self, table: Table) -> TableStats {
        let mut stats = TableStats::default();
        for (word, address) in self.iter().filter(|(_, address)| address.row.table == table) {
            stats.words += 1;
            stats.bytes += word.len() as u64;
            stats.rows += u64::from(address.pos == 0);
            stats.longest_row = stats.longest_row.max(u64::from(address.pos) + 1);
        }
        stats
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Dictionary {
        let mut dictionary = Dictionary::new();
        for word in [&b"water"[..], b"wafer", b"of", b"-->", b"sea", b"\xe9t\xe9"] {
            dictionary.insert(word);
        }
        dictionary
    }

    #[test]
    fn a_word_is_found_in_any_case_and_by_its_typed_address() {
        let dictionary = sample();
        let at = |initial, nc, pos| dictionary.word(dictionary.resolve(initial, nc, pos)?);
        assert_eq!(dictionary.lookup(b"WAFER").unwrap().pos, 1);
        assert_eq!(at(Some('W'), 5, 1).unwrap(), b"wafer");
        assert_eq!(at(Some('é'), 3, 0).unwrap(), b"\xe9t\xe9");
        assert_eq!(at(None, 3, 0).unwrap(), b"-->");
        assert_eq!([at(None, 2, 0).unwrap(), at(Some('o'), 2, 0).unwrap()], [b"of"; 2]);
        assert_eq!([at(Some('x'), 2, 0), at(Some('w'), 5, 2)], [None; 2]);
    }

    #[test]
    fn a_table_counts_its_own_words_and_rows() {
        let expected = TableStats { words: 4, rows: 3, longest_row: 2, bytes: 16 };
        assert_eq!(sample().table_stats(Table::Long), expected);
    }
}
