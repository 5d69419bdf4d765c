//! The Avro schema that Flink gives a table's type.

use std::sync::Arc;

use serde_json::{Value as Json, json};
use udfkit_sql::types::{Field, Kind, Type};
use udfkit_sql::{Error, Result};

use super::schema::Schema;

const ROOT: &str = "record";
const NAMESPACE: &str = "org.apache.flink.avro.generated";

#[derive(Clone, Copy)]
pub enum Timestamps<'o> {
    /// A `TIMESTAMP` passes for an instant, and a `TIMESTAMP_LTZ` needs the option, if there is one.
    Legacy {
        option: Option<&'o str>,
    },
    Distinct,
}

pub fn schema(ty: &Type, timestamps: Timestamps<'_>) -> Result<Arc<Schema>> {
    Schema::parse(&of_type(ty, ROOT, timestamps)?.to_string()).map(Arc::new)
}

/// `name` is that of the first record within.
fn of_type(ty: &Type, name: &str, timestamps: Timestamps<'_>) -> Result<Json> {
    let logical = |base: &str, name: &str| json!({ "type": base, "logicalType": name });
    let unfit = |help: &str| {
        Err(Error::new(format!("Flink's Avro formats cannot hold {}", ty.kind)).with_help(help))
    };
    let schema = match (&ty.kind, timestamps) {
        (Kind::Boolean, _) => json!("boolean"),
        (Kind::TinyInt | Kind::SmallInt | Kind::Int, _) => json!("int"),
        (Kind::BigInt, _) => json!("long"),
        (Kind::Float, _) => json!("float"),
        (Kind::Double, _) => json!("double"),
        (Kind::Char(_) | Kind::Varchar(_), _) => json!("string"),
        (Kind::Binary(_) | Kind::Varbinary(_), _) => json!("bytes"),
        (Kind::Decimal(precision, scale), _) => {
            json!({ "type": "bytes", "logicalType": "decimal", "precision": precision, "scale": scale })
        }
        (Kind::Date, _) => logical("int", "date"),
        (Kind::Time(..=3), _) => logical("int", "time-millis"),
        (Kind::Timestamp(..=3), Timestamps::Distinct) => logical("long", "local-timestamp-millis"),
        (Kind::Timestamp(..=3), _) | (Kind::TimestampLtz(..=3), Timestamps::Distinct) => {
            logical("long", "timestamp-millis")
        }
        (Kind::TimestampLtz(..=3), Timestamps::Legacy { option: Some(option) }) => {
            return unfit(&format!("add '{option}' = 'false'"));
        }
        // Flink has a schema for microseconds, and then puts milliseconds in it.
        (Kind::Time(_) | Kind::Timestamp(_) | Kind::TimestampLtz(_), _) => {
            return unfit("use TIMESTAMP(3) or TIME(3), or a BIGINT and a computed column");
        }
        (Kind::Array(element), _) => {
            json!({ "type": "array", "items": of_type(element, name, timestamps)? })
        }
        (kind, _) if let Some((key, value)) = kind.as_map() => {
            if !key.kind.is_text() {
                return unfit("the keys of a map must be text");
            }
            let value = if let Kind::Multiset(_) = kind { value.or_null() } else { value.clone() };
            json!({ "type": "map", "values": of_type(&value, name, timestamps)? })
        }
        (Kind::Row(fields), _) => {
            let fields = fields.iter().map(|field| of_field(field, name, timestamps));
            let fields = fields.collect::<Result<Vec<_>>>()?;
            // To the letter as in Java, so that any registry gives it the id that Flink's has.
            match name {
                ROOT => {
                    json!({ "type": "record", "name": name, "namespace": NAMESPACE, "fields": fields })
                }
                _ => json!({ "type": "record", "name": name, "fields": fields }),
            }
        }
        _ => return unfit("cast it to another type"),
    };
    Ok(if ty.nullable { json!(["null", schema]) } else { schema })
}

fn of_field(Field { name, ty }: &Field, record: &str, timestamps: Timestamps<'_>) -> Result<Json> {
    let is_word = name.chars().all(|c| c.is_alphanumeric() || c == '_');
    if !is_word || name.starts_with(char::is_numeric) {
        return Err(Error::new(format!("`{name}` cannot name a field in Avro"))
            .with_help("use letters, digits and underscores, with no digit first"));
    }
    let schema = of_type(ty, &format!("{record}_{name}"), timestamps)
        .map_err(|error| error.within(format!("field `{name}`")))?;
    Ok(match ty.nullable {
        true => json!({ "name": name, "type": schema, "default": null }),
        false => json!({ "name": name, "type": schema }),
    })
}
