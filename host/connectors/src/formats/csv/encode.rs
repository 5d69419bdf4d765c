//! Writes a row as a CSV record, with quotes just where Flink's CSV library puts them.

use udfkit_sql::Result;
use udfkit_sql::types::{Kind, Value};

use super::Csv;
use crate::formats::Encoder;
use crate::formats::write::Style;
use crate::stream::Change;

/// Longer text is quoted without a look at it.
const MAX_UNQUOTED_LENGTH: usize = 24;

impl Encoder for Csv {
    fn encode(&mut self, _: Change, row: Vec<Value<'_>>, out: &mut Vec<u8>) -> Result<()> {
        let mut record = String::new();
        for (position, (value, field)) in row.iter().zip(self.fields.iter()).enumerate() {
            record.extend((position > 0).then_some(self.syntax.delimiter));
            let start = record.len();
            self.write(value, &field.ty.kind, &mut record);
            let is_text =
                !(value.is_null() || field.ty.kind.is_numeric() || field.ty.kind == Kind::Boolean);
            if let Some(quote) = self.syntax.quote.map(char::from)
                && is_text
                && self.needs_quotes(&record[start..], quote)
            {
                let text = record.split_off(start);
                self.write_quoted(&text, quote, &mut record);
            }
        }
        out.extend_from_slice(record.as_bytes());
        Ok(())
    }
}

impl Csv {
    fn write(&self, value: &Value<'_>, kind: &Kind, out: &mut String) {
        match value {
            Value::Null => *out += self.null_literal.as_deref().unwrap_or_default(),
            Value::List(parts) => {
                let parts = parts.iter().zip(kind.children().into_iter().cycle());
                for (position, (part, ty)) in parts.enumerate() {
                    out.extend((position > 0).then_some(self.element_delimiter.as_str()));
                    self.write(part, &ty.kind, out);
                }
            }
            _ => Style { has_plain_decimals: self.has_plain_decimals, ..Style::PLAIN }
                .scalar(value, kind, out),
        }
    }

    /// Any character up to the highest of those with a meaning counts, so a space does too.
    fn needs_quotes(&self, text: &str, quote: char) -> bool {
        let highest = self.syntax.delimiter.max(quote).max('\n');
        let escape = self.syntax.escape.map_or('\\', char::from);
        text.encode_utf16().nth(MAX_UNQUOTED_LENGTH).is_some()
            || text.contains(|character| character <= highest || character == escape)
            || self.syntax.allows_comments && text.starts_with('#')
    }

    fn write_quoted(&self, text: &str, quote: char, out: &mut String) {
        out.push(quote);
        for character in text.chars() {
            if character == quote || Some(character) == self.syntax.escape.map(char::from) {
                out.push(character);
            }
            out.push(character);
        }
        out.push(quote);
    }
}
