//! The `json` format: a record is an object, or an array of objects.

mod decode;
mod encode;
mod fault;
mod flat;
mod record;
mod registered;
mod scanner;
mod shape;

use std::sync::Arc;

pub use decode::{JsonDecoder, Reading};
pub use encode::JsonEncoder;
pub use registered::RegisteredJson;

use udfkit_sql::types::{Field, Kind};
use udfkit_sql::{Error, Result};

use super::{BadRecord, Decoded, Decoder, Encoder, Format, Layout, Projection};
use crate::options::Options;
use flat::FlatDecoder;

pub struct JsonFormat {
    fields: Arc<[Field]>,
    reading: Reading,
    encoder: JsonEncoder,
}

impl JsonFormat {
    pub fn new(prefix: String, fields: Arc<[Field]>, options: &mut Options) -> Result<Self> {
        let fail_on_missing = format!("{prefix}.fail-on-missing-field");
        let reading = Reading {
            fails_on_missing_field: options.flag(&fail_on_missing)?,
            as_tree: !options.flag_or(&format!("{prefix}.decode.json-parser.enabled"), true)?,
            ..Reading::new(prefix, options)?
        };
        if reading.ignores_errors && reading.fails_on_missing_field {
            let error = Error::new(format!(
                "'{}.ignore-parse-errors' and '{fail_on_missing}' cannot both be true",
                reading.prefix
            ));
            return Err(options.at_value(&fail_on_missing, error));
        }
        let encoder = JsonEncoder::new(&reading, &fields, options)?;
        Ok(Self { fields, reading, encoder })
    }
}

impl Format for JsonFormat {
    fn layout(&self) -> Layout<'_> {
        Layout::Json { ignores_errors: self.reading.ignores_errors }
    }

    fn decoder(&self, projection: &Arc<Projection>) -> Box<dyn Decoder> {
        Box::new(RowDecoder::new(&self.reading, projection))
    }

    fn encoder(&self) -> Result<Box<dyn Encoder>> {
        require_text_keys(&self.fields)?;
        Ok(Box::new(self.encoder.clone()))
    }
}

struct RowDecoder {
    flat: FlatDecoder,
    full: JsonDecoder,
}

impl RowDecoder {
    fn new(reading: &Reading, projection: &Projection) -> Self {
        let row = Kind::Row(projection.fields.clone());
        Self { flat: FlatDecoder::new(reading, &row), full: JsonDecoder::new(reading, &row) }
    }
}

impl Decoder for RowDecoder {
    fn decode_text(&mut self, record: &str, rows: &mut Decoded) -> Result<(), BadRecord> {
        if self.flat.decode(record, rows) {
            return Ok(());
        }
        self.full.for_each_object(record, rows, |row, rows| rows.push(row))
    }
}

pub fn require_text_keys(fields: &[Field]) -> Result<()> {
    let has_other_keys = |kind: &Kind| kind.as_map().is_some_and(|(key, _)| !key.kind.is_text());
    match fields.iter().find(|field| field.ty.kind.contains(&has_other_keys)) {
        Some(Field { name, ty }) => Err(Error::new(format!(
            "the keys of a map must be text in JSON, and the column `{name}` is {}",
            ty.kind
        ))),
        None => Ok(()),
    }
}
