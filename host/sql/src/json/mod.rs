//! JSON documents, read and written as Flink's JSON library does.

mod filter;
mod path;

use std::fmt::Write;
use std::sync::LazyLock;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bigdecimal::BigDecimal;
use indexmap::IndexMap;
use jiter::{Jiter, JiterError, Peek};
use regex::{Captures, Regex};

pub use path::{Found, Path};

use crate::diagnostics::{Error, Result};
use crate::types::text::{self, write_list};
use crate::types::{Kind, Value, temporal};

/// The same as jiter's, for the values that it skips.
const MAX_DEPTH: usize = 200;
pub const TOO_DEEP: jiter::JiterErrorType =
    jiter::JiterErrorType::JsonError(jiter::JsonErrorType::RecursionLimitExceeded);

pub fn too_deep() -> Error {
    Error::new(format!("the JSON is nested deeper than the limit of {MAX_DEPTH} levels"))
}

#[derive(Clone, Debug, PartialEq)]
pub enum Json {
    Null,
    Bool(bool),
    /// As it was written.
    Number(String),
    String(String),
    Array(Vec<Json>),
    Object(IndexMap<String, Json>),
    /// Text that is JSON already.
    Verbatim(String),
}

impl Json {
    /// Reads the first value of the text. Flink's functions ignore what follows it.
    pub fn parse_prefix(text: &str) -> Result<Option<Self>> {
        let mut reader = Jiter::new(text.as_bytes());
        let json = match reader.peek().and_then(|first| Self::read(&mut reader, first)) {
            Ok(json) => json,
            Err(error) if error.error_type == TOO_DEEP => return Err(too_deep()),
            Err(_) if let Some(mended) = without_lone_surrogates(text) => {
                return Self::parse_prefix(&mended);
            }
            Err(_) => return Ok(None),
        };
        let goes_on = |next: char| match json {
            Self::Number(_) => !next.is_ascii_whitespace(),
            Self::Null | Self::Bool(_) => next.is_alphanumeric() || next == '_',
            _ => false,
        };
        Ok((!text[reader.current_index()..].starts_with(goes_on)).then_some(json))
    }

    pub fn read(reader: &mut Jiter<'_>, first: Peek) -> Result<Self, JiterError> {
        Self::read_nested(reader, first, 0)
    }

    fn read_nested(reader: &mut Jiter<'_>, first: Peek, depth: usize) -> Result<Self, JiterError> {
        if depth > MAX_DEPTH {
            return Err(JiterError { error_type: TOO_DEEP, index: reader.current_index() });
        }
        Ok(match first {
            Peek::Null => reader.known_null().map(|()| Self::Null)?,
            Peek::True | Peek::False => Self::Bool(reader.known_bool(first)?),
            Peek::String => Self::String(reader.known_str()?.to_owned()),
            Peek::Array => {
                let (mut elements, mut next) = (Vec::new(), reader.known_array()?);
                while let Some(first) = next {
                    elements.push(Self::read_nested(reader, first, depth + 1)?);
                    next = reader.array_step()?;
                }
                Self::Array(elements)
            }
            Peek::Object => {
                let (mut entries, mut next) =
                    (IndexMap::new(), reader.known_object()?.map(str::to_owned));
                while let Some(key) = next {
                    let first = reader.peek()?;
                    entries.insert(key, Self::read_nested(reader, first, depth + 1)?);
                    next = reader.next_key()?.map(str::to_owned);
                }
                Self::Object(entries)
            }
            _ => Self::Number(String::from_utf8_lossy(reader.known_number_bytes(first)?).into()),
        })
    }

    pub fn is_scalar(&self) -> bool {
        !matches!(self, Self::Array(_) | Self::Object(_))
    }

    /// A value as the JSON functions represent it.
    pub fn from_value(value: &Value<'_>, kind: &Kind) -> Result<Self> {
        let types = kind.children();
        Ok(match (value, kind) {
            (Value::Null, _) => Self::Null,
            (Value::Bool(bit), _) => Self::Bool(*bit),
            (Value::Float(number), _) if !number.is_finite() => {
                return Err(Error::new(format!(
                    "JSON has no number {}",
                    text::to_text(value, kind)
                )));
            }
            (Value::Float(_), _) => Self::Number(text::to_text(value, &Kind::Double)),
            (Value::Int(_) | Value::Decimal(_), _) => Self::Number(text::to_text(value, kind)),
            (Value::Bytes(bytes), _) => Self::String(BASE64_STANDARD.encode(bytes)),
            (Value::Timestamp(timestamp), _) => {
                let mut text = String::new();
                temporal::write_timestamp(*timestamp, 'T', 0, &mut text);
                Self::String(if let Kind::TimestampLtz(_) = kind { text + "Z" } else { text })
            }
            (Value::List(values), Kind::Row(fields)) => {
                let entries = fields
                    .iter()
                    .zip(values)
                    .map(|(f, v)| Ok((f.name.clone(), Self::from_value(v, &f.ty.kind)?)));
                Self::Object(entries.collect::<Result<_>>()?)
            }
            (Value::List(elements), _) => Self::Array(
                elements
                    .iter()
                    .map(|e| Self::from_value(e, &types[0].kind))
                    .collect::<Result<_>>()?,
            ),
            (Value::Map(entries), _) => {
                let entry = |(key, value): &(Value<'_>, Value<'_>)| {
                    Ok((
                        text::to_text(key, &types[0].kind),
                        Self::from_value(value, &types[1].kind)?,
                    ))
                };
                Self::Object(entries.iter().map(entry).collect::<Result<_>>()?)
            }
            (Value::Text(_) | Value::Date(_) | Value::Time(_), _) => {
                Self::String(text::to_text(value, kind))
            }
        })
    }

    /// The text that the JSON functions give: keys in order, and numbers as exact decimals.
    pub fn to_sorted_text(&self) -> String {
        let mut out = String::new();
        self.write(true, &mut out);
        out
    }

    /// The text that the `json` format gives for a nested value: fractions become doubles.
    pub fn to_text(&self) -> String {
        let mut out = String::new();
        self.write(false, &mut out);
        out
    }

    fn write(&self, as_function: bool, out: &mut String) {
        match self {
            Self::Null => *out += "null",
            Self::Bool(bit) => *out += if *bit { "true" } else { "false" },
            Self::Number(digits) if as_function || !digits.contains(['.', 'e', 'E']) => {
                write_decimal(digits, out)
            }
            Self::Number(digits) => {
                write_floating(digits.parse().unwrap_or(f64::NAN), &Kind::Double, out)
            }
            Self::String(text) => write_string(text, out),
            Self::Verbatim(json) => *out += json,
            Self::Array(elements) => {
                write_list(['[', ']'], ",", elements, out, |e, out| e.write(as_function, out))
            }
            Self::Object(entries) => {
                let mut entries: Vec<_> = entries.iter().collect();
                if as_function {
                    entries.sort_by(|a, b| a.0.encode_utf16().cmp(b.0.encode_utf16()));
                }
                write_list(['{', '}'], ",", entries, out, |(key, value), out| {
                    write_string(key, out);
                    out.push(':');
                    value.write(as_function, out);
                });
            }
        }
    }
}

/// Java reads the escape of half an emoji, and later writes it as `?`. None if there is none.
fn without_lone_surrogates(text: &str) -> Option<String> {
    static ESCAPE: LazyLock<Regex> = LazyLock::new(|| {
        let (high, low) = ("[dD][89abAB][[:xdigit:]]{2}", "[dD][c-fC-F][[:xdigit:]]{2}");
        Regex::new(&format!(r"(\\u{high}\\u{low}|\\\\)|\\u(?:{high}|{low})"))
            .expect("a valid pattern")
    });
    let mended = ESCAPE.replace_all(text, |escape: &Captures<'_>| {
        escape.get(1).map_or("?", |whole| whole.as_str()).to_owned()
    });
    (mended != text).then(|| mended.into_owned())
}

/// As Java's `BigDecimal` writes it: plain, unless its scale is negative or it is below 10^-6.
fn write_decimal(number: &str, out: &mut String) {
    let Ok(decimal) = number.parse::<BigDecimal>() else { return out.push_str(number) };
    let (unscaled, scale) = decimal.as_bigint_and_scale();
    let digits = unscaled.magnitude().to_string();
    let exponent = (digits.len() as i64 - 1).saturating_sub(scale);
    if scale >= 0 && exponent >= -6 {
        return out.push_str(&decimal.to_plain_string());
    }
    let sign = if decimal.sign() == bigdecimal::num_bigint::Sign::Minus { "-" } else { "" };
    let point = if digits.len() > 1 { "." } else { "" };
    _ = write!(out, "{sign}{}{point}{}E{exponent:+}", &digits[..1], &digits[1..]);
}

/// JSON has no NaN or infinity, so those are strings.
pub fn write_floating(number: f64, kind: &Kind, out: &mut String) {
    let quote = if number.is_finite() { "" } else { "\"" };
    *out += quote;
    text::write_text(&Value::Float(number), kind, out);
    *out += quote;
}

pub fn write_string(mut text: &str, out: &mut String) {
    out.push('"');
    while let Some(at) = text.bytes().position(|byte| matches!(byte, b'"' | b'\\' | ..b' ')) {
        *out += &text[..at];
        match text.as_bytes()[at] {
            b'"' => *out += "\\\"",
            b'\\' => *out += "\\\\",
            b'\n' => *out += "\\n",
            b'\r' => *out += "\\r",
            b'\t' => *out += "\\t",
            0x08 => *out += "\\b",
            0x0c => *out += "\\f",
            control => _ = write!(out, "\\u{control:04X}"),
        }
        text = &text[at + 1..];
    }
    *out += text;
    out.push('"');
}
