//! `EXTRACT`, and the functions that are named after a unit.

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use udfkit_sql::Result;
use udfkit_sql::types::unit::{MILLIS_PER_DAY, Unit};
use udfkit_sql::types::{Kind, Value, temporal};

use super::{Call, in_own_zone, mismatch, take_unit};
use crate::expr::Purity;
use crate::functions::Typed;

pub fn extract(mut call: Call) -> Result<Typed> {
    let unit = take_unit(&mut call)?;
    named(call, unit)
}

pub fn named(call: Call, unit: Unit) -> Result<Typed> {
    use Unit::*;
    let has_unit = match call.kind(0) {
        Kind::Null | Kind::Timestamp(_) | Kind::TimestampLtz(_) => true,
        Kind::Date => !matches!(unit, Microsecond | Nanosecond),
        Kind::Time(_) => matches!(unit, Hour | Minute | Second | Millisecond),
        Kind::MilliInterval => matches!(unit, Day | Hour | Minute | Second | Millisecond),
        Kind::MonthInterval => matches!(unit, Millennium | Century | Year | Quarter | Month),
        _ => false,
    };
    if !has_unit {
        return Err(mismatch(
            &call,
            &format!("a date, a time or an interval with the field {unit}"),
        ));
    }
    let ty = Kind::BigInt.nullable_if(Typed::any_nullable(&call.arguments));
    let name = format!("EXTRACT {unit}");
    Ok(in_own_zone(&name, ty, Purity::Total, call.arguments, move |row, zone| {
        let field = match row[0] {
            Value::Int(interval) => of_count(interval, unit),
            Value::Time(time) => of_count((time - NaiveTime::MIN).num_milliseconds(), unit),
            // Flink takes a date's number of days for milliseconds.
            Value::Date(date) => {
                of_date(date, unit).or_else(|| of_count(temporal::days_of(date).into(), unit))
            }
            Value::Timestamp(timestamp) => of_timestamp(zone.to_local(timestamp), unit),
            _ => None,
        };
        Ok(field.map(Value::Int).into())
    }))
}

/// Flink divides the milliseconds since 1970, so an earlier time has negative hours and minutes.
fn of_timestamp(timestamp: NaiveDateTime, unit: Unit) -> Option<i64> {
    let millis = timestamp.and_utc().timestamp_millis();
    let nanos = millis % 1000 * 1_000_000 + i64::from(timestamp.nanosecond() % 1_000_000);
    match unit {
        Unit::Epoch => Some(millis / 1000),
        Unit::Microsecond => Some(nanos.div_euclid(1000)),
        Unit::Nanosecond => Some(nanos),
        _ => {
            of_date(temporal::date_toward_epoch(timestamp), unit).or_else(|| of_count(millis, unit))
        }
    }
}

fn of_date(date: NaiveDate, unit: Unit) -> Option<i64> {
    let year = i64::from(date.year());
    // The first century is the years 1 to 100.
    let era =
        |years: i64| if year > 0 { (year + years - 1) / years } else { (year - years + 1) / years };
    Some(match unit {
        Unit::Millennium => era(1000),
        Unit::Century => era(100),
        Unit::Decade => year / 10,
        Unit::Year => year,
        Unit::IsoYear => date.iso_week().year().into(),
        Unit::Quarter => date.quarter().into(),
        Unit::Month => date.month().into(),
        Unit::Week => date.iso_week().week().into(),
        Unit::Day => date.day().into(),
        Unit::Dow => date.weekday().number_from_sunday().into(),
        Unit::IsoDow => date.weekday().number_from_monday().into(),
        Unit::Doy => date.ordinal().into(),
        Unit::Epoch => i64::from(temporal::days_of(date)) * MILLIS_PER_DAY / 1000,
        _ => return None,
    })
}

/// Of a number of months or milliseconds, whichever the unit is made of.
fn of_count(count: i64, unit: Unit) -> Option<i64> {
    let whole = count / unit.as_interval()?.0;
    Some(match unit {
        Unit::Quarter => (count % 12 - 1) / 3 + 1,
        Unit::Month => whole % 12,
        Unit::Hour => whole % 24,
        Unit::Minute | Unit::Second => whole % 60,
        Unit::Millisecond => whole % 1000,
        _ => whole,
    })
}
