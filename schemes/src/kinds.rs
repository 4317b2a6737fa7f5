//! What a filter is made of: a scheme, a back end and a threshold, each with its names.

use std::fmt;

/// A reversible transform of text. Its number is written in streams and never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// The text as it is, to measure a back end alone.
    None = 0,
    /// Dimri and Biswas's frames, in the paper's bit widths.
    Indexed = 1,
    /// Govindan and Shajee Mohan's Intelligent Dictionary Based Encoding.
    Idbe = 2,
    /// Star encoding.
    Star = 3,
    /// The Length Index Preserving Transform.
    Lipt = 4,
    /// Rexline, Robert and Trujilla Lobo's Dictionary Based Text Filter.
    TextFilter = 5,
    /// A Huffman code of single bytes.
    Huffman = 6,
    /// Sarker and Rahman's adjacent distance array.
    Ada = 7,
}

impl Scheme {
    /// Every scheme, by number.
    pub const ALL: &[Scheme] = &[
        Scheme::None,
        Scheme::Indexed,
        Scheme::Idbe,
        Scheme::Star,
        Scheme::Lipt,
        Scheme::TextFilter,
        Scheme::Huffman,
        Scheme::Ada,
    ];

    /// Its name on the command line and in dictionaries.
    pub fn name(self) -> &'static str {
        match self {
            Scheme::None => "none",
            Scheme::Indexed => "indexed",
            Scheme::Idbe => "idbe",
            Scheme::Star => "star",
            Scheme::Lipt => "lipt",
            Scheme::TextFilter => "textfilter",
            Scheme::Huffman => "huffman",
            Scheme::Ada => "ada",
        }
    }

    /// Whether its output means nothing without a [`Dictionary`](crate::Dictionary).
    pub fn has_dictionary(self) -> bool {
        !matches!(self, Scheme::None | Scheme::Huffman | Scheme::Ada)
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name())
    }
}

/// A general compressor. Its number is written in streams and never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// The scheme's codes as they are.
    None = 0,
    /// The Burrows-Wheeler transform, move-to-front, run lengths and arithmetic coding.
    Bwt = 1,
    /// As `bzip2 -9`.
    Bzip2 = 2,
    /// As `gzip -9`.
    Gzip = 3,
    /// PPMd variant H, of order 6.
    Ppmd = 4,
    /// As `xz -9`.
    Xz = 5,
}

impl Backend {
    /// Every back end, by number.
    pub const ALL: &[Backend] =
        &[Backend::None, Backend::Bwt, Backend::Bzip2, Backend::Gzip, Backend::Ppmd, Backend::Xz];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Backend::None => "none",
            Backend::Bwt => "bwt",
            Backend::Bzip2 => "bzip2",
            Backend::Gzip => "gzip",
            Backend::Ppmd => "ppmd",
            Backend::Xz => "xz",
        }
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name())
    }
}

/// Sarker and Rahman's T: the greatest distance that the adjacent distance array holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Threshold {
    /// Distances of three bits.
    Seven,
    /// Distances of four bits.
    Fifteen,
}

impl Threshold {
    /// The paper's x, where T = 2^x - 1.
    pub(crate) fn distance_bits(self) -> u32 {
        match self {
            Threshold::Seven => 3,
            Threshold::Fifteen => 4,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Threshold::Seven => "7",
            Threshold::Fifteen => "15",
        }
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name())
    }
}
