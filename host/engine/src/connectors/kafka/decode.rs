//! Turns records into rows, and deals with those that cannot be read.

use std::fmt::Write;
use std::ops::Range;
use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use datafusion::arrow::array::{ArrayRef, BooleanArray, Int8Array, RecordBatch, UInt32Array};
use datafusion::arrow::compute::kernels::zip::zip;
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::SchemaRef;
use rdkafka::Timestamp;

use super::Table;
use super::layout::Part;
use super::metadata::Metadata;
use super::records::{Batch, Fetched};
use crate::changes::Change;
use crate::error::{Error, Result, abbreviated};
use crate::exec::batch_of;
use crate::failures::{Failures, Loss};
use crate::formats::{MessageDecoder, Projection, scalar};
use crate::json::write_string;
use crate::settings::ON_ERROR;
use crate::types::text::hex;
use crate::types::{Field, arrow_schema};
use crate::value::{ColumnBuilder, Value};

pub struct RecordDecoder {
    table: Arc<Table>,
    failures: Arc<Failures>,
    key: Option<Arc<Projection>>,
    value: Arc<Projection>,
    /// Positions among the physical columns, the metadata, and the change column after those.
    columns: Vec<usize>,
    schema: SchemaRef,
}

/// Where a row is from: its record, and its places among the decoded keys and values.
struct Origin<'b> {
    record: &'b Fetched,
    key: u32,
    /// None for a tombstone.
    value: Option<u32>,
}

impl RecordDecoder {
    /// NOT NULL is enforced in the `required` columns only.
    pub fn new(
        table: &Arc<Table>,
        failures: &Arc<Failures>,
        columns: &[usize],
        required: &[usize],
    ) -> Self {
        // As in Flink, a value that is bad fails its record even if no query selects it.
        let projection = |Part { columns, fields, format }: &Part| {
            let refuses_null = |field: usize| required.contains(&columns[field]);
            Arc::new(Projection::new(&**format, fields, (0..fields.len()).collect(), refuses_null))
        };
        let fields = [table.layout.stored_fields(), vec![Change::column()]].concat();
        let fields: Vec<Field> = columns.iter().map(|&column| fields[column].clone()).collect();
        Self {
            table: table.clone(),
            failures: failures.clone(),
            key: table.layout.key.as_ref().map(projection),
            value: projection(&table.layout.value),
            columns: columns.to_vec(),
            schema: arrow_schema(&fields),
        }
    }

    /// The rows before the first record that fails the query, and then its error.
    pub fn decode(&self, batch: &Batch<Fetched>) -> (Result<RecordBatch>, Option<Error>) {
        let (layout, count) = (&self.table.layout, batch.records.len());
        let keys = layout.key.as_ref().zip(self.key.as_ref());
        let mut keys =
            keys.map(|(part, projection)| MessageDecoder::new(&*part.format, projection, count));
        let mut values = MessageDecoder::new(&*layout.value.format, &self.value, count);
        let mut origins = Vec::with_capacity(count);
        let decoded = batch.records.iter().try_for_each(|record| {
            let rows = |decoder: &mut MessageDecoder<'_>, part: Side| {
                self.rows(decoder, part, record, batch)
            };
            let key_rows = keys.as_mut().map_or(Ok(Some(0..1)), |keys| rows(keys, Side::Key))?;
            let Some(key_rows) = key_rows else { return Ok(()) };
            let mut add =
                |value| origins.extend(key_rows.clone().map(|key| Origin { record, key, value }));
            if layout.is_upsert && record.value.is_none() {
                add(None);
            } else {
                rows(&mut values, Side::Value)?.into_iter().flatten().map(Some).for_each(add);
            }
            Ok(())
        });
        let keys = keys.map(MessageDecoder::finish).transpose();
        (keys.and_then(|keys| self.arrange(&origins, keys, values.finish()?)), decoded.err())
    }

    /// The rows that one side of a record adds to its decoder. None if the record is skipped.
    fn rows(
        &self,
        decoder: &mut MessageDecoder<'_>,
        side: Side,
        record: &Fetched,
        batch: &Batch<Fetched>,
    ) -> Result<Option<Range<u32>>> {
        let bytes = batch.get(if side == Side::Key { &record.key } else { &record.value });
        let (start, outcome) = (decoder.len() as u32, decoder.decode(bytes));
        let rows = start..decoder.len() as u32;
        let (error, is_ignored) = match outcome {
            Ok(None) if rows.is_empty() && side == Side::Key && record.value.is_some() => {
                (Error::new("it is missing or empty, so as in Flink the record gives no row"), true)
            }
            Ok(None) => return Ok(Some(rows)),
            Ok(Some(error)) => (error, true),
            Err(error) if error.is_of_service() => return Err(error),
            Err(error) => (error, false),
        };
        let error = if side == Side::Key { error.within("the key") } else { error };
        let Fetched { topic, partition, offset, .. } = record;
        if self.failures.keeps_dead_letters() {
            self.failures.write_dead_letter(&dead_letter(record, batch), &error.to_string())?;
        }
        let error = error.within(format!("topic {topic}, partition {partition}, offset {offset}"));
        if is_ignored || self.failures.are_tolerated {
            self.failures.count(Loss::Record { topic: topic.to_string() }, error.to_string());
            return Ok(Some(rows).filter(|rows| is_ignored && !rows.is_empty()));
        }
        let error = error.with_note(format!("it is {}", bytes.map_or("missing".into(), shown)));
        Err(match error.help() {
            Some(_) => error,
            None => error.with_help(format!("SET '{ON_ERROR}' = 'null' skips such records")),
        })
    }

    fn arrange(
        &self,
        origins: &[Origin<'_>],
        keys: Option<RecordBatch>,
        values: RecordBatch,
    ) -> Result<RecordBatch> {
        let layout = &self.table.layout;
        let keys =
            keys.map(|keys| Picked::new(keys, origins.iter().map(|origin| Some(origin.key))));
        let values = Picked::new(values, origins.iter().map(|origin| origin.value));
        let from = |part: Option<&Part>, rows: Option<&Picked>, column| {
            let field = part?.columns.iter().position(|&known| known == column)?;
            Some(rows?.column(field))
        };
        let column = |&column: &usize| -> Result<ArrayRef> {
            let in_key = || from(layout.key.as_ref(), keys.as_ref(), column);
            let metadata = || layout.metadata.get(column - layout.fields.len());
            match from(Some(&layout.value), Some(&values), column) {
                // As in Flink, the value has the last word on a column that is in both.
                Some(in_value)
                    if layout.is_upsert
                        && let Some(in_key) = in_key() =>
                {
                    let has_value =
                        BooleanArray::from_iter(origins.iter().map(|o| Some(o.value.is_some())));
                    Ok(zip(&has_value, &in_value?, &in_key?)?)
                }
                Some(in_value) => in_value,
                None if let Some(in_key) = in_key() => in_key,
                None if let Some(metadata) = metadata() => metadata_column(metadata.what, origins),
                None if layout.is_upsert => {
                    let change = |o: &Origin<'_>| {
                        o.value.map_or(Change::Delete, |_| Change::UpdateAfter) as i8
                    };
                    Ok(Arc::new(Int8Array::from_iter_values(origins.iter().map(change))))
                }
                None => values.column(layout.value.fields.len()),
            }
        };
        batch_of(
            &self.schema,
            self.columns.iter().map(column).collect::<Result<_>>()?,
            origins.len(),
        )
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Key,
    Value,
}

/// Decoded rows, of which each row of the result takes one or none.
struct Picked {
    rows: RecordBatch,
    /// None if each is taken once, in order.
    picks: Option<UInt32Array>,
}

impl Picked {
    fn new(rows: RecordBatch, picks: impl Iterator<Item = Option<u32>> + Clone) -> Self {
        let takes_all = picks.clone().eq((0..rows.num_rows() as u32).map(Some));
        Self { rows, picks: (!takes_all).then(|| picks.collect()) }
    }

    fn column(&self, position: usize) -> Result<ArrayRef> {
        let column = self.rows.column(position);
        self.picks.as_ref().map_or(Ok(column.clone()), |picks| Ok(take(column, picks, None)?))
    }
}

fn metadata_column(what: Metadata, origins: &[Origin<'_>]) -> Result<ArrayRef> {
    let kind = what.ty().kind;
    let mut column = ColumnBuilder::new(&kind.to_arrow(), origins.len());
    for Origin { record, .. } in origins {
        column.push(&match what {
            Metadata::Topic => Value::from(&*record.topic),
            Metadata::Partition => Value::Int(record.partition.into()),
            Metadata::Offset => Value::Int(record.offset),
            Metadata::LeaderEpoch => {
                record.leader_epoch.map(|epoch| Value::Int(epoch.into())).into()
            }
            Metadata::Timestamp => {
                scalar::from_count(record.timestamp.to_millis().unwrap_or(-1), &kind).into()
            }
            Metadata::TimestampType => Value::from(match record.timestamp {
                Timestamp::NotAvailable => "NoTimestampType",
                Timestamp::CreateTime(_) => "CreateTime",
                Timestamp::LogAppendTime(_) => "LogAppendTime",
            }),
            Metadata::Headers => Value::map(record.headers.iter().map(|(name, value)| {
                (name.as_str().into(), value.as_deref().map(|v| Value::Bytes(v.into())).into())
            })),
        });
    }
    column.finish()
}

/// The inside of a JSON object. Bytes that are not text go under `key_base64` or `value_base64`.
fn dead_letter(record: &Fetched, batch: &Batch<Fetched>) -> String {
    let Fetched { topic, partition, offset, key, value, .. } = record;
    let mut members = format!(r#""topic":"{topic}","partition":{partition},"offset":{offset}"#);
    for (name, bytes) in [("key", batch.get(key)), ("value", batch.get(value))] {
        _ = match bytes.map(|bytes| as_text(bytes).ok_or(bytes)) {
            None => write!(members, r#","{name}":null"#),
            Some(Ok(text)) => {
                write!(members, r#","{name}":"#).map(|()| write_string(text, &mut members))
            }
            Some(Err(bytes)) => {
                write!(members, r#","{name}_base64":"{}""#, BASE64_STANDARD.encode(bytes))
            }
        };
    }
    members
}

fn as_text(bytes: &[u8]) -> Option<&str> {
    let is_binary = |c: char| c.is_ascii_control() && !c.is_ascii_whitespace();
    str::from_utf8(bytes).ok().filter(|text| !text.contains(is_binary))
}

fn shown(bytes: &[u8]) -> String {
    const MAX_BYTES: usize = 64;
    match as_text(bytes) {
        Some("") => "empty".into(),
        Some(text) => abbreviated(text),
        None if bytes.len() > MAX_BYTES => {
            format!("x'{}…' ({} bytes)", hex(&bytes[..MAX_BYTES]), bytes.len())
        }
        None => format!("x'{}'", hex(bytes)),
    }
}
