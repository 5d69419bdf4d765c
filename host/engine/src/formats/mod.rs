//! How records are written in files, and in results.

mod csv;
mod csv_records;
mod json;
mod json_record;
pub mod scalar;
pub mod write;

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;

use crate::connectors::options::Options;
use crate::encoding;
use crate::error::{Error, Result, abbreviated};
use crate::types::{Field, arrow_schema};
use crate::value::{BatchBuilder, Value};

pub trait Format: Send + Sync {
    /// How many of these bytes, which start with a record, are whole records.
    fn whole_records(&self, bytes: &[u8]) -> usize;

    /// Decodes whole records up to the first bad one.
    fn decode(&self, text: &str, rows: &mut Decoded<'_>) -> Result<(), BadRecord>;
}

pub fn create(options: &mut Options) -> Result<Arc<dyn Format>> {
    match options.require("format", "json")?.as_str() {
        "csv" => Ok(Arc::new(csv::Csv::new(options)?)),
        "json" => Ok(Arc::new(json::JsonLines::new(options)?)),
        other => {
            let error = Error::unsupported(format!("the format '{other}'"));
            Err(options
                .at_value("format", error.with_choices(other, "the formats are", ["csv", "json"])))
        }
    }
}

/// The columns that a query reads.
pub struct Projection {
    /// All the table's columns.
    table: Arc<[Field]>,
    positions: Vec<usize>,
    fields: Vec<Field>,
    /// Whether a NULL in a NOT NULL column makes a record bad.
    refuses_nulls: bool,
}

impl Projection {
    pub fn new(table: &Arc<[Field]>, positions: &[usize], refuses_nulls: bool) -> Self {
        let fields = positions.iter().map(|&position| table[position].clone()).collect();
        Self { table: table.clone(), positions: positions.to_vec(), fields, refuses_nulls }
    }
}

/// The rows that a format has decoded so far.
pub struct Decoded<'p> {
    projection: &'p Projection,
    batch: BatchBuilder,
}

impl Decoded<'_> {
    fn push(&mut self, row: &[Value<'_>]) -> Result<()> {
        let is_refused =
            |(field, value): &(&Field, &Value<'_>)| !field.ty.nullable && value.is_null();
        match self.projection.fields.iter().zip(row).find(is_refused) {
            Some((field, _)) if self.projection.refuses_nulls => {
                Err(crate::session::null_in(&field.name))
            }
            _ => {
                self.batch.push(row);
                Ok(())
            }
        }
    }
}

/// Why a record cannot be read, and the offset at which it starts.
pub struct BadRecord(usize, Error);

/// Whole records of a file.
pub struct Block {
    pub file: Arc<str>,
    pub first_line: usize,
    pub bytes: Vec<u8>,
}

impl Block {
    /// The rows before the first bad record, and then its error.
    pub fn decode(
        self,
        format: &dyn Format,
        projection: &Projection,
    ) -> impl Iterator<Item = Result<RecordBatch>> + use<> {
        let (text, not_text) = encoding::valid_lines(&self.bytes);
        let expected_rows = memchr::memchr_iter(b'\n', text.as_bytes()).count();
        let mut rows = Decoded {
            projection,
            batch: BatchBuilder::new(&arrow_schema(&projection.fields), expected_rows),
        };
        let bad = format
            .decode(text, &mut rows)
            .err()
            .or(not_text.map(|error| BadRecord(text.len(), error)));
        let error = bad.map(|BadRecord(offset, error)| {
            let line = self.first_line + text[..offset].matches('\n').count();
            let record = text[offset..]
                .lines()
                .next()
                .map(|record| format!("the record is {}", abbreviated(record)));
            record.into_iter().fold(error, Error::with_note).within(format!("{}:{line}", self.file))
        });
        [rows.batch.finish()].into_iter().chain(error.map(Err))
    }
}
