//! The `csv` format.

use std::borrow::Cow;

use super::csv_records::{Ending, RawField, Syntax};
use super::{BadRecord, Decoded, Format, Projection, scalar};
use crate::connectors::options::Options;
use crate::error::{Error, Result};
use crate::types::Kind;
use crate::value::Value;

const DELIMITER: &str = "csv.field-delimiter";
const IGNORE_ERRORS: &str = "csv.ignore-parse-errors";

pub struct Csv {
    syntax: Syntax,
    element_delimiter: String,
    null_literal: Option<String>,
    ignores_errors: bool,
}

impl Csv {
    pub fn new(options: &mut Options) -> Result<Self> {
        options.ignore(&["csv.write-bigdecimal-in-scientific-notation"]);
        let mut character = |key| options.parsed(key, "one ASCII character", ascii_character);
        let (delimiter, quote, escape) = (
            character(DELIMITER)?,
            character("csv.quote-character")?,
            character("csv.escape-character")?,
        );
        let syntax = Syntax {
            delimiter: delimiter.unwrap_or(b','),
            quote: (!options.flag("csv.disable-quote-character")?).then(|| quote.unwrap_or(b'"')),
            escape,
            allows_comments: options.flag("csv.allow-comments")?,
        };
        Ok(Self {
            syntax,
            element_delimiter: options.get("csv.array-element-delimiter").unwrap_or(";".into()),
            null_literal: options.get("csv.null-literal"),
            ignores_errors: options.flag(IGNORE_ERRORS)?,
        })
    }

    /// Says whether the record is a row: a blank line is one only in a table of one column.
    fn row<'t>(
        &self,
        fields: &[RawField<'t>],
        ending: &Ending,
        projection: &Projection,
        row: &mut Vec<Value<'t>>,
    ) -> Result<bool> {
        let width = projection.table.len();
        match (fields, ending) {
            (_, Ending::UnclosedQuote) => return Err(Error::new("a quote is never closed")),
            (_, Ending::TextAfterQuote) => {
                return Err(Error::new("a field goes on after its closing quote"));
            }
            ([], _) => return Ok(false),
            ([only], _)
                if only.bytes.trim_ascii().is_empty() && width > 1 && !self.ignores_errors =>
            {
                return Ok(false);
            }
            _ => {}
        }
        let has_trailing_delimiter =
            fields.len() == width + 1 && fields[width].bytes.trim_ascii().is_empty();
        let is_padded = fields.len() < width && self.ignores_errors;
        if fields.len() != width && !has_trailing_delimiter && !is_padded {
            return Err(self.wrong_width(fields, width));
        }
        for (&position, column) in projection.positions.iter().zip(&projection.fields) {
            let text = fields.get(position).map(|field| self.syntax.text(field));
            let value =
                text.clone().map_or(Ok(Value::Null), |text| self.value(text, &column.ty.kind));
            row.push(value.map_err(|error| {
                let help = match text.as_deref().map(str::trim) {
                    Some("") => "'csv.null-literal' = '' reads an empty field as NULL".into(),
                    Some(name) if name.eq_ignore_ascii_case(&column.name) => {
                        "this looks like a header, which Flink's csv format does not expect: remove it".into()
                    }
                    _ => format!("'{IGNORE_ERRORS}' = 'true' reads such a value as NULL"),
                };
                error.with_help(help).within(format!("column `{}`", column.name))
            })?);
        }
        Ok(true)
    }

    fn wrong_width(&self, fields: &[RawField<'_>], width: usize) -> Error {
        let error = Error::new(format!(
            "the table has {width} columns, and the record has {}",
            fields.len()
        ));
        let count = |byte: u8| {
            fields.iter().flat_map(|field| field.bytes).filter(|&&other| other == byte).count()
        };
        match b",;\t|"
            .iter()
            .find(|&&other| other != self.syntax.delimiter && count(other) + 1 >= width.max(2))
        {
            Some(other) => {
                error.with_help(format!("try '{DELIMITER}' = '{}'", other.escape_ascii()))
            }
            None => error,
        }
    }

    fn value<'t>(&self, text: Cow<'t, str>, kind: &Kind) -> Result<Value<'t>> {
        let parts = || text.split(&self.element_delimiter).map(|part| Cow::from(part.to_owned()));
        let value = match kind {
            _ if self.null_literal.as_deref() == Some(&text) => Some(Value::Null),
            Kind::Char(_) | Kind::Varchar(_) => return Ok(Value::Text(text)),
            Kind::Array(_) if text.is_empty() => Some(Value::List(Vec::new())),
            Kind::Row(_) if text.is_empty() => Some(Value::Null),
            Kind::Array(element) => Some(Value::List(
                parts().map(|part| self.value(part, &element.kind)).collect::<Result<_>>()?,
            )),
            Kind::Row(fields) if parts().count() == fields.len() => {
                let values = parts()
                    .zip(fields.iter())
                    .map(|(part, field)| self.value(part, &field.ty.kind));
                Some(Value::List(values.collect::<Result<_>>()?))
            }
            _ => scalar::parse(&text, kind, ' '),
        };
        value
            .or(self.ignores_errors.then_some(Value::Null))
            .ok_or_else(|| scalar::mismatch(&format!("'{text}'"), kind, ' '))
    }
}

/// One character, which may be written as `\t` or `\u0001`.
fn ascii_character(text: &str) -> Option<u8> {
    let byte = match text.as_bytes() {
        [byte] => *byte,
        br"\t" => b'\t',
        _ => u8::from_str_radix(text.strip_prefix("\\u")?, 16).ok()?,
    };
    (byte.is_ascii() && byte != b'\n' && byte != b'\r').then_some(byte)
}

impl Format for Csv {
    fn whole_records(&self, bytes: &[u8]) -> usize {
        let may_hide_newlines = [self.syntax.quote, self.syntax.escape]
            .into_iter()
            .flatten()
            .any(|b| bytes.contains(&b));
        if !may_hide_newlines && let Some(newline) = memchr::memrchr(b'\n', bytes) {
            return newline + 1;
        }
        let (mut whole, mut fields) = (0, Vec::new());
        loop {
            match self.syntax.record(&bytes[whole..], &mut fields) {
                (length, Ending::Newline) => whole += length,
                (length, Ending::TextAfterQuote) if bytes[whole + length - 1] == b'\n' => {
                    whole += length
                }
                _ => return whole,
            }
        }
    }

    fn decode(&self, text: &str, rows: &mut Decoded<'_>) -> Result<(), BadRecord> {
        let (mut start, mut fields, mut row) = (0, Vec::new(), Vec::new());
        while start < text.len() {
            let (length, ending) = self.syntax.record(&text.as_bytes()[start..], &mut fields);
            row.clear();
            match self.row(&fields, &ending, rows.projection, &mut row) {
                Ok(true) => rows.push(&row).map_err(|error| BadRecord(start, error))?,
                Err(error) if !self.ignores_errors => return Err(BadRecord(start, error)),
                Ok(false) | Err(_) => {}
            }
            start += length;
        }
        Ok(())
    }
}
