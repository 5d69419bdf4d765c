//! Functions that make a date or a time of text or of a number.

use chrono::{DateTime, NaiveDateTime};
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::types::date_pattern::Class::{DateTimeFormatter, SimpleDateFormat};
use udfkit_sql::types::date_pattern::Direction;
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Kind, Value, cast, temporal};
use udfkit_sql::{Error, Result};

use super::pattern_argument::PatternArgument;
use super::{Call, mismatch};
use crate::expr::Purity;
use crate::functions::arithmetic::exact;
use crate::functions::{Scalar, Typed};

pub fn to_date(call: Call) -> Result<Typed> {
    if call.arguments.len() == 1 {
        let [text] = call.exactly();
        return text.cast_explicitly(&Kind::Date, true);
    }
    let pattern = PatternArgument::of(&call, SimpleDateFormat, Direction::Read)?;
    call.fallible(Kind::Date.nullable(), move |row| {
        let ([Value::Text(text), Value::Text(written)], Some(pattern)) =
            (&*row, pattern.in_row(row)?)
        else {
            return Ok(Value::Null);
        };
        let timestamp = pattern.read_leniently(text, Zone::UTC)?.ok_or_else(|| {
            let (text, written) = (abbreviated(text), abbreviated(written));
            Error::new(format!("'{text}' does not match TO_DATE's pattern '{written}'"))
                .with_note("Flink gives a day of the year 1705471 for such a text, and not NULL")
                .with_help("CAST(TO_TIMESTAMP(text, pattern) AS DATE) gives NULL")
        })?;
        Ok(Value::Date(timestamp.date()))
    })
}

pub fn to_timestamp(call: Call) -> Result<Typed> {
    const KIND: Kind = Kind::Timestamp(3);
    if call.arguments.len() == 1 {
        let [text] = call.exactly();
        return text.cast_explicitly(&KIND, true);
    }
    let pattern = PatternArgument::of(&call, DateTimeFormatter, Direction::Read)?;
    let purity = pattern.purity();
    let kernel = Scalar::by_row(call.name, KIND.nullable(), move |row| {
        Ok(read(row, &pattern)?.map(|local| cast::from_timestamp(local, &KIND)).into())
    });
    Ok(kernel.with_purity(purity).call(call.arguments))
}

/// A text that does not match its pattern gets a second chance as `2020-12-31 23:59:59`.
fn read(row: &[Value<'_>], pattern: &PatternArgument) -> Result<Option<NaiveDateTime>> {
    let (Value::Text(text), Some(pattern)) = (&row[0], pattern.in_row(row)?) else {
        return Ok(None);
    };
    Ok(pattern.read_strictly(text).or_else(|| temporal::parse_jdbc_timestamp(text)))
}

pub fn to_timestamp_ltz(call: Call) -> Result<Typed> {
    let is_text = |kind: &Kind| kind.is_text() || *kind == Kind::Null;
    let is_integer = |kind: &Kind| kind.is_integer() || *kind == Kind::Null;
    let is_number = |kind: &Kind| kind.is_numeric() || *kind == Kind::Null;
    match call.arguments.iter().map(Typed::kind).collect::<Vec<_>>()[..] {
        [text] if text.is_text() => ltz_of_standard_text(call),
        [number] if is_number(number) => ltz_of_number(call),
        [number, digits] if is_number(number) && is_integer(digits) => ltz_of_number(call),
        [text, pattern, ..] if is_text(text) && is_text(pattern) => ltz_of_text(call),
        _ => Err(mismatch(&call, "(number, [precision]) or (string, [pattern], [zone])")),
    }
}

fn instant(utc: Option<NaiveDateTime>, digits: u8) -> Value<'static> {
    utc.map(|utc| cast::from_timestamp(utc, &Kind::TimestampLtz(digits))).into()
}

/// Flink reads it in UTC, whatever the session's zone.
fn ltz_of_standard_text(call: Call) -> Result<Typed> {
    call.fallible(Kind::TimestampLtz(3).nullable(), |row| {
        let Value::Text(text) = &row[0] else { return Ok(Value::Null) };
        let utc = temporal::parse_timestamp(text).ok_or_else(|| {
            Error::new(format!("TO_TIMESTAMP_LTZ cannot read '{}'", abbreviated(text))).with_help(
                "write 2020-12-31 23:59:59, or give a pattern, which makes bad text NULL",
            )
        })?;
        Ok(instant(Some(utc), 3))
    })
}

fn ltz_of_text(call: Call) -> Result<Typed> {
    let pattern = PatternArgument::of(&call, DateTimeFormatter, Direction::Read)?;
    let written = call.arguments[1].constant_text().unwrap_or_default();
    let digits = (written.len() - written.trim_end_matches('S').len()).clamp(3, 9) as u8;
    if let Some(name) = call.arguments.get(2).and_then(Typed::constant_text)
        && Zone::of_zone_id(name).is_none()
    {
        return Err(Zone::unknown(name));
    }
    call.fallible(Kind::TimestampLtz(digits).nullable(), move |row| {
        let zone = match row.get(2) {
            None => Some(Zone::UTC),
            Some(Value::Text(name)) => Zone::of_zone_id(name),
            Some(_) => None,
        };
        Ok(instant(zone.zip(read(row, &pattern)?).map(|(zone, local)| zone.to_utc(local)), digits))
    })
}

fn ltz_of_number(call: Call) -> Result<Typed> {
    let checked = |precision: i64| match precision {
        0..=9 => Ok(precision as u8),
        _ => Err(Error::new(format!("TO_TIMESTAMP_LTZ cannot have the precision {precision}"))
            .with_help("it runs from 0 to 9: 0 is for seconds, and 3 for milliseconds")),
    };
    let constant = call.arguments.get(1).map_or(Some(3), Typed::constant_integer);
    let digits = constant.map_or(Ok(3), checked)?.max(3);
    let purity = if constant.is_some() && digits <= 6 { Purity::Total } else { Purity::Fallible };
    let scale = call.kind(0).scale();
    let kernel = Scalar::by_row(call.name, Kind::TimestampLtz(digits).nullable(), move |row| {
        let &Value::Int(precision) = row.get(1).unwrap_or(&Value::Int(3)) else {
            return Ok(Value::Null);
        };
        Ok(instant(since_epoch(&row[0], scale, checked(precision)?), digits))
    });
    Ok(kernel.with_purity(purity).call(call.arguments))
}

/// `count` is of tenths of a second for a precision of 1, and so on. None beyond the years 0 to 9999.
fn since_epoch(count: &Value<'_>, scale: u8, precision: u8) -> Option<NaiveDateTime> {
    const SECONDS: std::ops::RangeInclusive<i64> = -62_167_219_200..=253_402_300_799;
    let (per_second, nanos_each) =
        (10_i64.pow(precision.into()), 10_i64.pow((9 - precision).into()));
    if let Value::Float(count) = *count {
        let seconds = count / per_second as f64;
        let is_out_of_range = seconds < *SECONDS.start() as f64 || seconds > *SECONDS.end() as f64;
        let nanos = (count * nanos_each as f64) as i64;
        return (!is_out_of_range).then(|| DateTime::from_timestamp_nanos(nanos).naive_utc());
    }
    let count = exact(count, scale)?.whole_part() as i64;
    let (seconds, nanos) =
        (count.div_euclid(per_second), count.rem_euclid(per_second) * nanos_each);
    let instant = DateTime::from_timestamp(seconds, nanos as u32)?;
    SECONDS.contains(&seconds).then(|| instant.naive_utc())
}

pub fn unix_timestamp(call: Call) -> Result<Typed> {
    let seconds = |instant: NaiveDateTime| instant.and_utc().timestamp_millis() / 1000;
    let pattern = PatternArgument::of(&call, SimpleDateFormat, Direction::Read)?;
    let ty = Kind::BigInt.nullable_if(Typed::any_nullable(&call.arguments));
    Ok(Scalar::in_zone(call.name, ty, Purity::Fallible, call.arguments, move |row, zone| {
        let (Value::Text(text), Some(pattern)) = (&row[0], pattern.in_row(row)?) else {
            return Ok(Value::Null);
        };
        Ok(Value::Int(pattern.read_leniently(text, zone)?.map_or(i64::MIN, seconds)))
    }))
}
