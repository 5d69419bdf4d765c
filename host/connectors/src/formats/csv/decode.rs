//! Reads a CSV record as a row.

use std::borrow::Cow;
use std::sync::Arc;

use udfkit_sql::types::{Kind, Value};
use udfkit_sql::{Error, Result};

use super::{Csv, Ending, RawField};
use crate::formats::{BadRecord, Decoded, Decoder, Projection, scalar};

pub struct CsvDecoder {
    pub csv: Csv,
    pub projection: Arc<Projection>,
}

impl Decoder for CsvDecoder {
    fn decode_text(&mut self, record: &str, rows: &mut Decoded) -> Result<(), BadRecord> {
        let mut fields = Vec::with_capacity(self.csv.fields.len());
        let (length, ending) = self.csv.syntax.record(record.as_bytes(), &mut fields);
        let row = match ending {
            Ending::UnclosedQuote => Err(Error::new("a quote is never closed")),
            Ending::TextAfterQuote => Err(Error::new("a field goes on after its closing quote")),
            _ if length < record.len() => Err(Error::new("the record has more than one line")),
            _ => self.csv.row(&fields, &self.projection),
        };
        match row {
            Ok(Some(row)) => Ok(rows.push(&row)?),
            Ok(None) => Ok(()),
            Err(error) => Ok(rows.skip_if(self.csv.ignores_errors, error)?),
        }
    }
}

impl Csv {
    /// A comment is no row, and a blank line is one only in a table of one column.
    fn row<'t>(
        &self,
        fields: &[RawField<'t>],
        projection: &Projection,
    ) -> Result<Option<Vec<Value<'t>>>> {
        let width = self.fields.len();
        let is_blank = |field: &RawField<'_>| field.bytes.trim_ascii().is_empty();
        let fits = match fields {
            [] => return Ok(None),
            [only] if is_blank(only) && width > 1 && !self.ignores_errors => return Ok(None),
            _ if fields.len() < width => self.pads_short_records,
            _ if fields.len() == width || self.ignores_extra_fields => true,
            _ => {
                self.allows_trailing_delimiter
                    && matches!(&fields[width..], [last] if is_blank(last))
            }
        };
        if !fits {
            return Err(self.wrong_width(fields));
        }
        let mut row = Vec::with_capacity(projection.fields.len());
        for (&position, column) in projection.positions.iter().zip(projection.fields.iter()) {
            let text = || fields.get(position).map(|field| self.syntax.text(field));
            let value = text().map_or(Ok(Value::Null), |text| self.value(text, &column.ty.kind));
            row.push(value.map_err(|error| {
                let help = self.remedy(&text().unwrap_or_default(), &column.ty.kind);
                error.with_help(help).within(format!("column `{}`", column.name))
            })?);
        }
        Ok(Some(row))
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
        self.null_literal.as_deref() == Some(text) || scalar::parse(text, kind, ' ').is_some()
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

    fn value<'t>(&self, text: Cow<'t, str>, kind: &Kind) -> Result<Value<'t>> {
        let parts = || text.split(&self.element_delimiter).map(|part| Cow::from(part.to_owned()));
        let value = match kind {
            _ if self.null_literal.as_deref() == Some(&text) => Some(Value::Null),
            _ if self.reads_empty_as_null && text.is_empty() => Some(Value::Null),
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
