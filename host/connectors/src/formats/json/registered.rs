//! The `json-registry` format: JSON behind the id of a JSON Schema, as Confluent writes it.
//!
//! Dates and times are numbers there: days since 1970, and milliseconds.

use std::sync::Arc;

use serde_json::{Map, Value as Json, json};
use udfkit_sql::types::{Field, Kind, Type, Value};
use udfkit_sql::{Error, Result, json};

use super::infer::{self, Nullable};
use super::{JsonEncoder, Reading, RowDecoder, connect_decimals, require_text_keys};
use crate::formats::registry::{self, Cache, Registered, Registry, SchemaId, columns};
use crate::formats::{
    BadRecord, Decoded, Decoder, Encoder, Format, Layout, Projection, message, scalar,
};
use crate::options::Options;
use crate::stream::Change;

/// What comes before the value of an object's one field, if that has an empty name.
const NAMELESS: &str = r#"{"":"#;

pub struct RegisteredJson {
    fields: Arc<[Field]>,
    /// Whether a record is the value of the one column, and no object of columns.
    is_bare: bool,
    reading: Reading,
    encoder: JsonEncoder,
    registry: Arc<Registry>,
    schemas: Arc<Cache<Arc<[Json]>>>,
}

impl RegisteredJson {
    pub fn new(
        prefix: String,
        fields: Arc<[Field]>,
        registry: Arc<Registry>,
        options: &mut Options,
    ) -> Result<Self> {
        let reading =
            Reading { takes_counts: true, as_tree: false, ..Reading::new(prefix, options)? };
        let pinned = registry.pinned(options, |schema| {
            columns::require_fields(&infer::type_of(schema, Nullable::OrOptional)?, &fields)?;
            infer::type_of(schema, Nullable::Strictly)
        })?;
        let (written, is_bare) = match &pinned {
            None => (fields.clone(), false),
            Some(Type { kind: Kind::Row(fields), .. }) => (fields.clone(), false),
            Some(ty) => ([Field::new("", ty.clone())].into(), true),
        };
        let mut encoder = JsonEncoder::new(&reading, &written, options)?;
        encoder.style.has_plain_decimals = true;
        // A field that is optional need not admit null.
        encoder.style.omits_forbidden_nulls = pinned.is_some();
        Ok(Self { fields, is_bare, reading, encoder, registry, schemas: Arc::default() })
    }
}

impl Format for RegisteredJson {
    fn has_schema_ids(&self) -> bool {
        true
    }

    fn layout(&self) -> Layout<'_> {
        Layout::Bytes
    }

    fn decoder(&self, projection: &Arc<Projection>) -> Box<dyn Decoder> {
        let (row, decoder) = (Kind::Row(self.fields.clone()), |reading| {
            RowDecoder::new(reading, projection, &self.fields)
        });
        let wary = Reading { refuses_text_as_decimal: true, ..self.reading.clone() };
        Box::new(Unframing {
            json: decoder(&self.reading),
            without_schema: row
                .contains(&|kind| matches!(kind, Kind::Decimal(..)))
                .then(|| decoder(&wary)),
            row,
            bare: self.is_bare.then(|| self.fields[0].clone()),
            registry: self.registry.clone(),
            schemas: self.schemas.clone(),
            ignores_errors: self.reading.ignores_errors,
        })
    }

    fn encoder(&self) -> Result<Box<dyn Encoder>> {
        require_text_keys(&self.fields)?;
        let schema = schema_of(&Kind::Row(self.fields.clone()).not_null(), "Record")?;
        let body = Counting { json: self.encoder.clone(), is_bare: self.is_bare };
        self.registry.framing("JSON", schema.to_string(), Box::new(body))
    }
}

/// The columns say how to read a record, so its schema is fetched only for a decimal that is text.
struct Unframing {
    json: RowDecoder,
    /// If the table has decimals: one that leaves the records with such text to `json`.
    without_schema: Option<RowDecoder>,
    row: Kind,
    /// The column whose value a whole record is.
    bare: Option<Field>,
    registry: Arc<Registry>,
    schemas: Arc<Cache<Arc<[Json]>>>,
    ignores_errors: bool,
}

impl Unframing {
    fn with_plain_decimals(&self, id: SchemaId, record: &str) -> Result<Option<String>> {
        let Ok(Some(mut json)) = json::Json::parse_prefix(record) else { return Ok(None) };
        let parsed = |found: Registered| {
            let texts = [found.text].into_iter().chain(found.references);
            Ok(texts.map(|text| serde_json::from_str(&text).unwrap_or_default()).collect())
        };
        let mut has_any = false;
        connect_decimals::for_each_text(
            &mut json,
            &self.row,
            &mut Vec::new(),
            &mut |text, path| {
                has_any = true;
                connect_decimals::decode(
                    text,
                    &path[usize::from(self.bare.is_some())..],
                    &self.registry.cached(id, &self.schemas, parsed)?,
                )
            },
        )?;
        Ok(has_any.then(|| json.to_text()))
    }
}

impl Decoder for Unframing {
    fn decode_text(&mut self, record: &str, rows: &mut Decoded) -> Result<(), BadRecord> {
        self.decode(record.as_bytes(), rows)
    }

    fn decode(&mut self, record: &[u8], rows: &mut Decoded) -> Result<(), BadRecord> {
        let (id, text) = match registry::unframed(record)
            .and_then(|(id, body)| Ok((id, message::text(body)?)))
        {
            Ok(parts) => parts,
            Err(error) => return Ok(rows.skip_if(self.ignores_errors, error)?),
        };
        let object = self.bare.as_ref().map(|it| format!("{{{}:{text}}}", Json::from(&*it.name)));
        let text = object.as_deref().unwrap_or(text);
        let (Some(first_try), before) = (&mut self.without_schema, rows.len()) else {
            return self.json.decode_text(text, rows);
        };
        match first_try.decode_text(text, rows) {
            Err(_) if rows.len() == before => match self.with_plain_decimals(id, text) {
                Ok(plain) => self.json.decode_text(plain.as_deref().unwrap_or(text), rows),
                Err(error) => {
                    Ok(rows.skip_if(self.ignores_errors && !error.is_of_service(), error)?)
                }
            },
            outcome => outcome,
        }
    }

    fn decode_null(&mut self, rows: &mut Decoded) -> Result<()> {
        let is_null = self.bare.as_ref().is_some_and(|column| column.ty.nullable);
        if is_null { rows.push(&[Value::Null]) } else { Ok(()) }
    }
}

struct Counting {
    json: JsonEncoder,
    is_bare: bool,
}

impl Encoder for Counting {
    fn encode(&mut self, change: Change, mut row: Vec<Value<'_>>, out: &mut Vec<u8>) -> Result<()> {
        row.iter_mut().for_each(count_times);
        let start = out.len();
        self.json.encode(change, row, out)?;
        if self.is_bare {
            out.drain(start..start + NAMELESS.len());
            out.pop();
        }
        Ok(())
    }

    fn is_null(&self, row: &[Value<'_>]) -> bool {
        self.is_bare && row[0].is_null()
    }
}

fn count_times(value: &mut Value<'_>) {
    match value {
        Value::List(values) => values.iter_mut().for_each(count_times),
        Value::Map(entries) => entries.iter_mut().for_each(|(_, value)| count_times(value)),
        _ => *value = scalar::to_count(value).map_or_else(|| std::mem::take(value), Value::Int),
    }
}

/// With the marks by which Kafka Connect and Confluent's Flink tell the types apart.
fn schema_of(ty: &Type, title: &str) -> Result<Json> {
    let number = |connect: &str| json!({ "type": "number", "connect.type": connect });
    let logical = |connect: &str, name: &str| {
        let title = format!("org.apache.kafka.connect.data.{name}");
        json!({ "type": "number", "connect.type": connect, "title": title })
    };
    let schema = match &ty.kind {
        Kind::Boolean => json!({ "type": "boolean" }),
        Kind::TinyInt => number("int8"),
        Kind::SmallInt => number("int16"),
        Kind::Int => number("int32"),
        Kind::BigInt => number("int64"),
        Kind::Float => number("float32"),
        Kind::Double => number("float64"),
        Kind::Char(_) | Kind::Varchar(_) => json!({ "type": "string" }),
        Kind::Binary(_) | Kind::Varbinary(_) => {
            json!({ "type": "string", "connect.type": "bytes" })
        }
        Kind::Date => logical("int32", "Date"),
        Kind::Time(_) => logical("int32", "Time"),
        Kind::TimestampLtz(..=3) => logical("int64", "Timestamp"),
        Kind::Timestamp(..=3) => {
            let mut timestamp = logical("int64", "Timestamp");
            timestamp["flink.type"] = "timestamp".into();
            timestamp
        }
        Kind::Decimal(precision, scale) => {
            let mut decimal = logical("bytes", "Decimal");
            let [precision, scale] = [precision, scale].map(u8::to_string);
            decimal["connect.parameters"] =
                json!({ "scale": scale, "connect.decimal.precision": precision });
            decimal
        }
        Kind::Array(element) => json!({ "type": "array", "items": schema_of(element, title)? }),
        kind if let Some((_, value)) = kind.as_map() => {
            let values = schema_of(value, title)?;
            json!({ "type": "object", "connect.type": "map", "additionalProperties": values })
        }
        Kind::Row(fields) => object_schema(fields, title)?,
        other => {
            return Err(Error::new(format!("the format 'json-registry' cannot hold {other}"))
                .with_note("its timestamps have at most three fraction digits"));
        }
    };
    Ok(if ty.nullable { json!({ "oneOf": [{ "type": "null" }, schema] }) } else { schema })
}

fn object_schema(fields: &[Field], title: &str) -> Result<Json> {
    let mut properties = Map::new();
    for (index, Field { name, ty }) in fields.iter().enumerate() {
        let mut schema = schema_of(ty, &format!("{title}_{name}"))?;
        schema["connect.index"] = index.into();
        properties.insert(name.clone(), schema);
    }
    let mut schema = json!({
        "type": "object", "title": title, "additionalProperties": false, "properties": properties,
    });
    let required: Vec<_> = fields.iter().filter(|f| !f.ty.nullable).map(|f| &*f.name).collect();
    if !required.is_empty() {
        schema["required"] = required.into();
    }
    Ok(schema)
}
