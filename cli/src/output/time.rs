//! Moments: local for people, UTC for JSON. One beyond the calendar is shown as `@SECONDS`.

use std::fmt::{self, Display};
use std::sync::LazyLock;

use docstore::Timestamp;
use jiff::tz::TimeZone;
use serde::{Serialize, Serializer};

use super::stderr::warning;

/// The system's time zone. If `TZ` names none, this is UTC, with one warning.
pub fn local_zone() -> TimeZone {
    static ZONE: LazyLock<TimeZone> = LazyLock::new(|| {
        TimeZone::try_system().unwrap_or_else(|_| {
            if let Some(name) = std::env::var_os("TZ") {
                let name = name.display();
                warning(format_args!("TZ={name} names no known time zone; times are in UTC"));
            }
            TimeZone::UTC
        })
    });
    ZONE.clone()
}

/// Displays as `2025-03-31 18:00:00`, which `--at` accepts, and serializes as RFC 3339.
#[derive(Clone, Copy, Debug)]
pub struct Time(pub Timestamp);

impl Time {
    fn on_calendar(self) -> Option<jiff::Timestamp> {
        jiff::Timestamp::new(self.0.seconds, self.0.nanos.try_into().ok()?).ok()
    }
}

impl Display for Time {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&match self.on_calendar() {
            Some(moment) => moment.to_zoned(local_zone()).strftime("%F %T").to_string(),
            None => format!("@{}", self.0.seconds),
        })
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.on_calendar() {
            Some(moment) => serializer.collect_str(&moment),
            None => serializer.collect_str(self),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn json(seconds: i64, nanos: u32) -> serde_json::Value {
        serde_json::to_value(Time(Timestamp { seconds, nanos })).unwrap()
    }

    #[test]
    fn any_time_a_file_can_have_is_shown() {
        assert_eq!(json(-1, 250_000_000), "1969-12-31T23:59:59.25Z");
        assert_eq!(json(i64::MAX, 0), "@9223372036854775807");
    }
}
