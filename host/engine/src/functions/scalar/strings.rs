//! Functions that measure, join, cut and trim strings. Positions count characters from 1.

use std::borrow::Cow;

use udfkit_sql::types::Value::{self, Int, List, Null, Text};
use udfkit_sql::types::{Kind, MAX_LENGTH};
use udfkit_sql::{Error, Result};

use super::Parameter::{Integer, String as Str, StringOrNumber};
use super::{Builtin, Call, as_text, builtin, java};
use crate::functions::{Scalar, Typed};

pub const ALL: &[Builtin] = &[
    builtin("BTRIM", &[Str, Str], |call| trimmed(Kind::STRING, call, true, true)).last_optional(),
    builtin("CHARACTER_LENGTH", &[Str], char_length),
    builtin("CHAR_LENGTH", &[Str], char_length),
    builtin("CONCAT", &[Str], |call| call.strict(Kind::STRING, concatenated)).last_repeats(),
    builtin("CONCAT_WS", &[Str, Str], |call| {
        call.strict(Kind::STRING, |row| match &*row {
            [Text(separator), parts @ ..] => {
                parts.iter().filter_map(as_text).collect::<Vec<_>>().join(separator).into()
            }
            _ => Null,
        })
    })
    .last_optional()
    .last_repeats(),
    builtin("LEFT", &[Str, Integer], |call| part(call, |_, count| (0, count))),
    builtin("LOWER", &[Str], |call| mapped(call.kind(0), call, str::to_lowercase)),
    builtin("LTRIM", &[Str, Str], |call| trimmed(varying(&call), call, true, false))
        .last_optional(),
    builtin("RIGHT", &[Str, Integer], |call| {
        part(call, |length, count| (length.saturating_sub(count).max(0), count))
    }),
    builtin("RTRIM", &[Str, Str], |call| trimmed(varying(&call), call, false, true))
        .last_optional(),
    builtin("SPLIT", &[Str, Str], |call| {
        call.strict(Kind::Array(Kind::STRING.nullable().into()), |row| match &*row {
            [Text(text), Text(_)] if text.is_empty() => List(Vec::new()),
            [Text(text), Text(by)] if by.is_empty() => {
                List(text.encode_utf16().map(|unit| java::from_utf16([unit]).into()).collect())
            }
            [Text(text), Text(by)] => {
                List(text.split(&**by).map(|piece| piece.to_owned().into()).collect())
            }
            _ => Null,
        })
    }),
    builtin("SPLIT_INDEX", &[Str, StringOrNumber, Integer], split_index),
    builtin("SUBSTR", &[Str, Integer, Integer], substring).last_optional(),
    builtin("SUBSTRING", &[Str, Integer, Integer], substring).last_optional(),
    builtin("UPPER", &[Str], |call| mapped(call.kind(0), call, str::to_uppercase)),
];

pub(super) fn length(text: &str) -> i64 {
    text.chars().count() as i64
}

/// The type of a piece of the first argument.
fn varying(call: &Call) -> Kind {
    Kind::Varchar(call.kind(0).length().unwrap_or(MAX_LENGTH))
}

/// The declared lengths of the first two arguments together.
pub(super) fn joined_length(call: &Call) -> u32 {
    (call.kind(0).length().unwrap_or(0) + call.kind(1).length().unwrap_or(0)).min(MAX_LENGTH)
}

fn char_length(call: Call) -> Result<Typed> {
    call.strict(Kind::Int, |row| as_text(&row[0]).map(|text| Int(length(text))).into())
}

pub(super) fn mapped(kind: Kind, call: Call, function: fn(&str) -> String) -> Result<Typed> {
    call.strict(kind, move |row| as_text(&row[0]).map(|text| function(text).into()).into())
}

fn concatenated<'a>(row: &mut [Value<'a>]) -> Value<'a> {
    row.iter().map(as_text).collect::<Option<String>>().map(Value::from).into()
}

fn characters<'a>(text: &str, skipped: i64, count: i64) -> Value<'a> {
    Text(Cow::Owned(text.chars().skip(skipped as usize).take(count.max(0) as usize).collect()))
}

/// `range` turns the text's length and the argument into characters to skip and to take.
fn part(call: Call, range: fn(i64, i64) -> (i64, i64)) -> Result<Typed> {
    let ty = varying(&call).nullable();
    call.typed(ty, move |row| match &*row {
        [Text(text), Int(count)] => {
            let (skipped, count) = range(length(text), *count);
            characters(text, skipped, count)
        }
        _ => Null,
    })
}

/// A start of 0 counts as 1, and a negative one counts from the end.
fn substring(call: Call) -> Result<Typed> {
    let substring = Scalar::in_context(call.name, varying(&call).nullable(), |row, context| {
        let (Text(text), &Int(start), &Int(count @ 0..)) =
            (&row[0], &row[1], row.get(2).unwrap_or(&Int(i64::MAX)))
        else {
            return Ok(Null);
        };
        Ok(match if start < 0 { length(text) + start } else { (start - 1).max(0) } {
            ..0 => "".into(),
            skipped @ ..STRIDE => characters(text, skipped, count),
            skipped => match context.parsed(text, Strides::of).0.get((skipped / STRIDE) as usize) {
                Some(&offset) => characters(&text[offset..], skipped % STRIDE, count),
                None => "".into(),
            },
        })
    });
    Ok(substring.call(call.arguments))
}

const STRIDE: i64 = 256;

/// Where every [`STRIDE`]th character starts, so that many rows can cut one long text.
struct Strides(Vec<usize>);

impl Strides {
    fn of(text: &str) -> Self {
        Self(text.char_indices().step_by(STRIDE as usize).map(|(offset, _)| offset).collect())
    }
}

/// The index counts from 0. The separator is a text, or the code of a character.
fn split_index(call: Call) -> Result<Typed> {
    if call.kind(1).is_numeric() && !call.kind(1).is_integer() {
        return Err(Error::new(format!("SPLIT_INDEX cannot split at {}", call.kind(1))));
    }
    call.typed(Kind::STRING.nullable(), |row| {
        let [Text(text), by, Int(index @ 0..)] = &*row else { return Null };
        let piece = match by {
            _ if text.is_empty() => None,
            Text(by) if by.is_empty() => text.split(java::is_whitespace).nth(*index as usize),
            Text(by) => text.split(&**by).nth(*index as usize),
            Int(code @ 1..=255) => text.split(char::from(*code as u8)).nth(*index as usize),
            _ => None,
        };
        piece.map(|piece| piece.to_owned().into()).into()
    })
}

/// Takes off any of the characters of the second argument, which by default is a space.
fn trimmed(kind: Kind, call: Call, leading: bool, trailing: bool) -> Result<Typed> {
    call.strict(kind, move |row| match (&row[0], row.get(1).map_or(Some(" "), as_text)) {
        (Text(text), Some(unwanted)) => {
            let text = text.trim_start_matches(|c| leading && unwanted.contains(c));
            text.trim_end_matches(|c| trailing && unwanted.contains(c)).to_owned().into()
        }
        _ => Null,
    })
}

fn operator_call(name: &'static str, arguments: Vec<Typed>) -> Result<Call> {
    let accept = |argument: &Typed| {
        Str.accept(argument).ok_or_else(|| {
            Error::new(format!("{name} takes text, and this is {}", argument.kind()))
                .with_help("write CAST(… AS STRING)")
        })
    };
    Ok(Call { name, arguments: arguments.iter().map(accept).collect::<Result<_>>()? })
}

/// `left || right`
pub fn concat(left: Typed, right: Typed) -> Result<Typed> {
    let call = operator_call("||", vec![left, right])?;
    let length = joined_length(&call);
    let is_fixed = matches!((call.kind(0), call.kind(1)), (Kind::Char(_), Kind::Char(_)));
    call.strict(if is_fixed { Kind::Char(length) } else { Kind::Varchar(length) }, concatenated)
}

/// `TRIM`, which takes off any of the `unwanted` characters.
pub fn trim(text: Typed, unwanted: Typed, leading: bool, trailing: bool) -> Result<Typed> {
    let name = match (leading, trailing) {
        (true, true) => "TRIM",
        (true, false) => "TRIM LEADING",
        (false, _) => "TRIM TRAILING",
    };
    let call = operator_call(name, vec![text, unwanted])?;
    trimmed(varying(&call), call, leading, trailing)
}
