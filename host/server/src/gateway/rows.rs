//! Columns and rows, as Flink's gateway writes them.

use serde::Deserialize;
use serde_json::{Value as Json, json};
use udfkit_connectors::formats::write::Style;
use udfkit_engine::Change;
use udfkit_sql::json::write_string;
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Field, Kind, Type, Value, text};

#[derive(Clone, Copy, Default, Deserialize)]
pub enum RowFormat {
    #[default]
    #[serde(rename = "JSON", alias = "json")]
    Json,
    #[serde(rename = "PLAIN_TEXT", alias = "plain_text")]
    PlainText,
}

impl RowFormat {
    pub fn name(self) -> &'static str {
        match self {
            Self::Json => "JSON",
            Self::PlainText => "PLAIN_TEXT",
        }
    }

    pub fn writer(
        self,
        columns: &[Field],
        zone: Zone,
    ) -> impl Fn(Change, &[Value<'_>], &mut String) {
        const STYLE: Style = Style { time_separator: 'T', ..Style::PLAIN };
        move |change, values, out| {
            let kind = ["INSERT", "UPDATE_BEFORE", "UPDATE_AFTER", "DELETE"][change as usize];
            out.extend([r#"{"kind":""#, kind, r#"","fields":"#]);
            text::write_list(
                ['[', ']'],
                ",",
                values.iter().zip(columns),
                out,
                |(value, column), out| match (self, value, &column.ty.kind) {
                    (Self::Json, Value::Int(size), _) => *out += &size.to_string(),
                    (Self::Json, _, kind) => STYLE.json(value, kind, out),
                    (Self::PlainText, Value::Null, _) => *out += "null",
                    (Self::PlainText, _, kind) => {
                        write_string(&text::to_cell(zone, value, kind), out)
                    }
                },
            );
            out.push('}');
        }
    }
}

pub fn columns(fields: &[Field]) -> Json {
    fields
        .iter()
        .map(|it| json!({ "name": it.name, "logicalType": logical_type(&it.ty), "comment": null }))
        .collect()
}

fn logical_type(ty: &Type) -> Json {
    let (name, mut details) = match &ty.kind {
        Kind::Null => return json!({ "type": "NULL" }),
        Kind::Boolean => ("BOOLEAN", json!({})),
        Kind::TinyInt => ("TINYINT", json!({})),
        Kind::SmallInt => ("SMALLINT", json!({})),
        Kind::Int => ("INTEGER", json!({})),
        Kind::BigInt => ("BIGINT", json!({})),
        Kind::Float => ("FLOAT", json!({})),
        Kind::Double => ("DOUBLE", json!({})),
        Kind::Date => ("DATE", json!({})),
        Kind::Decimal(precision, scale) => {
            ("DECIMAL", json!({ "precision": precision, "scale": scale }))
        }
        Kind::Char(length) => ("CHAR", json!({ "length": length })),
        Kind::Varchar(length) => ("VARCHAR", json!({ "length": length })),
        Kind::Binary(length) => ("BINARY", json!({ "length": length })),
        Kind::Varbinary(length) => ("VARBINARY", json!({ "length": length })),
        Kind::Time(digits) => ("TIME_WITHOUT_TIME_ZONE", json!({ "precision": digits })),
        Kind::Timestamp(digits) => ("TIMESTAMP_WITHOUT_TIME_ZONE", json!({ "precision": digits })),
        Kind::TimestampLtz(digits) => {
            ("TIMESTAMP_WITH_LOCAL_TIME_ZONE", json!({ "precision": digits }))
        }
        Kind::MonthInterval => {
            ("INTERVAL_YEAR_MONTH", json!({ "precision": 2, "resolution": "MONTH" }))
        }
        Kind::MilliInterval => (
            "INTERVAL_DAY_TIME",
            json!({ "precision": 2, "fractionalPrecision": 3, "resolution": "SECOND" }),
        ),
        Kind::Array(element) => ("ARRAY", json!({ "elementType": logical_type(element) })),
        Kind::Multiset(element) => ("MULTISET", json!({ "elementType": logical_type(element) })),
        Kind::Map(key, value) => {
            ("MAP", json!({ "keyType": logical_type(key), "valueType": logical_type(value) }))
        }
        Kind::Row(fields) => {
            let fields = fields
                .iter()
                .map(|it| json!({ "name": it.name, "fieldType": logical_type(&it.ty) }));
            ("ROW", json!({ "fields": Json::from_iter(fields) }))
        }
    };
    (details["type"], details["nullable"]) = (name.into(), ty.nullable.into());
    details
}
