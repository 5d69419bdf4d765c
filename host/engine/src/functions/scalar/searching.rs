//! Functions that search a string or test what it holds. Positions count characters from 1.

use std::sync::LazyLock;

use regex::Regex;
use udfkit_sql::types::Value::{Bool, Int, Null, Text};
use udfkit_sql::types::{Kind, text};
use udfkit_sql::{Error, Result};

use super::Parameter::{Int32, String as Str, StringOrBytes, StringOrNumber};
use super::strings::length;
use super::{Builtin, Call, as_bytes, as_text, builtin};
use crate::functions::Typed;

pub const ALL: &[Builtin] = &[
    builtin("ENDSWITH", &[StringOrBytes, StringOrBytes], |call| affix(call, <[u8]>::ends_with)),
    builtin("INSTR", &[Str, Str, Int32, Int32], instr).last_optional().last_optional(),
    builtin("IS_ALPHA", &[StringOrNumber], |call| classify(call, |_| false, is_alpha)),
    builtin("IS_DECIMAL", &[StringOrNumber], |call| {
        classify(call, |kind| kind.is_integer() || kind.is_floating(), is_decimal)
    }),
    builtin("IS_DIGIT", &[StringOrNumber], |call| classify(call, Kind::is_integer, is_digits)),
    builtin("LOCATE", &[Str, Str, Int32], locate).last_optional(),
    builtin("POSITION", &[Str, Str, Int32], locate).last_optional(),
    builtin("STARTSWITH", &[StringOrBytes, StringOrBytes], |call| affix(call, <[u8]>::starts_with)),
];

fn affix(call: Call, has: fn(&[u8], &[u8]) -> bool) -> Result<Typed> {
    call.require_all_text_or_all_bytes(0)?;
    call.strict(Kind::Boolean, move |row| {
        as_bytes(&row[0]).zip(as_bytes(&row[1])).map(|(all, part)| Bool(has(all, part))).into()
    })
}

fn locate(call: Call) -> Result<Typed> {
    call.strict(Kind::Int, |row| match (&row[0], &row[1], row.get(2).unwrap_or(&Int(1))) {
        (Text(needle), Text(text), &Int(from)) => Int(find(text, needle, from, 1).unwrap_or(0)),
        _ => Null,
    })
}

/// A negative start counts from the end, and the search then goes backwards.
fn instr(call: Call) -> Result<Typed> {
    call.checked(Kind::Int, |row| {
        let (from, nth) = (row.get(2).unwrap_or(&Int(1)), row.get(3).unwrap_or(&Int(1)));
        let (Text(text), Text(needle), &Int(from), &Int(nth)) = (&row[0], &row[1], from, nth)
        else {
            return Ok(Null);
        };
        if nth < 1 {
            return Err(Error::new(format!("INSTR counts occurrences from 1, and this is {nth}")));
        }
        let reversed = |text: &str| text.chars().rev().collect::<String>();
        let position = match from {
            0 => None,
            1.. => find(text, needle, from, nth),
            _ => find(&reversed(text), &reversed(needle), -from, nth)
                .map(|from_end| length(text) + 2 - from_end - length(needle)),
        };
        Ok(Int(position.unwrap_or(0)))
    })
}

/// Occurrences may overlap. An empty needle is at 1, wherever the search starts.
fn find(text: &str, needle: &str, from: i64, nth: i64) -> Option<i64> {
    if needle.is_empty() {
        return Some(1);
    }
    let at_or_after = |start: usize| Some(start + text[start..].find(needle)?);
    let (start, _) = text.char_indices().nth(from.max(1) as usize - 1)?;
    let mut occurrences = std::iter::successors(at_or_after(start), |at| {
        at_or_after(text.ceil_char_boundary(at + 1))
    });
    occurrences.nth(nth as usize - 1).map(|at| length(&text[..at]) + 1)
}

/// Of a number Flink looks only at the type, even if it is NULL.
fn classify(call: Call, by_type: fn(&Kind) -> bool, by_text: fn(&str) -> bool) -> Result<Typed> {
    let passes = by_type(&call.kind(0));
    call.typed(Kind::Boolean.not_null(), move |row| {
        Bool(passes || as_text(&row[0]).is_some_and(by_text))
    })
}

/// Java tests each unit of UTF-16 alone, so nothing beyond U+FFFF is a letter or a digit.
fn all_of(class: &str) -> Regex {
    Regex::new(&format!(r"^[{class}&&\x00-\uFFFF]+$")).expect("a valid pattern")
}

fn is_alpha(text: &str) -> bool {
    static LETTERS: LazyLock<Regex> = LazyLock::new(|| all_of(r"\p{L}"));
    LETTERS.is_match(text)
}

fn is_digits(text: &str) -> bool {
    static DIGITS: LazyLock<Regex> = LazyLock::new(|| all_of(r"\p{Nd}"));
    DIGITS.is_match(text)
}

/// Whether Java reads it as an integer, in any script, or as a double.
fn is_decimal(text: &str) -> bool {
    static HEXADECIMAL: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"^(?i-u)[-+]?0x([\da-f]+\.?|[\da-f]*\.[\da-f]+)p[-+]?\d+[df]?$")
            .expect("a valid pattern")
    });
    text::parse_floating(text, &Kind::Double).is_some()
        || is_digits(text.strip_prefix(['-', '+']).unwrap_or(text))
        || HEXADECIMAL.is_match(text::trimmed(text))
}
