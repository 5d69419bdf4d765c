//! `LIKE` and `SIMILAR TO`.

use regex::Regex;
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::java_regex::{JavaRegex, NOT_A_LINE_END};
use udfkit_sql::types::{Kind, Value};
use udfkit_sql::{Error, Result};

use super::Compiled;
use crate::expr::Purity;
use crate::functions::{Scalar, Typed};

/// What has a meaning in a pattern of `SIMILAR TO`, and so can be escaped.
const SIMILAR_SIGNS: &str = "[]()|^-+*_%?{}";
const SIMILAR_CLASSES: [(&str, &str); 7] = [
    ("[:ALNUM:]", r"\p{Alnum}"),
    ("[:ALPHA:]", r"\p{Alpha}"),
    ("[:DIGIT:]", r"\d"),
    ("[:LOWER:]", r"\p{Lower}"),
    ("[:SPACE:]", " "),
    ("[:UPPER:]", r"\p{Upper}"),
    ("[:WHITESPACE:]", r"\s"),
];

pub fn like(text: Typed, pattern: Typed, escape: Option<Typed>) -> Result<Typed> {
    let escape = escape_character(escape)?;
    let regex = Compiled::new(&pattern, move |pattern| to_regex(pattern, escape, false))?;
    test("LIKE", escape, regex.purity(), [text, pattern], move |text, pattern| {
        Ok(regex.get(pattern)?.is_match(text))
    })
}

pub fn similar(text: Typed, pattern: Typed, escape: Option<Typed>) -> Result<Typed> {
    let escape = escape_character(escape)?;
    let regex = Compiled::new(&pattern, move |pattern| {
        let regex = similar_to_java(pattern, escape).map(|java| JavaRegex::for_whole_text(&java));
        regex.transpose()?.flatten().ok_or_else(|| {
            Error::new(format!("the SIMILAR TO pattern '{}' is not valid", abbreviated(pattern)))
                .with_help(format!("to mean one of {SIMILAR_SIGNS} itself, use ESCAPE"))
        })
    })?;
    test("SIMILAR TO", escape, Purity::Fallible, [text, pattern], move |text, pattern| {
        regex.get(pattern)?.is_match(text)
    })
}

fn test(
    name: &str,
    escape: Option<char>,
    purity: Purity,
    operands: [Typed; 2],
    matches: impl Fn(&str, &str) -> Result<bool> + Send + Sync + 'static,
) -> Result<Typed> {
    if let Some(other) = operands.iter().find(|operand| !operand.kind().is_text()) {
        return Err(Error::new(format!("{name} takes text, and this is {}", other.kind())));
    }
    let ty = Kind::Boolean.nullable_if(Typed::any_nullable(&operands));
    let kernel = Scalar::by_row(format!("{name} {escape:?}"), ty, move |row| match &*row {
        [Value::Text(text), Value::Text(pattern)] => matches(text, pattern).map(Value::Bool),
        _ => Ok(Value::Null),
    });
    Ok(kernel.with_purity(purity).call(operands.into()))
}

fn escape_character(escape: Option<Typed>) -> Result<Option<char>> {
    let character = |escape: Typed| {
        (escape.constant_text().and_then(|text| text.parse().ok()))
            .ok_or_else(|| Error::new("ESCAPE takes a literal of one character"))
    };
    escape.map(character).transpose()
}

/// For a pattern of `LIKE`. As in Flink, `%` matches a line end and `_` does not.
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
            '_' => regex += NOT_A_LINE_END,
            _ => regex += &regex::escape(&character.to_string()),
        }
    }
    Regex::new(&(regex + "$")).map_err(|_| invalid("is too long"))
}

/// Flink passes most of the pattern on to Java as it is, so `.` and `^` keep their meaning there.
fn similar_to_java(pattern: &str, escape: Option<char>) -> Option<String> {
    let (mut java, mut in_brackets) = (String::new(), false);
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        match character {
            _ if Some(character) == escape => match characters.next()? {
                sign if SIMILAR_SIGNS.contains(sign) => java.extend(['\\', sign]),
                next if next == character => java.push(next),
                _ => return None,
            },
            '[' if in_brackets => {
                let rest = characters.as_str();
                let (name, class) = SIMILAR_CLASSES.iter().find(|(name, _)| {
                    rest.starts_with(&name[1..]) || rest.starts_with(&name[1..].to_lowercase())
                })?;
                characters = rest[name.len() - 1..].chars();
                java += class;
            }
            '[' | ']' if in_brackets == (character == ']') => {
                in_brackets = !in_brackets;
                java.push(character);
            }
            '-' | '^' => java.push(character),
            ']' => return None,
            _ if in_brackets && SIMILAR_SIGNS.contains(character) => return None,
            _ if in_brackets => java.push(character),
            '_' => java.push('.'),
            '%' => java += "(?s:.*)",
            '\\' | '$' => java.extend(['\\', character]),
            _ => java.push(character),
        }
    }
    Some(java)
}
