//! `TIMESTAMPADD`, `TIMESTAMPDIFF` and `OVERLAPS`.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime};
use udfkit_sql::types::unit::{MILLIS_PER_DAY, Unit};
use udfkit_sql::types::{Kind, Value, interval};
use udfkit_sql::{Error, Result};

use super::{Call, mismatch, take_unit};
use crate::functions::comparison::compared_as;
use crate::functions::{Scalar, Typed, intervals};

pub fn add(mut call: Call) -> Result<Typed> {
    let unit = take_unit(&mut call)?;
    let (size, kind) = unit.as_interval().ok_or_else(|| no_such_unit(&call, unit))?;
    let is_part_of_day = kind == Kind::MilliInterval && size < MILLIS_PER_DAY;
    let result = match call.kind(1) {
        Kind::Date if is_part_of_day => Kind::Timestamp(6),
        Kind::Time(_) if unit == Unit::Millisecond => Kind::Time(3),
        Kind::Timestamp(..3) if unit == Unit::Millisecond => Kind::Timestamp(3),
        Kind::TimestampLtz(..3) if unit == Unit::Millisecond => Kind::TimestampLtz(3),
        kind if kind.is_temporal() => kind,
        _ => return Err(mismatch(&call, "a unit, an integer and a date or a time")),
    };
    let [count, point] = call.exactly();
    let interval = intervals::multiply(Typed::literal(&Value::Int(size), kind)?, count)?;
    intervals::shift(point.cast(&result)?, interval)
}

fn no_such_unit(call: &Call, unit: Unit) -> Error {
    Error::new(format!("{} cannot count in {unit}", call.name))
}

pub fn difference(mut call: Call) -> Result<Typed> {
    let unit = take_unit(&mut call)?;
    let is_local = |kind: &Kind| matches!(kind, Kind::Date | Kind::Timestamp(_));
    match (call.kind(0), call.kind(1)) {
        (Kind::Time(_), Kind::Time(_)) | (Kind::TimestampLtz(_), Kind::TimestampLtz(_)) => {}
        (from, to) if is_local(&from) && is_local(&to) => {}
        _ => {
            let takes = "a unit, and two of DATE and TIMESTAMP, two TIMESTAMP_LTZ or two TIME";
            return Err(mismatch(&call, takes).with_help("CAST one of them"));
        }
    }
    let count: fn(NaiveDateTime, NaiveDateTime, i64) -> i64 = match (unit, unit.as_interval()) {
        (_, Some((_, Kind::MonthInterval))) => |from, to, size| months_between(from, to) / size,
        // Flink derives these from the whole seconds, which it holds in an INT.
        (Unit::Week | Unit::Millisecond, _) => {
            |from, to, size| seconds_between(from, to) * 1000 / size
        }
        (Unit::Microsecond, _) => |from, to, _| seconds_between(from, to) * 1_000_000,
        (_, Some(_)) => |from, to, size| millis_between(from, to) / size,
        (_, None) => return Err(no_such_unit(&call, unit)),
    };
    let size = unit.as_interval().map_or(1, |(size, _)| size);
    let ty = Kind::Int.nullable_if(Typed::any_nullable(&call.arguments));
    let kernel = Scalar::by_row(format!("TIMESTAMPDIFF {unit}"), ty, move |row| {
        let ends = as_timestamp(&row[0]).zip(as_timestamp(&row[1]));
        Ok(ends.map(|(from, to)| Value::Int((count(from, to, size) as i32).into())).into())
    });
    Ok(kernel.call(call.arguments))
}

fn as_timestamp(value: &Value<'_>) -> Option<NaiveDateTime> {
    match *value {
        Value::Date(date) => Some(date.into()),
        Value::Time(time) => Some(DateTime::UNIX_EPOCH.date_naive().and_time(time)),
        Value::Timestamp(timestamp) => Some(timestamp),
        _ => None,
    }
}

fn millis_between(from: NaiveDateTime, to: NaiveDateTime) -> i64 {
    to.and_utc().timestamp_millis() - from.and_utc().timestamp_millis()
}

fn seconds_between(from: NaiveDateTime, to: NaiveDateTime) -> i64 {
    ((millis_between(from, to) / 1000) as i32).into()
}

/// The time of day takes a month off when it falls short, even of a count that is negative.
fn months_between(from: NaiveDateTime, to: NaiveDateTime) -> i64 {
    let months = match (from.date(), to.date()) {
        (from, to) if from <= to => whole_months(from, to),
        (from, to) => -whole_months(to, from),
    };
    let falls_short = interval::add_months(from, months)
        .is_some_and(|reached| reached.date() == to.date() && millis_between(reached, to) < 0);
    months - i64::from(falls_short)
}

fn whole_months(earlier: NaiveDate, later: NaiveDate) -> i64 {
    let number = |date: NaiveDate| i64::from(date.year()) * 12 + i64::from(date.month());
    let due = earlier.day().min(later.num_days_in_month().into());
    number(later) - number(earlier) - i64::from(later.day() < due)
}

/// `(start, end or length) OVERLAPS (start, end or length)`. Periods that touch overlap.
pub fn overlaps(call: Call) -> Result<Typed> {
    if !call.kind(0).is_temporal() || !call.kind(2).is_temporal() {
        let takes = "two periods, each a date or a time and then its end or an interval";
        return Err(mismatch(&call, takes));
    }
    let mut points = call.arguments.iter().map(Typed::kind).filter(|kind| !kind.is_interval());
    let common = points.try_fold(call.kind(0), |common, kind| compared_as(&common, kind, true))?;
    let end_kinds = [call.kind(1), call.kind(3)];
    let ty = Kind::Boolean.nullable_if(Typed::any_nullable(&call.arguments));
    let kernel = Scalar::by_row(format!("OVERLAPS {end_kinds:?}"), ty, move |row| {
        let (start, end) = period(&row[0], &row[1], &end_kinds[0]);
        let (other_start, other_end) = period(&row[2], &row[3], &end_kinds[1]);
        let reaches = |end: Option<_>, start| end.zip(start).map(|(end, start)| end >= start);
        Ok(match (reaches(end, other_start), reaches(other_end, start)) {
            (Some(false), _) | (_, Some(false)) => Value::Bool(false),
            (Some(true), Some(true)) => Value::Bool(true),
            _ => Value::Null,
        })
    });
    let unified = |argument: Typed| match argument.kind().is_interval() {
        true => Ok(argument),
        false => argument.cast(&common),
    };
    Ok(kernel.call(call.arguments.into_iter().map(unified).collect::<Result<_>>()?))
}

/// Its earlier and its later end. If one is NULL, Flink swaps them.
fn period(
    start: &Value<'_>,
    end: &Value<'_>,
    end_kind: &Kind,
) -> (Option<NaiveDateTime>, Option<NaiveDateTime>) {
    let end = match *end {
        Value::Int(length) => as_timestamp(&interval::add(start, length, end_kind).into()),
        _ => as_timestamp(end),
    };
    let start = as_timestamp(start);
    if start.is_some() && start <= end { (start, end) } else { (end, start) }
}
