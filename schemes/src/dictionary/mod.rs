//! A scheme's dictionary: a list of words, from which their codes or addresses follow.
//!
//! Words are only appended. A stream names how many there were when it was written, and their
//! fingerprint, so a dictionary that has grown since still decodes it and no other one does.

mod file;
mod lines;
mod train;

use std::path::PathBuf;

use crate::Scheme;
use crate::error::{Error, Result};
use crate::indexed::Tables;
use crate::wire::chained;
use crate::words::Codebook;

pub use train::Trainer;

/// The words that one [`Scheme`] knows.
#[derive(Clone, Debug)]
pub struct Dictionary {
    scheme: Scheme,
    /// The dictionary as its file holds it.
    bytes: Vec<u8>,
    /// For each word, the hash of the words up to it.
    fingerprints: Vec<u32>,
    /// A scheme uses either the codebook or the tables, or neither.
    codebook: Codebook,
    tables: Tables,
    /// The file that it grows in.
    path: Option<PathBuf>,
}

impl Dictionary {
    /// A dictionary without words: where [`Scheme::Indexed`] starts, and all that a scheme without
    /// a dictionary needs.
    pub fn new(scheme: Scheme) -> Dictionary {
        Dictionary {
            scheme,
            bytes: lines::heading(scheme),
            fingerprints: Vec::new(),
            codebook: Codebook::default(),
            tables: Tables::default(),
            path: None,
        }
    }

    /// The dictionary that a [`Trainer`] makes of `texts`.
    pub fn trained(scheme: Scheme, texts: impl IntoIterator<Item: AsRef<[u8]>>) -> Dictionary {
        let mut trainer = Trainer::new(scheme);
        texts.into_iter().for_each(|text| trainer.add(text.as_ref()));
        trainer.finish()
    }

    /// The dictionary that [`Dictionary::as_bytes`] gave `bytes`.
    pub fn from_bytes(bytes: &[u8]) -> Result<Dictionary> {
        let (scheme, words) = lines::split_heading(bytes)?;
        let mut dictionary = Dictionary::new(scheme);
        dictionary.read_lines(words)?;
        dictionary.bytes = bytes.to_vec();
        Ok(dictionary)
    }

    /// The dictionary as a file: a heading, and then a word a line.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The scheme that it is for.
    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    /// The number of words.
    pub fn len(&self) -> usize {
        self.fingerprints.len()
    }

    /// Whether there is no word.
    pub fn is_empty(&self) -> bool {
        self.fingerprints.is_empty()
    }

    /// Appends the words of `other` that this dictionary lacks, and to its file if it has one.
    /// Both must be for [`Scheme::Indexed`], whose dictionary alone can grow.
    pub fn merge(&mut self, other: &Dictionary) -> Result<()> {
        self.expect(Scheme::Indexed)?;
        other.expect(Scheme::Indexed)?;
        self.grow(|tables| other.tables.words_after(0).for_each(|word| _ = tables.insert(word)))
    }

    pub(crate) fn codebook(&self) -> &Codebook {
        &self.codebook
    }

    pub(crate) fn tables(&self) -> &Tables {
        &self.tables
    }

    pub(crate) fn fingerprint(&self) -> u32 {
        self.fingerprints.last().copied().unwrap_or_default()
    }

    /// Fails unless the dictionary can serve `wanted`.
    pub(crate) fn expect(&self, wanted: Scheme) -> Result<()> {
        match self.scheme {
            found if found == wanted || !wanted.has_dictionary() => Ok(()),
            found => Err(Error::OtherScheme { found, wanted }),
        }
    }

    /// Fails unless the first `words` words have this fingerprint.
    pub(crate) fn confirm(&mut self, words: usize, fingerprint: u32) -> Result<()> {
        if words > self.len() {
            self.refresh()?;
        }
        let ours = words.checked_sub(1).map_or(Some(&0), |last| self.fingerprints.get(last));
        if ours == Some(&fingerprint) { Ok(()) } else { Err(Error::WrongDictionary) }
    }

    /// Takes in the words of `lines`, but leaves `self.bytes` to the caller.
    fn read_lines(&mut self, lines: &[u8]) -> Result<()> {
        for line in lines.split_inclusive(|&byte| byte == b'\n') {
            let word = lines::word(self.scheme, line);
            self.learn(&word.ok_or(Error::DictionaryLine(self.len() + 2))?);
        }
        Ok(())
    }

    fn learn(&mut self, word: &[u8]) {
        match self.scheme {
            Scheme::Indexed => _ = self.tables.insert(word),
            scheme => self.codebook.push(scheme, word),
        }
        self.fingerprints.push(chained(self.fingerprint(), word));
    }

    fn push(&mut self, word: &[u8]) {
        self.learn(word);
        lines::push_word(&mut self.bytes, word);
    }

    /// Lets `work` add to the tables, and lists what it added.
    fn grow_in_memory<T>(&mut self, work: impl FnOnce(&mut Tables) -> T) -> T {
        let before = self.tables.len();
        let outcome = work(&mut self.tables);
        let added: Vec<_> = self.tables.words_after(before).map(<[u8]>::to_vec).collect();
        added.iter().for_each(|word| self.push(word));
        outcome
    }
}
