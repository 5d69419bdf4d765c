//! The functions that look into JSON text along a path.
//!
//! The parser hands each of their clauses on as two more arguments: its words, and its value.
//! The value of `RETURNING` is a NULL of its type.

use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::json::{Found, Json, Path};
use udfkit_sql::types::Value::{self, Bool, Float, Int, List, Null, Text};
use udfkit_sql::types::{Kind, text};
use udfkit_sql::{Error, Result};

use super::Parameter::{Clause, String as Str};
use super::{Builtin, Call, builtin};
use crate::expr::Purity;
use crate::functions::pattern::Compiled;
use crate::functions::{Scalar, Typed};

pub const ALL: &[Builtin] = &[
    builtin("JSON_EXISTS", &[Str, Str, Clause], exists).last_optional().last_repeats(),
    builtin("JSON_QUERY", &[Str, Str, Clause], query).last_optional().last_repeats(),
    builtin("JSON_VALUE", &[Str, Str, Clause], value).last_optional().last_repeats(),
];

fn exists(call: Call) -> Result<Typed> {
    let on_error = match clause(&call, " ON ERROR") {
        None | Some(("FALSE", _)) => Fallback::Constant(Bool(false)),
        Some(("TRUE", _)) => Fallback::Constant(Bool(true)),
        _ => Fallback::of(&call, " ON ERROR", &Kind::Boolean)?,
    };
    let on_empty = Fallback::Constant(Bool(false));
    look_up(call, Kind::Boolean, [on_empty, on_error], |_| Ok(Answer::Value(Bool(true))))
}

fn value(call: Call) -> Result<Typed> {
    let kind = returned(&call);
    if !matches!(kind, Kind::Varchar(_) | Kind::Boolean | Kind::Int | Kind::Double) {
        return Err(Error::new(format!("JSON_VALUE cannot return {kind}"))
            .with_help("it returns STRING, BOOLEAN, INTEGER or DOUBLE; CAST the STRING instead"));
    }
    let fallbacks = Fallback::both(&call, &kind)?;
    look_up(call, kind.clone(), fallbacks, move |json| match json {
        Json::Array(_) | Json::Object(_) => Ok(Answer::Unwanted("the value is no scalar")),
        _ => scalar(&json, &kind).map(Answer::Value).ok_or_else(|| {
            let json = abbreviated(&json.to_sorted_text());
            Error::new(format!("JSON_VALUE cannot return {json} as {kind}"))
                .with_note("Flink converts nothing here, and ON ERROR does not apply")
                .with_help(format!("write CAST(JSON_VALUE(…) AS {kind}) without RETURNING"))
        }),
    })
}

/// A number is a `DOUBLE` only if it is written with a point or an exponent.
fn scalar(json: &Json, kind: &Kind) -> Option<Value<'static>> {
    match (json, kind) {
        (_, Kind::Varchar(_)) => Some(unquoted(json)),
        (Json::Bool(bit), Kind::Boolean) => Some(Bool(*bit)),
        (Json::Number(digits), Kind::Int) => digits.parse::<i32>().ok().map(|n| Int(n.into())),
        (Json::Number(digits), Kind::Double) if digits.contains(['.', 'e', 'E']) => {
            digits.parse().ok().map(Float)
        }
        _ => None,
    }
}

fn unquoted(json: &Json) -> Value<'static> {
    match json {
        Json::Null => Null,
        Json::String(text) => text.clone().into(),
        _ => json.to_sorted_text().into(),
    }
}

fn query(call: Call) -> Result<Typed> {
    let kind = returned(&call);
    let is_array = match &kind {
        Kind::Varchar(_) => false,
        Kind::Array(element) if matches!(element.kind, Kind::Varchar(_)) => true,
        _ => {
            return Err(Error::new(format!("JSON_QUERY cannot return {kind}"))
                .with_help("it returns STRING or ARRAY<STRING>"));
        }
    };
    let wraps: fn(&Json) -> bool = match clause(&call, " WRAPPER") {
        Some(("CONDITIONAL", _)) => |json| !matches!(json, Json::Array(_)),
        Some(_) => |_| true,
        None => |_| false,
    };
    let fallbacks = Fallback::both(&call, &kind)?;
    look_up(call, kind, fallbacks, move |json| {
        Ok(match if wraps(&json) { Json::Array(vec![json]) } else { json } {
            Json::Array(elements) if is_array => {
                Answer::Value(List(elements.iter().map(unquoted).collect()))
            }
            Json::Object(_) if is_array => Answer::Error("the value is no array"),
            json @ (Json::Array(_) | Json::Object(_)) => Answer::Value(unquoted(&json)),
            _ => Answer::Unwanted("the value is no array or object"),
        })
    })
}

/// What a function makes of the JSON that its path finds.
enum Answer {
    Value(Value<'static>),
    /// It is of the wrong kind, which counts as empty in lax mode and as an error in strict mode.
    Unwanted(&'static str),
    Error(&'static str),
}

fn look_up(
    call: Call,
    kind: Kind,
    [on_empty, on_error]: [Fallback; 2],
    answer: impl Fn(Json) -> Result<Answer> + Send + Sync + 'static,
) -> Result<Typed> {
    let (name, paths) = (call.name, Compiled::new(&call.arguments[1], Path::parse)?);
    let defaults: Vec<_> =
        [&on_empty, &on_error].into_iter().filter_map(Fallback::position).collect();
    let lookup = Scalar::in_context(name, kind.nullable(), move |row, context| {
        let [Text(document), Text(source), ..] = &*row else { return Ok(Null) };
        // A DEFAULT of NULL makes the result NULL, even where it is not needed.
        if defaults.iter().any(|position| row[*position].is_null()) {
            return Ok(Null);
        }
        let path = paths.get(source)?;
        let found = match &*context.parsed(document, Json::parse_prefix) {
            Err(error) => return Err(error.clone()),
            Ok(None) => Answer::Unwanted("the text is not JSON"),
            Ok(Some(Json::Null)) => Answer::Error("the whole document is null"),
            Ok(Some(root)) => match path.find(root)? {
                Found::NothingToFilter => Answer::Error("there is no array or object to filter"),
                Found::Nothing | Found::Value(Json::Null) => Answer::Unwanted("there is no value"),
                Found::Value(json) => answer(json)?,
            },
        };
        let (fallback, why) = match found {
            Answer::Value(value) => return Ok(value),
            Answer::Unwanted(why) if path.is_lax() => (&on_empty, why),
            Answer::Unwanted(why) | Answer::Error(why) => (&on_error, why),
        };
        fallback.value(row).map_err(|error| {
            Error::new(format!("{name} at '{}': {why}, and {error}", abbreviated(source)))
                .with_note(format!("the text is {}", text::for_message(&row[0], &Kind::STRING)))
        })
    });
    Ok(lookup.with_purity(Purity::Fallible).call(call.arguments))
}

/// The words before `ending` in the clause that has it, and the position of that clause's value.
fn clause<'c>(call: &'c Call, ending: &str) -> Option<(&'c str, usize)> {
    let (clauses, _) = call.arguments[2..].as_chunks();
    clauses.iter().zip((3..).step_by(2)).find_map(|([words, _], position)| {
        Some((words.constant_text()?.strip_suffix(ending)?, position))
    })
}

fn returned(call: &Call) -> Kind {
    clause(call, "RETURNING").map_or(Kind::STRING, |(_, position)| call.kind(position))
}

/// What `ON EMPTY` or `ON ERROR` asks for.
enum Fallback {
    Constant(Value<'static>),
    /// The argument at this position.
    Default(usize),
    /// The argument at this position, which is of this type, as Java writes it.
    DefaultAsText(usize, Kind),
    Fail(String),
}

impl Fallback {
    fn both(call: &Call, returned: &Kind) -> Result<[Self; 2]> {
        Ok([Self::of(call, " ON EMPTY", returned)?, Self::of(call, " ON ERROR", returned)?])
    }

    fn of(call: &Call, occasion: &str, returned: &Kind) -> Result<Self> {
        let Some((behavior, position)) = clause(call, occasion) else {
            return Ok(Self::Constant(Null));
        };
        Ok(match behavior {
            "NULL" | "UNKNOWN" => Self::Constant(Null),
            "ERROR" => Self::Fail(format!("the call says ERROR{occasion}")),
            "EMPTY ARRAY" if returned.is_text() => Self::Constant("[]".into()),
            "EMPTY ARRAY" if returned.is_nested() => Self::Constant(List(Vec::new())),
            "EMPTY OBJECT" if returned.is_text() => Self::Constant("{}".into()),
            "DEFAULT" => Self::default_at(position, call.kind(position), returned)?,
            _ => return Err(Error::new(format!("{behavior}{occasion} is no value of {returned}"))),
        })
    }

    fn default_at(position: usize, given: Kind, returned: &Kind) -> Result<Self> {
        if !(given.is_text() || given.is_numeric() || given == Kind::Boolean) {
            return Err(Error::unsupported(format!("a DEFAULT of {given} in JSON_VALUE"))
                .with_help("give a string, a number or a boolean"));
        }
        Ok(match returned {
            Kind::Varchar(_) => Self::DefaultAsText(position, given),
            Kind::Boolean | Kind::Int if given == *returned => Self::Default(position),
            _ => Self::Fail(format!("Flink cannot return a DEFAULT of {given} as {returned}")),
        })
    }

    fn position(&self) -> Option<usize> {
        match self {
            Self::Default(position) | Self::DefaultAsText(position, _) => Some(*position),
            Self::Constant(_) | Self::Fail(_) => None,
        }
    }

    /// The error says why there is none.
    fn value<'a>(&self, row: &[Value<'a>]) -> Result<Value<'a>, &str> {
        match self {
            Self::Constant(value) => Ok(value.clone()),
            Self::Default(position) => Ok(row[*position].clone()),
            Self::DefaultAsText(position, kind) => Ok(match &row[*position] {
                Bool(bit) => bit.to_string().into(),
                other => text::to_text(other, kind).into(),
            }),
            Self::Fail(why) => Err(why),
        }
    }
}
