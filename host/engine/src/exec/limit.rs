//! `LIMIT` and `OFFSET`. The input is dropped with the last row, which stops its sources.

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::Int8Type;
use futures::{StreamExt, TryStreamExt, stream};
use udfkit_connectors::stream::{Changes, Message, Messages};

use super::row_wise::Input;
use crate::plan::Limit;

struct Progress {
    to_skip: usize,
    missing: i64,
    /// The position of the change column.
    change: Option<usize>,
}

pub fn run(input: Input, limit: &Limit) -> Input {
    let progress = Progress {
        to_skip: limit.skip,
        // Retractions raise it, and no stream is long enough to use up half of the range.
        missing: limit.fetch.map_or(i64::MAX / 2, |rows| rows as i64),
        change: limit.change.as_ref().and_then(|change| input.columns.get_index_of(change)),
    };
    let next = async |(messages, mut progress): (Option<Messages>, Progress)| {
        let Some(mut messages) = messages.filter(|_| progress.missing > 0) else { return Ok(None) };
        let Some(message) = messages.try_next().await? else { return Ok(None) };
        let message = message.map_rows(|batch| Ok(progress.wanted_part(batch)))?;
        Ok(Some((message, ((progress.missing > 0).then_some(messages), progress))))
    };
    let is_empty =
        |message: &Message| matches!(message, Message::Rows(rows) if rows.num_rows() == 0);
    let messages = stream::try_unfold((Some(input.messages), progress), next);
    Input {
        messages: messages.try_filter(move |m| std::future::ready(!is_empty(m))).boxed(),
        ..input
    }
}

impl Progress {
    fn wanted_part(&mut self, batch: RecordBatch) -> RecordBatch {
        let skipped = self.to_skip.min(batch.num_rows());
        self.to_skip -= skipped;
        let rows = batch.slice(skipped, batch.num_rows() - skipped);
        let kinds =
            self.change.map(|change| rows.column(change).as_primitive::<Int8Type>().clone());
        let changes = Changes { rows, kinds };
        changes.rows.slice(0, changes.rows_to_add(&mut self.missing))
    }
}
