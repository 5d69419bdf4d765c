//! Calls a function with the arguments of a form. The call is a query, so it behaves as it will in a script.

use std::collections::HashMap;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use serde_json::json;
use udfkit_connectors::settings::{CURRENT_CATALOG, DRY_RUN, ON_ERROR};
use udfkit_engine::FunctionEntry;
use udfkit_runtime::{FunctionKind, LOG_LEVEL, MASK, Parameter};
use udfkit_sql::Error;
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Field, Kind, Value, quoted};

use super::literal;
use super::statements::logs;
use crate::app::Shared;
use crate::http::{Body, Path, Refusal, Reply};
use crate::json_values::{Reader, scalar_of};
use crate::problem::Problem;
use crate::results::View;
use crate::sessions::Client;

/// Of a table function's result, and of an aggregate's input.
const MAX_ROWS: usize = 1000;

#[derive(Deserialize)]
pub struct Form {
    function: String,
    overload: usize,
    /// An argument that is missing has its default.
    rows: Vec<HashMap<String, Option<String>>>,
}

#[derive(Serialize)]
struct Invalid {
    row: usize,
    name: String,
    message: String,
}

/// One that the form gives, with its value in each row.
struct Argument<'f> {
    parameter: &'f Parameter,
    field: &'f Field,
    values: Vec<Value<'static>>,
    /// Whether one before it is left out.
    needs_name: bool,
}

pub async fn call(
    State(app): Shared,
    Path(session): Path<String>,
    Body(form): Body<Form>,
) -> Reply {
    let mut session = app.runner.session_of(&*app.sessions.get(&session)?);
    // No function of that catalog can hide the one that is meant.
    for (key, value) in [
        (CURRENT_CATALOG, "examples"),
        (DRY_RUN, "false"),
        (ON_ERROR, "fail"),
        (LOG_LEVEL, "trace"),
    ] {
        session.set(key, value)?;
    }
    let functions = session.inventory().functions;
    let function = functions
        .iter()
        .find(|it| it.sql_name() == form.function && form.overload < it.overloads.len());
    let function = function.ok_or_else(|| {
        Refusal::not_found(Error::new(format!("there is no function {} any more", form.function)))
    })?;
    if !(1..=MAX_ROWS).contains(&form.rows.len()) {
        return Err(Error::new(format!("a call takes 1 to {MAX_ROWS} rows")).into());
    }
    let mut outcome =
        json!({ "invalid": [], "sql": "", "result": null, "error": null, "logs": [], "nanos": 0 });
    let (arguments, invalid) = arguments(function, &form);
    if !invalid.is_empty() {
        outcome["invalid"] = json!(invalid);
        return Ok(Json(outcome));
    }
    let zone = session.settings().time_zone();
    outcome["sql"] = query(function, &arguments, zone, true)?.into();
    let ended = app.run(query(function, &arguments, zone, false)?, &Client::new(session)).await?;
    let monitor = &ended.statement.monitor;
    outcome["result"] =
        json!(ended.rows.map(|rows| rows.lock().page_in_order(View::Table, false, 0, MAX_ROWS)));
    outcome["error"] = json!(ended.outcome.err().as_ref().map(Problem::from));
    outcome["logs"] = logs(monitor);
    outcome["nanos"] = json!(
        monitor.usage.totals().iter().map(|(_, totals)| totals.time).sum::<Duration>().as_nanos()
    );
    Ok(Json(outcome))
}

fn arguments<'f>(function: &'f FunctionEntry, form: &Form) -> (Vec<Argument<'f>>, Vec<Invalid>) {
    let (overload, fields) = &function.overloads[form.overload];
    let (mut arguments, mut invalid) = (Vec::new(), Vec::new());
    for (position, (parameter, field)) in overload.parameters().iter().zip(fields).enumerate() {
        if parameter.default.is_some() && !form.rows[0].contains_key(&field.name) {
            continue;
        }
        let rows = form.rows.iter().take(if parameter.constant { 1 } else { MAX_ROWS });
        let values = rows.enumerate().map(|(row, texts)| {
            let value = texts
                .get(&field.name)
                .and_then(Option::as_deref)
                .map_or(Ok(Value::Null), |text| read(text, field));
            value.unwrap_or_else(|message| {
                invalid.push(Invalid { row, name: field.name.clone(), message });
                Value::Null
            })
        });
        arguments.push(Argument {
            parameter,
            field,
            values: values.collect(),
            needs_name: position > arguments.len(),
        });
    }
    (arguments, invalid)
}

fn read(text: &str, Field { ty, .. }: &Field) -> Result<Value<'static>, String> {
    match ty.kind.is_nested() {
        true => Reader::read(text, |reader, json| reader.value(json, ty, ""))
            .map_err(|mistakes| mistakes[0].in_words()),
        false => scalar_of(text, &ty.kind),
    }
}

fn query(
    function: &FunctionEntry,
    arguments: &[Argument<'_>],
    zone: Zone,
    hides_secrets: bool,
) -> Result<String, Error> {
    let (kind, name) = (function.overloads[0].0.kind(), function.sql_name());
    // Only exact types are sure to choose the overload, and to make a column of `VALUES`.
    let needs_casts = function.overloads.len() > 1 || kind == FunctionKind::Aggregate;
    let write = |argument: &Argument<'_>, value: &Value<'_>, kind: &Kind| match () {
        _ if hides_secrets && argument.parameter.secret => format!("'{MASK}'"),
        _ if needs_casts => literal::with_cast(value, kind, zone),
        _ => literal::plain(value, kind, zone),
    };
    let is_column =
        |argument: &&Argument<'_>| kind == FunctionKind::Aggregate && !argument.parameter.constant;
    let has_names = arguments.iter().any(|argument| argument.needs_name);
    let written = arguments.iter().flat_map(|argument| {
        let Argument { parameter, field: Field { name, ty }, values, .. } = argument;
        let label = if has_names { format!("{} => ", quoted(name)) } else { String::new() };
        match (&values[0], &ty.kind) {
            _ if is_column(&argument) => vec![label + &quoted(name)],
            (Value::List(all), Kind::Array(element)) if parameter.variadic => {
                all.iter().map(|value| write(argument, value, &element.kind)).collect()
            }
            (value, kind) => vec![label + &write(argument, value, kind)],
        }
    });
    let call = format!("{name}({})", Vec::from_iter(written).join(", "));
    let columns = Vec::from_iter(arguments.iter().filter(is_column));
    Ok(match (kind, columns.first()) {
        (FunctionKind::Process, _) => {
            return Err(Error::new("a process function takes a table, so call it in a cell"));
        }
        (FunctionKind::Table, _) => format!("SELECT * FROM LATERAL TABLE({call}) LIMIT {MAX_ROWS}"),
        (_, None) => format!("SELECT {call} AS `result`"),
        (_, Some(first)) => {
            let row = |row: usize| {
                Vec::from_iter(
                    columns.iter().map(|it| write(it, &it.values[row], &it.field.ty.kind)),
                )
                .join(", ")
            };
            let rows = Vec::from_iter((0..first.values.len()).map(row)).join("),\n  ROW(");
            let names = Vec::from_iter(columns.iter().map(|it| quoted(&it.field.name))).join(", ");
            format!("SELECT {call} AS `result` FROM (VALUES\n  ROW({rows})\n) AS `input`({names})")
        }
    })
}
