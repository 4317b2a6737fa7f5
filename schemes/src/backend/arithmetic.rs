//! Adaptive arithmetic coding of numbers, one binary decision at a time.
//!
//! The interval is kept in 32 bits and a byte leaves as soon as both its ends agree on it, so there
//! is never a carry. Everything here is part of the stream format.

/// A probability moves 1/64 of the way to each outcome. Faster would follow noise, slower would lag
/// behind the changes of context in a sorted block.
const ADAPTATION_SHIFT: u32 = 6;

/// How many bits below a number's leading one are learned. The rest are all but random.
const LEARNED_BITS: usize = 4;

const WIDTHS: usize = 32;

/// The chance of a 1, in 65,536ths. It never reaches either end.
#[derive(Clone, Copy)]
struct Chance(u16);

impl Chance {
    const EVEN: Chance = Chance(1 << 15);
}

struct Interval {
    low: u32,
    high: u32,
}

impl Interval {
    const WHOLE: Interval = Interval { low: 0, high: u32::MAX };

    /// The last value that stands for a 1.
    fn middle(&self, chance: Chance) -> u32 {
        self.low + ((u64::from(self.high - self.low) * u64::from(chance.0)) >> 16) as u32
    }

    fn narrow(&mut self, chance: &mut Chance, bit: bool) {
        let middle = self.middle(*chance);
        if bit {
            self.high = middle;
            chance.0 += (u16::MAX - chance.0) >> ADAPTATION_SHIFT;
        } else {
            self.low = middle + 1;
            chance.0 -= chance.0 >> ADAPTATION_SHIFT;
        }
    }

    fn take_settled_byte(&mut self) -> Option<u8> {
        let byte = Some(self.low >> 24).filter(|&byte| byte == self.high >> 24)?;
        (self.low, self.high) = (self.low << 8, self.high << 8 | 0xFF);
        Some(byte as u8)
    }
}

pub(super) struct Encoder {
    interval: Interval,
    out: Vec<u8>,
}

impl Encoder {
    pub(super) fn new() -> Encoder {
        Encoder { interval: Interval::WHOLE, out: Vec::new() }
    }

    fn put(&mut self, chance: &mut Chance, bit: bool) {
        self.interval.narrow(chance, bit);
        self.out.extend(std::iter::from_fn(|| self.interval.take_settled_byte()));
    }

    pub(super) fn finish(mut self) -> Vec<u8> {
        self.out.extend(self.interval.low.to_be_bytes());
        self.out
    }
}

pub(super) struct Decoder<'a> {
    interval: Interval,
    /// Starts with the four bytes that the interval is compared with.
    rest: &'a [u8],
}

impl Decoder<'_> {
    pub(super) fn new(bytes: &[u8]) -> Decoder<'_> {
        Decoder { interval: Interval::WHOLE, rest: bytes }
    }

    /// The next decision, unless the input has run out.
    fn take(&mut self, chance: &mut Chance) -> Option<bool> {
        let bit = u32::from_be_bytes(*self.rest.first_chunk()?) <= self.interval.middle(*chance);
        self.interval.narrow(chance, bit);
        while self.interval.take_settled_byte().is_some() {
            self.rest.split_off_first();
        }
        Some(bit)
    }
}

/// What has been learned of a series of numbers from 1 to 2^32 - 1. Each is coded as the place of
/// its leading one, in unary, and then the bits below it.
pub(super) struct Numbers {
    is_wider: [Chance; WIDTHS],
    /// By the place of the leading one, then by the bits so far. Index 0 serves every bit past
    /// [`LEARNED_BITS`].
    bits: [[Chance; 1 << LEARNED_BITS]; WIDTHS],
}

impl Numbers {
    pub(super) fn new() -> Numbers {
        Numbers { is_wider: [Chance::EVEN; WIDTHS], bits: [[Chance::EVEN; _]; WIDTHS] }
    }

    fn after(&mut self, width: usize, so_far: usize) -> &mut Chance {
        &mut self.bits[width][if so_far >> LEARNED_BITS == 0 { so_far } else { 0 }]
    }

    pub(super) fn put(&mut self, coder: &mut Encoder, number: usize) {
        let width = number.ilog2() as usize;
        (0..=width).for_each(|step| coder.put(&mut self.is_wider[step], step < width));
        for place in (0..width).rev() {
            coder.put(self.after(width, number >> (place + 1)), number >> place & 1 == 1);
        }
    }

    pub(super) fn take(&mut self, coder: &mut Decoder) -> Option<usize> {
        let mut width = 0;
        while coder.take(self.is_wider.get_mut(width)?)? {
            width += 1;
        }
        (0..width).try_fold(1, |so_far, _| {
            Some(so_far << 1 | usize::from(coder.take(self.after(width, so_far))?))
        })
    }
}
