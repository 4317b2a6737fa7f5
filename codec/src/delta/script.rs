//! The copies of a delta: their bits, and applying them.

use crate::bits::{Reader, Writer};
use crate::block::MAX_BLOCK_LEN;
use crate::error::{Error, Result, within};

/// A script with more copies than this states the orders of its codes.
const FEW_COPIES: usize = 4;

/// The exponential-Golomb orders of a shorter script: for new text, jumps and lengths of copies.
const DEFAULT_ORDERS: [u32; 3] = [2, 5, 9];
const ORDER_BITS: u32 = 4;

/// A copy moves the cursor if it starts this near to it, or is this long. A short copy from far
/// away is an excursion, after which the text usually goes on where it was.
const NEAR_JUMP: u32 = 256;
const LONG_COPY: u32 = 128;

/// Stands between two pieces of new text that would otherwise join into one word.
const SEPARATOR: u8 = b' ';

/// A stretch of the text that is copied from the base.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// Where it starts in the text.
    pub at: u32,
    /// Where it starts in the base.
    pub from: u32,
    /// Its length, at least 1.
    pub len: u32,
}

impl Span {
    pub(super) fn end(&self) -> u32 {
        self.at + self.len
    }
}

/// The places in the text and in the base up to which the two have run side by side.
#[derive(Clone, Copy, Default)]
pub(super) struct Cursor {
    pub text: u32,
    pub base: u32,
}

impl Cursor {
    /// Where the text at `at` lies in the base, if all since the cursor was replaced byte for byte.
    pub fn aligned(self, at: u32) -> u32 {
        self.base + (at - self.text)
    }

    pub fn after(self, copy: &Span) -> Cursor {
        let is_near = copy.from.abs_diff(self.base) <= NEAR_JUMP;
        if is_near || copy.from == self.aligned(copy.at) || copy.len >= LONG_COPY {
            return Cursor { text: copy.end(), base: copy.from + copy.len };
        }
        self
    }
}

/// Whether two neighbouring bytes may belong to one word, be it of letters or of punctuation.
pub(super) fn may_join(before: u8, after: u8) -> bool {
    let is_visible = |byte: u8| byte.is_ascii_graphic() || !byte.is_ascii();
    match (before, after) {
        (b'\t', b'\t') | (b'\r', b'\n') => true,
        (0x80.., other) | (other, 0x80..) => is_visible(other),
        _ if !is_visible(before) || !is_visible(after) => false,
        _ => before.is_ascii_alphanumeric() == after.is_ascii_alphanumeric(),
    }
}

/// Whether a space that follows a piece of new text which ends in `last` is a separator.
fn takes_separator(last: u8) -> bool {
    !matches!(last, b' ' | b'\n')
}

/// Whether a separator is written between a piece that ends in `last` and one that starts with `first`.
pub(super) fn is_separated(last: u8, first: u8) -> bool {
    takes_separator(last) && (first == SEPARATOR || may_join(last, first))
}

/// How to make a text out of a base and new text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Script {
    /// At least one. They are in the order of the text, and do not overlap there.
    pub(super) copies: Vec<Span>,
    pub(super) text_len: u32,
}

/// The numbers that stand for one copy.
struct Step {
    inserted: u32,
    /// From the cursor, in zigzag form. `None` for a copy that is aligned with the cursor.
    jump: Option<u32>,
    len: u32,
}

impl Script {
    /// The copies, in the order of the text.
    pub fn copies(&self) -> &[Span] {
        &self.copies
    }

    /// How many bytes of the text are copied.
    pub fn copied_len(&self) -> usize {
        self.copies.iter().map(|copy| copy.len as usize).sum()
    }

    /// All of `text` that is not copied, as one piece.
    pub fn new_text(&self, text: &[u8]) -> Vec<u8> {
        let (mut joined, mut done) = (Vec::<u8>::new(), 0);
        let last = Span { at: self.text_len, from: 0, len: 0 };
        for copy in self.copies.iter().chain([&last]) {
            let piece = &text[done..copy.at as usize];
            if joined
                .last()
                .zip(piece.first())
                .is_some_and(|(&last, &first)| is_separated(last, first))
            {
                joined.push(SEPARATOR);
            }
            joined.extend_from_slice(piece);
            done = copy.end() as usize;
        }
        joined
    }

    /// Appends the text to `out`, which must not be used after an error.
    pub fn apply(&self, base: &[u8], mut new_text: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let (mut done, mut may_separate) = (0, false);
        let mut insert = |len: u32, out: &mut Vec<u8>| {
            if len > 0 {
                let skipped = usize::from(may_separate && new_text.first() == Some(&SEPARATOR));
                let piece = &new_text.split_off(..skipped + len as usize)?[skipped..];
                may_separate = takes_separator(piece[piece.len() - 1]);
                out.extend_from_slice(piece);
            }
            Some(())
        };
        out.reserve(self.text_len as usize);
        let copied = self.copies.iter().try_for_each(|copy| {
            insert(copy.at - done, out)?;
            out.extend_from_slice(base.get(copy.from as usize..)?.get(..copy.len as usize)?);
            done = copy.end();
            Some(())
        });
        let applied = copied.and_then(|()| insert(self.text_len - done, out));
        applied.filter(|()| new_text.is_empty()).ok_or(Error::Malformed("delta"))
    }

    /// The script's bytes. They end by themselves, so the coded new text can follow.
    pub fn write(&self) -> Vec<u8> {
        self.write_and_count().0
    }

    /// The same, and the bits of each copy.
    pub(super) fn write_and_count(&self) -> (Vec<u8>, Vec<u64>) {
        let (mut cursor, mut done) = (Cursor::default(), 0);
        let step = |copy: &Span| {
            let jump = copy.from.wrapping_sub(cursor.base) as i32;
            let is_aligned = copy.from == cursor.aligned(copy.at);
            let jump = (!is_aligned).then_some((jump << 1 ^ jump >> 31) as u32);
            let inserted = copy.at - done;
            (cursor, done) = (cursor.after(copy), copy.end());
            Step { inserted, jump, len: copy.len - 1 }
        };
        let steps: Vec<Step> = self.copies.iter().map(step).collect();

        let (mut out, mut orders) = (Writer::default(), DEFAULT_ORDERS);
        out.gamma(steps.len() as u32 - 1);
        if steps.len() > FEW_COPIES {
            orders = [
                best_order(steps.iter().map(|step| step.inserted)),
                best_order(steps.iter().filter_map(|step| step.jump)),
                best_order(steps.iter().map(|step| step.len)),
            ];
            orders.iter().for_each(|&order| out.bits(order.into(), ORDER_BITS));
        }
        write_golomb(&mut out, self.text_len - done, 0);
        let mut bits = Vec::with_capacity(steps.len());
        for (index, step) in steps.iter().enumerate() {
            let start = out.position();
            write_golomb(&mut out, step.inserted, orders[0]);
            out.bits(step.jump.is_some().into(), 1);
            step.jump.inspect(|&jump| write_golomb(&mut out, jump, orders[1]));
            // The length of the last copy follows from that of the text.
            if index + 1 < steps.len() {
                write_golomb(&mut out, step.len, orders[2]);
            }
            bits.push((out.position() - start) as u64);
        }
        (out.finish(), bits)
    }

    /// Reads the script of a text of `text_len` bytes from the start of `bytes`. Returns it, and
    /// how many bytes it takes.
    pub fn read(bytes: &[u8], text_len: usize) -> Result<(Script, usize)> {
        let text_len = within("the length of a block", text_len as u64, MAX_BLOCK_LEN)? as u32;
        let mut reader = Reader::new(bytes);
        let copies = read_copies(&mut reader, text_len).ok_or(Error::Malformed("delta"))?;
        Ok((Script { copies, text_len }, reader.position().div_ceil(8)))
    }
}

fn read_copies(reader: &mut Reader, text_len: u32) -> Option<Vec<Span>> {
    // Each copy takes a bit at least, which bounds their number by bytes that are really there.
    let count = Some(reader.gamma() as usize + 1).filter(|&count| count <= reader.remaining())?;
    let orders = match count {
        ..=FEW_COPIES => DEFAULT_ORDERS,
        _ => [(); 3].map(|()| reader.bits(ORDER_BITS) as u32),
    };
    let end = text_len.checked_sub(read_golomb(reader, 0)?)?;
    let mut copies = Vec::with_capacity(count.min(text_len as usize));
    let (mut cursor, mut done) = (Cursor::default(), 0);
    for index in 0..count {
        let at = Some(done + read_golomb(reader, orders[0])?).filter(|&at| at < end)?;
        let from = match reader.bits(1) {
            0 => cursor.aligned(at),
            _ => {
                let jump = read_golomb(reader, orders[1])?;
                cursor.base.checked_add_signed((jump >> 1) as i32 ^ -((jump & 1) as i32))?
            }
        };
        let len = if index + 1 < count { read_golomb(reader, orders[2])? + 1 } else { end - at };
        let copy = Span { at, from, len };
        if copy.end() > end || from > MAX_VALUE {
            return None;
        }
        (cursor, done) = (cursor.after(&copy), copy.end());
        copies.push(copy);
    }
    (!reader.overrun()).then_some(copies)
}

/// No number in a script is larger, so sums of a few of them cannot overflow.
const MAX_VALUE: u32 = 1 << 28;

fn write_golomb(out: &mut Writer, value: u32, order: u32) {
    out.gamma(value >> order);
    out.bits(value.into(), order);
}

fn read_golomb(reader: &mut Reader, order: u32) -> Option<u32> {
    let value = u64::from(reader.gamma()) << order | reader.bits(order);
    u32::try_from(value).ok().filter(|&value| value <= MAX_VALUE)
}

fn best_order(values: impl Iterator<Item = u32> + Clone) -> u32 {
    let bits = |order: &u32| -> u32 {
        values.clone().map(|value| 2 * ((value >> order) + 1).ilog2() + order).sum()
    };
    (0..1 << ORDER_BITS).min_by_key(bits).unwrap_or(0)
}
