//! Splitting any bytes into the pieces that become frames.
//!
//! The pieces, joined, are always the input. Nothing else about the split is needed to decode, so
//! it may improve from one release to the next.

use crate::noise::{is_double_byte, is_hex, is_noisy};
use crate::script::{Role, Unit};

/// The most characters in a word. Longer runs of letters are literals.
pub const MAX_WORD_CHARS: usize = 64;

/// The most bytes in a word.
pub const MAX_WORD_LEN: usize = 4 * MAX_WORD_CHARS;

/// The most characters in a special word. Longer ones would rarely be seen again.
const MAX_SPECIAL_CHARS: usize = 4;

/// The shortest stretch of the base64 alphabet that is judged as a whole, `+` and `/` included.
const MIN_BASE64_LEN: usize = 24;

/// What a piece of text is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A run of spaces.
    Spaces,
    /// A run of line feeds.
    Newlines,
    /// An alphabetic word, or one character of a script without spaces.
    Word,
    /// Punctuation, symbols, tabs, or a CRLF.
    Special,
    /// One or two bytes of something that stays out of the dictionary: a number, a hash, base64, a
    /// control character, a character of a two-byte code page.
    Literal,
}

/// A stretch of the input that becomes one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece<'a> {
    /// What it is.
    pub kind: Kind,
    /// Its bytes; never empty.
    pub text: &'a [u8],
}

/// Splits `text` into pieces.
pub fn split(text: &[u8]) -> Split<'_> {
    Split {
        text,
        at: 0,
        double_byte: is_double_byte(text),
        literal_end: 0,
        literal_step: 1,
        base64_judged: 0,
        run_judged: 0,
    }
}

/// The iterator that [`split`] returns.
#[derive(Clone, Debug)]
pub struct Split<'a> {
    text: &'a [u8],
    at: usize,
    double_byte: bool,
    /// The text up to here goes out as literals of `literal_step` bytes.
    literal_end: usize,
    literal_step: usize,
    /// The offsets up to which the text is known not to be base64, and not to be a hash. Judging
    /// each run only once keeps the split linear in time.
    base64_judged: usize,
    run_judged: usize,
}

impl<'a> Iterator for Split<'a> {
    type Item = Piece<'a>;

    #[inline]
    fn next(&mut self) -> Option<Piece<'a>> {
        let rest = self.text.get(self.at..).filter(|rest| !rest.is_empty())?;
        let (kind, len) = match *rest {
            _ if self.at < self.literal_end => self.next_literal(),
            [b' ', ..] => (Kind::Spaces, run_len(rest, |byte| byte == b' ')),
            [b'a'..=b'z' | b'A'..=b'Z', ..] => self.ascii_word(rest),
            [b'0'..=b'9', ..] => self.alphanumeric(rest),
            [b'\n', ..] => (Kind::Newlines, run_len(rest, |byte| byte == b'\n')),
            [b'\r', b'\n', ..] => (Kind::Special, 2),
            [b'\t', ..] => {
                (Kind::Special, run_len(&rest[..rest.len().min(8)], |byte| byte == b'\t'))
            }
            [0..0x20 | 0x7F, ..] => (Kind::Literal, 1),
            [0x80..=0xFF, ..] if self.double_byte => (Kind::Literal, rest.len().min(2)),
            _ => self.any_script(rest),
        };
        self.at += len;
        Some(Piece { kind, text: &rest[..len] })
    }
}

impl Split<'_> {
    fn next_literal(&self) -> (Kind, usize) {
        (Kind::Literal, self.literal_step.min(self.literal_end - self.at))
    }

    fn start_literals(&mut self, len: usize, step: usize) -> (Kind, usize) {
        (self.literal_end, self.literal_step) = (self.at + len, step);
        self.next_literal()
    }

    /// The fast path: one ASCII letter followed by small letters.
    #[inline]
    fn ascii_word(&mut self, rest: &[u8]) -> (Kind, usize) {
        let len = 1 + small_letters(&rest[1..]);
        match rest.get(len) {
            Some(b'A'..=b'Z' | b'0'..=b'9' | b'+' | b'/' | 0x80..) => self.alphanumeric(rest),
            _ if len > MAX_WORD_CHARS => self.start_literals(len, 1),
            _ => (Kind::Word, len),
        }
    }

    fn alphanumeric(&mut self, rest: &[u8]) -> (Kind, usize) {
        if self.at >= self.run_judged {
            let run = &rest[..run_len(rest, |byte| byte.is_ascii_alphanumeric())];
            if is_hex(run.strip_prefix(b"0x").unwrap_or(run)) {
                return self.start_literals(run.len(), 2);
            }
            if self.at >= self.base64_judged {
                let in_alphabet = |byte: u8| byte.is_ascii_alphanumeric() || b"+/".contains(&byte);
                let len = run.len() + run_len(&rest[run.len()..], in_alphabet);
                self.base64_judged = self.at + len;
                if len >= MIN_BASE64_LEN && is_base64(&rest[..len]) {
                    return self.start_literals(len, 1);
                }
            }
            if is_noisy(run) {
                return self.start_literals(run.len(), 1);
            }
            self.run_judged = self.at + run.len();
        }
        match run_len(rest, |byte| byte.is_ascii_digit()) {
            0 => self.any_script(rest),
            digits => self.start_literals(digits, 2),
        }
    }

    fn any_script(&mut self, rest: &[u8]) -> (Kind, usize) {
        let Some(first) = Unit::first(rest) else { return (Kind::Literal, 1) };
        let tail = &rest[first.len()..];
        let double_byte = self.double_byte;
        let readable = |unit: Unit| !double_byte || matches!(unit, Unit::Char('\0'..='\x7F'));
        match first.role() {
            Role::Letter => {
                let is_letter = |unit: Unit| unit.role() == Role::Letter && readable(unit);
                match units_while(rest, usize::MAX, is_letter) {
                    (len, ..=MAX_WORD_CHARS) => (Kind::Word, len),
                    (len, _) => self.start_literals(len, 1),
                }
            }
            Role::Unspaced | Role::UnspacedMark => {
                let (marks, _) = units_while(tail, 3, |unit| unit.role() == Role::UnspacedMark);
                (Kind::Word, first.len() + marks)
            }
            Role::Other => {
                let is_special = |unit: Unit| match unit {
                    Unit::Char(ascii @ '\0'..='\x7F') => ascii.is_ascii_punctuation(),
                    _ => unit.role() == Role::Other && readable(unit),
                };
                let (more, _) = units_while(tail, MAX_SPECIAL_CHARS - 1, is_special);
                (Kind::Special, first.len() + more)
            }
        }
    }
}

/// A path that ends in a hash is noisy too, but has no capitals to speak of.
fn is_base64(run: &[u8]) -> bool {
    is_noisy(run) && run.iter().filter(|byte| byte.is_ascii_uppercase()).count() * 5 > run.len()
}

#[inline]
fn run_len(bytes: &[u8], wanted: impl Fn(u8) -> bool) -> usize {
    bytes.iter().position(|&byte| !wanted(byte)).unwrap_or(bytes.len())
}

/// How many of `a` to `z` lead `bytes`. Tests eight bytes at once, so that the end of a word costs
/// no mispredicted branch.
#[inline]
fn small_letters(bytes: &[u8]) -> usize {
    const EACH: u64 = u64::from_le_bytes([1; 8]);
    let mut len = 0;
    while let Some(&eight) = bytes[len..].first_chunk() {
        let eight = u64::from_le_bytes(eight);
        let low = eight & (EACH * 0x7F);
        let from_a = low + EACH * u64::from(0x80 - b'a');
        let past_z = low + EACH * u64::from(0x7F - b'z');
        let others = (eight | !from_a | past_z) & (EACH * 0x80);
        if others != 0 {
            return len + others.trailing_zeros() as usize / 8;
        }
        len += 8;
    }
    len + run_len(&bytes[len..], |byte| byte.is_ascii_lowercase())
}

/// The bytes and the number of the leading units that are `wanted`, taking `most` units at most.
#[inline]
fn units_while(bytes: &[u8], most: usize, wanted: impl Fn(Unit) -> bool) -> (usize, usize) {
    let (mut len, mut count) = (0, 0);
    while count < most
        && let Some(unit) = Unit::first(&bytes[len..]).filter(|&unit| wanted(unit))
    {
        len += unit.len();
        count += 1;
    }
    (len, count)
}
