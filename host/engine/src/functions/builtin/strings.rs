//! Functions of strings. Positions count characters from 1.

use std::borrow::Cow;

use super::Parameter::{Integer, String as Str};
use super::{Builtin, Call, builtin};
use crate::error::{Error, Result};
use crate::functions::Typed;
use crate::types::{Kind, MAX_LENGTH};
use crate::value::Value::{self, Int, List, Null, Text};

pub const ALL: &[Builtin] = &[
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
    .last_repeats(),
    builtin("LEFT", &[Str, Integer], |call| part(call, |_, count| (0, count))),
    builtin("LOWER", &[Str], |call| mapped(call.kind(0), call, str::to_lowercase)),
    builtin("LTRIM", &[Str], |call| {
        mapped(varying(&call), call, |text| text.trim_start_matches(' ').into())
    }),
    builtin("POSITION", &[Str, Str], |call| {
        call.strict(Kind::Int, |row| match &*row {
            [Text(needle), Text(text)] => {
                Int(text.find(&**needle).map_or(0, |at| length(&text[..at]) + 1))
            }
            _ => Null,
        })
    }),
    builtin("REPLACE", &[Str, Str, Str], |call| {
        call.strict(Kind::STRING, |row| match &*row {
            [Text(text), Text(old), Text(new)] => text.replace(&**old, new).into(),
            _ => Null,
        })
    }),
    builtin("RIGHT", &[Str, Integer], |call| {
        part(call, |length, count| (length.saturating_sub(count).max(0), count))
    }),
    builtin("RTRIM", &[Str], |call| {
        mapped(varying(&call), call, |text| text.trim_end_matches(' ').into())
    }),
    builtin("SPLIT", &[Str, Str], |call| {
        call.strict(Kind::Array(Kind::STRING.nullable().into()), |row| match &*row {
            [Text(text), Text(_)] if text.is_empty() => List(Vec::new()),
            [Text(text), Text(by)] if by.is_empty() => {
                List(text.chars().map(|c| c.to_string().into()).collect())
            }
            [Text(text), Text(by)] => {
                List(text.split(&**by).map(|piece| piece.to_owned().into()).collect())
            }
            _ => Null,
        })
    }),
    builtin("SPLIT_INDEX", &[Str, Str, Integer], |call| {
        call.typed(Kind::STRING.nullable(), |row| match &*row {
            [Text(text), Text(by), Int(index @ 0..)] if !text.is_empty() => match by.is_empty() {
                true => text.split(char::is_whitespace).nth(*index as usize),
                false => text.split(&**by).nth(*index as usize),
            }
            .map(|piece| piece.to_owned().into())
            .into(),
            _ => Null,
        })
    }),
    builtin("SUBSTR", &[Str, Integer, Integer], substring).last_optional(),
    builtin("SUBSTRING", &[Str, Integer, Integer], substring).last_optional(),
    builtin("UPPER", &[Str], |call| mapped(call.kind(0), call, str::to_uppercase)),
];

fn as_text<'v>(value: &'v Value<'_>) -> Option<&'v str> {
    if let Text(text) = value { Some(text) } else { None }
}

fn length(text: &str) -> i64 {
    text.chars().count() as i64
}

/// The type of a piece of the first argument.
fn varying(call: &Call) -> Kind {
    Kind::Varchar(call.kind(0).length().unwrap_or(MAX_LENGTH))
}

fn char_length(call: Call) -> Result<Typed> {
    call.strict(Kind::Int, |row| as_text(&row[0]).map(|text| Int(length(text))).into())
}

fn mapped(kind: Kind, call: Call, function: fn(&str) -> String) -> Result<Typed> {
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
    let ty = varying(&call).nullable();
    call.typed(ty, |row| match (&row[0], &row[1], row.get(2).unwrap_or(&Int(i64::MAX))) {
        (Text(text), &Int(start), &Int(count @ 0..)) => {
            match if start < 0 { length(text) + start } else { (start - 1).max(0) } {
                ..0 => "".into(),
                skipped => characters(text, skipped, count),
            }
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
    let (left, right) = (call.kind(0), call.kind(1));
    let length = (left.length().unwrap_or(0) + right.length().unwrap_or(0)).min(MAX_LENGTH);
    let is_fixed = matches!((left, right), (Kind::Char(_), Kind::Char(_)));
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
    let kind = varying(&call);
    call.strict(kind, move |row| match &*row {
        [Text(text), Text(unwanted)] => {
            let text = text.trim_start_matches(|c| leading && unwanted.contains(c));
            text.trim_end_matches(|c| trailing && unwanted.contains(c)).to_owned().into()
        }
        _ => Null,
    })
}
