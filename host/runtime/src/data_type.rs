//! The SQL types that cross the boundary, and the Arrow types that carry them.

use std::fmt;
use std::sync::Arc;

use arrow_schema::{self as arrow, TimeUnit};
use serde::Deserialize;

/// A SQL type and whether it admits NULL.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct DataType {
    /// The type apart from its nullability.
    #[serde(flatten)]
    pub kind: Kind,
    /// Whether it admits NULL.
    pub nullable: bool,
}

/// A SQL type apart from its nullability.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(tag = "kind", rename_all = "UPPERCASE")]
#[non_exhaustive]
#[expect(missing_docs, reason = "the variants are Flink's type names")]
pub enum Kind {
    Boolean,
    TinyInt,
    SmallInt,
    Int,
    BigInt,
    Float,
    Double,
    Decimal {
        precision: u8,
        scale: u8,
    },
    String,
    Bytes,
    Date,
    Time {
        precision: u8,
    },
    Timestamp {
        precision: u8,
    },
    #[serde(rename = "TIMESTAMP_LTZ")]
    TimestampLtz {
        precision: u8,
    },
    Array {
        element: Box<DataType>,
    },
    Map {
        key: Box<DataType>,
        value: Box<DataType>,
    },
    Row {
        fields: Vec<Field>,
    },
}

/// A field of a `ROW`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct Field {
    /// Its name.
    pub name: String,
    /// Its type.
    #[serde(rename = "type")]
    pub data_type: DataType,
}

impl DataType {
    /// The type of the arrays that hold it.
    ///
    /// Nested fields are nullable whatever the SQL type says, so that a caller needs no cast
    /// between types that differ only in that. Map keys are the exception that Arrow demands.
    pub fn to_arrow(&self) -> arrow::DataType {
        use arrow::DataType as Arrow;
        match &self.kind {
            Kind::Boolean => Arrow::Boolean,
            Kind::TinyInt => Arrow::Int8,
            Kind::SmallInt => Arrow::Int16,
            Kind::Int => Arrow::Int32,
            Kind::BigInt => Arrow::Int64,
            Kind::Float => Arrow::Float32,
            Kind::Double => Arrow::Float64,
            Kind::Decimal { precision, scale } => Arrow::Decimal128(*precision, *scale as i8),
            Kind::String => Arrow::Utf8,
            Kind::Bytes => Arrow::Binary,
            Kind::Date => Arrow::Date32,
            Kind::Time { .. } => Arrow::Time32(TimeUnit::Millisecond),
            Kind::Timestamp { precision } => Arrow::Timestamp(time_unit(*precision), None),
            Kind::TimestampLtz { precision } => {
                Arrow::Timestamp(time_unit(*precision), Some("+00:00".into()))
            }
            Kind::Array { element } => Arrow::new_list(element.to_arrow(), true),
            Kind::Map { key, value } => {
                let key = arrow::Field::new("key", key.to_arrow(), false);
                let value = arrow::Field::new("value", value.to_arrow(), true);
                let entries = arrow::Field::new_struct("entries", vec![key, value], false);
                Arrow::Map(Arc::new(entries), false)
            }
            Kind::Row { fields } => {
                let to_arrow = |f: &Field| arrow::Field::new(&f.name, f.data_type.to_arrow(), true);
                Arrow::Struct(fields.iter().map(to_arrow).collect())
            }
        }
    }
}

/// Nanoseconds reach only from 1677 to 2262, so they are for the types that need them.
fn time_unit(precision: u8) -> TimeUnit {
    if precision <= 6 { TimeUnit::Microsecond } else { TimeUnit::Nanosecond }
}

impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.kind, if self.nullable { "" } else { " NOT NULL" })
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Decimal { precision, scale } => write!(f, "DECIMAL({precision}, {scale})"),
            Self::Time { precision } => write!(f, "TIME({precision})"),
            Self::Timestamp { precision } => write!(f, "TIMESTAMP({precision})"),
            Self::TimestampLtz { precision } => write!(f, "TIMESTAMP_LTZ({precision})"),
            Self::Array { element } => write!(f, "ARRAY<{element}>"),
            Self::Map { key, value } => write!(f, "MAP<{key}, {value}>"),
            Self::Row { fields } => {
                let field = |f: &Field| format!("`{}` {}", f.name.replace('`', "``"), f.data_type);
                write!(f, "ROW<{}>", fields.iter().map(field).collect::<Vec<_>>().join(", "))
            }
            plain => f.write_str(&format!("{plain:?}").to_uppercase()),
        }
    }
}
