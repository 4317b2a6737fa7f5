//! How the words of a list are spelled in bits.
//!
//! This is front coding: each word says how many letters of the word before it to drop, and then
//! gives its own. Each such step is Huffman-coded in a context of up to two letters, and falls back
//! on a shorter context where a table for the longer would not pay. The tables are fixed for the
//! list, so any group of words can be read alone.

use docstore_dict::{MAX_WORD_CHARS, MAX_WORD_LEN};
use foldhash::HashMap;
use rayon::prelude::*;

use crate::bits::{Reader, Writer};
use crate::error::{Error, Result};
use crate::logarithm::log2;
use crate::table::{Histogram, Table, TableWriter};

const MALFORMED: Error = Error::Malformed("word list");

/// A letter is a character, or this plus a byte that is not UTF-8.
const STRAY: u32 = 0x11_0000;

/// Letters are numbered from 1 in a list's own alphabet; this ends a word or stands before it.
const NO_LETTER: u32 = 0;

/// What a table costs, and each entry in it, roughly, in bits.
const TABLE_BITS: f64 = 24.0;
const ENTRY_BITS: f64 = 7.0;

/// The most pairs of a context and a value that are counted. It bounds the writer's memory, and
/// keeps the head of a list within what a reader accepts.
const MAX_ENTRIES: usize = 1 << 20;

#[derive(Clone, Copy)]
enum Step {
    /// How many letters to drop.
    Drop,
    /// The first new letter, as its distance above the dropped letter in whose place it stands.
    Replace,
    /// The first new letter, when none was dropped.
    Extend,
    /// A further letter, or the end.
    Next,
}

/// Three packed fields: the step, and the two values that predict it best, `near` and `far`. Each
/// value is stored plus one, so that 0 can mean that a shorter context leaves it out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Context(u64);

impl Context {
    const FIELD_BITS: u32 = 21;

    #[inline]
    fn new(step: Step, near: u32, far: u32) -> Context {
        Context::of_fields([step as u32, near + 1, far + 1])
    }

    #[inline]
    fn of_fields(fields: [u32; 3]) -> Context {
        Context(fields.iter().fold(0, |all, &field| all << Self::FIELD_BITS | u64::from(field)))
    }

    fn fields(self) -> [u32; 3] {
        [2, 1, 0]
            .map(|at| (self.0 >> (at * Self::FIELD_BITS)) as u32 & ((1 << Self::FIELD_BITS) - 1))
    }

    /// This context without its last `fields` fields.
    #[inline]
    fn shorter(self, fields: u32) -> Context {
        Context(self.0 >> (fields * Self::FIELD_BITS) << (fields * Self::FIELD_BITS))
    }

    #[inline]
    fn longest_in<T>(self, tables: &HashMap<Context, T>) -> Option<&T> {
        (0..3).find_map(|fields| tables.get(&self.shorter(fields)))
    }

    #[inline]
    fn of_drop(word: &[u32], added: usize) -> Context {
        Context::new(Step::Drop, added as u32, back(word, 1))
    }

    #[inline]
    fn of_letter(step: Step, word: &[u32]) -> Context {
        Context::new(step, back(word, 1), back(word, 2))
    }
}

#[inline]
fn back(word: &[u32], count: usize) -> u32 {
    word.len().checked_sub(count).map_or(NO_LETTER, |at| word[at])
}

fn letters(word: &[u8]) -> impl Iterator<Item = u32> {
    word.utf8_chunks().flat_map(|chunk| {
        let strays = chunk.invalid().iter().map(|&byte| STRAY + u32::from(byte));
        chunk.valid().chars().map(u32::from).chain(strays)
    })
}

/// The steps that spell a group of sorted words.
fn steps(group: &[&[u8]], numbers: &HashMap<u32, u32>) -> Vec<(Context, u32)> {
    let modulus = numbers.len() as u32 + 1;
    let (mut steps, mut before, mut word, mut added) = (Vec::new(), Vec::new(), Vec::new(), 0);
    for text in group {
        word.clear();
        word.extend(letters(text).map(|letter| numbers[&letter]));
        let kept = word.iter().zip(&before).take_while(|(new, old)| new == old).count();
        if !before.is_empty() {
            steps.push((Context::of_drop(&before, added), (before.len() - kept) as u32));
        }
        for at in kept..=word.len() {
            let letter = word.get(at).copied().unwrap_or(NO_LETTER);
            steps.push(match before.get(at) {
                _ if at > kept || before.is_empty() => {
                    (Context::of_letter(Step::Next, &word[..at]), letter)
                }
                Some(&old) => {
                    let context = Context::new(Step::Replace, old, back(&word[..at], 1));
                    (context, (letter + modulus - old) % modulus)
                }
                None => (Context::of_letter(Step::Extend, &word[..at]), letter),
            });
        }
        added = word.len() - kept;
        std::mem::swap(&mut before, &mut word);
    }
    steps
}

/// Folds the histograms of the contexts that do not pay for a table into the next shorter ones.
fn keep_paying(mut histograms: HashMap<Context, Histogram>) -> Vec<(Context, Histogram)> {
    let merge = |into: &mut Histogram, from: &Histogram| {
        from.iter().for_each(|(&value, &count)| *into.entry(value).or_default() += count);
    };
    let mut kept = Vec::new();
    for fields in 1..=2 {
        let mut pooled: HashMap<Context, Histogram> = HashMap::default();
        histograms.iter().for_each(|(c, histogram)| {
            merge(pooled.entry(c.shorter(fields)).or_default(), histogram)
        });
        let totals: HashMap<Context, u32> =
            pooled.iter().map(|(&c, t)| (c, t.values().sum())).collect();

        let mut rest: HashMap<Context, Histogram> = HashMap::default();
        for (context, histogram) in histograms {
            let shorter = context.shorter(fields);
            let (pool, pool_total) = (&pooled[&shorter], totals[&shorter] as f64);
            let total = histogram.values().sum::<u32>() as f64;
            let least = if histogram.len() > 1 { 1.0 } else { 0.0 };
            // Whole bits, so that the order of summing cannot matter.
            let saved = histogram.iter().map(|(value, &count)| {
                let own = log2(total / count as f64).max(least);
                let shared = log2(pool_total / pool[value] as f64).max(1.0);
                (count as f64 * (shared - own) - ENTRY_BITS).round() as i64
            });
            if saved.sum::<i64>() as f64 > TABLE_BITS {
                kept.push((context, histogram));
            } else {
                merge(rest.entry(shorter).or_default(), &histogram);
            }
        }
        histograms = rest;
    }
    kept.extend(histograms);
    kept.sort_unstable_by_key(|&(context, _)| context);
    kept
}

/// The histogram of each context that gets a table, if contexts lack their last `omitted` fields.
/// `None` if they are too many, which takes millions of words in an alphabet of thousands of
/// letters.
fn choose_tables(
    groups: &[&[&[u8]]],
    numbers: &HashMap<u32, u32>,
    omitted: u32,
) -> Option<Vec<(Context, Histogram)>> {
    let (mut histograms, mut entries) = (HashMap::<Context, Histogram>::default(), 0);
    for (context, value) in groups.iter().flat_map(|group| steps(group, numbers)) {
        let count =
            histograms.entry(context.shorter(omitted)).or_default().entry(value).or_default();
        entries += usize::from(*count == 0);
        *count += 1;
        if entries > MAX_ENTRIES && omitted < 2 {
            return None;
        }
    }
    Some(keep_paying(histograms)).filter(|tables| tables.len() <= Spelling::MAX_TABLES as usize)
}

/// Writes the alphabet and the tables to `head`, and returns the bytes of each group.
pub(super) fn write(groups: &[&[&[u8]]], head: &mut Writer) -> Vec<Vec<u8>> {
    let seen: foldhash::HashSet<u32> =
        groups.iter().copied().flatten().copied().flat_map(letters).collect();
    let mut alphabet: Vec<u32> = seen.into_iter().collect();
    alphabet.sort_unstable();
    head.gamma(alphabet.len() as u32);
    alphabet.iter().fold(0, |next, &letter| {
        head.gamma(letter - next);
        letter + 1
    });

    let numbers = alphabet.into_iter().zip(1..).collect();
    let histograms = (0..=2).find_map(|omitted| choose_tables(groups, &numbers, omitted));
    let histograms = histograms.expect("contexts of a step alone are never refused");
    head.gamma(histograms.len() as u32);
    let (mut tables, mut before) = (HashMap::default(), [0; 3]);
    for (context, histogram) in &histograms {
        let (fields, mut same) = (context.fields(), true);
        for (field, before) in fields.into_iter().zip(before) {
            head.gamma(if same { field - before } else { field });
            same &= field == before;
        }
        tables.insert(*context, TableWriter::store(histogram, head));
        before = fields;
    }

    let spell = |group: &&[&[u8]]| {
        let mut out = Writer::default();
        for (context, value) in steps(group, &numbers) {
            context.longest_in(&tables).expect("every step was counted").write(value, &mut out);
        }
        out.finish()
    };
    groups.par_iter().with_min_len(64).map(spell).collect()
}

/// The alphabet and tables of one list.
pub(super) struct Spelling {
    /// The bytes of each letter, and how many they are.
    alphabet: Vec<([u8; 4], u8)>,
    tables: HashMap<Context, Table<16>>,
}

/// Some words, end to end.
#[derive(Default)]
pub(super) struct Words {
    bytes: Vec<u8>,
    ends: Vec<u16>,
}

impl Words {
    #[inline]
    pub(super) fn get(&self, index: usize) -> &[u8] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.bytes[start.into()..self.ends[index].into()]
    }

    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }
}

impl Spelling {
    /// It bounds the memory that a false count can claim.
    const MAX_TABLES: u32 = 1 << 18;

    pub(super) fn load(head: &mut Reader) -> Result<Spelling> {
        let (mut alphabet, mut next) = (vec![([0; 4], 0)], 0u32);
        for _ in 0..head.gamma() {
            let letter = next.saturating_add(head.gamma());
            let mut bytes = [0; 4];
            let len = match letter.checked_sub(STRAY) {
                Some(stray) => u8::try_from(stray).ok().map(|byte| bytes[0] = byte).map(|()| 1),
                None => char::from_u32(letter).map(|letter| letter.encode_utf8(&mut bytes).len()),
            };
            alphabet.push((bytes, len.ok_or(MALFORMED)? as u8));
            next = letter + 1;
        }

        let (mut tables, mut fields) = (HashMap::default(), [0u32; 3]);
        let count = head.gamma();
        if count > Self::MAX_TABLES || count as usize > head.remaining() {
            return Err(MALFORMED);
        }
        tables.reserve(count as usize);
        for _ in 0..count {
            let mut same = true;
            for field in &mut fields {
                let read = head.gamma();
                *field = if same { field.wrapping_add(read) } else { read };
                same &= read == 0;
            }
            let bound = alphabet.len().max(MAX_WORD_CHARS + 1) as u32;
            tables.insert(Context::of_fields(fields), Table::load(head, bound)?);
        }
        Ok(Spelling { alphabet, tables })
    }

    /// The first `count` words of a group.
    pub(super) fn read(&self, bytes: &[u8], count: usize) -> Result<Words> {
        let mut input = Reader::new(bytes);
        let mut read = |context: Context| match context.longest_in(&self.tables) {
            Some(table) => table.read(&mut input),
            None => Err(MALFORMED),
        };
        let mut words =
            Words { bytes: Vec::with_capacity(count * 12), ends: Vec::with_capacity(count) };
        let (mut word, mut added) = (Vec::with_capacity(MAX_WORD_CHARS), 0);
        for _ in 0..count {
            let mut letter = if word.is_empty() {
                read(Context::of_letter(Step::Next, &word))?
            } else {
                let dropped = read(Context::of_drop(&word, added))? as usize;
                let kept = word.len().checked_sub(dropped).ok_or(MALFORMED)?;
                let replaced = word.get(kept).copied();
                word.truncate(kept);
                match replaced {
                    Some(old) => {
                        let above = read(Context::new(Step::Replace, old, back(&word, 1)))?;
                        (old + above) % self.alphabet.len() as u32
                    }
                    None => read(Context::of_letter(Step::Extend, &word))?,
                }
            };
            added = 0;
            while letter != NO_LETTER {
                if letter as usize >= self.alphabet.len() || word.len() == MAX_WORD_CHARS {
                    return Err(MALFORMED);
                }
                word.push(letter);
                added += 1;
                letter = read(Context::of_letter(Step::Next, &word))?;
            }
            self.push(&word, &mut words)?;
        }
        if input.overrun() { Err(MALFORMED) } else { Ok(words) }
    }

    #[inline]
    fn push(&self, word: &[u32], words: &mut Words) -> Result<()> {
        let (mut text, mut len) = ([0; MAX_WORD_LEN], 0);
        for &letter in word {
            let (bytes, width) = self.alphabet[letter as usize];
            text[len..len + 4].copy_from_slice(&bytes);
            len += usize::from(width);
        }
        if len == 0 {
            return Err(MALFORMED);
        }
        words.bytes.extend_from_slice(&text[..len]);
        words.ends.push(words.bytes.len() as u16);
        Ok(())
    }
}
