//! What the page shows beside its form: an example of a record, and the latest ones.

use axum::Json;
use axum::extract::State;
use serde::Deserialize;
use serde_json::json;
use udfkit_connectors::formats::write;
use udfkit_connectors::settings::{ON_ERROR, SCAN_START, SNAPSHOT_MODE};
use udfkit_sql::Error;
use udfkit_sql::types::{Kind, Value};

use super::records;
use super::target::Target;
use crate::app::Shared;
use crate::http::{Query, Reply};
use crate::results::View;
use crate::sessions::Client;

/// Of the table, or without `$rowtime` of each of its partitions.
const LATEST: usize = 20;
const MAX_LATEST: usize = 200;

#[derive(Deserialize)]
pub struct Named {
    table: Option<String>,
    topic: Option<String>,
}

pub async fn example(State(app): Shared, Query(Named { table, topic }): Query<Named>) -> Reply {
    let target = Target::find(&app, table, topic).await?;
    let (record, mut json) = (Value::List(records::made_up(&target, 1)?.concat()), String::new());
    write::json(&record, &Kind::Row(target.table.written_columns.into()), &mut json);
    Ok(Json(json!({ "payload": indented(&json) })))
}

pub async fn latest(State(app): Shared, Query(Named { table, topic }): Query<Named>) -> Reply {
    let target = Target::find(&app, table, topic).await?;
    // What people send without a schema is mostly text.
    let values = if target.lacks_schema() { "CAST(val AS STRING) AS val" } else { "*" };
    let Target { table, mut session } = target;
    let hint = match &*table.kind {
        "memory" => String::new(),
        "kafka" | "upsert-kafka" => {
            format!("/*+ OPTIONS('udfkit.scan.last-records' = '{LATEST}') */")
        }
        _ => {
            return Err(Error::new(
                "only a topic or a table in memory tells which of its records are the latest",
            )
            .into());
        }
    };
    let name = table.sql_name();
    let sql = match table.has_row_time {
        true => format!(
            "SELECT {values}, $rowtime FROM {name} {hint} ORDER BY $rowtime DESC LIMIT {LATEST}"
        ),
        false => format!("SELECT {values} FROM {name} {hint}"),
    };
    for (key, value) in
        [(SNAPSHOT_MODE, "now"), (SCAN_START, "earliest-offset"), (ON_ERROR, "null")]
    {
        session.set(key, value)?;
    }
    let ended = app.run(sql, &Client::new(session)).await?;
    ended.outcome?;
    let rows = ended
        .rows
        .map(|rows| rows.lock().page_in_order(View::Table, !table.has_row_time, 0, MAX_LATEST));
    Ok(Json(rows.unwrap_or(json!({ "columns": [], "rows": [] }))))
}

/// serde_json would round the decimals.
fn indented(json: &str) -> String {
    let (mut out, mut depth, mut in_string, mut is_escaped) = (String::new(), 0, false, false);
    let new_line = |depth: usize| format!("\n{}", "  ".repeat(depth));
    for character in json.chars() {
        match character {
            _ if in_string => out.push(character),
            '{' | '[' => {
                depth += 1;
                out += &format!("{character}{}", new_line(depth));
            }
            '}' | ']' => {
                depth -= 1;
                out += &format!("{}{character}", new_line(depth));
            }
            ',' => out += &format!(",{}", new_line(depth)),
            ':' => out += ": ",
            _ => out.push(character),
        }
        in_string ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
    }
    out
}
