//! Bengali as the keys that type it on the Avro phonetic layout, and back, without loss.
//!
//! Avro guesses at what a typist means, so here its rules are made strict. Consonants that touch
//! are always joined, and `o` parts those that are not. A vowel after a consonant is always its
//! sign. The longest key always wins, and Avro's own `` ` `` parts keys that would run together.
//!
//! One escape is added: `\` turns the layout off and on again, around text that is itself made of
//! keys, such as English. The text's own backslashes are doubled. All other bytes pass unchanged.

mod keys;

use keys::{BA_PHALA, CHAR_LEN, HASANTA, INHERENT, Meaning, REPH, YA_PHALA, typed_at, written_at};

const SEPARATOR: u8 = b'`';
const SHIFT: u8 = b'\\';

/// Transliterates the Bengali in `text`, which may be any bytes.
///
/// ```
/// use docstore_schemes::{from_avro, to_avro};
///
/// assert_eq!(to_avro("বাংলা ভাষা।".as_bytes()), b"bangla vaSha.");
/// assert_eq!(from_avro(b"bangla vaSha."), "বাংলা ভাষা।".as_bytes());
/// ```
pub fn to_avro(mut text: &[u8]) -> Vec<u8> {
    let mut typist = Typist::default();
    // The consonant just typed, and whether a hasanta joins it to the next.
    let (mut consonant, mut is_joined) = (None, false);
    while let Some(&byte) = text.first() {
        // A vowel sign without a consonant has no key.
        let written = written_at(text).filter(|&(character, (_, meaning))| {
            consonant.is_some()
                || !matches!(meaning, Meaning::Vowel(letter, _) if letter != character)
        });
        let Some((character, (mut key, meaning))) = written else {
            typist.copy(byte);
            (consonant, text) = (None, &text[1..]);
            continue;
        };
        if consonant.is_some() && starts_with_join(text) {
            (is_joined, text) = (true, &text[CHAR_LEN..]);
            continue;
        }
        text = &text[CHAR_LEN..];
        let starts_syllable = match meaning {
            Meaning::Consonant(_) => !is_joined,
            Meaning::Vowel(letter, _) => letter == character,
            Meaning::Sign(_) => true,
            Meaning::Nukta(_) | Meaning::Symbol(_) => false,
        };
        if consonant.is_some() && starts_syllable {
            typist.press(INHERENT);
        }
        let is_phala = std::mem::take(&mut is_joined) && consonant != Some('র');
        match character {
            'র' if starts_with_join(text) => key = REPH,
            'য' if is_phala => key = YA_PHALA,
            'ব' if is_phala => key = BA_PHALA,
            _ => {}
        }
        typist.press(key);
        consonant = match meaning {
            Meaning::Consonant(_) => Some(character),
            Meaning::Nukta(_) => consonant,
            _ => None,
        };
    }
    typist.typed
}

/// Whether `text` starts with a hasanta and a consonant.
fn starts_with_join(text: &[u8]) -> bool {
    matches!(written_at(text), Some((HASANTA, _)))
        && matches!(written_at(&text[CHAR_LEN..]), Some((_, (_, Meaning::Consonant(_)))))
}

/// Writes keys and other bytes so that each is read back as itself.
#[derive(Debug, Default)]
struct Typist {
    typed: Vec<u8>,
    is_shifted: bool,
    /// Where the last two strokes start and how long they are. No key spans more than three.
    recent: [Option<(usize, usize)>; 2],
}

impl Typist {
    fn press(&mut self, key: &str) {
        self.shift(false);
        self.stroke(key.as_bytes());
    }

    fn copy(&mut self, byte: u8) {
        if byte == SEPARATOR || typed_at(&[byte]).is_some() {
            self.shift(true);
        }
        match byte {
            SHIFT => self.typed.extend([SHIFT, SHIFT]),
            _ if self.is_shifted => self.typed.push(byte),
            _ => self.stroke(&[byte]),
        }
    }

    fn shift(&mut self, is_shifted: bool) {
        if std::mem::replace(&mut self.is_shifted, is_shifted) != is_shifted {
            self.typed.push(SHIFT);
        }
    }

    fn stroke(&mut self, bytes: &[u8]) {
        let mut start = self.typed.len();
        self.typed.extend_from_slice(bytes);
        let has_grown = |&(start, len): &(usize, usize)| {
            typed_at(&self.typed[start..]).is_some_and(|(key, _)| key.len() > len)
        };
        if self.recent.iter().flatten().any(has_grown) {
            self.typed.insert(start, SEPARATOR);
            start += 1;
        }
        self.recent = [self.recent[1], Some((start, bytes.len()))];
    }
}

/// The text that [`to_avro`] made `typed` of.
pub fn from_avro(mut typed: &[u8]) -> Vec<u8> {
    let (mut text, mut is_shifted, mut follows_consonant) = (Vec::new(), false, false);
    while let Some(&byte) = typed.first() {
        let mut len = 1;
        if let Some((key, meaning)) = typed_at(typed).filter(|_| !is_shifted) {
            len = key.len();
            let characters = match meaning {
                Meaning::Consonant(letter) => [follows_consonant.then_some(HASANTA), Some(letter)],
                Meaning::Vowel(_, sign) if follows_consonant => [sign, None],
                Meaning::Vowel(only, _)
                | Meaning::Sign(only)
                | Meaning::Nukta(only)
                | Meaning::Symbol(only) => [Some(only), None],
            };
            for character in characters.into_iter().flatten() {
                text.extend_from_slice(character.encode_utf8(&mut [0; CHAR_LEN]).as_bytes());
            }
            follows_consonant = match meaning {
                Meaning::Nukta(_) => follows_consonant,
                _ => matches!(meaning, Meaning::Consonant(_)),
            };
        } else if byte != SEPARATOR || is_shifted {
            follows_consonant = false;
            match typed {
                [SHIFT, SHIFT, ..] => {
                    text.push(SHIFT);
                    len = 2;
                }
                [SHIFT, ..] => is_shifted = !is_shifted,
                _ => text.push(byte),
            }
        }
        typed = &typed[len..];
    }
    text
}
