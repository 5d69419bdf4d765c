//! Reads the columns and rows of a gateway's results.

use std::sync::Arc;

use arrow::array::RecordBatch;
use chrono::NaiveDateTime;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use udfkit_connectors::formats::scalar;
use udfkit_connectors::stream::Change;
use udfkit_sql::diagnostics::{abbreviated, secrets};
use udfkit_sql::json::Json;
use udfkit_sql::types::{BatchBuilder, Field, Kind, Type, Value, arrow_schema};
use udfkit_sql::{Error, Result};

/// In the order of [`Change`].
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

#[derive(Deserialize)]
struct Schema {
    columns: Vec<Column>,
}

#[derive(Deserialize)]
struct Column {
    name: String,
    #[serde(alias = "logicalType", alias = "fieldType")]
    ty: LogicalType,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct LogicalType {
    r#type: String,
    precision: u8,
    scale: u8,
    key_type: Option<Box<Self>>,
    value_type: Option<Box<Self>>,
    element_type: Option<Box<Self>>,
    fields: Vec<Column>,
}

pub fn parsed<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|_| unexpected(text))
}

fn unexpected(text: &str) -> Error {
    Error::new("the SQL Gateway gave an answer that udfkit cannot read")
        .with_note(abbreviated(text))
}

pub fn columns(page: &Page) -> Result<Vec<Field>> {
    let read = |column: &Column| {
        column.field().ok_or_else(|| {
            Error::new(format!("udfkit cannot show the type of the column `{}`", column.name))
                .with_help("CAST it to STRING")
        })
    };
    parsed::<Reply>(&page.body)?.results.columns.iter().map(read).collect()
}

impl Column {
    fn field(&self) -> Option<Field> {
        Some(Field::new(&self.name, self.ty.kind()?.nullable()))
    }
}

impl LogicalType {
    fn kind(&self) -> Option<Kind> {
        let part = |part: &Option<Box<Self>>| -> Option<Arc<Type>> {
            Some(part.as_ref()?.kind()?.nullable().into())
        };
        Some(match self.r#type.as_str() {
            "BOOLEAN" => Kind::Boolean,
            "TINYINT" => Kind::TinyInt,
            "SMALLINT" => Kind::SmallInt,
            "INTEGER" => Kind::Int,
            "BIGINT" => Kind::BigInt,
            "FLOAT" => Kind::Float,
            "DOUBLE" => Kind::Double,
            "DECIMAL" => Kind::Decimal(self.precision, self.scale),
            "CHAR" | "VARCHAR" => Kind::STRING,
            "BINARY" | "VARBINARY" => Kind::BYTES,
            "DATE" => Kind::Date,
            "TIME_WITHOUT_TIME_ZONE" => Kind::Time(self.precision),
            "TIMESTAMP_WITHOUT_TIME_ZONE" => Kind::Timestamp(self.precision),
            "TIMESTAMP_WITH_LOCAL_TIME_ZONE" => Kind::TimestampLtz(self.precision),
            "INTERVAL_YEAR_MONTH" => Kind::MonthInterval,
            "INTERVAL_DAY_TIME" => Kind::MilliInterval,
            "ARRAY" => Kind::Array(part(&self.element_type)?),
            "MULTISET" => Kind::Multiset(part(&self.element_type)?),
            "MAP" => Kind::Map(part(&self.key_type)?, part(&self.value_type)?),
            "ROW" => Kind::Row(self.fields.iter().map(Column::field).collect::<Option<_>>()?),
            _ => return None,
        })
    }
}

/// The page's rows, with the change column last. Given `secrets`, it hides those and any others.
pub fn batch(page: &Page, columns: &[Field], secrets: Option<&[String]>) -> Result<RecordBatch> {
    let mut rows = rows(page)?;
    for field in rows.iter_mut().flat_map(|(_, fields)| fields) {
        if let (Json::String(text), Some(known)) = (field, secrets) {
            *text = secrets::masked(std::mem::take(text));
            secrets::scrub(text, known);
        }
    }
    let schema = arrow_schema(&[columns, &[Change::column()]].concat());
    let mut batch = BatchBuilder::new(&schema, rows.len());
    for (change, fields) in &rows {
        let read = |(json, column): (_, &Field)| {
            value(json, &column.ty.kind).ok_or_else(|| {
                let shown = abbreviated(&Json::to_text(json));
                Error::new(format!("udfkit cannot show {shown} in the column `{}`", column.name))
                    .with_help("CAST it to STRING")
            })
        };
        let values = fields.iter().zip(columns).map(read).chain([Ok(Value::Int(*change as i64))]);
        batch.push(&values.collect::<Result<Vec<_>>>()?);
    }
    batch.finish()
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
    let entries = |members: &'j indexmap::IndexMap<String, Json>, kind: &Kind| {
        let entry = |(key, json): (&'j String, _)| Some((key.as_str().into(), value(json, kind)?));
        members.iter().map(entry).collect::<Option<_>>().map(Value::Map)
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
        (Json::Object(members), Kind::Map(key, ty)) if key.kind.is_text() => {
            entries(members, &ty.kind)
        }
        (Json::Object(members), Kind::Multiset(key)) if key.kind.is_text() => {
            entries(members, &Kind::Int)
        }
        (Json::Object(members), Kind::Row(fields)) => {
            let field = |field: &Field| value(members.get(&field.name)?, &field.ty.kind);
            fields.iter().map(field).collect::<Option<_>>().map(Value::List)
        }
        _ => None,
    }
}
