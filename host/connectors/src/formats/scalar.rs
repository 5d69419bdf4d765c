//! Reads a field's text as a value, by the rules that `json` and `csv` share.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
use bigdecimal::BigDecimal;
use chrono::{DateTime, NaiveTime, TimeDelta};
use udfkit_sql::Error;
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::json::Json;
use udfkit_sql::types::unit::MILLIS_PER_DAY;
use udfkit_sql::types::{Kind, Value, cast, decimal, temporal, text};

/// What stands between a timestamp's date and its time: a space in SQL, and `T` in ISO 8601.
pub type TimeSeparator = char;

/// Reads any type that is neither text nor nested.
pub fn parse(field: &str, kind: &Kind, separator: TimeSeparator) -> Option<Value<'static>> {
    let trimmed = text::trimmed(field);
    match *kind {
        // Whatever is not `true` is FALSE, as in Java.
        Kind::Boolean => Some(Value::Bool(trimmed.eq_ignore_ascii_case("true"))),
        Kind::TinyInt | Kind::SmallInt | Kind::Int | Kind::BigInt => {
            cast::exact_integer(trimmed.parse().ok()?, kind)
        }
        Kind::Float | Kind::Double => text::parse_floating(trimmed, kind).map(Value::Float),
        Kind::Decimal(precision, scale) => {
            Some(decimal::parse(trimmed, precision, scale).ok()?.map(Value::Decimal).into())
        }
        Kind::Binary(_) | Kind::Varbinary(_) => {
            Some(Value::Bytes(STANDARD_PAD_INDIFFERENT.decode(field).ok()?.into()))
        }
        Kind::Date => temporal::parse_date(field)
            .filter(|_| field.len() == "0000-00-00".len())
            .map(Value::Date),
        Kind::Time(_) if field.len() >= "00:00:00".len() => cast::from_text(field, &Kind::Time(3)),
        Kind::Timestamp(digits) | Kind::TimestampLtz(digits) => {
            let local =
                if let Kind::TimestampLtz(_) = kind { trimmed.strip_suffix('Z')? } else { trimmed };
            // Flink keeps the milliseconds that it reads, whatever the declared precision.
            cast::from_timestamp(
                temporal::parse_formatted_timestamp(local, separator)?,
                &Kind::Timestamp(digits.max(3)),
            )
        }
        _ => None,
    }
}

/// A date from its days since 1970, or a time or a timestamp from its milliseconds.
pub fn from_count(count: i64, kind: &Kind) -> Option<Value<'static>> {
    let at = |millis| DateTime::from_timestamp_millis(millis).map(|at| at.naive_utc());
    match kind {
        Kind::Date => Some(Value::Date(at(count.checked_mul(MILLIS_PER_DAY)?)?.date())),
        Kind::Time(_) if (0..MILLIS_PER_DAY).contains(&count) => {
            Some(Value::Time(NaiveTime::MIN + TimeDelta::milliseconds(count)))
        }
        Kind::Timestamp(digits) | Kind::TimestampLtz(digits) => {
            cast::from_timestamp(at(count)?, &Kind::Timestamp(3.max(*digits)))
        }
        _ => None,
    }
}

/// The inverse of [`from_count`].
pub fn to_count(value: &Value<'_>) -> Option<i64> {
    match value {
        Value::Date(date) => Some(temporal::days_of(*date).into()),
        Value::Time(time) => Some((*time - NaiveTime::MIN).num_milliseconds()),
        Value::Timestamp(at) => Some(at.and_utc().timestamp_millis()),
        _ => None,
    }
}

/// The error for text that [`parse`] refuses.
pub fn mismatch(written: &str, kind: &Kind, separator: TimeSeparator) -> Error {
    let error = Error::new(format!("{} is not a valid {kind}", abbreviated(written)));
    match kind {
        Kind::Date => error.with_note("a date is written as 2020-12-31"),
        Kind::Time(_) => error.with_note("a time is written as 23:59:59"),
        Kind::Timestamp(_) => {
            error.with_note(format!("a timestamp is written as 2020-12-31{separator}23:59:59"))
        }
        Kind::TimestampLtz(_) => {
            error.with_note(format!("a timestamp is written as 2020-12-31{separator}23:59:59Z"))
        }
        _ => error,
    }
}

/// As Java writes a decimal once its trailing zeros are gone: `1.5`, but `1E+2`.
pub fn shortest_decimal(number: &BigDecimal) -> String {
    let (unscaled, scale) = number.normalized().into_bigint_and_scale();
    Json::Number(format!("{unscaled}e{}", scale.saturating_neg())).to_sorted_text()
}
