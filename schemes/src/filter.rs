//! A scheme with its settings and its back end.
//!
//! A filter is only ever built with settings that apply to its scheme, so two filters that write
//! the same bytes have the same tag.

use std::fmt;

use crate::kinds::{Backend, Scheme, Threshold};

/// A [`Scheme`] with its settings, followed by a [`Backend`].
///
/// Its name is `SCHEME[:SETTING]...[+BACKEND]`, as in `idbe+bwt` or `ada:15:transliterate`. The
/// name of a back end stands for that back end alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Filter {
    pub(crate) scheme: Scheme,
    pub(crate) backend: Backend,
    /// Set for [`Scheme::Ada`], and only for it.
    pub(crate) threshold: Option<Threshold>,
    pub(crate) transliterate: bool,
    pub(crate) walk_tree: bool,
}

impl Filter {
    /// The scheme without a back end. The threshold of [`Scheme::Ada`] starts as 7.
    pub fn new(scheme: Scheme) -> Filter {
        let threshold = (scheme == Scheme::Ada).then_some(Threshold::Seven);
        Filter { scheme, backend: Backend::None, threshold, transliterate: false, walk_tree: false }
    }

    /// Compresses the scheme's output with `backend`.
    #[must_use]
    pub fn with_backend(self, backend: Backend) -> Filter {
        Filter { backend, ..self }
    }

    /// The scheme.
    pub fn scheme(self) -> Scheme {
        self.scheme
    }

    /// The back end.
    pub fn backend(self) -> Backend {
        self.backend
    }

    /// The threshold, if the scheme has one.
    pub fn threshold(self) -> Option<Threshold> {
        self.threshold
    }

    /// Whether Bengali is transliterated.
    pub fn transliterates(self) -> bool {
        self.transliterate
    }

    /// All that a decoder must agree on, in a byte. A ninth scheme would need a new stream format.
    pub(crate) fn tag(self) -> u8 {
        let is_wide = self.threshold == Some(Threshold::Fifteen);
        (self.scheme as u8) << 5
            | u8::from(is_wide) << 4
            | u8::from(self.transliterate) << 3
            | self.backend as u8
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.scheme == Scheme::None {
            return write!(out, "{}", self.backend);
        }
        write!(out, "{}", self.scheme)?;
        if let Some(threshold) = self.threshold {
            write!(out, ":{threshold}")?;
        }
        for (is_set, setting) in [(self.transliterate, "transliterate"), (self.walk_tree, "tree")] {
            if is_set {
                write!(out, ":{setting}")?;
            }
        }
        match self.backend {
            Backend::None => Ok(()),
            backend => write!(out, "+{backend}"),
        }
    }
}
