//! The `json` format: a record is an object, or an array of objects.

mod connect_decimals;
mod decode;
mod encode;
mod fault;
mod flat;
pub(super) mod infer;
mod record;
mod registered;
mod scanner;
mod shape;

use std::sync::Arc;

pub use decode::{JsonDecoder, Reading};
pub use encode::JsonEncoder;
pub use registered::RegisteredJson;

use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::json::Json;
use udfkit_sql::types::{Field, Kind};
use udfkit_sql::{Error, Result};

use super::{BadRecord, Decoded, Decoder, Encoder, Format, Layout, Projection};
use crate::failures::Flaw;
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
        Box::new(RowDecoder::new(&self.reading, projection, &self.fields))
    }

    fn encoder(&self) -> Result<Box<dyn Encoder>> {
        require_text_keys(&self.fields)?;
        Ok(Box::new(self.encoder.clone()))
    }
}

struct RowDecoder {
    flat: FlatDecoder,
    full: JsonDecoder,
    /// All that the table has, until the first record has been compared with them.
    columns: Option<Arc<[Field]>>,
}

impl RowDecoder {
    fn new(reading: &Reading, projection: &Projection, columns: &Arc<[Field]>) -> Self {
        let row = Kind::Row(projection.fields.clone());
        Self {
            flat: FlatDecoder::new(reading, &row),
            full: JsonDecoder::new(reading, &row),
            columns: Some(columns.clone()),
        }
    }
}

impl Decoder for RowDecoder {
    fn decode_text(&mut self, record: &str, rows: &mut Decoded) -> Result<(), BadRecord> {
        if let Some(error) = self.columns.take().and_then(|columns| unknown_keys(record, &columns))
        {
            rows.flaws.note(Flaw::NoKnownKey, || error);
        }
        if self.flat.decode(record, rows) {
            return Ok(());
        }
        self.full.for_each_object(record, rows, |row, rows| rows.push(row))
    }
}

/// Says so if a record has keys, and none of them is a column.
fn unknown_keys(record: &str, columns: &[Field]) -> Option<Error> {
    let object = match Json::parse_prefix(record).ok()?? {
        Json::Array(records) => records.into_iter().next()?,
        other => other,
    };
    let Json::Object(members) = object else { return None };
    if members.is_empty()
        || columns.is_empty()
        || columns.iter().any(|column| members.contains_key(&column.name))
    {
        return None;
    }
    let keys = abbreviated(&Vec::from_iter(members.into_keys()).join(", "));
    Some(
        Error::new("no key of a record is the name of a column, so its row has only NULLs")
            .with_note(format!("its keys are {keys}"))
            .with_help(
                "names must match in their case too, and a nested object needs a ROW column",
            ),
    )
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
