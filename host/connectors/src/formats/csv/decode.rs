//! Reads a CSV record as a row.

use std::borrow::Cow;
use std::sync::Arc;

use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::types::text::trimmed;
use udfkit_sql::types::{Field, Kind, Value};
use udfkit_sql::{Error, Result};

use super::{Csv, Ending, RawField};
use crate::formats::{BadRecord, Decoded, Decoder, Projection, scalar, time_text};

pub struct CsvDecoder {
    pub csv: Csv,
    pub projection: Arc<Projection>,
}

impl Decoder for CsvDecoder {
    fn decode_text(&mut self, record: &str, rows: &mut Decoded) -> Result<(), BadRecord> {
        let mut fields = Vec::with_capacity(self.csv.fields.len());
        let (length, ending) = self.csv.syntax.record(record.as_bytes(), &mut fields);
        let is_row = match ending {
            Ending::UnclosedQuote => Err(Error::new("a quote is never closed")),
            Ending::TextAfterQuote => Err(Error::new("a field goes on after its closing quote")),
            _ if length < record.len() => Err(Error::new("the record has more than one line")),
            _ => self.csv.is_row(&fields),
        };
        match is_row {
            Ok(true) => Ok(rows.push(&self.csv.row(&fields, &self.projection)?)?),
            Ok(false) => Ok(()),
            Err(error) => Ok(rows.skip_if(self.csv.ignores_errors, error)?),
        }
    }
}

impl Csv {
    /// A comment is no row, and a blank line is one only in a table of one column.
    fn is_row(&self, fields: &[RawField<'_>]) -> Result<bool> {
        let width = self.fields.len();
        let is_blank = |field: &RawField<'_>| field.bytes.trim_ascii().is_empty();
        let fits = match fields {
            [] => return Ok(false),
            [only] if is_blank(only) && width > 1 && !self.ignores_errors => return Ok(false),
            _ if fields.len() < width => self.pads_short_records,
            _ if fields.len() == width || self.ignores_extra_fields => true,
            _ => {
                self.allows_trailing_delimiter
                    && matches!(&fields[width..], [last] if is_blank(last))
            }
        };
        if fits { Ok(true) } else { Err(self.wrong_width(fields)) }
    }

    fn row<'t>(&self, fields: &[RawField<'t>], projection: &Projection) -> Result<Vec<Value<'t>>> {
        let mut row = Vec::with_capacity(projection.fields.len());
        for (&position, column) in projection.positions.iter().zip(projection.fields.iter()) {
            let text = fields.get(position).map(|field| self.syntax.text(field));
            let value = text.map_or(Ok(Value::Null), |text| self.value(text, &column.ty.kind));
            row.push(value.map_err(|error| error.within(format!("column `{}`", column.name)))?);
        }
        Ok(row)
    }

    /// The option that lets a bad field be read.
    fn remedy(&self, text: &str, kind: &Kind) -> String {
        let option = match text.trim() {
            "" => "null-literal' = '' reads an empty field as NULL",
            trimmed if self.is_value(trimmed, kind) => "trim-spaces' = 'true' takes off the spaces",
            _ => "ignore-parse-errors' = 'true' reads such a value as NULL",
        };
        format!("'{}.{option}", self.prefix)
    }

    /// Whether the text is a value of a plain type, or NULL.
    pub fn is_value(&self, text: &str, kind: &Kind) -> bool {
        self.null_literal.as_deref() == Some(text) || scalar::parse_csv(text, kind).is_some()
    }

    fn wrong_width(&self, fields: &[RawField<'_>]) -> Error {
        let width = self.fields.len();
        let error = Error::new(format!(
            "the table has {width} columns, and the record has {}",
            fields.len()
        ));
        let count = |other: char| {
            fields.iter().flat_map(|field| field.bytes).filter(|&&b| char::from(b) == other).count()
        };
        match self.other_delimiters().find(|&other| count(other) + 1 >= width.max(2)) {
            Some(other) => error.with_help(format!("try {}", self.delimiter_option(other))),
            None => error,
        }
    }

    /// NULL stands only for a plain value or for a part, never for a whole `ARRAY` or `ROW`.
    fn value<'t>(&self, text: Cow<'t, str>, kind: &Kind) -> Result<Value<'t>> {
        match kind {
            Kind::Array(element) => {
                let elements = self.parts(&text).map(|part| self.value(part, &element.kind));
                elements.collect::<Result<_>>().map(Value::List)
            }
            Kind::Row(fields) => self.nested_row(&text, fields),
            _ if self.null_literal.as_deref() == Some(&text) => Ok(Value::Null),
            _ if self.reads_empty_as_null && text.is_empty() => Ok(Value::Null),
            Kind::Char(_) | Kind::Varchar(_) => Ok(Value::Text(text)),
            _ => scalar::parse_csv(&text, kind).map_or_else(|| self.unreadable(&text, kind), Ok),
        }
    }

    /// Parts beyond its fields are dropped, as in Flink.
    fn nested_row(&self, text: &str, fields: &[Field]) -> Result<Value<'static>> {
        let parts =
            self.parts(text).zip(fields).map(|(part, field)| self.value(part, &field.ty.kind));
        let mut values: Vec<_> = parts.collect::<Result<_>>()?;
        if values.is_empty() {
            return Ok(Value::Null);
        }
        if values.len() < fields.len() && !self.ignores_errors {
            let (text, wanted, found) = (abbreviated(text), fields.len(), values.len());
            return Err(Error::new(format!(
                "the ROW has {wanted} fields, and '{text}' has {found}"
            ))
            .with_help(format!(
                "'{}.ignore-parse-errors' = 'true' reads the others as NULL",
                self.prefix
            )));
        }
        values.resize(fields.len(), Value::Null);
        Ok(Value::List(values))
    }

    /// Blank text has none.
    fn parts(&self, text: &str) -> impl Iterator<Item = Cow<'static, str>> {
        let parts = (!trimmed(text).is_empty()).then(|| text.split(&self.element_delimiter));
        let parts = parts.into_iter().flatten();
        parts.map(|part| {
            if self.syntax.trims_spaces { trimmed(part) } else { part }.to_owned().into()
        })
    }

    fn unreadable(&self, text: &str, kind: &Kind) -> Result<Value<'static>> {
        if kind.is_timestamp() {
            time_text::check_year(trimmed(text))?;
        }
        if self.ignores_errors {
            return Ok(Value::Null);
        }
        Err(scalar::mismatch(&format!("'{text}'"), kind, ' ').with_help(self.remedy(text, kind)))
    }
}
