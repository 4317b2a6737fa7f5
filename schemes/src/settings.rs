//! Choosing a filter, by name or setting by setting. A setting that does not apply is an error.

use std::str::FromStr;

use crate::error::{Error, Result};
use crate::{Backend, Filter, Scheme, Threshold};

impl Filter {
    /// Sets the greatest distance that [`Scheme::Ada`] writes.
    pub fn with_threshold(self, threshold: Threshold) -> Result<Filter> {
        match self.scheme {
            Scheme::Ada => Ok(Filter { threshold: Some(threshold), ..self }),
            other => Err(Error::Invalid(format!("{other} has no threshold; only ada has"))),
        }
    }

    /// Turns Bengali into the keys of the Avro phonetic layout before Huffman coding.
    pub fn transliterating(self) -> Result<Filter> {
        Filter { transliterate: true, ..self }.if_huffman_coded("transliterate")
    }

    /// Decodes Huffman codes a bit at a time along their tree, rather than by table.
    pub fn walking_tree(self) -> Result<Filter> {
        Filter { walk_tree: true, ..self }.if_huffman_coded("walk a tree")
    }

    fn if_huffman_coded(self, action: &str) -> Result<Filter> {
        match self.scheme {
            Scheme::Huffman | Scheme::Ada => Ok(self),
            other => Err(Error::Invalid(format!("only huffman and ada {action}, not {other}"))),
        }
    }

    pub(crate) fn with_tag(tag: u8) -> Option<Filter> {
        Filter::all().find(|filter| filter.tag() == tag)
    }

    /// Every filter that writes a stream of its own.
    pub fn all() -> impl Iterator<Item = Filter> {
        let plain = Scheme::ALL.iter().copied().map(Filter::new);
        plain
            .flat_map(|filter| [Ok(filter), filter.with_threshold(Threshold::Fifteen)])
            .flatten()
            .flat_map(|filter| [Ok(filter), filter.transliterating()])
            .flatten()
            .flat_map(|filter| Backend::ALL.iter().map(move |&end| filter.with_backend(end)))
    }
}

impl FromStr for Scheme {
    type Err = Error;

    fn from_str(name: &str) -> Result<Scheme> {
        by_name("scheme", name, Scheme::ALL, Scheme::name)
    }
}

impl FromStr for Backend {
    type Err = Error;

    fn from_str(name: &str) -> Result<Backend> {
        by_name("back end", name, Backend::ALL, Backend::name)
    }
}

impl FromStr for Threshold {
    type Err = Error;

    fn from_str(name: &str) -> Result<Threshold> {
        by_name("threshold", name, &[Threshold::Seven, Threshold::Fifteen], Threshold::name)
    }
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(name: &str) -> Result<Filter> {
        if let Ok(backend) = name.parse() {
            return Ok(Filter::new(Scheme::None).with_backend(backend));
        }
        let (scheme, backend) = name.split_once('+').unwrap_or((name, "none"));
        let mut parts = scheme.split(':');
        let filter = Filter::new(parts.next().unwrap_or_default().parse()?);
        parts.try_fold(filter.with_backend(backend.parse()?), |filter, setting| match setting {
            "transliterate" => filter.transliterating(),
            "tree" => filter.walking_tree(),
            _ => filter.with_threshold(setting.parse().map_err(|_| {
                Error::Invalid(format!(
                    "no setting is named {setting:?}; there are 7, 15, transliterate, tree"
                ))
            })?),
        })
    }
}

/// Finds `name` among `all`, or lists the names that there are.
fn by_name<T: Copy>(
    what: &str,
    name: &str,
    all: &[T],
    name_of: fn(T) -> &'static str,
) -> Result<T> {
    all.iter().copied().find(|&one| name_of(one).eq_ignore_ascii_case(name)).ok_or_else(|| {
        let names: Vec<_> = all.iter().copied().map(name_of).collect();
        Error::Invalid(format!("no {what} is named {name:?}; there are {}", names.join(", ")))
    })
}
