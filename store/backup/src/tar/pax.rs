//! Pax records, `LENGTH KEY=VALUE\n`: all that does not fit the fields of a header.

use std::io::{self, Write};
use std::str::FromStr;

use docstore_engine::Timestamp;

use super::block::malformed;

const NANOS_PER_SECOND: u32 = 1_000_000_000;

/// Records in the order in which they came. A later one overrides an earlier.
#[derive(Clone, Debug, Default)]
pub struct Records(Vec<(Vec<u8>, Vec<u8>)>);

impl Records {
    /// Adds the records of one extended header.
    pub fn parse(&mut self, mut text: &[u8]) -> io::Result<()> {
        while text.first().is_some_and(|&byte| byte != 0) {
            let (key, value, rest) = split_record(text).ok_or_else(|| malformed("pax record"))?;
            self.push(key, value);
            text = rest;
        }
        Ok(())
    }

    pub fn push(&mut self, key: &[u8], value: &[u8]) {
        self.0.push((key.to_vec(), value.to_vec()));
    }

    /// Drops all but the last record of each of `keys`.
    pub fn keep_only(&mut self, keys: &[&str]) {
        let kept =
            keys.iter().filter_map(|key| Some((key.as_bytes().into(), self.get(key)?.into())));
        self.0 = kept.collect();
    }

    /// The value of the last record with this key. In pax, an empty value unsets the key.
    pub fn get(&self, key: &str) -> Option<&[u8]> {
        self.all(key).last().filter(|value| !value.is_empty())
    }

    pub fn all(&self, key: &str) -> impl Iterator<Item = &[u8]> {
        self.0.iter().filter(move |(name, _)| name == key.as_bytes()).map(|(_, value)| &value[..])
    }

    pub fn number<T: FromStr>(&self, key: &str) -> io::Result<Option<T>> {
        self.get(key).map(|value| decimal(value).ok_or_else(|| malformed(key))).transpose()
    }

    pub fn time(&self, key: &str) -> Option<Timestamp> {
        parse_time(self.get(key)?)
    }
}

/// A value may hold any bytes, newlines too, so only the length tells where it ends.
fn split_record(text: &[u8]) -> Option<(&[u8], &[u8], &[u8])> {
    let space = memchr::memchr(b' ', text)?;
    let (record, rest) = text.split_at_checked(decimal(&text[..space])?)?;
    let pair = record.get(space + 1..)?.strip_suffix(b"\n")?;
    let equals = memchr::memchr(b'=', pair)?;
    Some((&pair[..equals], &pair[equals + 1..], rest))
}

pub fn decimal<T: FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// Appends one record to `out`.
pub fn write_record(out: &mut Vec<u8>, key: &str, value: &[u8]) {
    // The length counts its own digits.
    let rest = key.len() + value.len() + " =\n".len();
    let digits = |number: usize| number.ilog10() as usize + 1;
    let len = rest + digits(rest + digits(rest));
    write!(out, "{len} {key}=").expect("a vector accepts every write");
    out.extend_from_slice(value);
    out.push(b'\n');
}

/// Seconds as a decimal fraction. Before 1970 the fraction counts backwards too.
pub fn format_time(time: Timestamp) -> String {
    match (time.seconds, time.nanos) {
        (seconds, 0) => seconds.to_string(),
        (seconds @ 0.., nanos) => format!("{seconds}.{nanos:09}"),
        (seconds, nanos) => format!("-{}.{:09}", -(seconds + 1), NANOS_PER_SECOND - nanos),
    }
}

fn parse_time(text: &[u8]) -> Option<Timestamp> {
    let text = str::from_utf8(text).ok()?;
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    if !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let (seconds, nanos): (i64, u32) =
        (whole.parse().ok()?, format!("{fraction:0<9.9}").parse().ok()?);
    if whole.starts_with('-') && nanos > 0 {
        return Some(Timestamp {
            seconds: seconds.checked_sub(1)?,
            nanos: NANOS_PER_SECOND - nanos,
        });
    }
    Some(Timestamp { seconds, nanos })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_of_every_length_come_back_newlines_and_all() {
        for len in 1..1100 {
            let (mut text, mut records) = (Vec::new(), Records::default());
            write_record(&mut text, "path", &b"\n".repeat(len));
            records.parse(&text).unwrap();
            assert_eq!(records.get("path").unwrap().len(), len);
        }
    }

    #[test]
    fn a_record_that_lies_about_its_length_is_refused() {
        for text in ["0 a=b\n", "5 a=b\n", "99 a=b\n", "x a=b\n", "6 abc\n", "1 "] {
            assert!(Records::default().parse(text.as_bytes()).is_err(), "{text:?}");
        }
    }

    #[test]
    fn times_before_1970_keep_their_fraction() {
        for (text, seconds, nanos) in
            [("-0.250000000", -1, 750_000_000), ("-2", -2, 0), ("1.000000001", 1, 1)]
        {
            assert_eq!(parse_time(text.as_bytes()), Some(Timestamp { seconds, nanos }));
            assert_eq!(format_time(Timestamp { seconds, nanos }), text);
        }
    }
}
