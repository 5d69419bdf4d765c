//! The `debezium-json` format: a record says how a row of a database has changed.

use std::mem::take;
use std::sync::Arc;

use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::types::{Field, Kind, Value};
use udfkit_sql::{Error, Result};

use super::json::{self, JsonDecoder, JsonEncoder, Reading};
use super::{BadRecord, Decoded, Decoder, Encoder, EventMetadata, Format, Layout, Projection};
use crate::options::Options;
use crate::stream::Change;

pub struct Debezium {
    fields: Arc<[Field]>,
    reading: Reading,
    /// Whether Kafka Connect has wrapped each event as `{"schema": …, "payload": …}`.
    includes_schema: bool,
    encoder: JsonEncoder,
}

impl Debezium {
    pub fn new(prefix: String, fields: Arc<[Field]>, options: &mut Options) -> Result<Self> {
        let includes_schema = options.flag(&format!("{prefix}.schema-include"))?;
        let reading = Reading::new(prefix, options)?;
        let encoder = JsonEncoder::new(&reading, &event_of(&fields), options)?;
        Ok(Self { fields, reading, includes_schema, encoder })
    }
}

pub fn event_of(fields: &Arc<[Field]>) -> Arc<[Field]> {
    let row = Kind::Row(fields.clone());
    let members = [("before", row.clone()), ("after", row), ("op", Kind::STRING)];
    members.map(|(name, kind)| Field::new(name, kind.nullable())).into()
}

impl Format for Debezium {
    fn is_changelog(&self) -> bool {
        true
    }

    fn metadata(&self) -> &'static [(&'static str, EventMetadata)] {
        &EventMetadata::ALL
    }

    fn layout(&self) -> Layout<'_> {
        Layout::Json { ignores_errors: self.reading.ignores_errors }
    }

    fn decoder(&self, projection: &Arc<Projection>) -> Box<dyn Decoder> {
        let mut record = Kind::Row(event_of(&projection.fields));
        if self.includes_schema {
            record = Kind::Row([Field::new("payload", record.nullable())].into());
        }
        Box::new(EventDecoder {
            json: JsonDecoder::new(&self.reading, &record),
            reading: self.reading.clone(),
            includes_schema: self.includes_schema,
        })
    }

    fn encoder(&self) -> Result<Box<dyn Encoder>> {
        if self.includes_schema {
            return Err(Error::new(format!(
                "a table with '{}.schema-include' = 'true' cannot be written to",
                self.reading.prefix
            )));
        }
        json::require_text_keys(&self.fields)?;
        Ok(Box::new(EventEncoder(Box::new(self.encoder.clone()))))
    }
}

struct EventDecoder {
    json: JsonDecoder,
    reading: Reading,
    includes_schema: bool,
}

type Changed<'t> = Vec<(Change, Vec<Value<'t>>)>;

impl Decoder for EventDecoder {
    /// An empty record is a tombstone, which follows a delete and says nothing new.
    fn decode_text(&mut self, record: &str, rows: &mut Decoded) -> Result<(), BadRecord> {
        let Reading { prefix, ignores_errors, .. } = &self.reading;
        if record.trim_ascii() == "null" && !ignores_errors {
            let help = format!("'{prefix}.ignore-parse-errors' = 'true' skips it");
            let error = Error::new("a tombstone must be an empty record, and this one is `null`");
            return Err(error.with_help(help).into());
        }
        self.json.for_each_object(record, rows, |members, rows| {
            let changed = match (self.includes_schema, members) {
                (true, [Value::List(event)]) => changes(event, Some(prefix)),
                (true, _) => Err(Error::new("the record has no `payload`").with_help(format!(
                    "'{prefix}.schema-include' is for records with a `schema` and a `payload`"
                ))),
                (false, event) => changes(event, Some(prefix)),
            };
            match changed {
                Ok(changed) => rows.push_changes(changed),
                Err(error) => rows.skip_if(*ignores_errors, error),
            }
        })
    }
}

/// `json_prefix` starts the names of the options that can help, which only JSON has.
pub fn changes<'t>(event: &mut [Value<'t>], json_prefix: Option<&str>) -> Result<Changed<'t>> {
    let helped = |error: Error, option: &str| match json_prefix {
        Some(prefix) => error.with_help(format!("'{prefix}.{option}")),
        None => error,
    };
    let [before, after, Value::Text(op)] = event else {
        let error = Error::new("the record has no `op`, so it is not a Debezium event");
        return Err(helped(error, "schema-include' = 'true' reads an event inside a `payload`"));
    };
    let row = |change: Change, value: &mut Value<'t>| match take(value) {
        Value::List(row) => Ok((change, row)),
        _ if change.adds() => Err(Error::new(format!("the '{op}' event has no `after`"))),
        _ => Err(Error::new(format!("the '{op}' event has no `before`"))
            .with_help("PostgreSQL sends it once the table has REPLICA IDENTITY FULL")),
    };
    Ok(match op.as_ref() {
        "c" | "r" => vec![row(Change::Insert, after)?],
        "u" => vec![row(Change::UpdateBefore, before)?, row(Change::UpdateAfter, after)?],
        "d" => vec![row(Change::Delete, before)?],
        other => {
            let error = Error::new(format!("the `op` '{}' is unknown", abbreviated(other)))
                .with_note("the known ones are c, r, u and d");
            return Err(helped(error, "ignore-parse-errors' = 'true' skips such events"));
        }
    })
}

pub struct EventEncoder(pub Box<dyn Encoder>);

impl Encoder for EventEncoder {
    /// As in Flink, an update is a delete and a create.
    fn encode(&mut self, change: Change, row: Vec<Value<'_>>, out: &mut Vec<u8>) -> Result<()> {
        let event = match change.adds() {
            true => vec![Value::Null, Value::List(row), "c".into()],
            false => vec![Value::List(row), Value::Null, "d".into()],
        };
        self.0.encode(change, event, out)
    }
}
