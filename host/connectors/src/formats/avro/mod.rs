//! The formats `avro`, `avro-confluent` and `debezium-avro-confluent`.
//!
//! apache-avro parses the schemas. Its decoder builds a tree for each record, and resolves schemas
//! by other rules than Java's, so records are read and written here.

mod decode;
mod derive;
mod encode;
pub(super) mod infer;
mod input;
mod references;
mod resolve;
mod schema;

use std::mem::take;
use std::sync::Arc;

use udfkit_sql::types::{Field, Kind, Type, Value};
use udfkit_sql::{Error, Result};

use super::registry::{self, Cache, Registered, Registry, SchemaId, columns};
use super::{BadRecord, Decoded, Decoder, Encoder, Format, Layout, Projection, debezium};
use crate::options::Options;
use derive::Timestamps;
use encode::{AvroEncoder, BareEncoder};
use resolve::Plan;
use schema::{Node, Schema};

/// Where `before`, `after` and `op` are in the events that Flink writes.
const FLINKS_EVENT: [usize; 3] = [0, 1, 2];

#[derive(Clone)]
pub struct Avro(Arc<Shared>);

struct Shared {
    /// The type of a record.
    record: Kind,
    content: Content,
    /// The table's own schema, which it writes, and which it reads others as.
    schema: Arc<Schema>,
    writers: Writers,
    prefix: String,
}

/// What a record is to the table.
#[derive(Clone, Copy)]
enum Content {
    Row,
    /// Debezium's, with the positions of `before`, `after` and `op`.
    Event([usize; 3]),
    /// The value of its one column.
    Bare {
        is_nullable: bool,
    },
}

/// How the schema that a record was written with is known.
enum Writers {
    /// It is taken to be the table's.
    Same(Plan),
    Registered {
        registry: Arc<Registry>,
        plans: Cache<Arc<Plan>>,
    },
}

impl Avro {
    pub fn plain(prefix: String, fields: Arc<[Field]>, options: &mut Options) -> Result<Self> {
        let encoding = format!("{prefix}.encoding");
        if options.choice(&encoding, &["binary", "json"])? == Some("json") {
            return Err(options.at_value(&encoding, Error::unsupported("Avro's JSON encoding")));
        }
        // It compresses only files.
        options.ignore(&[&format!("{prefix}.codec")]);
        let legacy = format!("{prefix}.timestamp_mapping.legacy");
        let timestamps = match options.flag_or(&legacy, true)? {
            true => Timestamps::Legacy { option: Some(&legacy) },
            false => Timestamps::Distinct,
        };
        let record = Kind::Row(fields);
        let schema = derive::schema(&record.clone().not_null(), timestamps)?;
        let writers = Writers::Same(Plan::new(&schema, &schema, &record, &prefix));
        Ok(Self(Arc::new(Shared { record, content: Content::Row, schema, writers, prefix })))
    }

    pub fn registered(
        prefix: String,
        fields: Arc<[Field]>,
        is_debezium: bool,
        registry: Arc<Registry>,
        options: &mut Options,
    ) -> Result<Self> {
        let pinned = registry.pinned(options, |text| pinned(text, &fields, is_debezium))?;
        let writers = Writers::Registered { registry, plans: Cache::default() };
        if let Some((record, content, schema)) = pinned {
            return Ok(Self(Arc::new(Shared { record, content, schema, writers, prefix })));
        }
        let (record, content) = match is_debezium {
            true => (Kind::Row(debezium::event_of(&fields)), Content::Event(FLINKS_EVENT)),
            false => (Kind::Row(fields), Content::Row),
        };
        let ty = Type { kind: record.clone(), nullable: is_debezium };
        let mut schema = derive::schema(&ty, Timestamps::Legacy { option: None })?;
        if let Some(text) = registry::option(&prefix, "schema", options) {
            let key = format!("{prefix}.schema");
            let given = Schema::parse(&text).and_then(|given| given.standing_for(&schema));
            schema =
                given.map_err(|error| options.at_value(&key, error.within(format!("'{key}'"))))?;
        }
        Ok(Self(Arc::new(Shared { record, content, schema, writers, prefix })))
    }
}

/// A registered schema has the types that Confluent Cloud infers, and not those that Flink derives.
fn pinned(text: &str, fields: &[Field], is_debezium: bool) -> Result<(Kind, Content, Arc<Schema>)> {
    let (schema, ty) = (Schema::parse(text)?, infer::type_of(text)?);
    let (content, row) = match &ty.kind {
        kind if is_debezium => {
            let positions = infer::event_fields(kind)
                .ok_or_else(|| Error::new("the schema is not that of Debezium's events"))?;
            (Content::Event(positions), kind.children()[positions[1]])
        }
        Kind::Row(_) => (Content::Row, &ty),
        _ => (Content::Bare { is_nullable: ty.nullable }, &ty),
    };
    columns::require_fields(row, fields)?;
    Ok((ty.kind, content, schema.into()))
}

impl Shared {
    fn plan_for(&self, id: SchemaId, found: Registered) -> Result<Arc<Plan>> {
        if found.language != "AVRO" {
            return Err(Error::new(format!(
                "its schema, {id}, is {} and not Avro",
                found.language
            ))
            .with_note("'json-registry' reads records that have a JSON schema"));
        }
        let writer = Schema::of_writer(&found.text, &found.references)
            .map_err(|error| error.within(format!("the schema {id}")))?;
        Ok(Plan::new(&writer, &self.schema, &self.record, &self.prefix).into())
    }

    fn read<'m>(&self, message: &'m [u8]) -> Result<Value<'m>> {
        match &self.writers {
            Writers::Same(plan) => decode::record(plan, message).map_err(|error| {
                error.with_help(match registry::looks_framed(message) {
                    true => "it starts as if with a schema's id: try the format 'avro-confluent'",
                    false => "without a registry, the columns must be the writer's fields, in order, and NOT NULL where those are no unions",
                })
            }),
            Writers::Registered { registry, plans } => {
                let (id, body) = registry::unframed(message)?;
                // Confluent's serializer writes them without their length.
                if let Node::Bytes = self.schema.root {
                    return Ok(Value::Bytes(body.into()));
                }
                decode::record(&*registry.cached(id, plans, |found| self.plan_for(id, found))?, body)
            }
        }
    }
}

impl Format for Avro {
    fn is_changelog(&self) -> bool {
        matches!(self.0.content, Content::Event(_))
    }

    fn has_schema_ids(&self) -> bool {
        matches!(self.0.writers, Writers::Registered { .. })
    }

    fn layout(&self) -> Layout<'_> {
        Layout::Bytes
    }

    /// Only topics have these formats, and they read every field.
    fn decoder(&self, _: &Arc<Projection>) -> Box<dyn Decoder> {
        Box::new(self.clone())
    }

    fn encoder(&self) -> Result<Box<dyn Encoder>> {
        let Shared { schema, writers, content, record, .. } = &*self.0;
        let avro = AvroEncoder(schema.clone());
        let encoder: Box<dyn Encoder> = match content {
            Content::Row => Box::new(avro),
            Content::Bare { .. } => Box::new(BareEncoder(avro)),
            Content::Event(FLINKS_EVENT) if record.children().len() == FLINKS_EVENT.len() => {
                Box::new(debezium::EventEncoder(Box::new(avro)))
            }
            Content::Event(_) => {
                return Err(Error::unsupported("writing the events of a Debezium connector")
                    .with_note("their schema has other fields than `before`, `after` and `op`"));
            }
        };
        match writers {
            Writers::Same(_) => Ok(encoder),
            Writers::Registered { registry, .. } => {
                registry.framing("AVRO", schema.text.clone(), encoder)
            }
        }
    }
}

impl Decoder for Avro {
    fn decode_text(&mut self, record: &str, rows: &mut Decoded) -> Result<(), BadRecord> {
        self.decode(record.as_bytes(), rows)
    }

    fn decode(&mut self, record: &[u8], rows: &mut Decoded) -> Result<(), BadRecord> {
        // Like a record without a value, an empty one follows a delete and says nothing new.
        if self.is_changelog() && record.is_empty() {
            return Ok(());
        }
        Ok(match (self.0.read(record)?, self.0.content) {
            (value, Content::Bare { .. }) => rows.push(&[value]),
            (Value::List(values), Content::Row) => rows.push(&values),
            (Value::List(mut values), Content::Event(positions)) => {
                let mut event = positions.map(|at| take(&mut values[at]));
                rows.push_changes(debezium::changes(&mut event, None)?)
            }
            _ => Err(Error::new("the record is Avro's null, and not a row")),
        }?)
    }

    fn decode_null(&mut self, rows: &mut Decoded) -> Result<()> {
        match self.0.content {
            Content::Bare { is_nullable: true } => rows.push(&[Value::Null]),
            _ => Ok(()),
        }
    }
}

#[cfg(fuzzing)]
pub fn fuzz(fields: Vec<Field>, schema: &str, references: &[String], bytes: &[u8]) -> Result<()> {
    let record = Kind::Row(fields.into());
    let own = derive::schema(&record.clone().not_null(), Timestamps::Distinct)?;
    let plan = Plan::new(&Schema::of_writer(schema, references)?, &own, &record, "avro");
    decode::record(&plan, bytes).map(drop)
}
