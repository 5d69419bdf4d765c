//! A schema registry with Confluent's API, and the five bytes by which a message names its schema.

mod client;

use std::sync::Arc;

use serde::Deserialize;
use serde_json::json;
use udfkit_sql::types::Value;
use udfkit_sql::{Error, Result};

use super::{Encoder, Topic};
use crate::options::Options;
use crate::stream::Change;
pub use client::from_variables;
use client::{Client, Refusal};

const MAGIC_BYTE: u8 = 0;
const SCHEMA_NOT_FOUND: u32 = 40403;
const MAX_REFERENCES: usize = 1000;

pub struct Registry {
    client: Client,
    subject: Option<String>,
    /// What the names of the format's options start with.
    prefix: String,
}

/// A schema as the registry has it.
pub struct Registered {
    /// `AVRO`, `JSON` or `PROTOBUF`.
    pub language: String,
    pub text: String,
    /// The schemas that it refers to, and those that they refer to.
    pub references: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct SchemaReply {
    schema: String,
    schema_type: Option<String>,
    references: Option<Vec<Reference>>,
}

#[derive(Clone, Deserialize, PartialEq)]
struct Reference {
    subject: String,
    version: i32,
}

#[derive(Deserialize)]
struct IdReply {
    id: u32,
}

impl Registry {
    pub fn new(prefix: &str, topic: &Topic<'_>, options: &mut Options) -> Result<Arc<Self>> {
        let subject = option(prefix, "subject", options).or_else(|| topic.subject.clone());
        Ok(Arc::new(Self {
            client: Client::new(prefix, topic.variables, options)?,
            subject,
            prefix: prefix.to_owned(),
        }))
    }

    pub fn fetch(&self, id: u32) -> Result<Registered> {
        let unknown = |refusal: Refusal| match refusal.code {
            Some(SCHEMA_NOT_FOUND) => {
                Error::new(format!("the schema registry at {} has no schema {id}", self.client))
            }
            _ => refusal.error,
        };
        let reply: SchemaReply =
            self.client.ask(&["schemas", "ids", &id.to_string()], None).map_err(unknown)?;
        let (mut wanted, mut references) = (reply.references.unwrap_or_default(), Vec::new());
        while let Some(Reference { subject, version }) = wanted.get(references.len()) {
            let path = ["subjects", subject, "versions", &version.to_string()];
            let other: SchemaReply = self.client.ask(&path, None).map_err(|no| no.error)?;
            references.push(other.schema);
            for further in other.references.into_iter().flatten() {
                if !wanted.contains(&further) && wanted.len() < MAX_REFERENCES {
                    wanted.push(further);
                }
            }
        }
        let language = reply.schema_type.unwrap_or("AVRO".into());
        Ok(Registered { language, text: reply.schema, references })
    }

    /// Puts the schema's id before each record. As in Flink, the first record registers it.
    pub fn framing(
        self: &Arc<Self>,
        language: &'static str,
        schema: String,
        body: Box<dyn Encoder>,
    ) -> Result<Box<dyn Encoder>> {
        let subject = self.subject.clone().ok_or_else(|| {
            Error::new("a table that writes to several topics must name its schema's subject")
                .with_help(format!("add '{}.subject' = 'orders-value'", self.prefix))
        })?;
        let request = json!({ "schemaType": language, "schema": schema }).to_string();
        Ok(Box::new(Framing { registry: self.clone(), subject, request, id: None, body }))
    }
}

/// One of the options that Flink also takes with `schema-registry.` in front.
pub fn option(prefix: &str, name: &str, options: &mut Options) -> Option<String> {
    let older = options.get(&format!("{prefix}.schema-registry.{name}"));
    options.get(&format!("{prefix}.{name}")).or(older)
}

/// The id of a message's schema, and what follows it.
pub fn unframed(message: &[u8]) -> Result<(u32, &[u8])> {
    match message {
        [MAGIC_BYTE, a, b, c, d, body @ ..] => Ok((u32::from_be_bytes([*a, *b, *c, *d]), body)),
        _ => Err(Error::new("the record does not start with a zero byte and a schema's id")
            .with_help("'avro' and 'json' read records that were written without a registry")),
    }
}

/// Whether a message that a format could not read may have been written for a registry.
pub fn looks_framed(message: &[u8]) -> bool {
    matches!(message, [MAGIC_BYTE, 0, _, _, _, _, ..])
}

struct Framing {
    registry: Arc<Registry>,
    subject: String,
    request: String,
    id: Option<u32>,
    body: Box<dyn Encoder>,
}

impl Framing {
    fn register(&self) -> Result<u32> {
        let path = ["subjects", &self.subject, "versions"];
        match self.registry.client.ask(&path, Some(&self.request)) {
            Ok(IdReply { id }) => Ok(id),
            Err(Refusal { error, .. }) => {
                Err(error.within(format!("cannot register the schema under '{}'", self.subject)))
            }
        }
    }
}

impl Encoder for Framing {
    fn encode(&mut self, change: Change, row: Vec<Value<'_>>, out: &mut Vec<u8>) -> Result<()> {
        let id = self.id.map_or_else(|| self.register(), Ok)?;
        self.id = Some(id);
        out.push(MAGIC_BYTE);
        out.extend(id.to_be_bytes());
        self.body.encode(change, row, out)
    }
}
