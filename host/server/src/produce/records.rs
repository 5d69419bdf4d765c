//! The records of a request, as values for the columns that an `INSERT` fills.

use serde_json::value::RawValue;
use udfkit_connectors::MadeUpRecords;
use udfkit_sql::types::{Kind, Value};
use udfkit_sql::{Error, Result};

use super::target::Target;
use crate::json_values::{Mistake, Reader, elements};
use crate::results::bytes_of;

pub const MAX_RECORDS: usize = 1000;
const MAX_BYTES: usize = 64 << 20;

pub type Record = Vec<Value<'static>>;

pub fn made_up(target: &Target, count: usize) -> Result<Vec<Record>> {
    if target.lacks_schema() {
        return Err(Error::new("the topic has no schema to make records up from")
            .with_help("send custom JSON, or describe the topic with CREATE TABLE"));
    }
    let (mut maker, table) = (MadeUpRecords::new(rand::random()), &target.table);
    Ok((0..count).map(|_| maker.record(&table.written_columns, &table.record_key)).collect())
}

/// A payload is one record, or an array of them.
pub fn read(target: &Target, payload: &str) -> Result<Vec<Record>, Vec<Mistake>> {
    let fields = &target.table.written_columns;
    let row = Kind::Row(fields[..].into()).not_null();
    Reader::read(payload, |reader, json| {
        let (is_array, records) = (json.get().starts_with('['), elements(json));
        if !(1..=MAX_RECORDS).contains(&records.len()) {
            reader.note(json.get(), "", wrong_count(records.len()));
            return Vec::new();
        } else if target.lacks_schema() {
            let value = |json: &RawValue| Value::Bytes(json.get().as_bytes().to_vec().into());
            let keys = vec![Value::Null; fields.len() - 1];
            return records.into_iter().map(|json| [&keys[..], &[value(json)]].concat()).collect();
        }
        let record = |(index, json)| match reader.value(
            json,
            &row,
            &if is_array { format!("[{index}]") } else { String::new() },
        ) {
            Value::List(values) => values,
            _ => Vec::new(),
        };
        records.into_iter().enumerate().map(record).collect()
    })
}

pub fn repeated(target: &Target, payload: &str, count: usize) -> Result<Vec<Record>> {
    let records = read(target, payload).map_err(|mistakes| {
        let error = Error::new(format!(
            "the payload does not fit {}: {}",
            target.table.path.join("."),
            mistakes[0].in_words()
        ));
        mistakes[1..].iter().map(Mistake::in_words).fold(error, Error::with_note)
    })?;
    let total = records.len() * count;
    if total > MAX_RECORDS {
        return Err(Error::new(wrong_count(total)));
    } else if records.iter().flatten().map(bytes_of).sum::<usize>() * count > MAX_BYTES {
        return Err(Error::new(format!("a job sends up to {} MiB", MAX_BYTES >> 20))
            .with_help("lower `count`"));
    }
    Ok(records.iter().cycle().take(total).cloned().collect())
}

fn wrong_count(records: usize) -> String {
    format!("a job sends 1 to {MAX_RECORDS} records, and this one would send {records}")
}
