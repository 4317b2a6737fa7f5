//! `docstore_schemes::corpus`.

use std::borrow::Cow;
use std::fmt::Debug;
use std::iter::Sum;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;
use std::time::Duration;

use docstore_schemes::corpus::{Cost, Counts, Encoding, Pair, Text, Vocabulary, measure};
use docstore_schemes::{Dictionary, Filter};

functions! {
    fn <measure>['a](
        filter: Filter,
        dictionary: &mut Dictionary,
        texts: impl IntoIterator<Item = &'a [u8]>,
    ) -> docstore_schemes::Result<Vec<Cost>>;
}

implements! {
    Cost: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default +
        PartialEq + Sum
}
patterns! {
    Cost {
        Cost { text_bytes, coded_bytes, dictionary_bytes, encode_time, decode_time, .. } => (
            text_bytes: u64, coded_bytes: f64, dictionary_bytes: f64, encode_time: Duration,
            decode_time: Duration
        ),
    }
}
functions! {
    fn <Cost::bits_per_byte>(this: &Cost) -> Option<f64>;
    fn <Cost::bits_per_byte_with_dictionary>(this: &Cost) -> Option<f64>;
    fn <Cost::share_dictionary>(costs: &mut [Cost], bytes: u64);
}

implements! {
    Counts: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default +
        PartialEq + Eq
}
patterns! {
    Counts {
        Counts { words, distinct_words, characters, distinct_characters, .. } => (
            words: u64, distinct_words: u64, characters: u64, distinct_characters: u64
        ),
    }
}
functions! {
    fn <Counts::ttr>(this: Counts) -> Option<f64>;
    fn <Counts::tcr>(this: Counts) -> Option<f64>;
}

implements! {
    Encoding: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq + Default + FromStr<Err = docstore_schemes::Error>
}
functions! {
    fn <Encoding::name>(this: Encoding) -> &'static str;
}

implements! {
    Pair: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq
}
patterns! {
    Pair {
        Pair { highest, lowest } => (highest: Option<usize>, lowest: Option<usize>),
    }
}
functions! {
    fn <Pair::of>(texts: impl IntoIterator<Item = Counts>) -> Pair;
}

implements!(Text<'a>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug);
patterns! {
    for ['a] Text<'a> {
        Text { characters, is_doubtful, .. } => (characters: Cow<'a, str>, is_doubtful: bool),
    }
}
functions! {
    fn <Text::decode>(bytes: &[u8], encoding: Encoding) -> Text<'_>;
}

implements!(Vocabulary: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
functions! {
    fn <Vocabulary::of>(text: &str) -> Vocabulary;
    fn <Vocabulary::merge>(this: &mut Vocabulary, other: Vocabulary);
    fn <Vocabulary::counts>(this: &Vocabulary) -> Counts;
}
