//! The tables and functions of a session.

use axum::Json;
use axum::extract::State;
use serde::Deserialize;
use serde_json::{Value, json};
use udfkit_connectors::MadeUpRecords;
use udfkit_connectors::formats::write;
use udfkit_engine::{FunctionEntry, Inventory, TableEntry};
use udfkit_runtime::{Function, FunctionKind, Parameter};
use udfkit_sql::types::{Field, Kind};

use crate::app::Shared;
use crate::http::{Path, Query, Reply};
use crate::problem::Problem;
use crate::produce::takes_records;
use crate::results::Column;

#[derive(Deserialize)]
pub struct Wanted {
    #[serde(default)]
    topics: bool,
}

pub async fn describe(
    State(app): Shared,
    Path(session): Path<String>,
    Query(Wanted { topics }): Query<Wanted>,
) -> Reply {
    let (mut session, builds) =
        (app.runner.catalog.session_of(&*app.sessions.get(&session)?), app.builds.clone());
    let describe = async move || {
        let problems = if topics { session.load_topics().await } else { Vec::new() };
        session.reload_functions();
        let Inventory { databases, tables, functions, built_in_functions } = session.inventory();
        json!({
            "databases": Value::from_iter(databases.iter().map(|[catalog, name]| json!({ "catalog": catalog, "name": name }))),
            "tables": Value::from_iter(tables.iter().map(table)),
            "functions": Value::from_iter(functions.iter().map(|it| function(it, builds.folder_of(&it.uri)))),
            "builtInFunctions": built_in_functions,
            "problems": Vec::from_iter(problems.iter().map(Problem::from)),
        })
    };
    Ok(Json(app.runner.on_engine(describe).await?))
}

fn table(table: &TableEntry) -> Value {
    json!({
        "catalog": table.path[0],
        "database": table.path[1],
        "name": table.path[2],
        "sqlName": table.sql_name(),
        "kind": table.kind,
        "topic": table.topic,
        "columns": Column::all(&table.columns),
        "primaryKey": table.primary_key,
        "takesRecords": takes_records(table),
    })
}

fn function(function: &FunctionEntry, folder: Option<String>) -> Value {
    let kind = match function.overloads[0].0.kind() {
        FunctionKind::Table => "table",
        FunctionKind::Aggregate => "aggregate",
        FunctionKind::Process => "process",
        _ => "scalar",
    };
    json!({
        "name": function.path.last(),
        "sqlName": function.sql_name(),
        "kind": kind,
        "artifact": function.uri,
        "folder": folder,
        "overloads": Value::from_iter(function.overloads.iter().map(overload)),
    })
}

fn overload((function, fields): &(Function, Vec<Field>)) -> Value {
    json!({
        "parameters": Value::from_iter(function.parameters().iter().zip(fields).map(parameter)),
        "result": function.result().kind.to_string(),
        "doc": function.doc(),
        "isDeterministic": function.is_deterministic(),
        "details": function.details(),
    })
}

fn parameter((parameter, Field { name, ty }): (&Parameter, &Field)) -> Value {
    let input = match &ty.kind {
        Kind::Boolean => "boolean",
        kind if kind.is_numeric() => "number",
        kind if kind.is_nested() => "json",
        _ => "text",
    };
    json!({
        "name": name,
        "type": ty.to_string(),
        "input": input,
        "example": example(name, &ty.kind),
        "default": parameter.default,
        "isConstant": parameter.constant,
        "isSecret": parameter.secret,
        "isVariadic": parameter.variadic,
    })
}

fn example(name: &str, kind: &Kind) -> String {
    let (value, mut text) = (MadeUpRecords::new(0).value(name, kind), String::new());
    match kind {
        _ if kind.is_text() && name.contains("json") => text += r#"["a", "b"]"#,
        _ if kind.is_nested() => write::json(&value, kind, &mut text),
        _ => write::Style::PLAIN.scalar(&value, kind, &mut text),
    }
    text
}
