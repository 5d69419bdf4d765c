//! Functions that pad, repeat and replace the characters of a string.

use std::collections::HashMap;

use udfkit_sql::Result;
use udfkit_sql::types::Kind;
use udfkit_sql::types::Value::{Int, Null, Text};

use super::Parameter::{Int32, Integer, String as Str};
use super::java::{from_utf16, utf16};
use super::strings::{joined_length, mapped};
use super::{Builtin, Call, as_text, builtin, check_length};
use crate::functions::Typed;

pub const ALL: &[Builtin] = &[
    builtin("INITCAP", &[Str], |call| mapped(call.kind(0), call, capitalized)),
    builtin("LPAD", &[Str, Int32, Str], |call| pad(call, |text, filling| [filling, text])),
    builtin("OVERLAY", &[Str, Str, Integer, Integer], overlay).last_optional(),
    builtin("REPEAT", &[Str, Int32], |call| {
        call.checked(Kind::STRING, |row| match &*row {
            [Text(text), Int(times)] => {
                let times = usize::try_from(*times).unwrap_or(0);
                check_length("REPEAT", text.len().saturating_mul(times))?;
                Ok(text.repeat(times).into())
            }
            _ => Ok(Null),
        })
    }),
    builtin("REPLACE", &[Str, Str, Str], |call| {
        call.checked(Kind::STRING, |row| match &*row {
            [Text(text), Text(old), Text(new)] => Ok(replaced(text, old, new)?.into()),
            _ => Ok(Null),
        })
    }),
    builtin("REVERSE", &[Str], |call| {
        call.typed(Kind::STRING.nullable(), |row| {
            as_text(&row[0]).map(|text| text.chars().rev().collect::<String>().into()).into()
        })
    }),
    builtin("RPAD", &[Str, Int32, Str], |call| pad(call, |text, filling| [text, filling])),
    builtin("TRANSLATE", &[Str, Str, Str], |call| {
        let ty = call.type_as_first(Kind::STRING);
        call.typed(ty, |row| {
            let [from, to] = [&row[1], &row[2]].map(|value| as_text(value).unwrap_or_default());
            as_text(&row[0]).map(|text| translated(text, from, to).into()).into()
        })
    }),
];

/// A word is a run of ASCII letters and digits.
fn capitalized(text: &str) -> String {
    let mut is_in_word = false;
    let recased = |character: char| match std::mem::replace(
        &mut is_in_word,
        character.is_ascii_alphanumeric(),
    ) {
        true => character.to_ascii_lowercase(),
        false => character.to_ascii_uppercase(),
    };
    text.chars().map(recased).collect()
}

/// Cuts or fills to a length in UTF-16. `arrange` puts the text and the filling in order.
fn pad(call: Call, arrange: fn(Vec<u16>, Vec<u16>) -> [Vec<u16>; 2]) -> Result<Typed> {
    let name = call.name;
    call.checked(Kind::STRING, move |row| match &*row {
        [Text(text), Int(length @ 0..), Text(pad)] if !pad.is_empty() => {
            let length = *length as usize;
            check_length(name, length)?;
            let text: Vec<_> = text.encode_utf16().take(length).collect();
            let filling = pad.encode_utf16().cycle().take(length - text.len()).collect();
            Ok(from_utf16(arrange(text, filling).into_iter().flatten()).into())
        }
        _ => Ok(Null),
    })
}

/// Counts in UTF-16. Flink drops the rest of the text if the count is not positive.
fn overlay(call: Call) -> Result<Typed> {
    let kind = Kind::Varchar(joined_length(&call));
    call.strict(kind, |row| {
        let (Text(text), Text(new), &Int(start)) = (&row[0], &row[1], &row[2]) else { return Null };
        let (text, new) = (utf16(text), utf16(new));
        let count = match row.get(3) {
            Some(&Int(count)) => usize::try_from(count).ok().filter(|count| *count > 0),
            Some(_) => return Null,
            None => Some(new.len()).filter(|count| *count > 0),
        };
        if !(1..=text.len() as i64).contains(&start) {
            return from_utf16(text).into();
        }
        let (before, rest) = text.split_at(start as usize - 1);
        let after = count.and_then(|count| rest.get(count..)).unwrap_or_default();
        from_utf16([before, &new, after].concat()).into()
    })
}

fn replaced(text: &str, old: &str, new: &str) -> Result<String> {
    if new.len() > old.len() {
        let growth = text.matches(old).count().saturating_mul(new.len() - old.len());
        check_length("REPLACE", growth)?;
    }
    if !old.is_empty() {
        return Ok(text.replace(old, new));
    }
    let after_each =
        text.encode_utf16().flat_map(|unit| [unit].into_iter().chain(new.encode_utf16()));
    Ok(from_utf16(new.encode_utf16().chain(after_each)))
}

/// A character of `from` that has no counterpart in `to` is dropped.
fn translated(text: &str, from: &str, to: &str) -> String {
    let (mut table, mut to) = (HashMap::new(), to.chars());
    for old in from.chars() {
        table.entry(old).or_insert(to.next());
    }
    text.chars().filter_map(|old| table.get(&old).copied().unwrap_or(Some(old))).collect()
}
