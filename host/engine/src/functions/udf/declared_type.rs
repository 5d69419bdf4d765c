//! The SQL type of what an artifact declares.

use std::sync::Arc;

use udfkit_runtime as runtime;
use udfkit_sql::types::{Field, Kind, Type};
use udfkit_sql::{Error, Result};

pub fn from_runtime(data_type: &runtime::DataType) -> Result<Type> {
    use runtime::Kind as Declared;
    let child = |child| from_runtime(child).map(Arc::new);
    let field =
        |field: &runtime::Field| Ok(Field::new(&field.name, from_runtime(&field.data_type)?));
    let kind = match &data_type.kind {
        Declared::Boolean => Kind::Boolean,
        Declared::TinyInt => Kind::TinyInt,
        Declared::SmallInt => Kind::SmallInt,
        Declared::Int => Kind::Int,
        Declared::BigInt => Kind::BigInt,
        Declared::Float => Kind::Float,
        Declared::Double => Kind::Double,
        Declared::Decimal { precision, scale } => Kind::Decimal(*precision, *scale),
        Declared::String => Kind::STRING,
        Declared::Bytes => Kind::BYTES,
        Declared::Date => Kind::Date,
        Declared::Time { precision } => Kind::Time(*precision),
        Declared::Timestamp { precision } => Kind::Timestamp(*precision),
        Declared::TimestampLtz { precision } => Kind::TimestampLtz(*precision),
        Declared::Array { element } => Kind::Array(child(element)?),
        Declared::Map { key, value } => Kind::Map(child(key)?, child(value)?),
        Declared::Row { fields } => Kind::Row(fields.iter().map(field).collect::<Result<_>>()?),
        other => return Err(Error::unsupported(format!("the type {other}"))),
    };
    Ok(kind.nullable_if(data_type.nullable))
}
