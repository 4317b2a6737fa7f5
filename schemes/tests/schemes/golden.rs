//! Streams of format 1, which every release must decode.
//!
//! Each line of `golden.txt` is a filter's name and its stream in hexadecimal. Lines are only
//! added.

use docstore_schemes::{Backend, Dictionary, Filter, Scheme};

use crate::support::{decoded, filter};

const TRAINING: &str = "The cat and the hat, and THE bat: a12 বাংলা";

fn text() -> Vec<u8> {
    let words =
        "The cat, THE hat and the   uncharacteristically *fat* bat\\ a12\n\nবাংলা ভাষা। অর্থ ১০ ";
    [words.as_bytes(), b"\x06\xfb\xff"].concat()
}

#[test]
fn released_streams_of_every_scheme_and_back_end_still_decode() {
    let mut seen = Vec::<Filter>::new();
    for (name, hex) in include_str!("golden.txt").lines().map(|line| line.split_once(' ').unwrap())
    {
        let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
        let stream: Vec<_> = (0..hex.len()).step_by(2).map(byte).collect();
        let filter = filter(name);
        let mut dictionary = Dictionary::trained(filter.scheme(), [TRAINING.as_bytes()]);
        if filter.scheme() == Scheme::Indexed {
            dictionary.merge(&Dictionary::trained(Scheme::Indexed, [text()])).unwrap();
        }
        assert_eq!(decoded(filter, &mut dictionary, &stream).unwrap(), text(), "{name}");
        seen.push(filter);
    }
    assert!(Scheme::ALL.iter().all(|&scheme| seen.iter().any(|one| one.scheme() == scheme)));
    assert!(Backend::ALL.iter().all(|&backend| seen.iter().any(|one| one.backend() == backend)));
}
