//! The text within a compressed document, streamed in bounded memory.

use std::cell::{Cell, OnceCell};
use std::io::{self, Read};
use std::rc::Rc;

use docstore_decompress::{Input, Lookahead};
use docstore_engine::Snapshot;
use docstore_engine::internal::Cancellable;

use super::gap::{self, START_LEN};

/// A decoder may take 128 MiB. That admits `xz -9`, and all that `zstd -d` reads by default.
const MAX_WINDOW_LOG: u32 = 27;

/// How many times over a document may have been compressed. Each layer has a decoder's memory.
const MAX_LAYERS: usize = 2;

/// Why decompression did not reach the end of a document.
#[derive(Default)]
pub(super) struct Shortfall {
    /// The first failure. Those of inner layers only follow from it.
    failure: Rc<OnceCell<io::Error>>,
    has_trailer: Rc<Cell<bool>>,
}

impl Shortfall {
    pub fn cause(&self) -> Option<String> {
        let trailer = self.has_trailer.get().then_some("other bytes follow its compressed data");
        self.failure.get().map(io::Error::to_string).or(trailer.map(str::to_owned))
    }
}

/// The text within `compressed`. It ends at a failure to decode, which is left in `shortfall`.
pub(super) fn unpack<'a>(
    compressed: impl Read + 'a,
    snapshot: &'a Snapshot,
    shortfall: &Shortfall,
) -> io::Result<Input<'a>> {
    let mut input: Input<'a> = Lookahead::new(Box::new(compressed));
    for _ in 0..MAX_LAYERS {
        let Some(compression) = gap::compression(input.peek(START_LEN)?) else { break };
        let text = Some(compression.open(input, MAX_WINDOW_LOG, &shortfall.has_trailer)?);
        let failure = Rc::clone(&shortfall.failure);
        input = Lookahead::new(Box::new(Layer { text, failure, snapshot }));
    }
    Ok(input)
}

/// Reads as empty from its first failure on, so that all the text before it is searched.
struct Layer<'a> {
    text: Option<Input<'a>>,
    failure: Rc<OnceCell<io::Error>>,
    /// One block can unpack to gigabytes, so cancellation is looked for here.
    snapshot: &'a Snapshot,
}

impl Read for Layer<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let (Some(text), Ok(())) = (&mut self.text, self.snapshot.check_cancelled()) else {
            return Ok(0);
        };
        text.read(into).or_else(|error| {
            self.text = None;
            self.failure.get_or_init(|| error);
            Ok(0)
        })
    }
}
