//! `LIKE`.

use regex::Regex;

use super::{Kernel, Purity, Typed};
use crate::error::{Error, Result};
use crate::types::Kind;
use crate::value::Value;

pub fn like(text: Typed, pattern: Typed, escape: Option<Typed>) -> Result<Typed> {
    if let Some(other) = [&text, &pattern].into_iter().find(|operand| !operand.kind().is_text()) {
        return Err(Error::new(format!("LIKE takes text, and this is {}", other.kind())));
    }
    let escape = escape.map(|escape| {
        (escape.constant_text().and_then(|text| text.parse::<char>().ok()))
            .ok_or_else(|| Error::new("ESCAPE takes a literal of one character"))
    });
    let escape = escape.transpose()?;
    let fixed =
        pattern.constant_text().map(|pattern| to_regex(pattern, escape, false)).transpose()?;
    let purity = if fixed.is_some() { Purity::Total } else { Purity::Fallible };

    let ty = Kind::Boolean.nullable_if(text.ty.nullable || pattern.ty.nullable);
    let kernel = Kernel::by_row(format!("LIKE {escape:?}"), ty, move |row| {
        Ok(match (&*row, &fixed) {
            ([Value::Text(text), _], Some(regex)) => Value::Bool(regex.is_match(text)),
            ([Value::Text(text), Value::Text(pattern)], None) => {
                Value::Bool(to_regex(pattern, escape, false)?.is_match(text))
            }
            _ => Value::Null,
        })
    });
    Ok(kernel.with_purity(purity).call(vec![text, pattern]))
}

pub fn to_regex(pattern: &str, escape: Option<char>, ignores_case: bool) -> Result<Regex> {
    let invalid = |why: &str| Error::new(format!("the LIKE pattern '{pattern}' {why}"));
    let mut regex = String::from(if ignores_case { "(?si)^" } else { "(?s)^" });
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        match character {
            _ if Some(character) == escape => match characters.next() {
                Some(next) if matches!(next, '%' | '_') || next == character => {
                    regex += &regex::escape(&next.to_string())
                }
                _ => return Err(invalid("has an escape that is not before %, _ or itself")),
            },
            '%' => regex += ".*",
            '_' => regex += ".",
            _ => regex += &regex::escape(&character.to_string()),
        }
    }
    Regex::new(&(regex + "$")).map_err(|_| invalid("is too long"))
}
