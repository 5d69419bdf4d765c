//! What a `debezium-json` event says beside its rows.

use std::sync::Arc;

use udfkit_sql::json::Json;
use udfkit_sql::types::{Kind, Type, Value};

use super::{message, scalar};

#[derive(Clone, Copy, PartialEq)]
pub struct EventMetadata {
    path: &'static [&'static str],
}

impl EventMetadata {
    /// By Flink's names.
    pub const ALL: [(&str, Self); 7] = [
        ("schema", Self { path: &["schema"] }),
        ("ingestion-timestamp", Self { path: &["ts_ms"] }),
        ("source.timestamp", Self { path: &["source", "ts_ms"] }),
        ("source.database", Self { path: &["source", "db"] }),
        ("source.schema", Self { path: &["source", "schema"] }),
        ("source.table", Self { path: &["source", "table"] }),
        ("source.properties", Self { path: &["source"] }),
    ];

    pub fn ty(self) -> Type {
        let text = || Arc::new(Kind::STRING.nullable());
        match self.path {
            [.., "ts_ms"] => Kind::TimestampLtz(3).nullable(),
            ["source"] => Kind::Map(text(), text()).nullable(),
            _ => Kind::STRING.nullable(),
        }
    }

    /// None if the event does not have it.
    pub fn read(self, record: &[u8]) -> Option<Value<'static>> {
        let whole = Json::parse_prefix(message::text(record).ok()?).ok()??;
        let is_wrapped = member(&whole, "op").is_none() && self.path != ["schema"];
        let event = if is_wrapped { member(&whole, "payload")? } else { &whole };
        let found = self.path.iter().try_fold(event, |json, name| member(json, name))?;
        match (self.ty().kind, found) {
            (Kind::Map(..), Json::Object(members)) => {
                let entry = |(name, json): (&String, _)| {
                    (name.clone().into(), text(json).map(Value::from).into())
                };
                Some(Value::Map(members.iter().map(entry).collect()))
            }
            (Kind::Map(..), _) => None,
            (kind @ Kind::TimestampLtz(_), _) => {
                scalar::from_count(text(found)?.parse().ok()?, &kind)
            }
            _ => text(found).map(Value::from),
        }
    }
}

fn member<'j>(json: &'j Json, name: &str) -> Option<&'j Json> {
    if let Json::Object(members) = json { members.get(name) } else { None }
}

fn text(json: &Json) -> Option<String> {
    match json {
        Json::Null => None,
        Json::String(text) => Some(text.clone()),
        other => Some(other.to_text()),
    }
}
