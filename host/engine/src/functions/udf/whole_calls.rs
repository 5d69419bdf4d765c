//! Holds a table function's rows back until their call has ended, so that a failed call gives none.

use arrow::array::{Array, AsArray, BooleanArray, UInt32Array};
use arrow::compute::filter;
use arrow::datatypes::UInt32Type;
use udfkit_sql::Result;

use crate::functions::table::Rows;

/// A call may have no end, so beyond either of these its rows leave, even if it fails later.
const MAX_HELD_ROWS: usize = 8192;
const MAX_HELD_BYTES: usize = 8 << 20;

/// The rows of the one call that is unfinished.
#[derive(Default)]
pub struct WholeCalls(Vec<Rows>);

impl WholeCalls {
    /// Takes the next rows and the input rows that have failed, and gives the rows that may leave.
    pub fn release(&mut self, rows: Rows, failed: &[u32]) -> Result<Vec<Rows>> {
        let complete = rows.input_rows.partition_point(|&row| (row as usize) < rows.finished);
        let (complete, unfinished) = rows.split_at(complete);
        let mut released = Vec::new();
        if self.0.first().is_none_or(|held| held.finished < rows.finished) {
            released = self.0.drain(..).chain([complete]).collect();
            released =
                released.into_iter().map(|rows| without(rows, failed)).collect::<Result<_>>()?;
        }
        self.0.extend((!unfinished.input_rows.is_empty()).then_some(unfinished));

        let held_rows: usize = self.0.iter().map(|rows| rows.input_rows.len()).sum();
        let columns = self.0.iter().flat_map(|rows| &rows.columns);
        let held_bytes: usize =
            columns.map(|c| c.to_data().get_slice_memory_size().unwrap_or(0)).sum();
        if held_rows > MAX_HELD_ROWS || held_bytes > MAX_HELD_BYTES {
            released.append(&mut self.0);
        }
        Ok(released)
    }
}

fn without(rows: Rows, failed: &[u32]) -> Result<Rows> {
    if failed.is_empty() {
        return Ok(rows);
    }
    let input_rows = UInt32Array::new(rows.input_rows, None);
    let keeps = BooleanArray::from_unary(&input_rows, |row| failed.binary_search(&row).is_err());
    Ok(Rows {
        finished: rows.finished,
        input_rows: filter(&input_rows, &keeps)?.as_primitive::<UInt32Type>().values().clone(),
        columns: rows
            .columns
            .iter()
            .map(|column| filter(column, &keeps))
            .collect::<Result<_, _>>()?,
    })
}
