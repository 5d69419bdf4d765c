//! `FLOOR` and `CEIL` of a date or a time.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike};
use udfkit_sql::types::calendar::Day;
use udfkit_sql::types::unit::{MILLIS_PER_DAY, Unit};
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Kind, Value, interval, temporal, text};
use udfkit_sql::{Error, Result};

use super::in_own_zone;
use crate::expr::Purity;
use crate::functions::Typed;

/// The variants are spelt as in SQL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    Floor,
    Ceil,
}

pub fn round(point: Typed, rounding: Rounding, unit: Unit) -> Result<Typed> {
    let (ty, kind) = (point.ty.clone(), point.kind().clone());
    let name = format!("{rounding:?}(… TO {unit})").to_uppercase();
    let is_time = matches!(kind, Kind::Time(_));
    let size = match unit.as_interval() {
        Some((size, Kind::MilliInterval)) if size <= MILLIS_PER_DAY => Some(size),
        _ => None,
    };
    if !kind.is_temporal() || is_time && size.is_none_or(|size| size == MILLIS_PER_DAY) {
        return Err(Error::new(format!("{name} cannot take {kind}"))
            .with_note(format!("it takes a date or a time with the field {unit}")));
    }
    let rule = Rule { rounding, unit, size };
    let can_fail = is_time && rounding == Rounding::Ceil;
    let purity = if can_fail { Purity::Fallible } else { Purity::Total };
    Ok(in_own_zone(&name.clone(), ty, purity, vec![point], move |row, zone| {
        let rounded = match row[0] {
            Value::Date(date) => rule.date(date).map(Value::Date),
            Value::Time(time) => rule.time(time).map(Value::Time),
            Value::Timestamp(timestamp) => {
                rule.timestamp(timestamp, &kind, zone).map(Value::Timestamp)
            }
            _ => Some(Value::Null),
        };
        rounded.ok_or_else(|| {
            let point = text::for_message(&row[0], &kind);
            Error::new(format!("{name} of {point} is out of the range of {kind}"))
        })
    }))
}

#[derive(Clone, Copy)]
struct Rule {
    rounding: Rounding,
    unit: Unit,
    /// In milliseconds, for a unit of at most a day.
    size: Option<i64>,
}

impl Rule {
    fn millis(self, millis: i64, size: i64) -> i64 {
        match self.rounding {
            Rounding::Floor => millis - millis.rem_euclid(size),
            Rounding::Ceil => millis + (-millis).rem_euclid(size),
        }
    }

    /// None for 24:00:00.
    fn time(self, time: NaiveTime) -> Option<NaiveTime> {
        let millis = self.millis((time - NaiveTime::MIN).num_milliseconds(), self.size?);
        (millis < MILLIS_PER_DAY).then(|| NaiveTime::MIN + TimeDelta::milliseconds(millis))
    }

    /// The result has the offset of the argument, even across a change of the clocks.
    fn timestamp(self, utc: NaiveDateTime, kind: &Kind, zone: Zone) -> Option<NaiveDateTime> {
        let local = zone.without_early_history(utc).to_local(utc);
        let rounded = match self.size {
            Some(size) => {
                // Only here does Flink look beyond milliseconds.
                let is_fine_ceiling =
                    size == 1 && self.rounding == Rounding::Ceil && !kind.is_instant();
                let excess =
                    i64::from(is_fine_ceiling && !local.nanosecond().is_multiple_of(1_000_000));
                let millis = self.millis(local.and_utc().timestamp_millis() + excess, size);
                DateTime::from_timestamp_millis(millis)?.naive_utc()
            }
            None => self.date(temporal::date_toward_epoch(local))?.into(),
        };
        rounded.checked_sub_signed(local - utc)
    }

    /// Flink's ceiling of a day, a decade, a century or a millennium is always the next one, and so
    /// is that of a quarter, unless it starts the year.
    fn date(self, date: NaiveDate) -> Option<NaiveDate> {
        let Day { year, month, of_month, of_year, .. } = Day::historical(date);
        let weekday = i64::from(date.weekday().num_days_from_sunday());
        let first_of =
            |year, month| NaiveDate::from_ymd_opt(year, month, 1).map(NaiveDateTime::from);
        let in_month = |day| first_of(year, month)?.checked_add_signed(TimeDelta::days(day - 1));
        let first_of_era = |years| first_of((year + years - 1) / years * years - years + 1, 1);
        let (floor, is_own_ceiling) = match self.unit {
            Unit::Millennium => (first_of_era(1000)?, false),
            Unit::Century => (first_of_era(100)?, false),
            Unit::Decade => (first_of(year / 10 * 10, 1)?, false),
            Unit::Year => (first_of(year, 1)?, of_year == 1),
            Unit::Quarter => (first_of(year, month.div_ceil(3) * 3 - 2)?, of_year == 1),
            Unit::Month => (first_of(year, month)?, of_month == 1),
            Unit::Week => (in_month(i64::from(of_month) - weekday)?, weekday == 0),
            Unit::Day => (in_month(of_month.into())?, false),
            _ => return Some(date),
        };
        if self.rounding == Rounding::Floor || is_own_ceiling {
            return Some(floor.date());
        }
        let (size, kind) = self.unit.as_interval()?;
        interval::moved(floor, size, &kind).map(|ceiling| ceiling.date())
    }
}
