//! The envelope around a filter's output, which makes a cut, damage or a wrong dictionary an error.
//!
//! ```text
//! stream  D5 53, format (1), the filter's tag, blocks
//! block   2 * the text's length, plus 1 in the last block    number
//!         words in the dictionary, and their fingerprint     number, 4 bytes; if there is one
//!         the length of the scheme's codes                   number
//!         their length after the back end                    number; if there is one
//!         the codes, after the back end
//!         checksum of the text, seeded by the one before     4 bytes
//! ```
//!
//! Numbers are LEB128, the rest little-endian. No text is written out before its checksum agrees,
//! and no length is believed beyond what a block can hold.

use std::io::{BufRead, Read, Write};

use crate::error::{Error, Result};
use crate::wire::{Fields, chained, push_number};
use crate::{Backend, Dictionary, Filter};

/// The most text in a block. Larger blocks compress a little better and take more memory.
pub const BLOCK_LEN: usize = 8 << 20;

const MAGIC: [u8; 2] = [0xD5, b'S'];
const FORMAT: u8 = 1;

/// No scheme and no back end makes more than this of `len` bytes.
fn most_from(len: usize) -> usize {
    4 * len + 1024
}

impl Filter {
    /// Encodes all of `input`, a block at a time. Flushing `output` is left to the caller.
    ///
    /// A dictionary that grows has its new words on disk before the block that needs them is
    /// written.
    pub fn encode(
        self,
        dictionary: &mut Dictionary,
        mut input: impl Read,
        mut output: impl Write,
    ) -> Result<()> {
        let mut head = [&MAGIC[..], &[FORMAT, self.tag()]].concat();
        let (mut text, mut checksum) = (Vec::new(), 0);
        loop {
            text.clear();
            input.by_ref().take(BLOCK_LEN as u64).read_to_end(&mut text).map_err(Error::Input)?;
            let is_last = text.len() < BLOCK_LEN;
            let mut codes = self.transform(dictionary, &text)?;

            push_number(&mut head, 2 * text.len() + usize::from(is_last));
            if self.scheme().has_dictionary() {
                push_number(&mut head, dictionary.len());
                head.extend(dictionary.fingerprint().to_le_bytes());
            }
            push_number(&mut head, codes.len());
            if self.backend() != Backend::None {
                codes = self.backend().compress(&codes)?;
                push_number(&mut head, codes.len());
            }
            checksum = chained(checksum, &text);
            for part in [&head, &codes, &checksum.to_le_bytes()[..]] {
                output.write_all(part).map_err(Error::Output)?;
            }
            head.clear();
            if is_last {
                return Ok(());
            }
        }
    }

    /// Decodes all of `input`: one stream, or several joined.
    ///
    /// Whatever has reached `output` before an error is right. A dictionary that is tied to a file
    /// takes in the words that encoders have added there since.
    pub fn decode(
        self,
        dictionary: &mut Dictionary,
        input: impl BufRead,
        mut output: impl Write,
    ) -> Result<()> {
        let mut input = Fields(input);
        self.read_header(&mut input)?;
        let mut checksum = 0;
        loop {
            let (text, is_last) = self.read_block(dictionary, &mut input)?;
            checksum = chained(checksum, &text);
            if input.array()? != checksum.to_le_bytes() {
                return Err(Error::Damaged("a block fails its checksum"));
            }
            output.write_all(&text).map_err(Error::Output)?;
            if is_last {
                if input.0.fill_buf().map_err(Error::Input)?.is_empty() {
                    return Ok(());
                }
                checksum = 0;
                self.read_header(&mut input).map_err(|error| match error {
                    Error::NotEncoded => Error::Damaged("other bytes follow its end"),
                    error => error,
                })?;
            }
        }
    }

    fn read_header(self, input: &mut Fields<impl Read>) -> Result<()> {
        for expected in MAGIC {
            if input.array()? != [expected] {
                return Err(Error::NotEncoded);
            }
        }
        match input.array()? {
            [FORMAT, tag] if tag == self.tag() => Ok(()),
            [FORMAT, tag] => {
                Err(Filter::with_tag(tag).map_or(Error::NotEncoded, Error::OtherFilter))
            }
            [format, _] => Err(Error::Format(format.into())),
        }
    }

    fn read_block(
        self,
        dictionary: &mut Dictionary,
        input: &mut Fields<impl Read>,
    ) -> Result<(Vec<u8>, bool)> {
        let head = input.number(2 * BLOCK_LEN)?;
        let (len, is_last) = (head / 2, head % 2 == 1);
        if self.scheme().has_dictionary() {
            dictionary.expect(self.scheme())?;
            let words = input.number(usize::MAX)?;
            dictionary.confirm(words, u32::from_le_bytes(input.array()?))?;
        }
        let codes_len = input.number(most_from(len))?;
        let codes = match self.backend() {
            Backend::None => input.bytes(codes_len)?,
            backend => {
                let packed_len = input.number(most_from(codes_len))?;
                backend.expand(&input.bytes(packed_len)?, codes_len)?
            }
        };
        Ok((self.restore(dictionary, &codes, len)?, is_last))
    }
}
