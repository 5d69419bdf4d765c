//! What a call gives.

pub(crate) mod check;
pub(crate) mod decode;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, UInt32Array};
use arrow_schema::ArrowError;
use arrow_select::concat::concat;

/// A part of a call's results. Rows are numbered within the batch of arguments.
#[derive(Debug)]
#[non_exhaustive]
pub struct Chunk {
    /// How many input rows are complete with this chunk and those before it.
    pub finished: usize,
    /// A scalar function's value for each newly finished row, or a table function's next rows.
    pub values: ArrayRef,
    /// For a table function, the input row of each value, in order. The last may be unfinished.
    pub input_rows: Option<UInt32Array>,
    /// The newly finished rows that failed, in order.
    pub errors: Vec<RowError>,
}

/// The failure of one input row: an error that the function returned, a panic, a trap or a limit.
#[derive(Debug)]
#[non_exhaustive]
pub struct RowError {
    /// The input row.
    pub row: usize,
    /// What went wrong.
    pub message: String,
}

impl Chunk {
    /// One chunk of the `earlier` ones, which have no errors, and this one.
    pub(crate) fn after(self, earlier: &[Self]) -> Result<Self, ArrowError> {
        if earlier.is_empty() {
            return Ok(self);
        }
        let all = || earlier.iter().chain([&self]);
        let values = concat(&all().map(|chunk| &*chunk.values).collect::<Vec<_>>())?;
        let rows: Option<Vec<_>> =
            all().map(|chunk| Some(chunk.input_rows.as_ref()? as &dyn Array)).collect();
        let input_rows = rows.map(|rows| concat(&rows)).transpose()?;
        Ok(Self { values, input_rows: input_rows.map(|rows| rows.as_primitive().clone()), ..self })
    }
}
