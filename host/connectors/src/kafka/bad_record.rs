//! What becomes of a record that cannot be read.

use std::fmt::Write;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::json::write_string;
use udfkit_sql::types::text::hex;
use udfkit_sql::{Error, Result};

use super::records::{Batch, Fetched};
use crate::failures::{Failures, Loss};
use crate::settings::ON_ERROR;

pub struct BadRecord<'b> {
    pub record: &'b Fetched,
    pub batch: &'b Batch<Fetched>,
    /// Its key or its value, whichever is bad.
    pub bytes: Option<&'b [u8]>,
    pub error: Error,
    /// Whether its format says to go on.
    pub is_ignored: bool,
}

impl BadRecord<'_> {
    /// Writes it down, and counts it or fails the query.
    pub fn report(self, failures: &Failures) -> Result<()> {
        if failures.keeps_dead_letters() {
            failures.record_unreadable(
                &self.record.topic,
                &dead_letter(self.record, self.batch),
                &self.error.to_string(),
            )?;
        }
        let (topic, error) = (&self.record.topic, self.error.within(self.record.place()));
        if self.is_ignored || failures.are_tolerated {
            failures.count(Loss::Record { topic: topic.to_string() }, error.to_string());
            return Ok(());
        }
        let error =
            error.with_note(format!("it is {}", self.bytes.map_or("missing".into(), shown)));
        Err(match error.help() {
            Some(_) => error,
            None => error.with_help(format!("SET '{ON_ERROR}' = 'null' skips such records")),
        })
    }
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
