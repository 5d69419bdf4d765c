//! Functions that write a time as text.

use chrono::DateTime;
use udfkit_sql::types::date_pattern::Class::{DateTimeFormatter, SimpleDateFormat};
use udfkit_sql::types::date_pattern::{DatePattern, Direction};
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Kind, Value};
use udfkit_sql::{Error, Result};

use super::pattern_argument::PatternArgument;
use super::{Call, in_own_zone, mismatch};
use crate::expr::Purity;
use crate::functions::{Scalar, Typed};

pub fn date_format(call: Call) -> Result<Typed> {
    match call.kind(0) {
        kind if kind.is_text() => return reformat(call),
        Kind::Null | Kind::Timestamp(_) | Kind::TimestampLtz(_) => {}
        _ => {
            return Err(mismatch(&call, "a timestamp or a string, and a pattern")
                .with_help("CAST the value AS TIMESTAMP"));
        }
    }
    let pattern = PatternArgument::of(&call, DateTimeFormatter, Direction::Write)?;
    let (ty, purity) = (Kind::STRING.nullable(), pattern.purity());
    Ok(in_own_zone(call.name, ty, purity, call.arguments, move |row, zone| {
        let Value::Timestamp(timestamp) = row[0] else { return Ok(Value::Null) };
        Ok(pattern.in_row(row)?.map(|pattern| pattern.write(timestamp, zone).into()).into())
    }))
}

/// `DATE_FORMAT` of text, which takes no notice of the session's zone.
fn reformat(call: Call) -> Result<Typed> {
    let standard = DatePattern::standard();
    let pattern = PatternArgument::of(&call, SimpleDateFormat, Direction::Write)?;
    call.fallible(Kind::STRING.nullable(), move |row| {
        let (Value::Text(text), Some(pattern)) = (&row[0], pattern.in_row(row)?) else {
            return Ok(Value::Null);
        };
        let timestamp = standard.read_leniently(text, Zone::UTC)?;
        Ok(timestamp.map(|timestamp| pattern.write(timestamp, Zone::UTC).into()).into())
    })
}

pub fn from_unixtime(call: Call) -> Result<Typed> {
    let pattern = PatternArgument::of(&call, SimpleDateFormat, Direction::Write)?;
    let ty = Kind::STRING.nullable();
    Ok(Scalar::in_zone(call.name, ty, Purity::Fallible, call.arguments, move |row, zone| {
        let (&Value::Int(seconds), Some(pattern)) = (&row[0], pattern.in_row(row)?) else {
            return Ok(Value::Null);
        };
        let instant = DateTime::from_timestamp(seconds, 0).ok_or_else(|| {
            Error::new(format!("FROM_UNIXTIME({seconds}) is out of range"))
                .with_note("it takes seconds since 1970")
        })?;
        Ok(pattern.write(instant.naive_utc(), zone).into())
    }))
}

pub fn convert_tz(call: Call) -> Result<Typed> {
    let standard = DatePattern::standard();
    call.fallible(Kind::STRING.nullable(), move |row| {
        let [Value::Text(text), Value::Text(from), Value::Text(to)] = row else {
            return Ok(Value::Null);
        };
        let instant = standard.read_leniently(text, Zone::of_time_zone_id(from))?;
        Ok(instant.map(|instant| standard.write(instant, Zone::of_time_zone_id(to)).into()).into())
    })
}
