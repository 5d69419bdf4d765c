//! The type that Confluent Cloud gives an Avro schema.
//!
//! It goes by the schema's JSON, since apache-avro drops marks such as `connect.type`.

use serde_json::Value as Json;
use udfkit_sql::types::{Field, Kind, Type};
use udfkit_sql::{Error, Result};

use super::references::{self, Defaults, Types};
use super::schema::{Schema, json};
use crate::formats::registry::Registered;
use crate::formats::registry::columns::{self, Trail};

/// The schema with its references written out, to read other schemas' records as.
pub fn whole(found: &Registered) -> Result<String> {
    let text = |defaults| {
        let others = found.references.iter().map(|text| json(text)).collect::<Result<_>>()?;
        let text = references::inlined(json(&found.text)?, others, defaults)?.to_string();
        Schema::parse(&text).map(|schema| schema.text)
    };
    text(Defaults::Kept).or_else(|_| text(Defaults::Dropped))
}

pub fn type_of(whole: &str) -> Result<Type> {
    let root = json(whole)?;
    Inference(Types::of([&root])).of(&root, "", &mut Trail::default())
}

/// The positions of `before`, `after` and `op`, if the type is Debezium's event.
pub fn event_fields(kind: &Kind) -> Option<[usize; 3]> {
    let Kind::Row(fields) = kind else { return None };
    let position = |name| fields.iter().position(|field| field.name == name);
    let positions = [position("before")?, position("after")?, position("op")?];
    let [before, after, op] = positions.map(|at| &fields[at].ty.kind);
    (matches!(after, Kind::Row(_)) && before == after && op.is_text()).then_some(positions)
}

struct Inference(Types);

impl Inference {
    fn of(&self, schema: &Json, namespace: &str, trail: &mut Trail) -> Result<Type> {
        let name = match schema {
            Json::Array(branches) => {
                let others = Vec::from_iter(branches.iter().filter(|branch| *branch != "null"));
                let [only] = others[..] else {
                    return Err(Error::unsupported("a union of several types"));
                };
                let Type { kind, nullable } = self.of(only, namespace, trail)?;
                return Ok(kind.nullable_if(nullable || branches.len() > 1));
            }
            Json::Object(members) => match members.get("type") {
                Some(Json::String(name)) => name,
                inner => return self.of(inner.unwrap_or(&Json::Null), namespace, trail),
            },
            _ => schema.as_str().unwrap_or("null"),
        };
        let mut part = |key: &str| trail.within(None, |it| self.of(&schema[key], namespace, it));
        let kind = match name {
            "array" => Kind::Array(part("items")?.into()),
            "map" => Kind::Map(Kind::STRING.not_null().into(), part("values")?.into()),
            "record" => self.record(schema, namespace, trail)?,
            _ if let Some(kind) = scalar(name, schema) => kind?,
            _ if let Some((definition, around)) = self.0.find(name, namespace) => {
                return trail.within(None, |trail| self.of(definition, around, trail));
            }
            _ => return Err(Error::unsupported(format!("the Avro type '{name}'"))),
        };
        Ok(kind.not_null())
    }

    fn record(&self, schema: &Json, around: &str, trail: &mut Trail) -> Result<Kind> {
        let name = schema.as_object().and_then(|it| references::defined_name(it, around));
        let namespace = name.as_deref().map_or(around, references::namespace_of);
        trail.within(name.as_deref(), |trail| {
            let field = |field: &Json| {
                let name = field["name"].as_str().unwrap_or_default();
                let ty = self.of(&field["type"], namespace, trail);
                Ok(Field::new(name, ty.map_err(|error| error.within(format!("field `{name}`")))?))
            };
            let fields = schema["fields"].as_array().into_iter().flatten();
            columns::row(fields.map(field).collect::<Result<_>>()?)
        })
    }
}

fn scalar(name: &str, schema: &Json) -> Option<Result<Kind>> {
    // A precision counts only within the unit that the numbers have.
    let digits = |unit: u8| {
        let given = schema["flink.precision"].as_u64().and_then(|it| u8::try_from(it).ok());
        given.filter(|given| (*given).max(1).next_multiple_of(3) == unit).unwrap_or(unit)
    };
    Some(Ok(match (name, schema["logicalType"].as_str().unwrap_or_default()) {
        ("boolean", _) => Kind::Boolean,
        ("int", "date") => Kind::Date,
        ("int", "time-millis") => Kind::Time(digits(3)),
        ("int", _) if schema["connect.type"] == "int8" => Kind::TinyInt,
        ("int", _) if schema["connect.type"] == "int16" => Kind::SmallInt,
        ("int", _) => Kind::Int,
        ("long", "timestamp-millis") => Kind::TimestampLtz(digits(3)),
        ("long", "timestamp-micros") => Kind::TimestampLtz(digits(6)),
        ("long", "timestamp-nanos") => Kind::TimestampLtz(digits(9)),
        ("long", "local-timestamp-millis") => Kind::Timestamp(digits(3)),
        ("long", "local-timestamp-micros") => Kind::Timestamp(digits(6)),
        ("long", "local-timestamp-nanos") => Kind::Timestamp(digits(9)),
        ("long", _) => Kind::BigInt,
        ("float", _) => Kind::Float,
        ("double", _) => Kind::Double,
        ("string" | "enum", _) => Kind::STRING,
        ("bytes" | "fixed", "decimal") if let Some(precision) = schema["precision"].as_u64() => {
            return Some(columns::decimal(precision, schema["scale"].as_u64().unwrap_or(0)));
        }
        ("bytes", _) => Kind::BYTES,
        ("fixed", _) => {
            let size = i32::try_from(schema["size"].as_u64()?).ok().filter(|size| *size > 0)?;
            Kind::Binary(size as u32)
        }
        _ => return None,
    }))
}
