//! Reads JSON that a person has typed as values of SQL's types.
//!
//! The `json` format lets much pass, as Flink's does: a misspelt key, or 1.5 for an `INT`. Here each is a mistake.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::value::RawValue;
use udfkit_connectors::formats::scalar;
use udfkit_sql::Error;
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::types::{Field, Kind, Type, Value};

use crate::problem::TextRange;

const MAX_MISTAKES: usize = 20;
/// Two bytes of JSON can stand for a row of many NULLs.
const MAX_VALUES: usize = 1_000_000;

#[derive(Serialize)]
pub struct Mistake {
    /// Such as `items[0].price`.
    pub path: String,
    pub message: String,
    pub range: TextRange,
}

/// Reads one text, and goes on after a mistake.
pub struct Reader<'t> {
    text: &'t str,
    mistakes: Vec<Mistake>,
    values: usize,
}

impl Mistake {
    pub fn in_words(&self) -> String {
        if self.path.is_empty() {
            self.message.clone()
        } else {
            format!("{}: {}", self.path, self.message)
        }
    }
}

impl<'t> Reader<'t> {
    /// `read` gets the text's JSON, if it is that.
    pub fn read<T>(
        text: &'t str,
        read: impl FnOnce(&mut Self, &'t RawValue) -> T,
    ) -> Result<T, Vec<Mistake>> {
        let mut reader = Self { text, mistakes: Vec::new(), values: 0 };
        let json = serde_json::from_str(text).map_err(|error| {
            let before: usize =
                text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
            let end = before + error.column();
            let range = TextRange::new(text, end.saturating_sub(1)..end);
            vec![Mistake {
                path: String::new(),
                message: format!("this is not JSON: {error}"),
                range,
            }]
        })?;
        let value = read(&mut reader, json);
        if reader.values > MAX_VALUES {
            reader.note(json.get(), "", format!("it stands for more than {MAX_VALUES} values"));
        }
        if reader.mistakes.is_empty() { Ok(value) } else { Err(reader.mistakes) }
    }

    pub fn value(&mut self, json: &'t RawValue, ty: &Type, path: &str) -> Value<'static> {
        let (text, kind) = (json.get(), &ty.kind);
        self.values += if let Kind::Row(fields) = kind { fields.len() } else { 1 };
        let outcome = match (text.as_bytes()[0], kind) {
            _ if self.values > MAX_VALUES => Ok(Value::Null),
            (b'n', _) if ty.nullable => Ok(Value::Null),
            (b'n', _) if !kind.is_nested() => Err(format!("it cannot be null, since it is {ty}")),
            (b'[', Kind::Array(element)) => {
                let element =
                    |(index, json)| self.value(json, element, &format!("{path}[{index}]"));
                Ok(Value::List(elements(json).into_iter().enumerate().map(element).collect()))
            }
            (b'{', Kind::Row(fields)) => {
                members(json).map(|members| self.row(json, members, fields, path))
            }
            (b'{', _) if let Some((keys, values)) = kind.as_map() => {
                members(json).and_then(|members| {
                    let entry = |(key, json): (String, _)| {
                        Ok((
                            scalar_of(&key, &keys.kind)?,
                            self.value(json, values, &within(path, &key)),
                        ))
                    };
                    members
                        .into_iter()
                        .map(entry)
                        .collect::<Result<Vec<_>, String>>()
                        .map(Value::map)
                })
            }
            // JSON has no NaN, and many programs write a decimal as a string to keep its digits.
            (b'"', _) if !kind.is_nested() && !kind.is_integer() && *kind != Kind::Boolean => {
                serde_json::from_str(text)
                    .map_err(|error| error.to_string())
                    .and_then(|text: String| scalar_of(&text, kind))
            }
            (b't' | b'f', Kind::Boolean) => scalar_of(text, kind),
            (b'-' | b'0'..=b'9', _) if kind.is_numeric() || kind.is_interval() => {
                scalar_of(text, kind)
            }
            // Confluent writes days and milliseconds since 1970.
            (b'-' | b'0'..=b'9', _)
                if let Some(time) =
                    text.parse().ok().and_then(|count| scalar::from_count(count, kind)) =>
            {
                Ok(time)
            }
            _ => Err(format!("expected {}, found {}", expected(kind), abbreviated(text))),
        };
        outcome.unwrap_or_else(|message| self.note(text, path, message))
    }

    fn row(
        &mut self,
        json: &'t RawValue,
        mut members: BTreeMap<String, &'t RawValue>,
        fields: &[Field],
        path: &str,
    ) -> Value<'static> {
        let field = |Field { name, ty }: &Field| match members.remove(name) {
            Some(member) => self.value(member, ty, &within(path, name)),
            None if ty.nullable => Value::Null,
            None => self.note(
                &json.get()[..1],
                &within(path, name),
                format!("it is missing, and is {ty}"),
            ),
        };
        let row = Value::List(fields.iter().map(field).collect());
        for (key, member) in members {
            let error = Error::new("there is no such field").with_choices(
                &key,
                "the fields are",
                fields.iter().map(|it| &it.name),
            );
            self.note(
                member.get(),
                &within(path, &key),
                [error.to_string(), error.help().unwrap_or_default().into()].join("; "),
            );
        }
        row
    }

    /// `part` is a slice of the text.
    pub fn note(&mut self, part: &'t str, path: &str, message: String) -> Value<'static> {
        if self.mistakes.len() < MAX_MISTAKES {
            let start = part.as_ptr().addr() - self.text.as_ptr().addr();
            let range = TextRange::new(self.text, start..start + part.len());
            self.mistakes.push(Mistake { path: abbreviated(path), message, range });
        }
        Value::Null
    }
}

/// Those of an array, or else the value itself.
pub fn elements(json: &RawValue) -> Vec<&RawValue> {
    serde_json::from_str(json.get()).unwrap_or(vec![json])
}

fn members(json: &RawValue) -> Result<BTreeMap<String, &RawValue>, String> {
    serde_json::from_str(json.get()).map_err(|error| error.to_string())
}

fn within(path: &str, name: &str) -> String {
    if path.is_empty() { name.into() } else { format!("{path}.{name}") }
}

/// A value that is not nested, from its text without quotes.
pub fn scalar_of(text: &str, kind: &Kind) -> Result<Value<'static>, String> {
    let value = match kind {
        _ if kind.is_text() => Some(text.to_owned().into()),
        _ if kind.is_interval() => text.trim().parse().ok().map(Value::Int),
        Kind::Boolean => text.trim().to_lowercase().parse().ok().map(Value::Bool),
        Kind::TimestampLtz(_) if let Ok(instant) = chrono::DateTime::parse_from_rfc3339(text) => {
            Some(Value::Timestamp(instant.naive_utc()))
        }
        Kind::TimestampLtz(_) => scalar::parse(
            &format!("{}Z", text.trim_end_matches('Z').replacen('T', " ", 1)),
            kind,
            ' ',
        ),
        Kind::Timestamp(_) => scalar::parse(&text.replacen('T', " ", 1), kind, ' '),
        _ => scalar::parse(text, kind, ' '),
    };
    let is_exact = |value: &Value<'_>| {
        scalar::loss(text, kind, value).is_none()
            && fraction_fits(text, kind)
            && length_fits(value, kind)
    };
    value
        .filter(is_exact)
        .ok_or_else(|| format!("expected {}, found {}", expected(kind), abbreviated(text)))
}

fn length_fits(value: &Value<'_>, kind: &Kind) -> bool {
    let length = match value {
        Value::Text(text) => text.chars().count(),
        Value::Bytes(bytes) => bytes.len(),
        _ => 0,
    };
    length <= kind.length().unwrap_or_default() as usize
}

fn fraction_fits(text: &str, kind: &Kind) -> bool {
    let (number, exponent) = text.trim().split_once(['e', 'E']).unwrap_or((text.trim(), "0"));
    let after_point = number.split_once('.').map_or("", |(_, rest)| rest);
    let digits = after_point
        .split(|c: char| !c.is_ascii_digit())
        .next()
        .unwrap_or_default()
        .trim_end_matches('0')
        .len() as i64;
    match kind {
        Kind::Decimal(_, scale) => {
            digits.saturating_sub(exponent.parse().unwrap_or(0)) <= i64::from(*scale)
        }
        _ if kind.is_temporal() => digits <= i64::from(kind.fraction_digits()),
        _ => true,
    }
}

fn expected(kind: &Kind) -> String {
    let form = match kind {
        Kind::Row(_) | Kind::Map(..) | Kind::Multiset(_) => return "an object".into(),
        Kind::Array(_) => return "an array".into(),
        Kind::Boolean => return "true or false".into(),
        &Kind::STRING => return "a string".into(),
        Kind::Char(_) | Kind::Varchar(_) => "a string",
        Kind::Binary(_) | Kind::Varbinary(_) => "Base64",
        Kind::Date => return "a date such as 2020-12-31".into(),
        Kind::Time(_) => "a time such as 23:59:59",
        Kind::Timestamp(_) | Kind::TimestampLtz(_) => "a timestamp such as 2020-12-31 23:59:59",
        _ if kind.is_integer() => "a whole number",
        _ => "a number",
    };
    format!("{form} that fits {kind}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_that_would_change_is_a_mistake() {
        for (kind, fits, does_not) in [
            (Kind::Int, "-2147483648", "2147483648"),
            (Kind::Int, "1", "1.5"),
            (Kind::Boolean, "FALSE", "no"),
            (Kind::Decimal(4, 2), "99.990", "9.999"),
            (Kind::Decimal(4, 2), "1.234e1", "100"),
            (Kind::Decimal(4, 2), "1e-2", "1e-3"),
            (Kind::Float, "NaN", "1e40"),
            (Kind::Date, "2024-02-29", "2023-02-29"),
            (Kind::Time(0), "23:59:59", "23:59:59.5"),
            (Kind::Timestamp(3), "2020-01-01T00:00:00.123", "2020-01-01 00:00:00.1234"),
            (Kind::TimestampLtz(3), "2020-01-01T09:00:00+09:00", "2020-01-01"),
            (Kind::BYTES, "AQI=", "no!"),
            (Kind::Binary(2), "AQI=", "AQID"),
            (Kind::Varchar(2), "é😀", "abc"),
        ] {
            assert!(scalar_of(fits, &kind).is_ok(), "{fits}");
            assert!(scalar_of(does_not, &kind).is_err(), "{does_not}");
        }
    }
}
