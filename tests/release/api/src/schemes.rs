//! `docstore_schemes`.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::str::FromStr;

use docstore_schemes::{
    BLOCK_LEN, Backend, Dictionary, Error, Filter, Result, Scheme, Threshold, Trainer, from_avro,
    to_avro,
};

const _: usize = BLOCK_LEN;
const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |same| same;
const _: fn(Result<u8, u16>) -> std::result::Result<u8, u16> = |same| same;

functions! {
    fn <from_avro>(typed: &[u8]) -> Vec<u8>;
    fn <to_avro>(text: &[u8]) -> Vec<u8>;
}

implements! {
    Backend: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq + Hash + Display + FromStr<Err = Error>
}
patterns! {
    Backend {
        Backend::None,
        Backend::Bwt,
        Backend::Bzip2,
        Backend::Gzip,
        Backend::Ppmd,
        Backend::Xz,
        _,
    }
}
const _: &[Backend] = Backend::ALL;
functions! {
    fn <Backend::name>(this: Backend) -> &'static str;
    fn <Backend::compress>(this: Backend, bytes: &[u8]) -> Result<Vec<u8>>;
    fn <Backend::expand>(this: Backend, packed: &[u8], len: usize) -> Result<Vec<u8>>;
}

implements!(Dictionary: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug);
functions! {
    fn <Dictionary::open>(scheme: Scheme, path: impl AsRef<Path>) -> Result<Dictionary>;
    fn <Dictionary::new>(scheme: Scheme) -> Dictionary;
    fn <Dictionary::trained>(
        scheme: Scheme,
        texts: impl IntoIterator<Item: AsRef<[u8]>>,
    ) -> Dictionary;
    fn <Dictionary::from_bytes>(bytes: &[u8]) -> Result<Dictionary>;
    fn <Dictionary::as_bytes>(this: &Dictionary) -> &[u8];
    fn <Dictionary::scheme>(this: &Dictionary) -> Scheme;
    fn <Dictionary::len>(this: &Dictionary) -> usize;
    fn <Dictionary::is_empty>(this: &Dictionary) -> bool;
    fn <Dictionary::merge>(this: &mut Dictionary, other: &Dictionary) -> Result<()>;
}

implements!(Error: Send + Sync + Unpin + Debug + std::error::Error + Display);
patterns! {
    Error {
        Error::Input(a) => (a: io::Error),
        Error::Output(a) => (a: io::Error),
        Error::NotEncoded,
        Error::Format(a) => (a: u32),
        Error::OtherFilter(a) => (a: Filter),
        Error::Truncated,
        Error::Damaged(a) => (a: &'static str),
        Error::WrongDictionary,
        Error::DictionaryFile(a) => (a: io::Error),
        Error::NotADictionary,
        Error::OtherScheme { found, wanted } => (found: Scheme, wanted: Scheme),
        Error::DictionaryLine(a) => (a: usize),
        Error::Invalid(a) => (a: String),
        _,
    }
}

implements! {
    Filter: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq + Hash + Display + FromStr<Err = Error>
}
functions! {
    fn <Filter::new>(scheme: Scheme) -> Filter;
    fn <Filter::with_backend>(this: Filter, backend: Backend) -> Filter;
    fn <Filter::with_threshold>(this: Filter, threshold: Threshold) -> Result<Filter>;
    fn <Filter::transliterating>(this: Filter) -> Result<Filter>;
    fn <Filter::walking_tree>(this: Filter) -> Result<Filter>;
    fn <Filter::scheme>(this: Filter) -> Scheme;
    fn <Filter::backend>(this: Filter) -> Backend;
    fn <Filter::threshold>(this: Filter) -> Option<Threshold>;
    fn <Filter::transliterates>(this: Filter) -> bool;
    fn <Filter::transform>(
        this: Filter,
        dictionary: &mut Dictionary,
        text: &[u8],
    ) -> Result<Vec<u8>>;
    fn <Filter::restore>(
        this: Filter,
        dictionary: &Dictionary,
        codes: &[u8],
        len: usize,
    ) -> Result<Vec<u8>>;
    fn <Filter::all>() -> impl Iterator<Item = Filter>;
    fn <Filter::encode>(
        this: Filter,
        dictionary: &mut Dictionary,
        input: impl io::Read,
        output: impl io::Write,
    ) -> Result<()>;
    fn <Filter::decode>(
        this: Filter,
        dictionary: &mut Dictionary,
        input: impl io::BufRead,
        output: impl io::Write,
    ) -> Result<()>;
}

implements! {
    Scheme: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq + Hash + Display + FromStr<Err = Error>
}
patterns! {
    Scheme {
        Scheme::None,
        Scheme::Indexed,
        Scheme::Idbe,
        Scheme::Star,
        Scheme::Lipt,
        Scheme::TextFilter,
        Scheme::Huffman,
        Scheme::Ada,
        _,
    }
}
const _: &[Scheme] = Scheme::ALL;
functions! {
    fn <Scheme::name>(this: Scheme) -> &'static str;
    fn <Scheme::has_dictionary>(this: Scheme) -> bool;
}

implements! {
    Threshold: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug +
        PartialEq + Eq + Hash + Display + FromStr<Err = Error>
}
patterns! {
    Threshold {
        Threshold::Seven,
        Threshold::Fifteen,
        _,
    }
}

implements!(Trainer: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug);
functions! {
    fn <Trainer::new>(scheme: Scheme) -> Trainer;
    fn <Trainer::add>(this: &mut Trainer, text: &[u8]);
    fn <Trainer::finish>(this: Trainer) -> Dictionary;
}
