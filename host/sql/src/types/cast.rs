//! What a cast does to a value. `rules` says which casts are allowed.

use std::borrow::Cow;

use chrono::{DateTime, NaiveDateTime};

use super::decimal::{self, Decimal};
use super::temporal::{self, truncated};
use super::zone::Zone;
use super::{Kind, text};
use crate::diagnostics::{Error, Result};
use crate::types::Value;

/// A cast in UTC. `rules::cast_needs_zone` says whether that matters.
pub fn cast<'a>(value: Value<'a>, from: &Kind, to: &Kind) -> Result<Value<'a>> {
    cast_in(Zone::UTC, value, from, to)
}

pub fn cast_in<'a>(zone: Zone, value: Value<'a>, from: &Kind, to: &Kind) -> Result<Value<'a>> {
    let rezoned = |timestamp| match (from.is_instant(), to.is_instant()) {
        (true, false) => zone.to_local(timestamp),
        (false, true) => zone.to_utc(timestamp),
        _ => timestamp,
    };
    let converted = match (&value, to) {
        (Value::Null, _) => return Ok(Value::Null),
        (_, Kind::Char(_) | Kind::Varchar(_)) => return Ok(to_string(zone, value, from, to)),
        (_, Kind::Binary(_) | Kind::Varbinary(_)) => return Ok(to_bytes(value, to)),
        (Value::List(_) | Value::Map(_), _) => return cast_children(zone, value, from, to),
        (Value::Text(text), Kind::TimestampLtz(_)) => {
            temporal::parse_timestamp(text).map(|local| from_timestamp(rezoned(local), to))
        }
        (Value::Text(text), &Kind::Time(digits)) => {
            temporal::parse_time_with_offset(text).map(|time| Value::Time(truncated(time, digits)))
        }
        (Value::Text(text), _) => from_text(text, to),
        (&Value::Bool(bit), _) => from_exact(Decimal::new(bit, 0), to),
        (&Value::Int(number), _) => from_exact(Decimal::new(number, 0), to),
        (&Value::Decimal(unscaled), _) => from_exact(Decimal::new(unscaled, from.scale()), to),
        (&Value::Float(number), _) => from_floating(number, to),
        (&Value::Date(date), _) => Some(from_timestamp(rezoned(date.into()), to)),
        (&Value::Time(time), _) => {
            Some(from_timestamp(rezoned(DateTime::UNIX_EPOCH.date_naive().and_time(time)), to))
        }
        (&Value::Timestamp(timestamp), _) => {
            Some(from_timestamp(narrowed(rezoned(timestamp), from, to), to))
        }
        (Value::Bytes(_), _) => None,
    };
    converted.ok_or_else(|| {
        let error = Error::new(format!("cannot cast {} to {to}", text::for_message(&value, from)));
        match to.fraction_digits() {
            7.. => error.with_note("with more than 6 fraction digits, years run from 1678 to 2261"),
            _ => error.with_help("TRY_CAST gives NULL for such a value"),
        }
    })
}

fn to_string<'a>(zone: Zone, value: Value<'a>, from: &Kind, to: &Kind) -> Value<'a> {
    let mut text = match value {
        Value::Text(text) => text,
        other => text::to_text_in(zone, &other, from).into(),
    };
    let length = to.length().unwrap_or_default() as usize;
    if text.len() > length
        && let Some((end, _)) = text.char_indices().nth(length)
    {
        text.to_mut().truncate(end);
    } else if let Kind::Char(_) = to {
        let padding = " ".repeat(length - text.chars().count());
        text += Cow::from(padding);
    }
    Value::Text(text)
}

fn to_bytes<'a>(value: Value<'a>, to: &Kind) -> Value<'a> {
    let mut bytes = match value {
        Value::Bytes(bytes) => bytes,
        Value::Text(text) => text.into_owned().into_bytes().into(),
        _ => return Value::Null,
    };
    let length = to.length().unwrap_or_default() as usize;
    if bytes.len() > length || matches!(to, Kind::Binary(_)) {
        bytes.to_mut().resize(length, 0);
    }
    Value::Bytes(bytes)
}

fn cast_children<'a>(zone: Zone, value: Value<'a>, from: &Kind, to: &Kind) -> Result<Value<'a>> {
    let (sources, targets) = (from.children(), to.children());
    let child =
        |value, index: usize| cast_in(zone, value, &sources[index].kind, &targets[index].kind);
    match value {
        Value::List(items) => {
            let items = items.into_iter().zip((0..sources.len()).cycle());
            items.map(|(item, index)| child(item, index)).collect::<Result<_>>().map(Value::List)
        }
        Value::Map(entries) => {
            let entries =
                entries.into_iter().map(|(key, value)| Ok((child(key, 0)?, child(value, 1)?)));
            entries.collect::<Result<_>>().map(Value::Map)
        }
        other => Ok(other),
    }
}

/// Keeps the low bits, as Java's narrowing does.
pub fn wrapped(number: i64, to: &Kind) -> i64 {
    match to {
        Kind::TinyInt => (number as i8).into(),
        Kind::SmallInt => (number as i16).into(),
        Kind::Int => (number as i32).into(),
        _ => number,
    }
}

/// The value, if an integer type holds it.
pub fn exact_integer(number: i64, to: &Kind) -> Option<Value<'static>> {
    (wrapped(number, to) == number).then_some(Value::Int(number))
}

fn from_exact(number: Decimal, to: &Kind) -> Option<Value<'static>> {
    Some(match *to {
        Kind::Boolean => Value::Bool(number.unscaled != 0),
        Kind::Decimal(precision, scale) => number.fit(precision, scale).map(Value::Decimal).into(),
        Kind::Float if number.scale == 0 => Value::Float((number.unscaled as f32).into()),
        Kind::Float | Kind::Double => return from_floating(number.to_f64(), to),
        _ => Value::Int(wrapped(number.whole_part() as i64, to)),
    })
}

fn from_floating(number: f64, to: &Kind) -> Option<Value<'static>> {
    Some(match *to {
        Kind::Boolean => Value::Bool(number != 0.0),
        Kind::Float => Value::Float((number as f32).into()),
        Kind::Double => Value::Float(number),
        // Through the shortest digits, so that 1.005 rounds up though the double lies just below.
        Kind::Decimal(precision, scale) => decimal::parse(&format!("{number:e}"), precision, scale)
            .ok()?
            .map(Value::Decimal)
            .into(),
        Kind::BigInt => Value::Int(number as i64),
        _ => Value::Int(wrapped((number as i32).into(), to)),
    })
}

/// Flink drops the end of a timestamp toward 1970, unless it takes an instant's date or time.
fn narrowed(timestamp: NaiveDateTime, from: &Kind, to: &Kind) -> NaiveDateTime {
    match to {
        Kind::Date | Kind::Time(_) if from.is_instant() => timestamp,
        Kind::Date => temporal::date_toward_epoch(timestamp).into(),
        _ => temporal::truncated_toward_epoch(timestamp, to.fraction_digits()),
    }
}

/// A time or a timestamp without the digits that a literal of this type cannot have.
pub fn as_literal<'a>(value: Value<'a>, kind: &Kind) -> Value<'a> {
    match (value, kind) {
        (Value::Time(time), &Kind::Time(digits)) => Value::Time(truncated(time, digits)),
        (Value::Timestamp(at), &Kind::Timestamp(digits)) => Value::Timestamp(truncated(at, digits)),
        (value, _) => value,
    }
}

/// The part of a timestamp that a date or time type holds.
pub fn from_timestamp(timestamp: NaiveDateTime, to: &Kind) -> Value<'static> {
    let digits = to.fraction_digits();
    match to {
        Kind::Date => Value::Date(timestamp.date()),
        Kind::Time(_) => Value::Time(truncated(timestamp.time(), digits)),
        _ => Value::Timestamp(truncated(timestamp, digits)),
    }
}

pub fn from_text(text: &str, to: &Kind) -> Option<Value<'static>> {
    match *to {
        Kind::Boolean => match text.to_ascii_lowercase().as_str() {
            "true" | "t" | "yes" | "y" | "1" => Some(Value::Bool(true)),
            "false" | "f" | "no" | "n" | "0" => Some(Value::Bool(false)),
            _ => None,
        },
        Kind::Float | Kind::Double => text::parse_floating(text, to).map(Value::Float),
        Kind::Decimal(precision, scale) => {
            let parse = |text| decimal::parse(text, precision, scale);
            // Flink's parser for short decimals overlooks one stray last character, as in `15%`.
            let forgiven = || {
                let number = text::trimmed(text).strip_suffix(|last: char| last.is_ascii())?;
                let is_short = precision <= 18 && text.len() <= 18;
                parse(number).ok().filter(|_| is_short && !number.contains(['e', 'E']))
            };
            parse(text::trimmed(text)).ok().or_else(forgiven)?.map(Value::Decimal)
        }
        Kind::Date => temporal::parse_date(text).map(Value::Date),
        Kind::Time(digits) => {
            temporal::parse_time(text).map(|time| Value::Time(truncated(time, digits)))
        }
        Kind::Timestamp(_) | Kind::TimestampLtz(_) => {
            Some(from_timestamp(temporal::parse_timestamp(text)?, to))
        }
        _ => exact_integer(parse_whole_part(text.trim_matches(' '))?, to),
    }
}

/// Reads `12`, `12.7` or `.7`, dropping the fraction.
fn parse_whole_part(text: &str) -> Option<i64> {
    match text.split_once('.') {
        Some((_, fraction)) if !fraction.bytes().all(|byte| byte.is_ascii_digit()) => None,
        Some(("" | "-" | "+", _)) => Some(0),
        Some((whole, _)) => whole.parse().ok(),
        None => text.parse().ok(),
    }
}
