//! Runs a cell, and tells of statements and their rows.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::response::Response;
use chrono::DateTime;
use log::Level;
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};
use udfkit_connectors::monitor::{LogRecord, Monitor};
use udfkit_runtime::Totals;
use udfkit_sql::Error;

use crate::app::{App, Shared};
use crate::http::{Body, Path, Query, Refusal, Reply, blocking, download};
use crate::results::{FileFormat, KeptRows, Output, View};
use crate::statements::{Origin, Statement};

const MAX_LISTED: usize = 500;
const MAX_PAGE_ROWS: usize = 500;
/// Of a statement in a list.
const SQL_CHARS: usize = 300;
const RECENT_SECONDS: usize = 30;
const WARNINGS: usize = 3;

#[derive(Deserialize)]
pub struct Cell {
    sql: String,
}

#[derive(Deserialize)]
pub struct Selection {
    ids: Option<String>,
}

#[derive(Deserialize)]
pub struct Paging {
    #[serde(default)]
    view: View,
    #[serde(default)]
    offset: usize,
    limit: Option<usize>,
}

#[derive(Deserialize)]
pub struct File {
    #[serde(default)]
    view: View,
    format: FileFormat,
}

pub async fn run(
    State(app): Shared,
    Path(session): Path<String>,
    Body(Cell { sql }): Body<Cell>,
) -> Reply {
    let (client, variables) = (app.sessions.get(&session)?, Some(app.variables.clone()));
    let submissions = app.runner.prepare(sql, variables, &client, Origin::Page).await?;
    submissions.iter().for_each(|it| app.runner.history.add(&it.statement));
    let ids = Vec::from_iter(submissions.iter().map(|it| it.statement.id));
    tokio::spawn(app.runner.clone().run_in_order(submissions));
    Ok(Json(json!({ "statements": ids })))
}

pub async fn list(State(app): Shared, Query(Selection { ids }): Query<Selection>) -> Json<Value> {
    let mut statements = app.runner.history.all();
    match ids.map(|ids| Vec::from_iter(ids.split(',').flat_map(str::parse::<u64>))) {
        Some(ids) => statements.retain(|statement| ids.contains(&statement.id)),
        None => {
            let older = statements.split_off(MAX_LISTED.min(statements.len()));
            statements.extend(older.into_iter().filter(|statement| !statement.has_ended()));
        }
    }
    Json(statements.iter().map(|statement| summary(statement)).collect())
}

pub async fn details(State(app): Shared, Path(id): Path<u64>) -> Reply {
    let statement = find(&app, id)?;
    let (mut details, monitor) = (summary(&statement), &statement.monitor);
    let function = |(name, Totals { calls, failures, time })| json!({ "name": name, "calls": calls, "failures": failures, "nanos": time.as_nanos() });
    details["sql"] = json!(statement.sql());
    details["rates"] = json!(statement.rates());
    details["functions"] = monitor.usage.totals().into_iter().map(function).collect();
    details["logs"] = logs(monitor);
    let observed = monitor.observed();
    let watermark =
        observed.watermarks.values().min().copied().and_then(DateTime::from_timestamp_millis);
    details["watermark"] = json!(watermark.map(|time| time.format("%F %T%.3f").to_string()));
    details["stateBytes"] = json!(observed.state_sizes.values().copied().reduce(|a, b| a + b));
    details["failedRows"] = json!(observed.failed_rows);
    Ok(Json(details))
}

pub async fn stop(State(app): Shared, Path(id): Path<u64>) -> Reply {
    find(&app, id)?.stop();
    Ok(Json(json!({})))
}

pub async fn release(State(app): Shared, Path(id): Path<u64>) -> Json<Value> {
    app.runner.history.get(id).inspect(|statement| statement.release());
    Json(json!({}))
}

/// A cell that runs again frees its rows while the page may still be asking for them.
pub async fn rows(
    State(app): Shared,
    Path(id): Path<u64>,
    Query(Paging { view, offset, limit }): Query<Paging>,
) -> Reply {
    let (rows, limit) = (kept_rows(&app, id)?, limit.unwrap_or(MAX_PAGE_ROWS).min(MAX_PAGE_ROWS));
    Ok(Json(blocking(move || rows.map(|it| it.lock().page(view, offset, limit)).into()).await?))
}

pub async fn file(
    State(app): Shared,
    Path(id): Path<u64>,
    Query(File { view, format }): Query<File>,
) -> Result<Response, Refusal> {
    let rows = kept_rows(&app, id)?.ok_or_else(|| {
        Refusal::not_found(
            Error::new("the server has no rows of this statement").with_help("run it again"),
        )
    })?;
    let content = blocking(move || rows.lock().file(view, format)).await?;
    Ok(match format {
        FileFormat::Csv => {
            download(&format!("statement-{id}.csv"), "text/csv; charset=utf-8", content)
        }
        FileFormat::Json => download(&format!("statement-{id}.json"), "application/json", content),
    })
}

pub fn logs(monitor: &Monitor) -> Value {
    let record = |LogRecord { level, source, message }: &LogRecord| json!({ "level": level.as_str().to_lowercase(), "source": source, "message": message });
    monitor.observed().logs.iter().map(record).collect()
}

fn summary(statement: &Statement) -> Value {
    let (progress, rows, rates) = (statement.progress(), statement.rows(), statement.rates());
    let recent = rates[rates.len().saturating_sub(RECENT_SECONDS)..].iter().map(|rate| rate.read);
    let observed = statement.monitor.observed();
    let warnings =
        observed.logs.iter().rev().filter(|record| record.level <= Level::Warn).take(WARNINGS);
    let warnings = warnings.map(|LogRecord { source, message, .. }| match &**source {
        "udfkit" | "input" => message.clone(),
        _ => format!("{source}: {message}"),
    });
    json!({
        "id": statement.id,
        "sql": String::from_iter(statement.sql().chars().take(SQL_CHARS)),
        "kind": statement.kind,
        "origin": statement.origin,
        "state": progress.state,
        "isUnbounded": progress.is_unbounded,
        "startedAt": statement.started_at.timestamp_millis(),
        "endedAt": progress.ended_at.map(|time| time.timestamp_millis()),
        "rowsRead": rows.read,
        "rowsWritten": rows.written,
        "recentRates": Value::from_iter(recent),
        "failedRowCount": observed.failed_row_count,
        "warnings": Value::from_iter(warnings),
        "error": progress.error,
        "hasRows": matches!(progress.output, Some(Output::Kept(_))),
    })
}

fn find(app: &App, id: u64) -> Result<Arc<Statement>, Refusal> {
    app.runner
        .history
        .get(id)
        .ok_or_else(|| Refusal::not_found(Error::new(format!("the server has no statement {id}"))))
}

fn kept_rows(app: &App, id: u64) -> Result<Option<Arc<Mutex<KeptRows>>>, Refusal> {
    Ok(find(app, id)?.progress().output.and_then(Output::into_kept))
}
