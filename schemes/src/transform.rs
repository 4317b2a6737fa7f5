//! Running a filter's scheme on one text, without the stream's envelope.

use crate::error::{Error, Result};
use crate::words::{idbe, lipt, star, textfilter};
use crate::{Dictionary, Filter, Scheme, avro, entropy, indexed};

impl Filter {
    /// The scheme's bare codes for `text`: no back end, no header and no checksum.
    ///
    /// [`Scheme::Indexed`] adds the new words to `dictionary`, and to its file if it has one.
    pub fn transform(self, dictionary: &mut Dictionary, text: &[u8]) -> Result<Vec<u8>> {
        dictionary.expect(self.scheme)?;
        Ok(match self.scheme {
            Scheme::None => text.to_vec(),
            Scheme::Indexed => dictionary.grow(|tables| indexed::encode(tables, text))?,
            Scheme::Idbe => idbe::encode(dictionary.codebook(), text),
            Scheme::Star => star::encode(dictionary.codebook(), text),
            Scheme::Lipt => lipt::encode(dictionary.codebook(), text),
            Scheme::TextFilter => textfilter::encode(dictionary.codebook(), text),
            Scheme::Huffman | Scheme::Ada if self.transliterate => {
                entropy::encode(&avro::to_avro(text), self.threshold)
            }
            Scheme::Huffman | Scheme::Ada => entropy::encode(text, self.threshold),
        })
    }

    /// The `len` bytes of text that [`Filter::transform`] made `codes` of.
    ///
    /// With no checksum to go by, it may not notice damage or a wrong dictionary.
    pub fn restore(self, dictionary: &Dictionary, codes: &[u8], len: usize) -> Result<Vec<u8>> {
        dictionary.expect(self.scheme)?;
        let text = match self.scheme {
            Scheme::None => codes.to_vec(),
            Scheme::Indexed => indexed::decode(dictionary.tables(), codes, len)?,
            Scheme::Idbe => idbe::decode(dictionary.codebook(), codes, len)?,
            Scheme::Star => star::decode(dictionary.codebook(), codes, len)?,
            Scheme::Lipt => lipt::decode(dictionary.codebook(), codes, len)?,
            Scheme::TextFilter => textfilter::decode(dictionary.codebook(), codes, len)?,
            Scheme::Huffman | Scheme::Ada => {
                let symbols = entropy::decode(codes, self.threshold, self.walk_tree)?;
                if self.transliterate { avro::from_avro(&symbols) } else { symbols }
            }
        };
        if text.len() == len { Ok(text) } else { Err(Error::WRONG_LENGTH) }
    }
}
