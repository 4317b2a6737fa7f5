//! `docstore_codec`.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use docstore_codec::{
    Batch, Codec, Coded, Decoder, Encoded, Error, Lexicon, MAX_BATCH_LEN, MAX_BLOCK_LEN, Model,
    ModelUse, Needle, Result, Sieve, Source, WordList, encode,
};

const _: usize = MAX_BATCH_LEN;
const _: usize = MAX_BLOCK_LEN;
const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |same| same;
const _: fn(Result<u8, u16>) -> std::result::Result<u8, u16> = |same| same;

functions! {
    fn <encode>(batch: &Batch<'_>) -> Result<Encoded>;
}

implements!(Batch<'a>: Send + Sync + Unpin + Clone + Copy + Default);
patterns! {
    for ['a] Batch<'a> {
        Batch { texts, dictionary, models, carried } => (
            texts: &'a [&'a [u8]], dictionary: &'a [Arc<WordList>], models: &'a [Arc<Model>],
            carried: &'a [Vec<u8>]
        ),
    }
}

implements! {
    Codec: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq + Hash
}
patterns! {
    Codec {
        Codec::Stored,
        Codec::Zstd,
        Codec::Frames,
        Codec::Utf16Le,
        Codec::Utf16Be,
        _,
    }
}
functions! {
    fn <Codec::id>(this: Codec) -> u8;
    fn <Codec::from_id>(id: u8) -> Option<Codec>;
    fn <Codec::needs_model>(this: Codec) -> bool;
}

implements! {
    Coded: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + PartialEq + Eq
}
patterns! {
    Coded {
        Coded { codec, bytes } => (codec: Codec, bytes: Vec<u8>),
    }
}

implements!(Decoder: Send + Sync + Unpin + Clone);
functions! {
    fn <Decoder::new>(model: Option<Arc<Model>>, words: Lexicon) -> Decoder;
    fn <Decoder::decode>(
        this: &Decoder,
        codec: Codec,
        coded: &[u8],
        text_len: usize,
        out: &mut Vec<u8>,
    ) -> Result<()>;
    fn <Decoder::may_contain>(
        this: &Decoder,
        sieve: &Sieve,
        codec: Codec,
        coded: &[u8],
    ) -> Result<bool>;
}

implements!(Encoded: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + PartialEq + Eq);
patterns! {
    Encoded {
        Encoded { words, word_count, imports, model, blocks, .. } => (
            words: Vec<u8>, word_count: u32, imports: Vec<usize>, model: ModelUse,
            blocks: Vec<Coded>
        ),
    }
}

implements!(Error: Send + Sync + Unpin + Debug + std::error::Error + Display);
patterns! {
    Error {
        Error::Malformed(a) => (a: &'static str),
        Error::Limit { what, found, limit } => (what: &'static str, found: u64, limit: u64),
        Error::Source(a) => (a: Box<dyn std::error::Error + Send + Sync>),
        Error::Zstd(a) => (a: io::Error),
        _,
    }
}

implements!(Lexicon: Send + Sync + Unpin + Clone + Default);
functions! {
    fn <Lexicon::new>(lists: Vec<Arc<WordList>>) -> Lexicon;
}

implements!(Model: Send + Sync + Unpin);
functions! {
    fn <Model::open>(bytes: &[u8], words: Lexicon) -> Result<Model>;
    fn <Model::phrase_count>(this: &Model) -> usize;
}

implements!(ModelUse: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + PartialEq + Eq);
patterns! {
    ModelUse {
        ModelUse::None,
        ModelUse::Reused(a) => (a: usize),
        ModelUse::Learned(a) => (a: Vec<u8>),
    }
}

implements!(Needle: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug);
functions! {
    fn <Needle::new>(literal: &[u8], ignore_ascii_case: bool) -> Needle;
}

implements!(Sieve: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
functions! {
    fn <Sieve::new>(model: &Model, needle: &Needle) -> Result<Sieve>;
}

struct LeastSource;

impl Source for LeastSource {
    fn len(&self) -> u64 {
        unreachable!()
    }

    fn read(&self, _: Range<u64>) -> Result<Vec<u8>, Box<dyn std::error::Error + Send + Sync>> {
        unreachable!()
    }
}

implements!(dyn Source: Send + Sync);
functions! {
    fn <Source::len>[S: Source + ?Sized](this: &S) -> u64;
    fn <Source::read>[S: Source + ?Sized](
        this: &S,
        range: Range<u64>,
    ) -> Result<Vec<u8>, Box<dyn std::error::Error + Send + Sync>>;
}
implements!(Vec<u8>: Source);

implements!(WordList: Send + Sync + Unpin);
functions! {
    fn <WordList::new>(count: u32, source: Box<dyn Source>) -> WordList;
    fn <WordList::len>(this: &WordList) -> u32;
    fn <WordList::is_empty>(this: &WordList) -> bool;
    fn <WordList::preload>(this: &WordList);
    fn <WordList::in_arrival_order>(this: &WordList) -> Result<Vec<Vec<u8>>>;
}
