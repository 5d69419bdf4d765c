//! How a record becomes rows, and a row a record. A record is a message, or a piece of a file.

mod avro;
pub mod csv;
mod debezium;
mod debezium_metadata;
pub(crate) mod flaws;
pub(crate) mod inferred;
mod json;
mod message;
mod raw;
pub mod registry;
mod rows;
pub mod scalar;
pub(crate) mod time_text;
pub mod write;

use std::sync::Arc;

pub use debezium_metadata::EventMetadata;
pub(crate) use inferred::Inferred;
pub(crate) use message::MessageDecoder;
pub use rows::{Decoded, Projection, null_in};

use udfkit_sql::types::{Field, Value};
use udfkit_sql::{Error, Result};

use crate::encoding::Charset;
use crate::options::{Options, Variables};
use crate::stream::Change;
use avro::Avro;
#[cfg(fuzzing)]
pub(crate) use avro::fuzz as fuzz_avro;
use registry::Registry;

pub trait Format: Send + Sync {
    /// Whether its records are changes to rows. Decoded rows then end in the change column.
    fn is_changelog(&self) -> bool {
        false
    }

    /// What its records hold for `METADATA` columns, by name.
    fn metadata(&self) -> &'static [(&'static str, EventMetadata)] {
        &[]
    }

    /// Whether its records name their schemas in a registry.
    fn has_schema_ids(&self) -> bool {
        false
    }

    fn layout(&self) -> Layout<'_>;

    fn decoder(&self, projection: &Arc<Projection>) -> Box<dyn Decoder>;

    /// Fails if the format cannot write the table's types.
    fn encoder(&self) -> Result<Box<dyn Encoder>>;
}

/// What the records look like, which a file must know to tell them apart.
pub enum Layout<'f> {
    Json {
        ignores_errors: bool,
    },
    Csv(&'f csv::Csv),
    /// Any text, in the character set that this option gives.
    Text {
        charset: Charset,
        option: &'f str,
    },
    Bytes,
}

pub trait Decoder: Send {
    /// Adds the rows of a record that is known to be text.
    fn decode_text(&mut self, record: &str, rows: &mut Decoded) -> Result<(), BadRecord>;

    /// Adds the rows of a record as it was sent.
    fn decode(&mut self, record: &[u8], rows: &mut Decoded) -> Result<(), BadRecord> {
        self.decode_text(message::text(record)?, rows)
    }

    /// Adds the rows of a message's key or value that is missing.
    fn decode_null(&mut self, _: &mut Decoded) -> Result<()> {
        Ok(())
    }
}

pub trait Encoder: Send {
    /// Appends one record, with nothing to end it.
    fn encode(&mut self, change: Change, row: Vec<Value<'_>>, out: &mut Vec<u8>) -> Result<()>;

    /// Whether the row is written by leaving a message's key or value out.
    fn is_null(&self, _: &[Value<'_>]) -> bool {
        false
    }
}

/// Why a record cannot be read.
pub struct BadRecord {
    /// Where in the record.
    pub offset: usize,
    pub error: Error,
}

impl From<Error> for BadRecord {
    fn from(error: Error) -> Self {
        Self { offset: 0, error }
    }
}

/// What the format of a message's key or value knows of its table.
pub struct Topic<'t> {
    /// Under which its schema is registered, unless an option says otherwise.
    pub subject: Option<String>,
    pub variables: &'t Variables,
    /// Whether a test has its records, and no registry.
    pub is_fixture: bool,
}

/// The format of records with these fields, which the option `key` names.
///
/// Its options start as that key does: `json.…` for `format`, `value.json.…` for `value.format`.
pub fn create(
    key: &str,
    fields: Arc<[Field]>,
    topic: Option<&Topic<'_>>,
    options: &mut Options,
) -> Result<Box<dyn Format>> {
    const ANYWHERE: [&str; 4] = ["csv", "debezium-json", "json", "raw"];
    const IN_TOPICS: [&str; 4] =
        ["avro", "avro-confluent", "debezium-avro-confluent", "json-registry"];
    let name = options.require(key, "json")?;
    let prefix = format!("{}{name}", key.trim_end_matches("format"));
    // A fixture is text, so it has JSON in place of Avro.
    let name = match &*name {
        binary if IN_TOPICS.contains(&binary) && topic.is_some_and(|topic| topic.is_fixture) => {
            options.ignore_below(&[&format!("{prefix}.")]);
            if binary.starts_with("debezium") { "debezium-json" } else { "json" }
        }
        other => other,
    };
    Ok(match (name, topic) {
        ("csv", _) => Box::new(csv::Csv::new(prefix, fields, topic.is_some(), options)?),
        ("debezium-json", _) => Box::new(debezium::Debezium::new(prefix, fields, options)?),
        ("json", _) => Box::new(json::JsonFormat::new(prefix, fields, options)?),
        ("raw", _) => Box::new(raw::Raw::new(key, &prefix, &fields, options)?),
        ("avro", Some(_)) => Box::new(Avro::plain(prefix, fields, options)?),
        ("avro-confluent" | "debezium-avro-confluent", Some(topic)) => {
            let registry = Registry::new(&prefix, topic, options)?;
            let is_debezium = name.starts_with("debezium");
            Box::new(Avro::registered(prefix, fields, is_debezium, registry, options)?)
        }
        ("json-registry", Some(topic)) => {
            let registry = Registry::new(&prefix, topic, options)?;
            Box::new(json::RegisteredJson::new(prefix, fields, registry, options)?)
        }
        (name @ ("avro-registry" | "avro-debezium-registry"), Some(_)) => {
            let ours = if name == "avro-registry" { IN_TOPICS[1] } else { IN_TOPICS[2] };
            let error = Error::unsupported(format!("Confluent Cloud's format '{name}'"));
            return Err(
                options.at_value(key, error.with_help(format!("Apache Flink calls it '{ours}'")))
            );
        }
        (name, _) => {
            let place = if IN_TOPICS.contains(&name) { " in files" } else { "" };
            let names = ANYWHERE.iter().chain(IN_TOPICS.iter().filter(|_| topic.is_some()));
            let error = Error::unsupported(format!("the format '{name}'{place}"));
            return Err(options.at_value(key, error.with_choices(name, "the formats are", names)));
        }
    })
}
