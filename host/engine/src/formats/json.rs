//! The `json` format: an object on each line.

use jiter::{Jiter, JiterErrorType, JsonErrorType, Peek};

use super::json_record::{Fault, Record};
use super::scalar::TimeSeparator;
use super::{BadRecord, Decoded, Format};
use crate::connectors::options::Options;
use crate::error::{Error, Result};
use crate::types::Field;
use crate::value::Value;

pub const IGNORE_ERRORS: &str = "json.ignore-parse-errors";
pub const FAIL_ON_MISSING: &str = "json.fail-on-missing-field";
pub const TIMESTAMP_FORMAT: &str = "json.timestamp-format.standard";

pub struct JsonLines {
    pub ignores_errors: bool,
    pub fails_on_missing_field: bool,
    pub time_separator: TimeSeparator,
}

impl JsonLines {
    pub fn new(options: &mut Options) -> Result<Self> {
        options.ignore(&["json.encode.", "json.map-null-key."]);
        let separator = |name: &str| {
            [("SQL", ' '), ("ISO-8601", 'T')].into_iter().find(|s| s.0 == name).map(|s| s.1)
        };
        let format = Self {
            ignores_errors: options.flag(IGNORE_ERRORS)?,
            fails_on_missing_field: options.flag(FAIL_ON_MISSING)?,
            time_separator: options
                .parsed(TIMESTAMP_FORMAT, "'SQL' or 'ISO-8601'", separator)?
                .unwrap_or(' '),
        };
        if format.ignores_errors && format.fails_on_missing_field {
            let error = Error::new(format!(
                "'{IGNORE_ERRORS}' and '{FAIL_ON_MISSING}' cannot both be true"
            ));
            return Err(options.at_value(FAIL_ON_MISSING, error));
        }
        Ok(format)
    }

    /// A line holds an object, or an array of them.
    fn decode_line<'t>(
        &self,
        line: &'t str,
        fields: &[Field],
        values: &mut Vec<Value<'t>>,
        tape: &mut Vec<u8>,
    ) -> Result<usize, Fault> {
        let mut record = Record {
            format: self,
            line,
            reader: Jiter::with_tape(line.as_bytes(), std::mem::take(tape)),
        };
        let rows = match record.reader.peek()? {
            Peek::Array => {
                record.elements(|record, first| record.object(first, fields, values))?.len()
            }
            first => record.object(first, fields, values).map(|()| 1)?,
        };
        record.reader.finish()?;
        *tape = record.reader.into_tape();
        Ok(rows)
    }

    /// The slow way for a line with raw control characters in its strings, which Flink accepts.
    fn decode_escaped(&self, line: &str, rows: &mut Decoded<'_>) -> Result<(), Fault> {
        let (mut escaped, mut in_string, mut after_backslash) = (String::new(), false, false);
        for character in line.chars() {
            match character {
                ..' ' if in_string => escaped += &format!("\\u{:04x}", u32::from(character)),
                _ => escaped.push(character),
            }
            in_string ^= character == '"' && !after_backslash;
            after_backslash = character == '\\' && !after_backslash;
        }
        let mut values = Vec::new();
        let count =
            self.decode_line(&escaped, &rows.projection.fields, &mut values, &mut Vec::new())?;
        push_rows(&values, count, rows)
    }
}

fn push_rows(values: &[Value<'_>], count: usize, rows: &mut Decoded<'_>) -> Result<(), Fault> {
    let width = rows.projection.fields.len();
    (0..count)
        .try_for_each(|row| rows.push(&values[row * width..][..width]))
        .map_err(Fault::Refused)
}

impl Format for JsonLines {
    fn whole_records(&self, bytes: &[u8]) -> usize {
        memchr::memrchr(b'\n', bytes).map_or(0, |newline| newline + 1)
    }

    fn decode(&self, text: &str, rows: &mut Decoded<'_>) -> Result<(), BadRecord> {
        let (mut values, mut tape, mut next_start) = (Vec::new(), Vec::new(), 0);
        for end in memchr::memchr_iter(b'\n', text.as_bytes()).chain([text.len()]) {
            let start = std::mem::replace(&mut next_start, end + 1);
            let line = text[start..end].trim_ascii_end();
            if line.is_empty() {
                continue;
            }
            values.clear();
            let decoded =
                match self.decode_line(line, &rows.projection.fields, &mut values, &mut tape) {
                    Ok(count) => push_rows(&values, count, rows),
                    Err(Fault::Syntax(error)) if error.error_type == RAW_CONTROL_CHARACTER => {
                        self.decode_escaped(line, rows)
                    }
                    Err(fault) => Err(fault),
                };
            match decoded {
                Err(Fault::Syntax(_) | Fault::Value(..)) if self.ignores_errors => {}
                decoded => decoded.map_err(|fault| BadRecord(start, fault.into_error(line)))?,
            }
        }
        Ok(())
    }
}

const RAW_CONTROL_CHARACTER: JiterErrorType =
    JiterErrorType::JsonError(JsonErrorType::ControlCharacterWhileParsingString);
