//! A schema registry with Confluent's API, and the bytes by which a message names its schema.

mod client;
pub(super) mod columns;

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::json;
use udfkit_sql::types::Value;
use udfkit_sql::{Error, Result};
use uuid::Uuid;

use super::{Encoder, Topic};
use crate::http::Retries;
use crate::options::{Options, Variables};
use crate::stream::Change;
pub use client::from_variables;
use client::{Client, Refusal, URL_VARIABLE};

const MAGIC_BYTE: u8 = 0;
const GUID_MAGIC_BYTE: u8 = 1;
const SUBJECT_NOT_FOUND: u32 = 40401;
const VERSION_NOT_FOUND: u32 = 40402;
const SCHEMA_NOT_FOUND: u32 = 40403;
const MAX_REFERENCES: usize = 1000;
const MISS_PATIENCE: Duration = Duration::from_secs(3);
const MISS_MEMORY: Duration = Duration::from_secs(30);

pub type Cache<T> = Mutex<HashMap<SchemaId, Result<T>>>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SchemaId {
    Number(u32),
    Guid(Uuid),
}

impl fmt::Display for SchemaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Guid(guid) => guid.fmt(f),
        }
    }
}

pub struct Registry {
    client: Client,
    subject: Option<String>,
    /// Of the schema that records are written with, if that is registered already.
    id: Option<u32>,
    /// What the names of the format's options start with.
    prefix: String,
    last_miss: Mutex<Option<Instant>>,
}

/// A schema as the registry has it.
pub struct Registered {
    /// `AVRO`, `JSON` or `PROTOBUF`.
    pub language: String,
    pub text: String,
    /// The schemas that it refers to, each after those that it refers to in turn.
    pub references: Vec<String>,
    /// What it calls each of them.
    pub reference_names: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct SchemaReply {
    schema: String,
    schema_type: Option<String>,
    references: Option<Vec<Reference>>,
}

#[derive(Deserialize)]
struct VersionReply {
    id: u32,
    #[serde(flatten)]
    schema: SchemaReply,
}

#[derive(Deserialize)]
struct Reference {
    name: Option<String>,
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
        let id = options.number(&format!("{prefix}.schema-id"), "a schema's id", |_| true)?;
        Ok(Arc::new(Self { subject, id, ..Self::at(prefix, topic.variables, options)? }))
    }

    /// For looking up subjects. None if no option and no variable has a URL.
    pub fn if_named(
        prefix: &str,
        variables: &Variables,
        options: &mut Options,
    ) -> Result<Option<Self>> {
        let url = options.get(&format!("{prefix}.url")).or_else(|| variables(URL_VARIABLE));
        url.map(|_| Self::at(prefix, variables, options)).transpose()
    }

    fn at(prefix: &str, variables: &Variables, options: &mut Options) -> Result<Self> {
        Ok(Self {
            client: Client::new(prefix, variables, options)?,
            subject: None,
            id: None,
            prefix: prefix.to_owned(),
            last_miss: Mutex::default(),
        })
    }

    /// Makes it fail at a fault, and not wait for that to pass.
    pub fn hasty(mut self) -> Self {
        self.client.is_hasty = true;
        self
    }

    /// What `prepare` makes of the option `schema`, if the table names that schema's id too.
    pub(super) fn pinned<T>(
        &self,
        options: &mut Options,
        prepare: impl FnOnce(&str) -> Result<T>,
    ) -> Result<Option<T>> {
        let key = format!("{}.schema", self.prefix);
        let prepared = self.id.map(|_| prepare(&options.require(&key, "{…}")?));
        prepared.transpose().map_err(|error| options.at_value(&key, error))
    }

    pub fn subjects(&self) -> Result<HashSet<String>> {
        self.client.ask(&["subjects"], None).map_err(|refusal| refusal.error)
    }

    /// A subject's newest schema and its id, if the subject exists.
    pub fn latest(&self, subject: &str) -> Result<Option<(u32, Registered)>> {
        match self.client.ask(&["subjects", subject, "versions", "latest"], None) {
            Ok(VersionReply { id, schema }) => Ok(Some((id, self.with_references(schema)?))),
            Err(Refusal { code: Some(SUBJECT_NOT_FOUND | VERSION_NOT_FOUND), .. }) => Ok(None),
            Err(refusal) => Err(refusal.error),
        }
    }

    /// What `prepare` makes of a schema. A schema that could not be fetched is asked for again next time.
    pub fn cached<T: Clone>(
        &self,
        id: SchemaId,
        cache: &Cache<T>,
        prepare: impl FnOnce(Registered) -> Result<T>,
    ) -> Result<T> {
        match cache.lock().entry(id) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => new.insert(prepare(self.fetch(id)?)).clone(),
        }
    }

    fn fetch(&self, id: SchemaId) -> Result<Registered> {
        let kind = if let SchemaId::Number(_) = id { "ids" } else { "guids" };
        let reply =
            self.insisting(&["schemas", kind, &id.to_string()]).map_err(|refusal| match refusal
                .code
            {
                Some(SCHEMA_NOT_FOUND) => {
                    Error::new(format!("the schema registry at {} has no schema {id}", self.client))
                }
                _ => refusal.error,
            })?;
        self.with_references(reply)
    }

    fn with_references(&self, reply: SchemaReply) -> Result<Registered> {
        let mut references = Vec::new();
        self.follow(reply.references, &mut HashSet::new(), &mut references)?;
        let language = reply.schema_type.unwrap_or("AVRO".into());
        let (reference_names, references) = references.into_iter().unzip();
        Ok(Registered { language, text: reply.schema, references, reference_names })
    }

    /// As Confluent's client does: depth first, and only the first version under each name.
    fn follow(
        &self,
        references: Option<Vec<Reference>>,
        names: &mut HashSet<String>,
        schemas: &mut Vec<(String, String)>,
    ) -> Result<()> {
        for Reference { name, subject, version } in references.into_iter().flatten() {
            let name = name.unwrap_or(subject.clone());
            if names.len() < MAX_REFERENCES && names.insert(name.clone()) {
                let path = ["subjects", &subject, "versions", &version.to_string()];
                let reply = self.insisting(&path).map_err(|refusal| refusal.error)?;
                self.follow(reply.references, names, schemas)?;
                schemas.push((name, reply.schema));
            }
        }
        Ok(())
    }

    /// A node of the registry may not know a new schema yet. Once a schema has stayed missing, the
    /// next ones are asked for only once, so that a topic of bad records does not stand still.
    fn insisting(&self, path: &[&str]) -> Result<SchemaReply, Refusal> {
        let mut retries = Retries::start();
        loop {
            let reply = self.client.ask(path, None);
            let is_missing = reply
                .as_ref()
                .is_err_and(|no| matches!(no.code, Some(SUBJECT_NOT_FOUND..=SCHEMA_NOT_FOUND)));
            if !is_missing {
                return reply;
            }
            let mut last_miss = self.last_miss.lock();
            let service = format_args!("the schema registry at {}", self.client);
            let is_first = last_miss.is_none_or(|at| at.elapsed() > MISS_MEMORY);
            if !is_first
                || !retries.wait(
                    MISS_PATIENCE,
                    service,
                    format_args!("it does not have {}", path.join("/")),
                )
            {
                *last_miss = Some(Instant::now());
                return reply;
            }
        }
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
        Ok(Box::new(Framing { registry: self.clone(), subject, request, id: self.id, body }))
    }
}

/// One of the options that Flink also takes with `schema-registry.` in front.
pub fn option(prefix: &str, name: &str, options: &mut Options) -> Option<String> {
    let older = options.get(&format!("{prefix}.schema-registry.{name}"));
    options.get(&format!("{prefix}.{name}")).or(older)
}

/// The id of a message's schema, and what follows it.
pub fn unframed(message: &[u8]) -> Result<(SchemaId, &[u8])> {
    match message {
        [MAGIC_BYTE, a, b, c, d, body @ ..] => {
            Ok((SchemaId::Number(u32::from_be_bytes([*a, *b, *c, *d])), body))
        }
        [GUID_MAGIC_BYTE, rest @ ..] if let Some((guid, body)) = rest.split_first_chunk() => {
            Ok((SchemaId::Guid(Uuid::from_bytes(*guid)), body))
        }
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

    fn is_null(&self, row: &[Value<'_>]) -> bool {
        self.body.is_null(row)
    }
}
