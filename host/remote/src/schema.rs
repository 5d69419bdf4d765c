//! A result's columns, which both APIs describe as Flink's logical types, and its rows as a batch.

use std::sync::Arc;

use arrow::array::RecordBatch;
use serde::Deserialize;
use udfkit_connectors::stream::Change;
use udfkit_sql::diagnostics::{abbreviated, secrets};
use udfkit_sql::types::{BatchBuilder, Field, Kind, Type, Value, arrow_schema};
use udfkit_sql::{Error, Result};

#[derive(Default, Deserialize)]
pub struct Schema {
    columns: Option<Vec<Column>>,
}

#[derive(Deserialize)]
struct Column {
    name: String,
    #[serde(rename = "type", alias = "logicalType", alias = "field_type", alias = "fieldType")]
    ty: LogicalType,
}

#[derive(Deserialize)]
struct LogicalType {
    r#type: String,
    precision: Option<u8>,
    scale: Option<u8>,
    #[serde(alias = "keyType")]
    key_type: Option<Box<Self>>,
    #[serde(alias = "valueType")]
    value_type: Option<Box<Self>>,
    #[serde(alias = "elementType")]
    element_type: Option<Box<Self>>,
    fields: Option<Vec<Column>>,
}

impl Schema {
    pub fn fields(&self) -> Result<Vec<Field>> {
        let read = |column: &Column| {
            column.field().ok_or_else(|| {
                Error::new(format!("udfkit cannot show the type of the column `{}`", column.name))
                    .with_help("CAST it to STRING")
            })
        };
        self.columns.iter().flatten().map(read).collect()
    }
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
        let (precision, scale) = (self.precision.unwrap_or(0), self.scale.unwrap_or(0));
        Some(match self.r#type.as_str() {
            "BOOLEAN" => Kind::Boolean,
            "TINYINT" => Kind::TinyInt,
            "SMALLINT" => Kind::SmallInt,
            "INTEGER" => Kind::Int,
            "BIGINT" => Kind::BigInt,
            "FLOAT" => Kind::Float,
            "DOUBLE" => Kind::Double,
            "DECIMAL" if (1..=38).contains(&precision) && scale <= precision => {
                Kind::Decimal(precision, scale)
            }
            "CHAR" | "VARCHAR" => Kind::STRING,
            "BINARY" | "VARBINARY" => Kind::BYTES,
            "DATE" => Kind::Date,
            "TIME_WITHOUT_TIME_ZONE" if precision <= 9 => Kind::Time(precision),
            "TIMESTAMP_WITHOUT_TIME_ZONE" if precision <= 9 => Kind::Timestamp(precision),
            "TIMESTAMP_WITH_LOCAL_TIME_ZONE" if precision <= 9 => Kind::TimestampLtz(precision),
            "INTERVAL_YEAR_MONTH" => Kind::MonthInterval,
            "INTERVAL_DAY_TIME" => Kind::MilliInterval,
            "ARRAY" => Kind::Array(part(&self.element_type)?),
            "MULTISET" => Kind::Multiset(part(&self.element_type)?),
            "MAP" => Kind::Map(part(&self.key_type)?, part(&self.value_type)?),
            "ROW" => {
                Kind::Row(self.fields.iter().flatten().map(Column::field).collect::<Option<_>>()?)
            }
            _ => return None,
        })
    }
}

/// Each row comes with the number of its [`Change`], which becomes the last column.
pub fn batch<'c, Cell>(
    rows: &'c [(usize, Vec<Cell>)],
    columns: &[Field],
    value: impl Fn(&'c Cell, &Kind) -> Option<Value<'c>>,
    text: fn(&Cell) -> String,
) -> Result<RecordBatch> {
    let schema = arrow_schema(&[columns, &[Change::column()]].concat());
    let mut batch = BatchBuilder::new(&schema, rows.len());
    for (change, cells) in rows {
        if cells.len() != columns.len() || *change > Change::Delete as usize {
            return Err(Error::new("the cluster has sent a row that does not fit its result"));
        }
        let read = |(cell, column): (_, &Field)| {
            value(cell, &column.ty.kind).ok_or_else(|| {
                let shown = abbreviated(&text(cell));
                Error::new(format!("udfkit cannot show {shown} in the column `{}`", column.name))
                    .with_help("CAST it to STRING")
            })
        };
        let values = cells.iter().zip(columns).map(read).chain([Ok(Value::Int(*change as i64))]);
        batch.push(&values.collect::<Result<Vec<_>>>()?);
    }
    batch.finish()
}

/// What Flink shows of a table or a setting may have a password in it, `known` or not.
pub fn hide_secrets(text: &mut String, known: &[String]) {
    *text = secrets::masked(std::mem::take(text));
    secrets::scrub(text, known);
}
