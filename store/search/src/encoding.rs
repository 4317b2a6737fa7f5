//! Text encodings, and reading them as UTF-8.

use std::io::Read;
use std::str::FromStr;

use docstore_engine::Error;
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// How the bytes of documents are to be read.
///
/// It is parsed from `auto`, `none`, or a [label](https://encoding.spec.whatwg.org/#names-and-labels)
/// such as `latin1`, `utf-16le` or `shift_jis`. A byte-order mark overrides a label, and bytes that
/// the encoding does not allow are read as U+FFFD.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Encoding {
    named: Option<&'static encoding_rs::Encoding>,
    ignores_marks: bool,
}

impl Encoding {
    /// As a byte-order mark says, and otherwise as they are. This is the default.
    pub const AUTO: Self = Self { named: None, ignores_marks: false };

    /// As they are, even after a byte-order mark.
    pub const NONE: Self = Self { named: None, ignores_marks: true };

    pub(super) fn decode<R: Read>(self, bytes: R) -> impl Read + use<R> {
        DecodeReaderBytesBuilder::new()
            .encoding(self.named)
            .utf8_passthru(self.named.is_none())
            .bom_override(true)
            .bom_sniffing(!self.ignores_marks)
            .strip_bom(!self.ignores_marks)
            .build(bytes)
    }

    /// Whether a document without a byte-order mark is searched as it is stored.
    pub(super) fn keeps_bytes(self) -> bool {
        self.named.is_none()
    }

    /// Whether stored bytes that are valid UTF-8 can give `literal` only by containing it.
    pub(super) fn preserves(self, literal: &[u8]) -> bool {
        self.named
            .is_none_or(|named| named == UTF_8 || named.is_single_byte() && literal.is_ascii())
    }

    /// The byte-order mark of UTF-16, if a document that begins with `start` is read as that.
    pub(super) fn utf16_mark(self, start: &[u8]) -> Option<[u8; 2]> {
        let marked = encoding_rs::Encoding::for_bom(start).filter(|_| !self.ignores_marks);
        let encoding = marked.map(|(encoding, _)| encoding).or(self.named)?;
        let marks = [(UTF_16LE, [0xff, 0xfe]), (UTF_16BE, [0xfe, 0xff])];
        marks.into_iter().find(|(one, _)| *one == encoding).map(|(_, mark)| mark)
    }
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(label: &str) -> Result<Self, Error> {
        let find = |label: &str| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        // Other tools write `latin-1` and `utf16le`.
        let respelled = || label.to_lowercase().replace(['-', '_'], "").replace("utf16", "utf-16");
        match (label, find(label).or_else(|| find(&respelled()))) {
            ("auto", _) => Ok(Self::AUTO),
            ("none", _) => Ok(Self::NONE),
            (_, None) => Err(Error::Invalid(format!(
                "unknown encoding {label}; expected auto, none, or a name such as latin1, \
                 utf-16le, windows-1251, gbk or shift_jis"
            ))),
            (_, named) => Ok(Self { named, ignores_marks: false }),
        }
    }
}
