//! Reads the columns and rows of a gateway's results.

use arrow::array::RecordBatch;
use chrono::NaiveDateTime;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use udfkit_connectors::formats::scalar;
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::json::Json;
use udfkit_sql::types::{Field, Kind, Value, cast};
use udfkit_sql::{Error, Result};

use crate::schema::{self, Schema};

/// In the order of [`Change`](udfkit_engine::Change).
const CHANGES: [&str; 4] = ["INSERT", "UPDATE_BEFORE", "UPDATE_AFTER", "DELETE"];

/// Some rows of a result.
pub struct Page {
    pub job: Option<String>,
    pub is_query: bool,
    /// False if all that it says is OK.
    pub has_content: bool,
    pub body: String,
    /// The token of the following page.
    pub next: Option<u64>,
}

#[derive(Deserialize)]
struct Reply {
    results: Schema,
}

pub fn parsed<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|_| unexpected(text))
}

fn unexpected(text: &str) -> Error {
    Error::new("the SQL Gateway gave an answer that udfkit cannot read")
        .with_note(abbreviated(text))
}

pub fn columns(page: &Page) -> Result<Vec<Field>> {
    parsed::<Reply>(&page.body)?.results.fields()
}

/// The page's rows, with the change column last. Given `secrets`, it hides those and any others.
pub fn batch(page: &Page, columns: &[Field], secrets: Option<&[String]>) -> Result<RecordBatch> {
    let mut rows = rows(page)?;
    for field in rows.iter_mut().flat_map(|(_, fields)| fields) {
        if let (Json::String(text), Some(known)) = (field, secrets) {
            schema::hide_secrets(text, known);
        }
    }
    schema::batch(&rows, columns, value, Json::to_text)
}

pub fn texts(page: &Page) -> Result<Vec<Vec<String>>> {
    let text = |field| match field {
        Json::String(text) => text,
        other => other.to_text(),
    };
    Ok(rows(page)?.into_iter().map(|(_, fields)| fields.into_iter().map(text).collect()).collect())
}

/// serde_json would round the decimals.
fn rows(page: &Page) -> Result<Vec<(usize, Vec<Json>)>> {
    let take = |json: &mut Json, key: &str| match json {
        Json::Object(members) => members.swap_remove(key),
        _ => None,
    };
    let row = |mut row: Json| match (take(&mut row, "kind")?, take(&mut row, "fields")?) {
        (Json::String(kind), Json::Array(fields)) => {
            Some((CHANGES.iter().position(|change| *change == kind)?, fields))
        }
        _ => None,
    };
    let data = Json::parse_prefix(&page.body)?
        .and_then(|mut reply| take(&mut take(&mut reply, "results")?, "data"));
    let rows = match data {
        Some(Json::Array(rows)) => rows.into_iter().map(row).collect(),
        _ => None,
    };
    rows.ok_or_else(|| unexpected(&page.body))
}

fn value<'j>(json: &'j Json, kind: &Kind) -> Option<Value<'j>> {
    // Flink sends only keys that are text. `udfkit serve` sends others as their text.
    let key_of = |text: &'j str, kind: &Kind| match kind {
        _ if kind.is_text() => Some(text.into()),
        _ if kind.is_numeric() || kind.is_temporal() || *kind == Kind::Boolean => {
            cast::from_text(text, kind)
        }
        _ => None,
    };
    match (json, kind) {
        (Json::Null, _) => Some(Value::Null),
        (Json::Bool(bit), Kind::Boolean) => Some(Value::Bool(*bit)),
        (Json::String(text), Kind::Varchar(_)) => Some(text.as_str().into()),
        (Json::Number(count), _) if kind.is_interval() => count.parse().ok().map(Value::Int),
        // Every digit that Flink holds, even beyond the type's precision.
        (Json::String(text), _) if kind.is_timestamp() => {
            text.trim_end_matches('Z').parse::<NaiveDateTime>().ok().map(Value::Timestamp)
        }
        (Json::String(text) | Json::Number(text), _) => scalar::parse(text, kind, 'T'),
        (Json::Array(elements), Kind::Array(ty)) => elements
            .iter()
            .map(|json| value(json, &ty.kind))
            .collect::<Option<_>>()
            .map(Value::List),
        (Json::Object(members), _) if let Some((keys, values)) = kind.as_map() => {
            let entry = |(key, json): (&'j String, _)| {
                Some((key_of(key, &keys.kind)?, value(json, &values.kind)?))
            };
            members.iter().map(entry).collect::<Option<_>>().map(Value::Map)
        }
        (Json::Object(members), Kind::Row(fields)) => {
            let field = |field: &Field| value(members.get(&field.name)?, &field.ty.kind);
            fields.iter().map(field).collect::<Option<_>>().map(Value::List)
        }
        _ => None,
    }
}
