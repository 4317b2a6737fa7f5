//! Rules for which versions to keep, and forgetting the others.

use std::collections::HashSet;

use docstore_common::{Error, Result};
use docstore_format::VersionInfo;
use docstore_format::catalog::Row;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use smallvec::SmallVec;

use crate::store::Store;
use crate::transaction::{Draft, NewRun, Transaction};

/// Which versions to keep: those that any one rule asks for, and always the newest.
///
/// Days, weeks (from Monday) and months are those of the system's time zone, and only those that
/// have a version count, so a pause in backing up does not eat the history. These rules fail with
/// [`Error::UnknownTimeZone`] if `TZ` names no zone.
#[derive(Clone, Debug, Default)]
pub struct Retention {
    last: u32,
    daily: u32,
    weekly: u32,
    monthly: u32,
}

impl Retention {
    /// No rule yet.
    pub fn new() -> Retention {
        Retention::default()
    }

    /// Keeps the newest `count` versions.
    pub fn last(self, count: u32) -> Retention {
        Retention { last: count, ..self }
    }

    /// Keeps the last version of each of the newest `count` days.
    pub fn daily(self, count: u32) -> Retention {
        Retention { daily: count, ..self }
    }

    /// Keeps the last version of each of the newest `count` weeks.
    pub fn weekly(self, count: u32) -> Retention {
        Retention { weekly: count, ..self }
    }

    /// Keeps the last version of each of the newest `count` months.
    pub fn monthly(self, count: u32) -> Retention {
        Retention { monthly: count, ..self }
    }

    fn check(&self) -> Result<()> {
        if [self.last, self.daily, self.weekly, self.monthly] == [0; 4] {
            return Err(Error::Invalid("say which versions to keep: no rule keeps any".into()));
        }
        Ok(())
    }

    /// The zone that days are counted in. A mistyped `TZ` must not pass for UTC, in which other
    /// versions would be dropped.
    fn time_zone(&self) -> Result<TimeZone> {
        let counts_days = [self.daily, self.weekly, self.monthly] != [0; 3];
        match (TimeZone::try_system(), std::env::var_os("TZ")) {
            (Ok(zone), _) => Ok(zone),
            (Err(_), Some(name)) if counts_days => {
                Err(Error::UnknownTimeZone(name.to_string_lossy().into_owned()))
            }
            (Err(_), _) => Ok(TimeZone::UTC),
        }
    }

    /// The versions that no rule keeps, newest first. `versions` are oldest first.
    fn expired(&self, versions: &[VersionInfo], zone: &TimeZone) -> Vec<VersionInfo> {
        /// A year, and a day, week or month of it.
        type Period = (i16, i16);
        type PeriodOf = fn(Date) -> Period;
        let week: PeriodOf =
            |date| (date.iso_week_date().year(), date.iso_week_date().week().into());
        let mut rules: [(u32, PeriodOf, HashSet<Period>); 3] = [
            (self.daily, |date| (date.year(), date.day_of_year()), HashSet::new()),
            (self.weekly, week, HashSet::new()),
            (self.monthly, |date| (date.year(), date.month().into()), HashSet::new()),
        ];
        let mut expired = Vec::new();
        for (age, info) in versions.iter().rev().enumerate() {
            let time = jiff::Timestamp::from_second(info.time.seconds).unwrap_or_default();
            let date = zone.to_datetime(time).date();
            let mut is_kept = age < self.last as usize;
            for (count, period, kept) in &mut rules {
                is_kept |= kept.len() < *count as usize && kept.insert(period(date));
            }
            if !is_kept {
                expired.push(info.clone());
            }
        }
        expired
    }
}

impl Store {
    /// The versions that [`forget`](Store::forget) would drop, newest first.
    pub fn expired(&self, retention: &Retention) -> Result<Vec<VersionInfo>> {
        retention.check()?;
        let zone = retention.time_zone()?;
        self.state()?
            .retry_on_newer_commit(|state| Ok(retention.expired(&state.history()?.versions, &zone)))
    }

    /// Drops the versions that `retention` does not keep, and returns them, newest first. The
    /// space of their documents is freed by the next [`compact`](Store::compact).
    pub fn forget(&self, retention: &Retention) -> Result<Vec<VersionInfo>> {
        retention.check()?;
        let (zone, mut expired) = (retention.time_zone()?, Vec::new());
        Transaction::maintain(self, |transaction, base| {
            expired = retention.expired(&base.history()?.versions, &zone);
            if expired.is_empty() {
                return Ok(Some(base.clone()));
            }
            let mut kept = base.history()?.versions.clone();
            kept.retain(|info| {
                expired.binary_search_by(|gone| info.version.cmp(&gone.version)).is_err()
            });
            let mut run = NewRun::rewriting(base, 0, |found| thin(&mut found.rows, &kept))?;
            run.history.versions = kept;
            transaction.publish(Draft::on(base, run))
        })?;
        Ok(expired)
    }
}

/// Leaves of one key's rows only what the `kept` versions show, each under the first that shows it.
fn thin(rows: &mut SmallVec<[Row; 1]>, kept: &[VersionInfo]) {
    let mut thinned = SmallVec::<[Row; 1]>::new();
    for row in rows.drain(..).rev() {
        let first = kept.partition_point(|info| info.version < row.version);
        let Some(version) = kept.get(first).map(|info| info.version) else { continue };
        if thinned.last().is_some_and(|older| older.version == version) {
            thinned.pop();
        }
        if thinned.last().and_then(|older| older.value.as_ref()) != row.value.as_ref() {
            thinned.push(Row { version, ..row });
        }
    }
    thinned.reverse();
    *rows = thinned;
}

#[cfg(test)]
mod tests {
    use docstore_common::Version;
    use docstore_format::Timestamp;

    use super::*;

    /// The versions kept of some made at these times, in UTC, where the zone is `hours` ahead.
    fn kept(retention: Retention, hours: i8, times: &[&str]) -> Vec<u64> {
        let info = |(number, time): (u64, &&str)| {
            let seconds = format!("{time}:00Z").parse::<jiff::Timestamp>().unwrap().as_second();
            let time = Timestamp { seconds, nanos: 0 };
            docstore_format::version_info(Version(number), time)
        };
        let versions: Vec<_> = (1..).zip(times).map(info).collect();
        let expired = retention.expired(&versions, &TimeZone::fixed(jiff::tz::offset(hours)));
        versions.iter().filter(|info| !expired.contains(info)).map(|info| info.version.0).collect()
    }

    const TIMES: [&str; 7] = [
        "2024-11-30T12:00",
        "2024-12-29T12:00", // A Sunday.
        "2024-12-30T12:00", // The first week of 2025 begins.
        "2025-01-02T12:00",
        "2025-03-01T10:00",
        "2025-03-01T23:00",
        "2025-03-02T01:00",
    ];

    #[test]
    fn each_rule_keeps_the_last_version_of_the_periods_that_have_one() {
        assert_eq!(kept(Retention::new().last(2), 0, &TIMES), [6, 7]);
        assert_eq!(kept(Retention::new().daily(3), 0, &TIMES), [4, 6, 7]);
        assert_eq!(kept(Retention::new().weekly(3), 0, &TIMES), [2, 4, 7]);
        assert_eq!(kept(Retention::new().monthly(9), 0, &TIMES), [1, 3, 4, 7]);
    }

    #[test]
    fn rules_add_up() {
        assert_eq!(kept(Retention::new().last(3).monthly(3), 0, &TIMES), [3, 4, 5, 6, 7]);
    }

    #[test]
    fn days_are_those_of_the_time_zone() {
        assert_eq!(kept(Retention::new().daily(2), 2, &TIMES), [5, 7]);
    }
}
