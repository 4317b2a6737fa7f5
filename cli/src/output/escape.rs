//! Bytes made safe for a terminal.
//!
//! Whatever could move the cursor, reorder the line or fail to be UTF-8 is spelled out with a
//! backslash. Letters of every script, with their marks and joiners, are left alone.

use std::fmt::{self, Display, Write};

/// Displays any bytes as one harmless line.
#[derive(Clone, Copy, Debug)]
pub struct Escaped<'a> {
    bytes: &'a [u8],
    /// Characters shown as they are, although a name would have them escaped.
    verbatim: &'static [char],
}

impl<'a> Escaped<'a> {
    /// A key, word or path. Backslashes are doubled, so no two names look the same.
    pub fn name(bytes: &'a [u8]) -> Self {
        Self { bytes, verbatim: &[] }
    }

    /// A message or a line of a document, where tabs and backslashes are ordinary.
    pub fn prose(bytes: &'a [u8]) -> Self {
        Self { bytes, verbatim: &['\t', '\\'] }
    }

    fn write_char(&self, character: char, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match character {
            _ if self.verbatim.contains(&character) => out.write_char(character),
            '\\' | '\n' | '\r' | '\t' => write!(out, "{}", character.escape_default()),
            _ if !is_unsafe(character) => out.write_char(character),
            _ if character.is_ascii() => write!(out, "\\x{:02x}", u32::from(character)),
            _ => write!(out, "{}", character.escape_unicode()),
        }
    }
}

impl Display for Escaped<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.bytes.utf8_chunks() {
            chunk.valid().chars().try_for_each(|character| self.write_char(character, out))?;
            chunk.invalid().iter().try_for_each(|byte| write!(out, "\\x{byte:02x}"))?;
        }
        Ok(())
    }
}

/// Controls, the line and paragraph separators, and the overrides of text direction.
pub(super) fn is_unsafe(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_and_broken_utf8_are_spelled_out() {
        let name = b"a\n\x1b[2J\xff\xc2\x9b\xe2\x80\xae";
        assert_eq!(Escaped::name(name).to_string(), r"a\n\x1b[2J\xff\u{9b}\u{202e}");
    }

    #[test]
    fn a_name_cannot_pass_for_the_escape_of_another() {
        assert_ne!(Escaped::name(b"\\n").to_string(), Escaped::name(b"\n").to_string());
    }

    #[test]
    fn marks_and_joiners_are_left_alone() {
        let word = "র\u{200d}্যাব café";
        assert_eq!(Escaped::name(word.as_bytes()).to_string(), word);
    }
}
