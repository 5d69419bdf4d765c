//! Functions that take regular expressions. Most give NULL for a pattern that Java rejects.

use indexmap::IndexMap;
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::java_regex::JavaRegex;
use udfkit_sql::types::Value::{self, Bool, Int, List, Map, Null, Text};
use udfkit_sql::types::{Kind, Type, literal};
use udfkit_sql::{Error, Result};

use super::Parameter::{Integer, String as Str};
use super::{Builtin, Call, builtin, check_length, java};
use crate::functions::Typed;
use crate::functions::pattern::Compiled;

pub const ALL: &[Builtin] = &[
    builtin("REGEXP", &[Str, Str], |call| {
        let regex = Compiled::new(&call.arguments[1], JavaRegex::new)?;
        call.checked(Kind::Boolean, move |row| match &*row {
            [Text(text), Text(pattern)] => match &*regex.get(pattern)? {
                Some(regex) if !pattern.is_empty() => regex.is_match(text).map(Bool),
                _ => Ok(Bool(false)),
            },
            _ => Ok(Null),
        })
    }),
    builtin("REGEXP_COUNT", &[Str, Str], |call| {
        search(call, Kind::Int.nullable(), |regex, text, _| {
            regex.matches(text).try_fold(0, |count, found| found.and(Ok(count + 1))).map(Int)
        })
    }),
    builtin("REGEXP_EXTRACT", &[Str, Str, Integer], extract).last_optional(),
    builtin("REGEXP_EXTRACT_ALL", &[Str, Str, Integer], extract_all).last_optional(),
    builtin("REGEXP_INSTR", &[Str, Str], |call| {
        search(call, Kind::Int.nullable(), |regex, text, _| {
            let before = regex.first(text)?.map(|found| &text[..found.start]);
            Ok(Int(before.map_or(0, |before| before.encode_utf16().count() as i64 + 1)))
        })
    }),
    builtin("REGEXP_REPLACE", &[Str, Str, Str], replace),
    builtin("REGEXP_SUBSTR", &[Str, Str], extract),
    builtin("STR_TO_MAP", &[Str, Str, Str], str_to_map).last_optional().last_optional(),
];

/// `answer` gets the pattern, the text, and the third argument if there is one.
fn search(
    call: Call,
    ty: Type,
    answer: fn(&JavaRegex, &str, Option<&Value<'_>>) -> Result<Value<'static>>,
) -> Result<Typed> {
    let regex = Compiled::new(&call.arguments[1], JavaRegex::new)?;
    call.fallible(ty, move |row| match (&row[0], &row[1]) {
        (Text(text), Text(pattern)) if let Some(regex) = &*regex.get(pattern)? => {
            answer(regex, text, row.get(2))
        }
        _ => Ok(Null),
    })
}

fn existing_group(regex: &JavaRegex, index: &Value<'_>) -> Option<usize> {
    let Int(index) = *index else { return None };
    usize::try_from(index).ok().filter(|index| *index < regex.groups())
}

fn owned(text: Option<&str>) -> Value<'static> {
    text.map(|text| text.to_owned().into()).into()
}

fn extract(call: Call) -> Result<Typed> {
    search(call, Kind::STRING.nullable(), |regex, text, index| {
        let Some(group) = existing_group(regex, index.unwrap_or(&Int(0))) else { return Ok(Null) };
        Ok(owned(regex.first(text)?.and_then(|found| found.group(group))))
    })
}

fn extract_all(call: Call) -> Result<Typed> {
    search(call, Kind::Array(Kind::STRING.nullable().into()).nullable(), |regex, text, index| {
        let Some(group) = existing_group(regex, index.unwrap_or(&Int(1))) else { return Ok(Null) };
        // A group in a lookahead can take the rest of the text at each match.
        let mut bytes = 0;
        let extracted = regex.matches(text).map(|found| {
            let piece = found?.group(group);
            bytes += piece.map_or(0, str::len);
            check_length("REGEXP_EXTRACT_ALL", bytes).map(|()| owned(piece))
        });
        extracted.collect::<Result<_>>().map(List)
    })
}

/// Flink takes the replacement as it is, so `$1` is no group.
fn replace(call: Call) -> Result<Typed> {
    let ty = call.strict_type(Kind::STRING);
    search(call, ty, |regex, text, replacement| {
        let Some(Text(replacement)) = replacement else { return Ok(Null) };
        let (mut out, mut copied) = (String::new(), 0);
        for found in regex.matches(text) {
            let found = found?;
            out.extend([&text[copied..found.start], replacement]);
            copied = found.end;
            check_length("REGEXP_REPLACE", out.len().saturating_sub(copied))?;
        }
        Ok((out + &text[copied..]).into())
    })
}

fn str_to_map(mut call: Call) -> Result<Typed> {
    if call.arguments.len() == 1 {
        for (value, kind) in [",", "="].map(literal::string) {
            call.arguments.push(Typed::literal(&value, kind)?);
        }
    }
    let [_, between, within] = &call.arguments[..] else {
        return Err(Error::new("STR_TO_MAP takes both delimiters or neither"));
    };
    let (between, within) = (Compiled::new(between, delimiter)?, Compiled::new(within, delimiter)?);
    let kind = Kind::Map(Kind::STRING.nullable().into(), Kind::STRING.nullable().into());
    call.fallible(kind.nullable(), move |row| match &*row {
        [Text(text), Text(a), Text(b)] => entries(text, &*between.get(a)?, &*within.get(b)?),
        _ => Ok(Null),
    })
}

fn delimiter(pattern: &str) -> Result<JavaRegex> {
    JavaRegex::new(pattern)?.ok_or_else(|| {
        let pattern = abbreviated(pattern);
        Error::new(format!("the delimiter '{pattern}' is not a valid regular expression"))
            .with_help("put a backslash before a sign such as ( or *")
    })
}

fn entries(text: &str, between: &JavaRegex, within: &JavaRegex) -> Result<Value<'static>> {
    let mut pairs = between.split(text, usize::MAX)?;
    while pairs.pop_if(|last| last.is_empty()).is_some() {}
    let mut entries = IndexMap::new();
    for pair in &pairs {
        let sides = within.split(pair, 2)?;
        entries.insert(sides[0], sides.get(1).copied());
    }
    entries.sort_by_cached_key(|key, _| java::hash_bucket(key, pairs.len()));
    Ok(Map(entries.into_iter().map(|(key, value)| (owned(Some(key)), owned(value))).collect()))
}
