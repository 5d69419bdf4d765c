//! The type that Confluent Cloud gives a JSON Schema.

use serde_json::{Map, Value as Json};
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::types::{Field, Kind, Type};
use udfkit_sql::{Error, Result};

use crate::formats::registry::Registered;
use crate::formats::registry::columns::{self, Trail};

const CONNECT: &str = "org.apache.kafka.connect.data.";
const COMBINATIONS: [&str; 3] = ["oneOf", "anyOf", "allOf"];
const WITHOUT_SAY: [&str; 5] = ["$defs", "$ref", "definitions", "description", "examples"];

/// Which fields a type calls nullable.
#[derive(Clone, Copy, PartialEq)]
pub enum Nullable {
    /// Those that are `null` or missing in some records, as a table needs it.
    OrOptional,
    /// Only those that may be written as `null`.
    Strictly,
}

/// The schema with what each `$ref` stands for in its place.
pub fn whole(found: &Registered) -> Result<String> {
    let texts = found.reference_names.iter().map(String::as_str).zip(&found.references);
    let files = [("", &found.text)].into_iter().chain(texts);
    let files = Files(files.map(|(name, text)| Ok((name, parse(text)?))).collect::<Result<_>>()?);
    Ok(files.referred("#", "", &mut Trail::default())?.to_string())
}

pub fn type_of(whole: &str, nullable: Nullable) -> Result<Type> {
    of(&parse(whole)?, nullable)
}

fn parse(text: &str) -> Result<Json> {
    serde_json::from_str(text)
        .map_err(|error| Error::new(format!("not a valid JSON Schema: {error}")))
}

/// A schema under an empty name, and those that it refers to.
struct Files<'f>(Vec<(&'f str, Json)>);

impl Files<'_> {
    fn referred(&self, target: &str, from: &str, trail: &mut Trail) -> Result<Json> {
        let (file, pointer) = target.split_once('#').unwrap_or((target, ""));
        let file = if file.is_empty() { from } else { file.trim_start_matches("./") };
        let found = self.0.iter().find(|(name, _)| name.trim_start_matches("./") == file);
        let schema = found.and_then(|(_, schema)| schema.pointer(pointer)).ok_or_else(|| {
            Error::new(format!("its reference '{}' leads to no schema", abbreviated(target)))
        })?;
        trail.within(Some(&format!("{file}#{pointer}")), |trail| self.inlined(schema, file, trail))
    }

    fn inlined(&self, schema: &Json, file: &str, trail: &mut Trail) -> Result<Json> {
        let Json::Object(members) = schema else { return Ok(schema.clone()) };
        let mut whole = match schema["$ref"].as_str().map(|to| self.referred(to, file, trail)) {
            Some(referred) => referred?.as_object().cloned().unwrap_or_default(),
            None => Map::new(),
        };
        let mut part = |schema: &Json| trail.within(None, |it| self.inlined(schema, file, it));
        for (key, value) in members.iter().filter(|(key, _)| !WITHOUT_SAY.contains(&key.as_str())) {
            let value = match (key.as_str(), value) {
                ("items" | "additionalProperties", _) => part(value)?,
                ("properties", Json::Object(fields)) => {
                    let field = |(name, schema): (&String, _)| Ok((name.clone(), part(schema)?));
                    Json::Object(fields.iter().map(field).collect::<Result<_>>()?)
                }
                (key, Json::Array(branches)) if COMBINATIONS.contains(&key) => {
                    branches.iter().map(&mut part).collect::<Result<_>>()?
                }
                _ => value.clone(),
            };
            // Beside a reference, a title names the field and not its type.
            whole.entry(key).or_insert(value);
        }
        Ok(whole.into())
    }
}

fn of(schema: &Json, nullable: Nullable) -> Result<Type> {
    let branches = COMBINATIONS.iter().filter_map(|key| schema[key].as_array()).flatten();
    let (nulls, branches): (Vec<_>, Vec<_>) = branches.partition(|it| it["type"] == "null");
    let mut names = type_names(schema);
    let has_null = names.extract_if(.., |name| *name == "null").count() > 0;
    // Beside a type, branches mostly say which of its values are valid.
    let adds_fields = branches.iter().any(|branch| branch.get("properties").is_some());
    match (&names[..], &branches[..]) {
        ([name], _) if !adds_fields => Ok(kind_of(name, schema, nullable)?.nullable_if(has_null)),
        ([], [only]) => {
            let ty = of(only, nullable)?;
            Ok(ty.kind.nullable_if(ty.nullable || !nulls.is_empty()))
        }
        ([], []) => Err(Error::unsupported("a value without a type")),
        _ => Err(Error::unsupported("a union or a combination of several types")),
    }
}

/// Those that it names, or else implies.
fn type_names(schema: &Json) -> Vec<&str> {
    let of_value = |value: &Json| match value {
        Json::Null => "null",
        Json::Bool(_) => "boolean",
        Json::Number(_) => "number",
        Json::String(_) => "string",
        Json::Array(_) => "array",
        Json::Object(_) => "object",
    };
    let mut names = match &schema["type"] {
        Json::String(name) => vec![name.as_str()],
        Json::Array(names) => names.iter().filter_map(Json::as_str).collect(),
        _ if schema.get("properties").is_some() => vec!["object"],
        _ => {
            let values = schema["enum"].as_array().into_iter().flatten();
            values.chain(schema.get("const")).map(of_value).collect()
        }
    };
    names.sort_unstable();
    names.dedup();
    names
}

fn kind_of(name: &str, schema: &Json, nullable: Nullable) -> Result<Kind> {
    let logical = schema["title"].as_str().and_then(|title| title.strip_prefix(CONNECT));
    let digits = schema["flink.precision"].as_u64().map_or(3, |digits| digits.min(3) as u8);
    let parameter = |name: &str| {
        let value = &schema["connect.parameters"][name];
        value.as_u64().or_else(|| value.as_str()?.parse().ok())
    };
    let has_fields = schema["properties"].as_object().is_some_and(|fields| !fields.is_empty());
    Ok(match (name, logical, schema["connect.type"].as_str().unwrap_or_default()) {
        ("boolean", ..) => Kind::Boolean,
        (_, Some("Decimal"), _) => columns::decimal(
            parameter("connect.decimal.precision").unwrap_or(38),
            parameter("scale").unwrap_or(0),
        )?,
        (_, Some("Date"), _) => Kind::Date,
        (_, Some("Time"), _) => Kind::Time(digits),
        (_, Some("Timestamp"), _) if schema["flink.type"] == "timestamp" => Kind::Timestamp(digits),
        (_, Some("Timestamp"), _) => Kind::TimestampLtz(digits),
        ("number" | "integer", _, "int8") => Kind::TinyInt,
        ("number" | "integer", _, "int16") => Kind::SmallInt,
        ("number" | "integer", _, "int32") => Kind::Int,
        ("number", _, "int64") | ("integer", ..) => Kind::BigInt,
        ("number", _, "float32") => Kind::Float,
        ("number", ..) => Kind::Double,
        ("string", _, "bytes") => Kind::BYTES,
        ("string", ..) => Kind::STRING,
        ("array", ..) => Kind::Array(of(&schema["items"], nullable)?.into()),
        ("object", ..) if !has_fields && schema["additionalProperties"].is_object() => {
            let values = of(&schema["additionalProperties"], nullable)?;
            Kind::Map(Kind::STRING.not_null().into(), values.into())
        }
        ("object", ..) => row(schema, nullable)?,
        _ => return Err(Error::unsupported(format!("the JSON type '{}'", abbreviated(name)))),
    })
}

fn row(schema: &Json, nullable: Nullable) -> Result<Kind> {
    let mut fields = Vec::from_iter(schema["properties"].as_object().into_iter().flatten());
    fields.sort_by_key(|(_, field)| field["connect.index"].as_u64().unwrap_or(u64::MAX));
    let field = |(name, field): (&String, &Json)| {
        let mut ty =
            of(field, nullable).map_err(|error| error.within(format!("field `{name}`")))?;
        let is_required = schema["required"].as_array().into_iter().flatten().any(|it| it == name);
        ty.nullable |= !is_required && nullable == Nullable::OrOptional;
        Ok(Field::new(name, ty))
    };
    columns::row(fields.into_iter().map(field).collect::<Result<_>>()?)
}
