//! Avro's resolution rules: how a record of one schema is read as a record of another.

use std::sync::Arc;

use apache_avro::schema::{EnumSchema, RecordField, RecordSchema};
use serde_json::Value as Json;
use udfkit_sql::types::{Field, Kind, Value};
use udfkit_sql::{Error, Result};

use super::decode;
use super::schema::{Node, Schema, Wire, describe, fraction_digits, is_nullable};

/// How the bytes of a value become a value of the table.
pub enum Plan {
    Scalar(Wire, Kind),
    /// The text for each of the writer's symbols.
    Enum(Vec<Result<String>>),
    Union(Vec<Plan>),
    Array(Box<Plan>),
    Map(Box<Plan>),
    /// The fields that no step reads keep their defaults.
    Record {
        steps: Vec<Step>,
        defaults: Vec<Value<'static>>,
    },
    /// As in Java, schemas that disagree fail only the records that get this far.
    Mismatch(Error),
}

/// What is done with one of the writer's fields.
pub enum Step {
    Read { position: usize, name: String, plan: Plan },
    Skip(Arc<Schema>, Box<Node>),
}

struct Resolver<'s> {
    writer: &'s Arc<Schema>,
    reader: &'s Schema,
    /// What the names of the format's options start with.
    prefix: &'s str,
}

impl Plan {
    /// `kind` is the type that the `reader` stands for.
    pub fn new(writer: &Arc<Schema>, reader: &Schema, kind: &Kind, prefix: &str) -> Self {
        Resolver { writer, reader, prefix }.plan(&writer.root, &reader.root, kind)
    }
}

impl Resolver<'_> {
    fn plan(&self, written: &Node, wanted: &Node, kind: &Kind) -> Plan {
        let written = self.writer.resolved(written);
        let inner = |written, wanted| {
            let inner = kind.children().pop().map_or(kind, |child| &child.kind);
            Box::new(self.plan(written, wanted, inner))
        };
        match (written, self.reader.without_null(wanted), kind) {
            (Node::Union(union), ..) => {
                Plan::Union(union.variants().iter().map(|v| self.plan(v, wanted, kind)).collect())
            }
            (Node::Null, ..) if is_nullable(wanted) => Plan::Scalar(Wire::Null, kind.clone()),
            (Node::Null, ..) => {
                Plan::Mismatch(Error::new("it is null, and the table says NOT NULL"))
            }
            (Node::Array(written), Node::Array(wanted), _) => {
                Plan::Array(inner(&written.items, &wanted.items))
            }
            (Node::Map(written), Node::Map(wanted), _) => {
                Plan::Map(inner(&written.types, &wanted.types))
            }
            (Node::Record(written), Node::Record(wanted), Kind::Row(fields)) => {
                self.record(written, wanted, fields).unwrap_or_else(Plan::Mismatch)
            }
            (Node::Enum(written), Node::Enum(wanted), _) => {
                Plan::Enum(written.symbols.iter().map(|name| symbol(name, wanted)).collect())
            }
            (_, wanted, _) => self.scalar(written, wanted, kind).unwrap_or_else(Plan::Mismatch),
        }
    }

    fn scalar(&self, written: &Node, wanted: &Node, kind: &Kind) -> Result<Plan> {
        use Wire::*;
        let error = Error::new(format!(
            "it was written as {}, which cannot be read as {kind}",
            describe(written)
        ));
        // Flink would take the number as it stands, in the wrong unit.
        match (written, wanted) {
            (Node::Decimal(written), Node::Decimal(wanted)) if written.scale != wanted.scale => {
                let (precision, scale) = (written.precision, written.scale);
                return Err(error.with_help(format!("declare it as DECIMAL({precision}, {scale})")));
            }
            _ if let Some(digits) = fraction_digits(written)
                && kind.is_timestamp()
                && digits != fraction_digits(wanted).unwrap_or(3) =>
            {
                return Err(
                    error.with_help("read it as a BIGINT, and convert it in a computed column")
                );
            }
            _ => {}
        }
        let wire = match (Wire::of(written), Wire::of(wanted)) {
            (Some(from), Some(to)) if from == to => from,
            (Some(from @ Int), Some(Long | Float | Double))
            | (Some(from @ Long), Some(Float | Double))
            | (Some(from @ Float), Some(Double)) => from,
            (Some(Fixed(_)), Some(Bytes)) if !kind.is_text() => {
                return Err(self.needs_schema(error));
            }
            (None, _) if matches!((written, wanted), (Node::Enum(_), Node::String)) => {
                return Err(self.needs_schema(error));
            }
            _ => return Err(error),
        };
        Ok(Plan::Scalar(wire, kind.clone()))
    }

    fn needs_schema(&self, error: Error) -> Error {
        error.with_help(format!(
            "as in Flink, that takes the reader's own schema: '{}.schema' = '{{…}}'",
            self.prefix
        ))
    }

    fn record(
        &self,
        written: &RecordSchema,
        wanted: &RecordSchema,
        fields: &[Field],
    ) -> Result<Plan> {
        let position_of = |name: &String| {
            let by_alias = || wanted.fields.iter().position(|field| field.aliases.contains(name));
            wanted.fields.iter().position(|field| field.name == *name).or_else(by_alias)
        };
        let mut is_read = vec![false; fields.len()];
        let step = |RecordField { name, schema, .. }: &RecordField| match position_of(name) {
            Some(position) => {
                is_read[position] = true;
                let (field, wanted) = (&fields[position], &wanted.fields[position].schema);
                let plan = self.plan(schema, wanted, &field.ty.kind);
                Step::Read { position, name: field.name.clone(), plan }
            }
            None => Step::Skip(self.writer.clone(), schema.clone().into()),
        };
        let steps = written.fields.iter().map(step).collect();
        let default = |((wanted, field), is_read): ((&RecordField, &Field), bool)| {
            let value = wanted.default.as_ref().and_then(|json| constant(json, &field.ty.kind));
            value.or(is_read.then_some(Value::Null)).ok_or_else(|| {
                Error::new(format!(
                    "its schema has no field `{}`, which has no default",
                    field.name
                ))
                .with_help("a column that admits NULL reads such a record as NULL")
            })
        };
        let defaults = wanted.fields.iter().zip(fields).zip(is_read).map(default);
        Ok(Plan::Record { steps, defaults: defaults.collect::<Result<_>>()? })
    }
}

fn symbol(name: &String, wanted: &EnumSchema) -> Result<String> {
    let known = wanted.symbols.contains(name).then_some(name).or(wanted.default.as_ref());
    known.cloned().ok_or_else(|| Error::new(format!("the reader's enum has no symbol {name}")))
}

/// A field's default.
fn constant(json: &Json, kind: &Kind) -> Option<Value<'static>> {
    let inner = |json| constant(json, &kind.children().pop()?.kind);
    Some(match (json, kind) {
        (Json::Null, _) => Value::Null,
        (Json::Bool(bit), Kind::Boolean) => Value::Bool(*bit),
        (Json::Number(number), _) if kind.is_floating() => Value::Float(number.as_f64()?),
        (Json::Number(number), _) => decode::from_integer(number.as_i64()?, kind).ok()?,
        (Json::String(text), _) if kind.is_text() => text.clone().into(),
        (Json::String(text), _) => {
            let bytes: Vec<_> = text.chars().map(|byte| byte as u8).collect();
            decode::from_bytes(bytes.into(), kind).ok()?
        }
        (Json::Array(items), Kind::Array(_)) => {
            Value::List(items.iter().map(inner).collect::<Option<_>>()?)
        }
        (Json::Object(members), Kind::Row(fields)) => {
            let field =
                |f: &Field| constant(members.get(&f.name).unwrap_or(&Json::Null), &f.ty.kind);
            Value::List(fields.iter().map(field).collect::<Option<_>>()?)
        }
        (Json::Object(members), Kind::Map(..)) => {
            let entry = |(key, value): (&String, _)| Some((key.clone().into(), inner(value)?));
            Value::Map(members.iter().map(entry).collect::<Option<_>>()?)
        }
        _ => return None,
    })
}
