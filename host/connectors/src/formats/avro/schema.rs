//! A parsed Avro schema, with the named types that it refers to.

use std::collections::HashMap;
use std::sync::{Arc, Once};

use apache_avro::schema::{InnerDecimalSchema, Name, ResolvedSchema, UuidSchema};
use apache_avro::{AvroResult, validator};
use serde_json::Value as Json;
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::{Error, Result};

use super::references::{self, Defaults};
pub use apache_avro::Schema as Node;

pub struct Schema {
    pub text: String,
    pub root: Node,
    named: HashMap<Name, Node>,
}

/// How a value without parts is laid out, whatever it means.
#[derive(Clone, Copy, PartialEq)]
pub enum Wire {
    Null,
    Boolean,
    Int,
    Long,
    Float,
    Double,
    /// Text too.
    Bytes,
    Fixed(usize),
}

impl Wire {
    pub fn of(node: &Node) -> Option<Self> {
        Some(match node {
            Node::Array(_) | Node::Map(_) | Node::Union(_) | Node::Record(_) => return None,
            Node::Enum(_) | Node::Ref { .. } => return None,
            Node::Null => Self::Null,
            Node::Boolean => Self::Boolean,
            Node::Int | Node::Date | Node::TimeMillis => Self::Int,
            Node::Float => Self::Float,
            Node::Double => Self::Double,
            Node::Fixed(fixed) | Node::Duration(fixed) | Node::Uuid(UuidSchema::Fixed(fixed)) => {
                Self::Fixed(fixed.size)
            }
            Node::Decimal(decimal) if let InnerDecimalSchema::Fixed(fixed) = &decimal.inner => {
                Self::Fixed(fixed.size)
            }
            Node::Bytes | Node::String | Node::Uuid(_) => Self::Bytes,
            Node::Decimal(_) | Node::BigDecimal => Self::Bytes,
            Node::Long | Node::TimeMicros => Self::Long,
            Node::TimestampMillis | Node::TimestampMicros | Node::TimestampNanos => Self::Long,
            Node::LocalTimestampMillis | Node::LocalTimestampMicros => Self::Long,
            Node::LocalTimestampNanos => Self::Long,
        })
    }
}

impl Schema {
    pub fn parse(text: &str) -> Result<Self> {
        Self::new(text.into(), json(text)?)
    }

    fn new(text: String, json: Json) -> Result<Self> {
        take_any_name();
        let root = Node::parse(json).map_err(invalid)?;
        let resolved = ResolvedSchema::new(&root).map_err(invalid)?;
        let named = resolved.get_names().iter().map(|(name, &node)| (name.clone(), node.clone()));
        let named = named.collect();
        Ok(Self { text, root, named })
    }

    pub fn of_writer(text: &str, references: &[String]) -> Result<Arc<Self>> {
        let references = references.iter().map(|text| json(text)).collect::<Result<_>>()?;
        let whole = references::inlined(json(text)?, references, Defaults::Dropped)?;
        Self::new(text.into(), whole).map(Arc::new)
    }

    /// The type itself, in place of its name.
    pub fn resolved<'s>(&'s self, node: &'s Node) -> &'s Node {
        match node {
            Node::Ref { name } => self.named.get(name).unwrap_or(node),
            _ => node,
        }
    }

    /// The type that a union adds null to.
    pub fn without_null<'s>(&'s self, node: &'s Node) -> &'s Node {
        self.resolved(match node {
            Node::Union(union) => match union.variants() {
                [only] | [Node::Null, only] | [only, Node::Null] => only,
                _ => node,
            },
            _ => node,
        })
    }

    /// Checks that this schema has the fields and types of the one that a table would get.
    pub fn standing_for(self, derived: &Self) -> Result<Arc<Self>> {
        self.compare(self.without_null(&self.root), derived.without_null(&derived.root))?;
        Ok(Arc::new(self))
    }

    fn compare(&self, own: &Node, derived: &Node) -> Result<()> {
        if is_nullable(own) != is_nullable(derived) {
            return Err(Error::new("only one of the schema and the table admits NULL")
                .with_help("a column is NOT NULL just where the schema has no union with null"));
        }
        match (self.without_null(own), self.without_null(derived)) {
            (Node::Array(own), Node::Array(derived)) => self.compare(&own.items, &derived.items),
            (Node::Map(own), Node::Map(derived)) => self.compare(&own.types, &derived.types),
            (Node::Record(own), Node::Record(derived)) => {
                let names = [own, derived].map(|record| {
                    Vec::from_iter(record.fields.iter().map(|f| f.name.as_str())).join(", ")
                });
                if let [own, derived] = &names
                    && own != derived
                {
                    let message =
                        format!("the schema has the fields {own}, and the table {derived}");
                    return Err(Error::new(message));
                }
                own.fields.iter().zip(&derived.fields).try_for_each(|(own, derived)| {
                    self.compare(&own.schema, &derived.schema)
                        .map_err(|error| error.within(format!("field `{}`", own.name)))
                })
            }
            (Node::Enum(_) | Node::Uuid(UuidSchema::String), Node::String) => Ok(()),
            (Node::Fixed(_), Node::Bytes) => Ok(()),
            (own, derived) if describe(own) == describe(derived) => Ok(()),
            (own, derived) => Err(Error::new(format!(
                "the schema has {}, and the table needs {}",
                describe(own),
                describe(derived)
            ))),
        }
    }
}

pub fn json(text: &str) -> Result<Json> {
    serde_json::from_str(text).map_err(invalid)
}

/// How many digits of a second a timestamp's numbers have.
pub fn fraction_digits(node: &Node) -> Option<u8> {
    match node {
        Node::TimestampMillis | Node::LocalTimestampMillis => Some(3),
        Node::TimestampMicros | Node::LocalTimestampMicros => Some(6),
        Node::TimestampNanos | Node::LocalTimestampNanos => Some(9),
        _ => None,
    }
}

pub fn is_nullable(node: &Node) -> bool {
    matches!(node, Node::Union(union) if union.is_nullable())
}

/// A type's name, for a message.
pub fn describe(node: &Node) -> String {
    match (node, serde_json::to_value(node).unwrap_or_default()) {
        (Node::Decimal(decimal), _) => format!("decimal({}, {})", decimal.precision, decimal.scale),
        (_, Json::String(name)) => name,
        (_, json) => {
            json["logicalType"].as_str().or(json["type"].as_str()).unwrap_or("union").to_owned()
        }
    }
}

fn invalid(error: impl ToString) -> Error {
    Error::new(format!("not a valid Avro schema: {}", abbreviated(&error.to_string())))
}

/// Java takes letters beyond ASCII in a name, and Debezium has put hyphens in namespaces.
fn take_any_name() {
    struct Any;
    impl validator::SchemaNameValidator for Any {
        fn validate(&self, name: &str) -> AvroResult<usize> {
            Ok(name.rfind('.').map_or(0, |dot| dot + 1))
        }
    }
    impl validator::SchemaNamespaceValidator for Any {
        fn validate(&self, _: &str) -> AvroResult<()> {
            Ok(())
        }
    }
    impl validator::RecordFieldNameValidator for Any {
        fn validate(&self, _: &str) -> AvroResult<()> {
            Ok(())
        }
    }
    impl validator::EnumSymbolNameValidator for Any {
        fn validate(&self, _: &str) -> AvroResult<()> {
            Ok(())
        }
    }
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        _ = validator::set_schema_name_validator(Box::new(Any));
        _ = validator::set_schema_namespace_validator(Box::new(Any));
        _ = validator::set_enum_symbol_name_validator(Box::new(Any));
        _ = validator::set_record_field_name_validator(Box::new(Any));
    });
}
