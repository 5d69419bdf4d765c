//! Between streams of batches and whole tables.

use arrow::array::{Array, ArrayRef, RecordBatch, new_empty_array};
use arrow::compute::concat;
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use udfkit_connectors::stream::{Batches, Message};
use udfkit_sql::Result;
use udfkit_sql::types::zone::Zone;

use crate::exec::row_wise::Input;
use crate::expr::{Columns, batch_from};

pub const ROWS_PER_BATCH: usize = 8192;

/// The output of a step that first has to `start`, which is when it reads its input.
pub fn deferred(
    columns: Columns,
    zone: Zone,
    start: impl Future<Output = Result<Batches>> + Send + 'static,
) -> Input {
    Input { columns, messages: start.try_flatten_stream().map_ok(Message::Rows).boxed(), zone }
}

pub fn input_of(columns: Columns, zone: Zone, batches: Batches) -> Input {
    deferred(columns, zone, std::future::ready(Ok(batches)))
}

pub fn streamed(batches: Vec<RecordBatch>) -> Batches {
    stream::iter(batches).map(Ok).boxed()
}

/// Flat batches with these columns, as one.
pub fn whole(batches: &[RecordBatch], columns: &Columns) -> Result<RecordBatch> {
    let column = |position: usize| -> Result<ArrayRef> {
        let parts: Vec<&dyn Array> =
            batches.iter().map(|batch| batch.column(position).as_ref()).collect();
        Ok(if parts.is_empty() {
            new_empty_array(columns[position].data_type())
        } else {
            concat(&parts)?
        })
    };
    let rows = batches.iter().map(RecordBatch::num_rows).sum();
    batch_from((0..columns.len()).map(column).collect::<Result<_>>()?, rows)
}

pub fn slices(batch: RecordBatch, rows: usize) -> Batches {
    let starts = (0..batch.num_rows()).step_by(rows);
    stream::iter(
        starts.map(move |start| Ok(batch.slice(start, rows.min(batch.num_rows() - start)))),
    )
    .boxed()
}
